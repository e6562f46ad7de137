"""A sweep: every point of a design, solved on Dask and stored as it arrives."""

import shutil
import tempfile
import time
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweeps.core.columns import SEED
from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ParameterError, warn
from sweeps.core.progress import progress_bar
from sweeps.core.types import Scalar
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.designs import Design, GridDesign, PointsDesign, SobolDesign
from sweeps.inputs.points import as_frame
from sweeps.inputs.seeds import check_seed
from sweeps.model.contract import Model
from sweeps.model.user.fingerprint import Fingerprint
from sweeps.table.manifest import MANIFEST
from sweeps.table.reader import Table, summarise
from sweeps.table.recheck import recheck
from sweeps.table.writer import TableWriter, started_manifest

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
) -> Design:
    if (grid is not None) + (points is not None) + (vary is not None or samples is not None) > 1:
        raise ParameterError("Give one design: `vary` with `samples`, or `grid`, or `points`.")
    if grid is not None:
        return GridDesign(model.check_ranges(grid))
    if points is not None:
        inputs = model.check_points(as_frame(points))
        return PointsDesign({name: inputs[name] for name in {**model.parameters, "seed": None} if name in inputs})
    return SobolDesign(
        model.check_ranges(vary, fixed or ()), DEFAULT_SAMPLES if samples is None else samples, check_seed(seed)
    )


def run_sweep(
    model: Model,
    design: Design,
    *,
    fixed: Mapping[str, Any] | None,
    seed: int,
    out: str | Path | None,
    placement: Placement,
    retry_failed: bool = False,
) -> Table:
    """Compute the rows that `out` lacks."""
    values, seed = model.fixed_values(fixed, design.box), check_seed(seed)
    if not placement.on_dask:
        placement = replace(placement, workers=allowed_cores())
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
        with sole_writer(folder):
            _add_missing_rows(folder, model, design, values, seed, placement, retry_failed)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    table = Table(folder)
    if out is None:
        weakref.finalize(table, shutil.rmtree, folder, ignore_errors=True)
    status = table.status()
    if status["ok"] < status["rows"]:
        reason = next((each["message"] for each in status["reasons"] if each["status"] != "ok"), "see its status")
        warn(f'The sweep of "{model.name}" has {summarise(status)}. The commonest reason: {reason}.')
    for sentence in status["warnings"]:
        warn(sentence)
    return table


def _add_missing_rows(
    folder: Path,
    model: Model,
    design: Design,
    fixed: dict[str, Scalar],
    seed: int,
    placement: Placement,
    retry_failed: bool,
) -> None:
    writer = TableWriter(folder, model, design, fixed, seed)
    pending = writer.count_pending(retry_failed)
    started = time.monotonic()
    with Evaluator(model, fixed, placement) as evaluator:
        if pending:
            _warn_of_own_generators(model)
            batches = evaluator.stream(writer.pending(retry_failed), pending, lambda: not writer.knows_outcomes)
            writer.begin(pending)
            with progress_bar(f"Sweeping {model.name}", design.size, "rows", design.size - pending) as bar:
                try:
                    for batch in batches:
                        if batch:
                            writer.add(*batch)
                        bar.update(len(batch[1]) if batch else 0)
                        writer.flush_if_due()
                finally:
                    writer.flush()
        if writer.needs_recheck:
            writer.record_recheck(recheck(writer, evaluator, time.monotonic() - started))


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
