"""`open_table` opens a stored sweep or the user's own file."""

from pathlib import Path

from sweeps.core.errors import StorageError
from sweeps.table.manifest import MANIFEST
from sweeps.table.reader import FileTable, Table


def open_table(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> Table | FileTable:
    """Open a sweep's folder, a study's folder, or a CSV, TSV, xlsx or Parquet file.

    The options are needed only where a file is ambiguous, and the error then says which one to give.
    """
    from sweeps.files.reading import read_frame

    path = Path(path).expanduser()
    if path.is_dir():
        return Table(path / "table" if (path / "table" / MANIFEST).exists() else path)
    if not path.exists():
        raise StorageError(f"{path} does not exist. Give a sweep's folder or a CSV, TSV, xlsx or Parquet file.")
    return FileTable(path, read_frame(path, encoding=encoding, decimal=decimal, sheet=sheet))
