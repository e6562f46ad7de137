"""A sweep: every point of a design, solved on Dask and stored as it arrives."""

import shutil
import tempfile
import time
import weakref
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sweeps.core.columns import REPLICATE, SEED
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import as_list
from sweeps.core.progress import progress_bar
from sweeps.core.types import Scalar
from sweeps.execution.activity import ActivityFile
from sweeps.execution.batches import Batches
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.mismatches import WorkersDifferError
from sweeps.execution.placement import Placement
from sweeps.execution.worker import software_versions
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.files.records import now
from sweeps.inputs.designs import Design, GridDesign, PointsDesign, SobolDesign
from sweeps.inputs.joint import Correlations
from sweeps.inputs.points import as_frame, broadcast
from sweeps.inputs.seeds import SEED_PARAMETER, check_seed
from sweeps.model.contract import Model
from sweeps.model.keeping_paths import keeping_paths
from sweeps.model.user.fingerprint import Fingerprint
from sweeps.table.manifest import MANIFEST, Manifest, write_manifest
from sweeps.table.parts import Parts
from sweeps.table.reader import Table
from sweeps.table.recheck import recheck, rows_to_recheck
from sweeps.table.resume import check_parts, missing_rows, open_manifest, started_manifest
from sweeps.table.rows import RowInputs
from sweeps.table.status import Status, summarise
from sweeps.table.writer import TableWriter

DEFAULT_SAMPLES = 1024


def make_design(
    model: Model,
    *,
    vary: Mapping[str, Any] | None,
    fixed: Mapping[str, Any] | None,
    samples: int | None,
    seed: int,
    grid: Mapping[str, Any] | None,
    points: Any,
    correlation: Correlations | None = None,
    replicates: int | None = None,
) -> Design:
    if (grid is not None) + (points is not None) + (vary is not None or samples is not None) > 1:
        raise ParameterError("Give one design: `vary` with `samples`, or `grid`, or `points`.")
    if correlation and (grid is not None or points is not None):
        raise ParameterError("`correlation` is for parameters under `vary`. A grid or a table of points has its own.")
    design: Design
    seeds = None
    if grid is not None:
        if isinstance(grid, Mapping) and model.takes_seed and SEED in grid:
            seeds = GridDesign({SEED: SEED_PARAMETER.check_domain(grid[SEED])})
            grid = {name: values for name, values in grid.items() if name != SEED}
        design = GridDesign(model.check_ranges(grid))
    elif points is not None:
        inputs = model.check_points(as_frame(points))
        design = PointsDesign({name: inputs[name] for name in {**model.parameters, SEED: None} if name in inputs})
    else:
        box = model.check_ranges(vary, fixed or ())
        design = SobolDesign(box, DEFAULT_SAMPLES if samples is None else samples, check_seed(seed), correlation)
    if replicates is not None and (seeds or SEED in design.points(0, 1)):
        raise ParameterError("The design lists its own seeds. Leave out either them or `replicates`.")
    if seeds:
        design.replicate(seeds.size, seeds.points(0, seeds.size)[SEED].tolist())
    elif replicates is not None:
        design.replicate(replicates)
    if design.replicates and design.replicates > 1 and not (model.takes_seed or model.user_code()):
        raise ParameterError(f'Model "{model.name}" is not random, so its replicates would be equal. Leave them out.')
    if design.replicates and REPLICATE in (*design.box, *model.outcomes):
        raise ParameterError(f'A sweep with replicates has a column "{REPLICATE}" of its own. Rename yours.')
    return design


def with_paths(model: Model, design: Design, fixed: Mapping[str, Scalar], paths: str | Collection[str] | None) -> Model:
    """Return the model with the paths that the user has asked for. This checks their names."""
    if paths is None:
        return model
    first = {
        name: model.parameters[name].check_column(values)
        for name, values in design.points(0, 1).items()
        if name in design.box
    }
    return keeping_paths(model, as_list(paths), broadcast(fixed, 1) | first)


def run_sweep(
    model: Model,
    design: Design,
    *,
    fixed: Mapping[str, Any] | None,
    seed: int,
    out: str | Path | None,
    placement: Placement,
    retry_failed: bool = False,
    paths: str | Collection[str] | None = None,
    checked: bool = True,
) -> Table:
    """Compute the rows that `out` lacks. Unless `checked` is off, some rows of a user's model are solved again."""
    values = model.fixed_values(fixed, design.box)
    seed = check_seed(seed)
    model = with_paths(model, design, values, paths)
    placement = placement.or_all_cores()
    if isinstance(design, SobolDesign):
        design.warn_if_unbalanced()
    folder = Path(tempfile.mkdtemp(prefix="epi-explorer-") if out is None else out).expanduser()
    require_own_folder(folder, MANIFEST, "table")
    if stored := started_manifest(folder):
        model = model.as_started(stored["model"])
        design = design.as_started(stored["input_types"]) if model.rules == 1 else design
    if out is not None:
        model.warn_of_blind_spots()
    try:
        with sole_writer(folder), Evaluator(model, values, placement) as evaluator:
            asked = None if paths is None else as_list(paths)
            open_table = partial(open_manifest, folder, model, design, values, seed, asked)
            try:
                _add_missing_rows(folder, evaluator, model, open_table(), retry_failed, checked)
            except WorkersDifferError as error:
                if not error.is_mended:
                    raise
                _add_missing_rows(folder, evaluator, model, open_table(), retry_failed, checked)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    table = Table(folder)
    if out is None:
        weakref.finalize(table, shutil.rmtree, folder, ignore_errors=True)
    _warn_of_status(table.status(), said=evaluator.doubt)
    return table


def _add_missing_rows(
    folder: Path,
    evaluator: Evaluator,
    model: Model,
    opened: tuple[Manifest, RowInputs],
    retry_failed: bool,
    checked: bool,
) -> None:
    """If the workers turn out to differ from the user's own call, none of their rows stays in the table."""
    manifest, inputs = opened
    pending, has_ok_rows = check_parts(Parts(folder, manifest), inputs, retry_failed)
    writer = TableWriter(folder, model, manifest, has_ok_rows)
    runs = manifest["runs"]
    started = time.monotonic()
    try:
        if pending:
            if not evaluator.uses_forks:
                _warn_of_own_generators(model)
            missing = missing_rows(folder, manifest, inputs, retry_failed)
            batches = evaluator.stream(missing, pending, lambda: not writer.knows_outcomes)
            runs.append({"started": now(), "rows_to_solve": pending, "versions": software_versions()})
            if checked and model.user_code():
                runs[-1]["recheck"] = None
            if evaluator.uses_forks:
                runs[-1]["in_forks"] = True
            write_manifest(folder, manifest)
            _store(folder, model, manifest["rows"], pending, batches, writer, evaluator)
            if evaluator.doubt:
                runs[-1]["doubt"] = evaluator.doubt
                write_manifest(folder, manifest)
        # An earlier call may have been stopped between its last row and its check.
        if runs[-1].get("recheck", True) is None:
            least = 2 if has_ok_rows else 0 if evaluator.is_confirmed else 1
            count = rows_to_recheck(manifest["rows"], evaluator.seconds_per_row, time.monotonic() - started, least)
            found = recheck(
                Parts(folder, manifest), inputs, count, lambda points: writer.as_stored(evaluator.solve_afresh(points))
            )
            for mismatch in found["mismatches"][:1] if pending else ():
                evaluator.compare(inputs.between(mismatch["run_id"], mismatch["run_id"] + 1))
            runs[-1]["recheck"] = found
            write_manifest(folder, manifest)
    except WorkersDifferError:
        if len(runs) > 1:  # Otherwise no row is left, and the next call makes a new manifest.
            runs.pop()
        writer.take_back()
        raise


def _store(
    folder: Path, model: Model, rows: int, pending: int, batches: Batches, writer: TableWriter, evaluator: Evaluator
) -> None:
    with (
        progress_bar(f"Sweeping {model.name}", rows, "rows", rows - pending) as bar,
        ActivityFile(folder, pending) as activity,
    ):
        try:
            for batch in batches:
                if batch:
                    writer.add(*batch)
                solved = len(batch[1]) if batch else 0
                bar.update(solved)
                activity.update(solved, evaluator.workers)
                writer.flush_if_due()
        finally:
            writer.flush()


def _warn_of_own_generators(model: Model) -> None:
    code = model.user_code()
    if code is None or model.takes_seed or SEED in model.parameters:
        return
    with code.in_place():
        names = Fingerprint(code.function).generators
    if names:
        warn(
            f'Model "{model.name}" reaches a random generator of its own, in {", ".join(sorted(names))}. A row cannot '
            "be repeated by calling the function, and rows may repeat each other's draws. Give the function an "
            "argument `seed`, and make the generator inside it, as in np.random.default_rng(seed)."
        )


def _warn_of_status(status: Status, said: str) -> None:
    name = status["model"]["name"]
    if status["ok"] < status["rows"]:
        reason = next((each["message"] for each in status["reasons"] if each["status"] != "ok"), "see its status")
        warn(f'The sweep of "{name}" has {summarise(status)}. The commonest reason: {reason}.')
    for sentence in status["warnings"]:
        if sentence != said:
            warn(sentence)
