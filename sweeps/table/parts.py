"""The Parquet parts of a table.

Each `run_id` belongs to one part, whose name follows from the id alone. A part is replaced whole as its rows arrive, so
no row can be stored twice and the files do not depend on batches or workers. Parts grow with the id: a damaged one
costs a small share of any table, and a large table is still few files.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sweeps.core.errors import StorageError, describe
from sweeps.files.atomic import replacing
from sweeps.table.manifest import Manifest

_SMALLEST, _LARGEST = 64, 65536
_TYPES = {"float": pa.float64(), "integer": pa.int64(), "switch": pa.bool_(), "text": pa.string()}
_KINDS = {"f": "float", "i": "integer", "b": "switch", "O": "text"}


def column_type(values: Any) -> str:
    return _KINDS[values.dtype.kind]


def schema_of(manifest: Manifest) -> pa.Schema:
    columns = {"run_id": "integer", **manifest["input_types"], **dict.fromkeys(manifest["outcomes"], "float")}
    columns |= {"status": "text", "message": "text"}
    return pa.schema([(name, _TYPES[kind]) for name, kind in columns.items()], metadata={"table": manifest["id"]})


def part_span(run_id: int) -> tuple[int, int]:
    """The first id of the part that holds `run_id`, and the first of the next."""
    size = min(max((1 << run_id.bit_length()) // 8, _SMALLEST), _LARGEST)
    start = run_id // size * size
    return start, start + size


def part_spans(rows: int) -> Iterator[tuple[int, int]]:
    start = 0
    while start < rows:
        _, stop = part_span(start)
        yield start, min(stop, rows)
        start = stop


def part_path(folder: Path, start: int) -> Path:
    return folder / "parts" / f"{start:010d}.parquet"


class DamagedPartError(StorageError):
    """A part cannot be trusted."""


def read_part(folder: Path, start: int, schema: pa.Schema, columns: list[str] | None = None) -> pa.Table:
    """The rows stored in a part; none if it does not exist yet. `columns` must include `run_id`."""
    path = part_path(folder, start)
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return schema.empty_table().select(columns or schema.names)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        if not file.schema_arrow.equals(schema) or file.schema_arrow.metadata != schema.metadata:
            raise ValueError("it belongs to another table")
        rows = file.read(columns, use_threads=False)
        ids = rows["run_id"].to_numpy()
        if not len(ids) or ids[0] < start or ids[-1] >= part_span(start)[1] or (np.diff(ids) <= 0).any():
            raise ValueError("it holds another part's rows")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedPartError(
            f"{path} is damaged ({describe(error)}). Run the sweep's command again to recompute it."
        ) from None
    return rows


def write_part(folder: Path, start: int, rows: pa.Table) -> None:
    with replacing(part_path(folder, start)) as file:
        pq.write_table(rows, file, use_dictionary=["status", "message"], write_page_checksum=True)
