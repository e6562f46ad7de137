"""A sweep: every point of a design, solved on Dask and stored as it arrives."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ParameterError, warn
from sweeps.core.progress import progress_bar
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.inputs.designs import Design, GridDesign, PointsDesign, SobolDesign
from sweeps.inputs.points import as_frame
from sweeps.inputs.seeds import check_seed
from sweeps.model.contract import Model
from sweeps.table.manifest import MANIFEST
from sweeps.table.reader import Table, summarise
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
    try:
        with sole_writer(folder):
            writer = TableWriter(folder, model, design, values, seed)
            if pending := writer.count_pending(retry_failed):
                with (
                    Evaluator(model, values, placement) as evaluator,
                    progress_bar(f"Sweeping {model.name}", design.size, "rows", design.size - pending) as bar,
                ):
                    batches = evaluator.stream(writer.pending(retry_failed), pending, lambda: not writer.knows_outcomes)
                    writer.begin(pending)
                    try:
                        for batch in batches:
                            if batch:
                                writer.add(*batch)
                            bar.update(len(batch[1]) if batch else 0)
                            writer.flush_if_due()
                    finally:
                        writer.flush()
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
    return table
