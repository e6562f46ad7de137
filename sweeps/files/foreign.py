"""Files that are recognised but not read, each with the way to save its table instead."""

import re
from pathlib import Path

from sweeps.core.errors import StorageError

_IN_R = "In R, load it and save the table with write.csv."
_PICKLE = (
    "a Python pickle, which is never loaded because it can run code. "
    "If you trust it, load it yourself and save the table with DataFrame.to_parquet."
)
# Each kind of file is known by its first bytes.
_KINDS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV.",
    rb"X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": f"an rds file. {_IN_R}",
    rb"RD[ABX][23]\r?\n[ABX]\r?\n": f"an RData file. {_IN_R}",
    rb"\x80[\x02-\x05]|ccopy_?reg\n|\([dl]p0\n": _PICKLE,
    rb"MATLAB 7\.3 MAT": "a MATLAB file of version 7.3. Save it with save -v7, or save the table with writetable.",
    rb"# Created by Octave": "a file in Octave's own text format. Save it with save -v7 or save -ascii.",
    rb"HDF5-based Julia|Julia data file|7JL[\x00-\x1f]": "a file of Julia objects. Save the table with CSV.write.",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file. Save the table in it as Parquet or CSV.",
    rb"SQLite format 3\x00": "an SQLite database. Export the table as CSV.",
    rb"\$FL[23]@": "an SPSS file. Export the table as CSV.",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file. Export the table as CSV.",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "a 7z, rar or lz4 archive. Unpack it first.",
    rb"%PDF-\d": "a PDF document. Save the table as CSV.",
    rb"version https://git-lfs": "only a Git LFS pointer to the table. Fetch the table with git lfs pull.",
}


def refuse_foreign(content: bytes, path: Path) -> None:
    for start, advice in _KINDS.items():
        if re.match(start, content):
            raise StorageError(f"{path} is {advice}")
