"""`sweep` solves a model at many points and stores the table."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.api.get_model import get_model
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model

if TYPE_CHECKING:
    from sweeps.table.reader import Table


def sweep(
    model: str | Model,
    *,
    vary: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seed: int = 0,
    grid: Mapping[str, Any] | None = None,
    points: Any = None,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
    retry_failed: bool = False,
    worker_wait: float | None = None,
) -> Table:
    """Solve a model at many points on Dask and store the table. Called again, it computes only what is missing.

    Parameters
    ----------
    vary, samples, seed
        A Sobol design. A pair is a range and a list is a set of choices. The defaults are the model's own box and
        1,024 samples. More samples extend a stored sweep.
    grid, points
        Instead of Sobol: every combination of listed values, or the rows of a DataFrame or file.
    fixed
        Values for parameters that are not varied; the rest take their defaults.
    out
        The table's folder. Without it the table lasts as long as the returned object.
    workers, client
        The number of local workers (default: one a core); or a Dask client, cluster or scheduler's address.
    time_limit
        Seconds after which a row is stopped and marked as failed.
    retry_failed
        Solve stored rows that are not ok again.
    worker_wait
        Seconds to wait while there is no worker at all (default: an hour).
    """
    from sweeps.table.sweep import make_design, run_sweep

    model = get_model(model)
    return run_sweep(
        model,
        make_design(model, vary=vary, fixed=fixed, samples=samples, seed=seed, grid=grid, points=points),
        fixed=fixed,
        seed=seed,
        out=out,
        placement=Placement(workers, client, time_limit, worker_wait),
        retry_failed=retry_failed,
    )
