"""`open_table` opens a stored sweep or the user's own table."""

from pathlib import Path

from sweeps.core.errors import StorageError
from sweeps.table.file_table import FileTable
from sweeps.table.manifest import MANIFEST
from sweeps.table.reader import Table


def open_table(
    path: str | Path, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> Table | FileTable:
    """Open a stored sweep, or a table that another program saved.

    The kind of file is told from its content. The options are needed only where a file is ambiguous, and the error
    then says which one to give. `docs/own-table.md` lists what is read from each program.

    Parameters
    ----------
    path : str or Path
        The folder of a sweep or a study, a folder of Parquet, Arrow or CSV parts, or a file. A file may be text with
        commas, semicolons, tabs, bars or spaces between its cells, or JSON, xlsx, Parquet, Feather, npy, npz, mat or
        dta. It may be compressed with gzip, bzip2, xz, zip or Zstandard, and may unpack to 2 GB.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as "cp1252".
    decimal : {".", ","}, optional
        The decimal mark, for a file in which a number such as 1.250 could be read in two ways.
    sheet : str, optional
        The sheet to read, for a workbook with several tables.

    Returns
    -------
    Table or FileTable
        A `Table` for a sweep or a study, with the columns `run_id`, the inputs, the outcomes, `status` and `message`.
        Otherwise a `FileTable` with the file's own columns, where those without a name are `column_1`, `column_2`
        and so on. Both have `to_pandas`, `to_dask` and `to_csv`, and both can be given to `train`.

    Raises
    ------
    StorageError
        If the table is missing, damaged, ambiguous or of a kind that is not read. The message says what to do.

    Examples
    --------
    >>> np.savetxt("runs.txt.gz", [[1.5, 120.0], [2.5, 480.0]], header="r0 peak")
    >>> explorer.open_table("runs.txt.gz").to_pandas()
        r0   peak
    0  1.5  120.0
    1  2.5  480.0
    """
    from sweeps.files.reading import read_frame  # It loads Arrow's readers.

    path = Path(path).expanduser()
    for folder in (path / "table", path):
        if (folder / MANIFEST).exists():
            return Table(folder)
    if not path.exists():
        raise StorageError(f"{path} does not exist. Give a sweep's folder, a table's file or a folder of parts.")
    return FileTable(path, read_frame(path, encoding=encoding, decimal=decimal, sheet=sheet))
