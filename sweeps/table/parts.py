"""The Parquet parts of a table.

Each `run_id` belongs to one part, whose name follows from the id alone. A part is replaced whole as its rows arrive, so
no row can be stored twice and the files do not depend on batches or workers. Parts grow with the id: a damaged one
costs a small share of any table, and a large table is still few files.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sweeps.core.columns import MESSAGE, RUN_ID, STATUS
from sweeps.core.errors import StorageError, describe
from sweeps.files.atomic import READ_WAIT_SECONDS, replacing, retry_while_busy, writing
from sweeps.table.manifest import Manifest

_FEWEST_ROWS = 64
MOST_ROWS = 65536
# A part is written again each time that rows arrive for it, so one with paths is kept to this many numbers: 8 MB.
_MOST_PATH_VALUES = 2**20
PATH_TYPE = pa.list_(pa.field("element", pa.float64()))
_TYPES = {"float": pa.float64(), "integer": pa.int64(), "switch": pa.bool_(), "text": pa.string(), "path": PATH_TYPE}
_KINDS = {"f": "float", "i": "integer", "b": "switch", "O": "text"}


class DamagedPartError(StorageError):
    """A part cannot be trusted."""


def column_type(values: Any) -> str:
    return _KINDS[values.dtype.kind]


def most_rows_with_paths(periods: int) -> int:
    """Return the size of the largest part, a power of two, if the paths of a row have this many periods in all."""
    return min(1 << max((_MOST_PATH_VALUES // max(periods, 1)).bit_length() - 1, 0), MOST_ROWS)


def part_span(run_id: int, most_rows: int = MOST_ROWS) -> tuple[int, int]:
    """Return the first id of the part that holds `run_id`, and the first id of the next part."""
    size = min(max((1 << run_id.bit_length()) // 8, _FEWEST_ROWS), most_rows)
    start = run_id // size * size
    return start, start + size


def part_spans(stop: int, start: int = 0, most_rows: int = MOST_ROWS) -> Iterator[tuple[int, int]]:
    while start < stop:
        _, end = part_span(start, most_rows)
        yield start, min(end, stop)
        start = end


def stored_parts(folder: Path) -> Iterator[Path]:
    return (folder / "parts").glob("*.parquet")


class Parts:
    """The parts of one table, with the columns that its manifest names."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder = folder
        self._rows = manifest["rows"]
        self.most_rows = manifest.get("part_rows", MOST_ROWS)
        columns = {RUN_ID: "integer", **manifest["input_types"], **dict.fromkeys(manifest["outcomes"], "float")}
        columns |= {STATUS: "text", MESSAGE: "text"}
        #: Every column but the paths.
        self.scalars = list(columns)
        columns |= dict.fromkeys(manifest.get("paths", ()), "path")
        self.schema = pa.schema([(name, _TYPES[kind]) for name, kind in columns.items()], {"table": manifest["id"]})

    def span(self, run_id: int) -> tuple[int, int]:
        return part_span(run_id, self.most_rows)

    def starts(self, start: int = 0, stop: int | None = None) -> list[int]:
        return [first for first, _ in part_spans(self._rows if stop is None else stop, start, self.most_rows)]

    def path(self, start: int) -> Path:
        return self._folder / "parts" / f"{start:010d}.parquet"

    def read(self, start: int, columns: list[str] | None = None) -> pa.Table:
        """Return the rows stored in a part, or none if it does not exist yet. `columns` must include `run_id`."""
        path = self.path(start)
        try:
            source = retry_while_busy(lambda: path.open("rb"), READ_WAIT_SECONDS)
        except FileNotFoundError:
            return self.schema.empty_table().select(columns or self.schema.names)
        except OSError as error:
            raise StorageError(f"Cannot read {path}: {error.strerror}.") from None
        try:
            with source:
                file = pq.ParquetFile(source, page_checksum_verification=True)
                if not file.schema_arrow.equals(self.schema) or file.schema_arrow.metadata != self.schema.metadata:
                    raise ValueError("it belongs to another table")
                # Parquet takes a dot in a name for a way into a nested column, and may then read more than was asked.
                rows = file.read(columns, use_threads=False).select(columns or self.schema.names)
            ids = rows[RUN_ID].to_numpy()
            if not len(ids) or ids[0] < start or ids[-1] >= self.span(start)[1] or (np.diff(ids) <= 0).any():
                raise ValueError("it holds another part's rows")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise DamagedPartError(
                f"{path} is damaged ({describe(error)}). Run the sweep's command again to recompute it."
            ) from None
        return rows

    def add(self, rows: pa.Table) -> None:
        """Store rows in any order. They replace stored rows with the same ids."""
        rows = rows.sort_by(RUN_ID)
        ids = rows[RUN_ID].to_numpy()
        position = 0
        while position < len(ids):
            start, stop = self.span(int(ids[position]))
            end = int(np.searchsorted(ids, stop))
            content = rows[position:end]
            if len(old := self.read(start)):
                kept = old.filter(~np.isin(old[RUN_ID].to_numpy(), ids[position:end]))
                content = pa.concat_tables([content, kept]).sort_by(RUN_ID)
            self._write(start, content)
            position = end

    def remove(self, is_removed: NDArray[np.bool_]) -> None:
        """Remove the rows whose `run_id` is marked."""
        for start in self.starts():
            if not is_removed[start : self.span(start)[1]].any():
                continue
            rows = self.read(start)
            if len(kept := rows.filter(~is_removed[rows[RUN_ID].to_numpy()])):
                self._write(start, kept)
            else:
                with writing(self.path(start)):
                    retry_while_busy(partial(self.path(start).unlink, missing_ok=True))

    def _write(self, start: int, rows: pa.Table) -> None:
        # The digits of paths do not compress, and nobody searches them by their range.
        has_paths = len(self.scalars) < len(self.schema)
        with replacing(self.path(start)) as file:
            pq.write_table(
                rows,
                file,
                use_dictionary=[STATUS, MESSAGE],
                write_page_checksum=True,
                compression="none" if has_paths else "snappy",
                write_statistics=self.scalars,
            )
