"""A folder of parts as one table, as Dask, pandas, Spark and R's arrow save it."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from sweeps.core.errors import StorageError
from sweeps.files.cells import DecimalRule, convert
from sweeps.files.headers import NoRowsError

# Only the first kind that a folder holds is read, so that notes beside Parquet parts do no harm.
_PART_NAMES = (
    re.compile(r".*\.(parquet|parq|pq)", re.IGNORECASE),
    re.compile(r".*\.(feather|arrow)", re.IGNORECASE),
    re.compile(r".*\.(csv|tsv|part)(\.(gz|bz2|xz|zst|zip))?", re.IGNORECASE),
)
_MISSING_KEY = "__HIVE_DEFAULT_PARTITION__"


def read_folder(folder: Path, read_file: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
    """Join the parts in the order of their numbers. A subfolder named as in `beta=0.5` adds a column."""
    frames = {}
    for part in _parts(folder):
        with suppress(NoRowsError):
            frames[part] = read_file(part)
    frames = {part: frame for part, frame in frames.items() if len(frame)}
    if not frames:
        raise NoRowsError(f"The parts in {folder} have no rows.")

    keys = {part: _keys(part.relative_to(folder)) for part in frames}
    first = next(iter(frames))
    for part, frame in frames.items():
        if different := {*frame, *keys[part]} ^ {*frames[first], *keys[first]} or keys[part].keys() ^ keys[first]:
            raise StorageError(
                f'{first} and {part} are not parts of one table, since only one has the column "{min(different)}". '
                "Give a single file, or keep only the parts of one table in the folder."
            )
    table = _joined(list(frames.values()))
    written = {name: pa.array([keys[part][name] for part in frames]) for name in keys[first] if name not in table}
    sizes = [len(frame) for frame in frames.values()]
    for name, values in convert(written, folder, DecimalRule(trusted=".")).items():
        table[name] = values.repeat(sizes).reset_index(drop=True)
    return table


def _parts(folder: Path) -> list[Path]:
    if (folder / "manifest.json").exists():
        raise StorageError(f"{folder} is the folder of a sweep. Give explorer.open_table(folder).to_pandas() instead.")
    try:
        files = list(_files(folder))
    except OSError as error:
        raise StorageError(f"Cannot read {error.filename}: {error.strerror}. Check the folder.") from None
    for pattern in _PART_NAMES:
        if parts := [file for file in files if pattern.fullmatch(file.name)]:
            return sorted(parts, key=_natural_order)
    raise StorageError(
        f"{folder} is not a table: it has no manifest.json of a sweep, and no Parquet, Arrow or CSV parts. "
        "Give a file, a sweep's folder, or the folder that holds the parts."
    )


def _files(folder: Path) -> Iterator[Path]:
    """Yield the files in the folder and its partitions. Writers start the names of their own notes with . or _."""
    for entry in os.scandir(folder):
        if entry.name.startswith((".", "_", "~$")) and "=" not in entry.name[1:]:
            continue
        if not entry.is_dir():
            yield Path(entry)
        elif "=" in entry.name:
            yield from _files(Path(entry))
        elif any(pattern.fullmatch(inner.name) for inner in os.scandir(entry) for pattern in _PART_NAMES):
            raise StorageError(
                f'{folder} has tables in the subfolder "{entry.name}", which is not named as in beta=0.5. '
                "Give the folder that holds the parts of one table."
            )


def _natural_order(part: Path) -> list[str | int]:
    """Put part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", str(part))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _keys(part: Path) -> dict[str, str]:
    pairs = (name.split("=", 1) for name in part.parent.parts)
    return {unquote(name): "" if value == _MISSING_KEY else unquote(value) for name, value in pairs}


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the parts. A column that is empty in one part takes its type from the others."""
    filled = [frame.dropna(axis="columns", how="all") for frame in frames]
    return pd.concat(filled, ignore_index=True).reindex(columns=frames[0].columns, fill_value=np.nan)
