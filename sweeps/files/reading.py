"""The one entry for reading a user's table. It tells the kind of file, and hands it to the reader for that kind."""

import re
from functools import partial
from pathlib import Path

import pandas as pd

from sweeps.core.errors import StorageError
from sweeps.files.arrays import read_matlab, read_numpy
from sweeps.files.cells import DecimalRule
from sweeps.files.columnar import ARROW_STREAM, read_arrow, read_parquet, read_stata
from sweeps.files.compression import ZIP, is_workbook, unpack
from sweeps.files.delimited import read_delimited
from sweeps.files.folders import read_folder
from sweeps.files.foreign import refuse_foreign
from sweeps.files.json_tables import read_json
from sweeps.files.netlogo import read_behaviorspace
from sweeps.files.spaced import read_spaced
from sweeps.files.text import decode, is_binary, read_bytes

_PARQUET = b"PAR1"
_ENCODING_REMEDY = 'Save it as "CSV UTF-8", or give open_table its encoding, such as encoding="cp1252".'
# Before version 13, a Stata file starts with its format number, its byte order and a one.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_QUOTED_HEADER = re.compile(r'"[^"\n]*"([\t;|, ]"[^"\n]*")*\n')


def read_frame(
    path: Path,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    from_program: bool = False,
) -> pd.DataFrame:
    """Return the table in a file or in a folder of parts. A file's kind is told from its content, since names mislead.

    `encoding`, `decimal` and `sheet` are those of `open_table`. `from_program` says that a program wrote the file, so
    that it has no thousands separators and a number such as 1.125 is never ambiguous.
    """
    if decimal not in (None, ".", ","):
        raise StorageError(f'decimal must be "." or ",", not {decimal!r}.')
    rule = DecimalRule(decimal, trusted=".," if from_program else "", from_program=from_program)
    read_file = partial(_read_file, encoding=encoding, rule=rule, sheet=sheet)
    return read_folder(path, read_file) if path.is_dir() else read_file(path)


def _read_file(path: Path, encoding: str | None, rule: DecimalRule, sheet: str | None) -> pd.DataFrame:
    # Parquet is read from the disk, so it has no limit of size.
    if read_bytes(path, len(_PARQUET)) == _PARQUET:
        return read_parquet(path, path)
    content = unpack(read_bytes(path), path)
    refuse_foreign(content, path)
    if content.startswith(_PARQUET):
        return read_parquet(content, path)
    if content.startswith((b"ARROW1\0", b"FEA1\0", ARROW_STREAM)):
        return read_arrow(content, path)
    if content.startswith(ZIP) and is_workbook(content):
        from sweeps.files.workbook import read_workbook  # It loads openpyxl.

        return read_workbook(content, path, rule.given, sheet)
    if content.startswith((ZIP, b"\x93NUMPY")):
        return read_numpy(content, path)
    if _STATA.match(content):
        return read_stata(content, path)
    # A MATLAB file of version 4 has no mark, so only its name tells what it is.
    if content.startswith(b"MATLAB 5.0 MAT") or (is_binary(content) and ".mat" in path.suffixes):
        return read_matlab(content, path)
    if is_binary(content):
        raise StorageError(
            f"{path} is a binary file of an unknown kind, such as Fortran's unformatted output. "
            "Save the table as text, xlsx or Parquet."
        )
    text = decode(content, path, encoding, _ENCODING_REMEDY)
    del content  # A large file would otherwise stay in memory twice.
    return _read_text(text, path, rule)


def _read_text(text: str, path: Path, rule: DecimalRule) -> pd.DataFrame:
    if (frame := read_json(text, path)) is not None:
        return frame
    if (frame := read_behaviorspace(text, path, rule)) is not None:
        return frame
    is_from_r = _QUOTED_HEADER.match(text) is not None
    # R's write.table escapes a quote with a backslash. In ordinary CSV no letter can follow such a quote.
    if is_from_r and "\\" in text and re.search(r'\\"[^"\t;|,\n]', text):
        text = text.replace('\\"', '""')
    frame = read_spaced(text, path, rule)
    if frame is None:
        frame = read_delimited(text, path, rule)
    return _with_missing_words(frame, text) if is_from_r else frame


def _with_missing_words(frame: pd.DataFrame, text: str) -> pd.DataFrame:
    """R puts every word in quotes, so an NA without them is a missing value and not a word."""
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        is_na = frame[name] == "NA"
        if is_na.any() and '"NA"' not in text:
            word = frame[name][~is_na].dropna().iloc[0].replace('"', '""')
            if f'"{word}"' in text:
                frame[name] = frame[name].mask(is_na)
    return frame
