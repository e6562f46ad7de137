"""A table of the user's own, read from a file."""

from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from sweeps.files.export import write_csv

_MOST_COLUMNS_SHOWN = 20  # This many fit across a notebook.
_ROWS_PER_PARTITION = 2**16  # This is as many as the largest part of a sweep's table.


class FileTable:
    """A table of your own, as `explorer.open_table` returns it for a file. `explorer.train` must be told its inputs.

    Attributes
    ----------
    path : Path
        The file that it was read from.
    """

    def __init__(self, path: Path, frame: pd.DataFrame) -> None:
        self.path = path
        self._frame = frame

    def to_pandas(self) -> pd.DataFrame:
        """Return a copy of the table.

        Returns
        -------
        DataFrame
            The file's own columns.

        Examples
        --------
        >>> table.to_csv("table.csv")
        >>> len(explorer.open_table("table.csv").to_pandas())
        64
        """
        return self._frame.copy()

    def to_dask(self) -> Any:
        """Return the table as a Dask DataFrame.

        Returns
        -------
        dask.dataframe.DataFrame
            The file's own columns.

        Examples
        --------
        >>> table.to_csv("table.csv")
        >>> len(explorer.open_table("table.csv").to_dask())
        64
        """
        import dask.dataframe as dd

        return dd.from_pandas(self._frame, chunksize=_ROWS_PER_PARTITION)

    def to_csv(self, path: str | Path) -> None:
        """Export as UTF-8 with every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or Path
            The file to write.

        Examples
        --------
        >>> table.to_csv("table.csv")
        >>> explorer.open_table("table.csv").to_csv("copy.csv")
        """
        write_csv(Path(path), [self._frame])

    def __len__(self) -> int:
        return len(self._frame)

    def __repr__(self) -> str:
        return f"<table {self.path}: {len(self):,} rows of {', '.join(self._frame.columns)}>"

    def _repr_html_(self) -> str:
        return preview_html(repr(self), self._frame)


def preview_html(summary: str, frame: pd.DataFrame) -> str:
    first_rows = frame.head().to_html(index=False, max_cols=_MOST_COLUMNS_SHOWN)
    return f"<p>The {escape(summary[1:-1])}. It begins:</p>{first_rows}"
