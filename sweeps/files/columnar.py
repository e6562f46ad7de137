"""Tables whose columns have names and types: Parquet, Feather, Arrow and Stata."""

import io
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from sweeps.core.errors import StorageError, describe
from sweeps.files.cells import trim
from sweeps.files.headers import default_name, distinct

_UNNAMED_INDEX = re.compile(r"__index_level_(\d+)__|__null_dask_index__")
ARROW_STREAM = b"\xff\xff\xff\xff"


def read_parquet(source: Path | bytes, path: Path) -> pd.DataFrame:
    try:
        with pq.ParquetFile(pa.BufferReader(source) if isinstance(source, bytes) else source) as file:
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise StorageError(f"{path} is not a whole Parquet file ({describe(error)}). Save it again.") from None
    return _to_frame(table, path)


def read_arrow(content: bytes, path: Path) -> pd.DataFrame:
    try:
        if content.startswith(ARROW_STREAM):
            table = pa.ipc.open_stream(content).read_all()
        elif content.startswith(b"ARROW1"):
            table = pa.ipc.open_file(content).read_all()
        else:
            table = pyarrow.feather.read_table(pa.BufferReader(content))
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise StorageError(f"{path} is not a whole Feather or Arrow file ({describe(error)}). Save it again.") from None
    return _to_frame(table, path)


def read_stata(content: bytes, path: Path) -> pd.DataFrame:
    try:
        # Value labels would turn a column of numbers into words.
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except Exception as error:  # pandas raises many kinds of error for a damaged file.
        raise StorageError(
            f"{path} is not a whole Stata file ({describe(error)}). Save it again, or use export delimited."
        ) from None
    # Stata stores whole numbers in as few bytes as it can, and sums of those would overflow.
    return frame.astype(dict.fromkeys(frame.select_dtypes("integer"), "int64"))


def _to_frame(table: pa.Table, path: Path) -> pd.DataFrame:
    """Keep pandas's index as a column, unless it has no name and only numbers the rows."""
    notes = table.schema.pandas_metadata or {}
    original_names = {column.get("field_name"): column.get("name") for column in notes.get("columns", [])}
    labels = []
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if not (index := _UNNAMED_INDEX.fullmatch(name)):
            columns.append((trim(name), _as_numbers(column)))
        elif not pa.types.is_integer(column.type) and original_names.get(name) not in set(table.column_names) - {name}:
            labels.append((default_name(int(index[1] or 0)), _as_numbers(column)))
    for index in notes.get("index_columns", []):
        # pandas stores an index of evenly spaced whole numbers in its notes alone.
        if isinstance(index, dict) and index["name"] is not None and str(index["name"]) not in table.column_names:
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == len(table):
                columns.append((str(index["name"]), pa.array(values, pa.int64())))
    names = distinct([name for name, _ in labels + columns], path)
    return pa.table([column for _, column in labels + columns], names=names).to_pandas()


def _as_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return numbers that are stored as categories or as decimals in their plain form."""
    if pa.types.is_dictionary(column.type):
        values = column.type.value_type
        if pa.types.is_integer(values) or pa.types.is_floating(values) or pa.types.is_boolean(values):
            return column.cast(values)
    if pa.types.is_decimal(column.type):
        # Going through text gives the nearest float, which the direct cast does not always do.
        return column.cast(pa.string()).cast(pa.float64())
    return column
