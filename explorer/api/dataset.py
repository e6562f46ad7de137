"""From any table that a user gives to the rows that can be learned from. Nothing here needs torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from explorer.api.open_table import open_table
from explorer.models.registry import REGISTRY
from surrogates.data.dataset import Curves, Dataset, make_dataset, require_within_limit
from surrogates.data.long_table import make_labelled_dataset, make_path_dataset
from surrogates.data.records import Source
from sweeps.core.columns import PERIOD, RUN_ID, SEED, STATUS
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import as_list, resolve_all
from sweeps.files.records import pick
from sweeps.inputs.parameters import label
from sweeps.table.file_table import FileTable
from sweeps.table.manifest import DeclaredPath, Manifest
from sweeps.table.path_columns import periods_of
from sweeps.table.reader import Table

Names = str | Sequence[str] | None


def read_dataset(
    table: Any, inputs: Names, outcomes: Names, paths: Names = None, time: str | None = None, run: str | None = None
) -> Dataset:
    """The arguments are those of `train`."""
    table = open_table(table) if isinstance(table, str | Path) else table
    outcomes = None if outcomes is None else as_list(outcomes)
    paths = None if paths is None else as_list(paths)
    if (time or run) and (isinstance(table, Table) or not paths):
        raise ParameterError("`time` and `run` are for the paths of a long table of your own. Leave them out.")
    if isinstance(table, Table):
        return _of_sweep(table, inputs, outcomes, paths)
    frame = table.to_pandas() if isinstance(table, FileTable) else table
    if not isinstance(frame, pd.DataFrame):
        raise ParameterError(f"Train on a table, a DataFrame or a file's path, not {type(table).__name__}.")
    if inputs is None:
        raise ParameterError(f"Say which columns are the inputs. The table has: {', '.join(map(str, frame))}.")
    if paths:
        return make_path_dataset(frame, as_list(inputs), outcomes or [], paths, time, run)
    return make_labelled_dataset(frame, as_list(inputs), outcomes)


def _of_sweep(table: Table, inputs: Names, outcomes: list[str] | None, paths: list[str] | None) -> Dataset:
    manifest = table.manifest
    box = table.domains()
    columns = [*box, *manifest["outcomes"]]
    inputs = resolve_all(inputs or list(box), columns, "column", "The table")
    if paths is None:
        paths = [] if outcomes else table.paths
    if paths and not table.paths:
        raise ParameterError(f"{table.path} holds no paths. Sweep into a new folder with paths=[...].")
    paths = resolve_all(paths, table.paths, "path", "The table")
    if outcomes is None or not (outcomes or paths):
        outcomes = [name for name in manifest["outcomes"] if name not in inputs]
    outcomes = resolve_all(outcomes, columns, "outcome", "The table")
    declared_paths = {name: manifest["paths"][name] for name in paths}
    periods = sum(len(each["periods"]) for each in declared_paths.values())
    require_within_limit(manifest["rows"] * (len(inputs) + len(outcomes) + periods))

    frame = table.with_active(list(dict.fromkeys([RUN_ID, *inputs, *outcomes, STATUS])))
    missing = manifest["rows"] - int((~frame[table.active_column]).sum())
    curves = _curves(table, declared_paths, len(frame))
    data = make_dataset(frame, inputs, outcomes, box, missing, curves)
    data.in_sobol_order = manifest["design"]["kind"] == "sobol"
    data.is_random = _is_random(manifest, inputs)
    declared: dict[str, Any] = manifest["inputs"] | manifest["outcomes"]
    data.labels = {
        name: label(name, declared[name]["description"], declared[name]["unit"]) for name in inputs + outcomes
    }
    data.labels |= {
        f"path {name}": label(name, each["description"], each["unit"]) for name, each in declared_paths.items()
    }
    data.source = _source(manifest, data)
    for sentence in table.status()["warnings"]:
        warn(sentence)
    return data


def _curves(table: Table, paths: Mapping[str, DeclaredPath], rows: int) -> dict[str, Curves]:
    """Read the paths in pieces, in the order of `Table.with_active`."""
    curves = {
        name: Curves(
            pd.Index(periods_of(each), name=PERIOD),
            np.full((rows, len(each["periods"])), np.nan, dtype=np.float32),
            each.get("period", ""),
        )
        for name, each in paths.items()
    }
    start = 0
    for part in (table, *(each for each in table.active_tables() if each.outcomes or each.paths)) if paths else ():
        if not (names := [name for name in part.paths if name in paths]):
            start += len(part)
            continue
        for pieces in part.read_paths(names):
            stop = start + len(pieces[names[0]])
            if stop > rows:
                raise ParameterError(f"{table.path} grew while it was read. Train when its sweep has ended.")
            for name, piece in pieces.items():
                curves[name].values[start:stop] = piece.reindex(columns=curves[name].periods)
            start = stop
    return curves


def _is_random(manifest: Manifest, inputs: list[str]) -> bool | None:
    """A user's model may draw random numbers without taking a seed. An input that is left out acts as noise too."""
    if SEED in manifest["input_types"] or "replicates" in manifest:
        return True
    is_shipped = manifest["model"]["name"].removesuffix("-contrast") in REGISTRY and "rules" not in manifest["model"]
    return False if is_shipped and set(manifest["box"]) <= set(inputs) else None


def _source(manifest: Manifest, data: Dataset) -> Source:
    source = cast(Source, pick(manifest, "id", "model", "design", "seed", "rows", "fixed"))
    source["defaults"] = {name: each["default"] for name, each in manifest["inputs"].items()}
    if "input_groups" in manifest:
        source["input_groups"] = manifest["input_groups"]
    columns = dict(zip(data.box, data.inputs.T, strict=True))
    source["jumps"] = {
        name: each["jump_at"]
        for name, each in manifest["inputs"].items()
        if name in columns and each["jump_at"] is not None and each["jump_at"] not in columns[name]
    }
    return source
