"""A world on disk: a folder of tables, which users write or `calibrate` estimates from public data."""

import gzip
import inspect
import io
import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.models.worlds.base import World, WorldModel
from explorer.models.worlds.checks import Sheet, WorldError
from sweeps.core.errors import describe
from sweeps.core.names import find, require, unknown
from sweeps.files.atomic import writing
from sweeps.files.export import write_csv
from sweeps.files.reading import read_frame
from sweeps.files.records import read_record, write_record
from sweeps.files.text import decode, read_bytes

RECORD = "world.json"
OBSERVED = "observed"
FORMAT_VERSION = 1
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")


def packaged_world(kind: type[WorldModel]) -> Path:
    return Path(inspect.getfile(kind)).with_name("world")


def read_world(kind: type[WorldModel], name: str, folder: Path) -> World:
    """Read the world in a folder for the model with this name."""
    if not folder.is_dir():
        raise WorldError(f"{folder} is not a folder. A world is a folder with the tables {', '.join(kind.tables)}.")
    record: dict[str, Any] = {"model": kind.world_of, "description": "your own tables", "credit": "", "fit": {}}
    if (folder / RECORD).exists():
        record = read_record(folder / RECORD, "world", FORMAT_VERSION, tuple(record))
    if record["model"] != kind.world_of:
        raise WorldError(f'{folder} is a world for model "{record["model"]}". Calibrate one for "{name}".')
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")):
            # A misspelt optional table would otherwise be passed over in silence.
            if (table := find(path.stem, kind.tables)) is None:
                raise WorldError(f"{path}: {unknown(path.stem, kind.tables, 'table', 'a world')} Rename or move it.")
            if files.setdefault(table, path) != path:
                raise WorldError(f"{folder} has both {files[table].name} and {path.name}. Keep one.")
    for table, needed in kind.tables.items():
        if needed and table not in files:
            raise WorldError(f"{folder} has no {table}.csv. Add it; the model's page in the manual lists its columns.")
    tables = {table: Sheet(read_frame(files[table]), str(files[table])) for table in kind.tables if table in files}
    place = "the packaged one" if folder == packaged_world(kind) else str(folder)
    observed = {path.stem: Sheet(read_frame(path), str(path)) for path in sorted((folder / OBSERVED).glob("[!.]*.csv"))}
    return World(tables, f"{place}, {record['description']}", record["credit"], record["fit"], observed)


class _Data:
    """A folder of public files.

    Each has its publisher's fixed layout, with codes such as "00" that must stay text. They are therefore not read
    like a user's tables, whose layout and types `read_frame` works out.
    """

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise WorldError(f"{folder} is not a folder. Give --data the folder that holds the public files.")
        self._folder = folder

    def read(self, name: str) -> Sheet:
        path = self._folder / name
        if not path.exists() and path.suffix == ".gz" and path.with_suffix("").exists():
            path = path.with_suffix("")
        if not path.exists():
            raise WorldError(f"{self._folder} has no {name}. The model's page in the manual says where it comes from.")
        content = read_bytes(path)
        try:
            text = decode(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content, path)
            frame = pd.read_csv(io.StringIO(text), skipinitialspace=True, dtype=str)
        except (ValueError, OSError, EOFError, zlib.error) as error:
            raise WorldError(f"{path} cannot be read ({describe(error)}). Download it again.") from None
        return Sheet(frame, str(path))

    def matching(self, pattern: str) -> list[str]:
        if not (paths := sorted(self._folder.glob(pattern))):
            raise WorldError(f"{self._folder} has no {pattern}. The model's page in the manual says where they are.")
        return [str(path.relative_to(self._folder)) for path in paths]


def estimate_world(kind: type[WorldModel], name: str, data: Path, out: Path, options: Mapping[str, Any]) -> World:
    """Estimate a world from the public files in `data`, or in its subfolder for this model, and store it in `out`."""
    declared = {option.name: option for option in kind.estimation_options}
    given = {
        key: declared[require(key, declared, "setting", f'The calibration of "{name}"')].check(value)
        for key, value in options.items()
    }
    chosen = {key: given.get(key, option.default) for key, option in declared.items()}
    data = data.expanduser()
    out = out.expanduser().absolute()
    with writing(out):
        if out.is_file() or (out.is_dir() and any(out.iterdir())):
            raise WorldError(f"{out} already holds something. Choose a new or empty folder.")
    inner = data / kind.data_folder
    world = kind.estimate(_Data(inner if inner.is_dir() else data), **chosen)
    kind.in_world(world)  # This runs the checks that any world must pass.

    # A world that lacks an optional table would load, so the folder appears only when it is whole.
    partial = out.with_name(f".{out.name}.tmp")
    shutil.rmtree(partial, ignore_errors=True)
    for table, sheet in world.tables.items():
        write_csv(partial / f"{table}.csv", [sheet.frame.map(_rounded)])
    for table, sheet in world.observed.items():
        write_csv(partial / OBSERVED / f"{table}.csv", [sheet.frame.map(_rounded)])
    described = {"model": kind.world_of, "description": world.origin, "settings": chosen, "credit": world.credit}
    write_record(partial / RECORD, "world", FORMAT_VERSION, described | {"fit": world.fit})
    with writing(out):
        if out.is_dir():
            out.rmdir()
        partial.rename(out)
    return world


def _rounded(cell: Any) -> Any:
    """Keep eight digits, which is more than the public data have."""
    return float(f"{cell:.8g}") if isinstance(cell, float) else cell
