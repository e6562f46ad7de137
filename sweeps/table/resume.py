"""Starting a table, or checking that a stored one may be continued and finding the rows that it lacks."""

import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sweeps.core.columns import RUN_ID, STATUS
from sweeps.core.errors import StorageError, warn
from sweeps.core.groups import expand
from sweeps.core.types import Scalar
from sweeps.files.atomic import writing
from sweeps.files.records import pick, require_same
from sweeps.inputs.designs import Design
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.group_grammar import groups_to_json
from sweeps.inputs.parameters import Parameter
from sweeps.inputs.points import Points, select
from sweeps.inputs.replicates import Layout
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.declared import is_among, with_members
from sweeps.table.manifest import (
    FORMAT_VERSION,
    DeclaredInput,
    Manifest,
    Settings,
    layout_of,
    outcomes_to_json,
    read_manifest,
)
from sweeps.table.parts import DamagedPartError, Parts, part_spans, stored_parts
from sweeps.table.rows import RowInputs


def started_manifest(folder: Path) -> Manifest | None:
    """Return the manifest of a table that has rows. One without rows has nothing to protect from a fixed model."""
    return read_manifest(folder) if any(stored_parts(folder)) else None


def open_manifest(
    folder: Path, model: Model, design: Design, fixed: dict[str, Scalar], seed: int, paths: list[str] | None
) -> tuple[Manifest, RowInputs]:
    """Return the manifest as it will be with all the rows that are asked for, and the inputs of those rows."""
    settings: Settings = {
        "model": model.identity(),
        "design": design.settings,
        "seed": seed,
        "box": {name: domain_to_json(domain) for name, domain in design.box.items()},
        "fixed": values_to_json(fixed),
    }
    size = (design.size, design.replicates or 1)
    manifest = started_manifest(folder)
    if manifest is None:
        inputs = RowInputs(model, design, Layout([size]), seed)
        manifest = _new_manifest(model, design, fixed, settings, inputs)
        if paths is not None:
            manifest["paths_asked"] = sorted(paths)
    else:
        comparable = model.comparable_fixed(fixed, [*manifest["fixed"], *manifest["box"]])
        require_same(pick(manifest, *settings), {**settings, "fixed": values_to_json(comparable)}, folder, "table")
        model.require_corrected(manifest.get("corrections", ()), fixed, design.box, folder, "table")
        _require_same_columns(folder, manifest, model, paths)
        _require_no_smaller(folder, manifest, design)
        inputs = RowInputs(model, design, layout_of(manifest).grown_to(*size), seed)
        if model.rules > 1:
            require_same({"type of": manifest["input_types"]}, {"type of": inputs.types()}, folder, "table")
    manifest["rows"] = inputs.layout.rows
    if design.replicates:
        manifest["replicates"] = {"stages": inputs.layout.stages, "seeds": design.seeds}
        manifest["format_version"] = FORMAT_VERSION
    return manifest, inputs


def _new_manifest(
    model: Model, design: Design, fixed: Mapping[str, Scalar], settings: Settings, inputs: RowInputs
) -> Manifest:
    manifest: Manifest = {
        "format_version": FORMAT_VERSION,
        "id": uuid.uuid4().hex,
        **settings,
        "inputs": {name: _input_to_json(model.parameters[name]) for name in design.box},
        "input_types": inputs.types(),
        "outcomes": outcomes_to_json(model.outcomes),
        "rows": inputs.layout.rows,
        "runs": [],
    }
    if model.input_groups:
        manifest["input_groups"] = groups_to_json(model.input_groups)
    if corrections := model.corrections(fixed, design.box):
        manifest["corrections"] = corrections
    return manifest


def _input_to_json(parameter: Parameter) -> DeclaredInput:
    return {
        "default": parameter.default,
        "unit": parameter.unit,
        "description": parameter.description,
        "jump_at": parameter.jump_at,
    }


def _require_same_columns(folder: Path, stored: Manifest, model: Model, paths: list[str] | None) -> None:
    stored_paths = stored.get("paths", {})
    wanted = None if paths is None else sorted(paths)
    if wanted is None or sorted(expand(wanted, stored_paths)) != sorted(stored_paths):
        require_same({"paths": stored.get("paths_asked")}, {"paths": wanted}, folder, "table")
    if model.outcomes and stored["outcomes"]:
        declared = {
            **stored["outcomes"],
            **{name: each for name, each in stored_paths.items() if is_among(name, model.outcomes)},
        }
        old = {name: each["sometimes_undefined"] for name, each in declared.items()}
        # A shipped model may gain outcomes, and a user's path may be left out. The table goes on with what it has.
        new = {
            name: each.sometimes_undefined
            for name, each in with_members(model.outcomes, old).items()
            if name in old or not (model.trusted or paths is not None)
        }
        require_same({"outcomes": sorted(old)}, {"outcomes": sorted(new)}, folder, "table")
        require_same({"sometimes_undefined": old}, {"sometimes_undefined": new}, folder, "table")


def _require_no_smaller(folder: Path, stored: Manifest, design: Design) -> None:
    layout = layout_of(stored)
    for kind, had, asked in (
        ("samples", layout.points, design.size),
        ("replicates", layout.replicates, design.replicates or 1),
    ):
        if asked < had:
            raise StorageError(
                f"{folder} holds a sweep of {had:,} {kind}, more than the {asked:,} asked for. "
                f"Ask for {had:,} or more, or choose another folder."
            )
    seeds = stored["replicates"]["seeds"] if "replicates" in stored else None
    require_same({"seeds": seeds}, {"seeds": design.seeds and design.seeds[: layout.replicates]}, folder, "table")


def check_parts(parts: Parts, inputs: RowInputs, retry_failed: bool) -> tuple[int, bool]:
    """Check each part against the design, and set damaged ones aside.

    Return the number of rows to solve, and whether any stored row is ok.
    """
    stored_rows = ok_rows = 0
    for start in parts.starts():
        path = parts.path(start)
        try:
            stored = parts.read(start)
        except DamagedPartError:
            with writing(path):
                path.replace(path.with_name(f".{path.name}.damaged"))
            warn(f"{path} was damaged, so its rows are computed again.")
            continue
        if len(stored):
            ids = stored[RUN_ID].to_numpy()
            _require_same_points(path, stored, select(inputs.between(start, int(ids[-1]) + 1), ids - start))
        stored_rows += len(stored)
        ok_rows += len(_ok(stored.select([STATUS])))
    return inputs.layout.rows - (ok_rows if retry_failed else stored_rows), ok_rows > 0


def _require_same_points(path: Path, stored: pa.Table, points: Points) -> None:
    for name in points.keys() & set(stored.column_names):
        old = stored[name].to_numpy()
        new = points[name]
        # A quantile's last digits depend on the processor, and near zero they are all that it has.
        is_same = (
            np.allclose(old, new, rtol=1e-12, atol=1e-12 * np.ptp(new)) if new.dtype.kind == "f" else all(old == new)
        )
        if not is_same:
            raise StorageError(
                f'The stored values of "{name}" in {path.parents[1]} are not those that this design draws. Use the '
                "model's earlier order of parameters and the SciPy version in its manifest, or another folder."
            )


def _ok(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.field(STATUS) == "ok")


def ok_ids(parts: Parts, start: int) -> NDArray[np.int64]:
    return np.asarray(_ok(parts.read(start, [RUN_ID, STATUS]))[RUN_ID].to_numpy())


def missing_rows(folder: Path, manifest: Manifest, inputs: RowInputs, retry_failed: bool) -> Iterator[Points]:
    """Yield the rows to solve in pieces, with their `run_id`."""
    for start, stop in part_spans(inputs.layout.rows):
        parts = Parts(folder, manifest)  # The first rows can change the manifest while this runs.
        missing = np.ones(stop - start, dtype=bool)
        for first in parts.starts(start, stop):
            done = ok_ids(parts, first) if retry_failed else parts.read(first, [RUN_ID])[RUN_ID].to_numpy()
            missing[done - start] = False
        if missing.any():
            yield select({RUN_ID: np.arange(start, stop), **inputs.between(start, stop)}, missing)
