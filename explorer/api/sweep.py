"""`sweep` solves a model at many points and stores the table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    correlation: Mapping[tuple[str, str], float] | None = None,
    replicates: int | None = None,
    paths: str | Sequence[str] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
    retry_failed: bool = False,
    worker_wait: float | None = None,
    dashboard: bool = False,
) -> Table:
    """Solve a model at many points on Dask and store the table. Called again, it computes only what is missing.

    Parameters
    ----------
    model : str or Model
        A shipped model's name, "path.py:name", "module:name", or a model.
    vary : mapping, optional
        The parameters of a Sobol design. Each has a pair (low, high), a `LogRange`, an `IntegerRange`, a list of
        choices, or a SciPy distribution such as `stats.lognorm(0.3, scale=2.5)`. The default is the model's own box.
        A group takes a `Vector`, `Shares` or `Schedule`, or one range for all its members.
    fixed : mapping, optional
        Values for parameters that are not varied. The rest take their defaults.
    samples : int, optional
        The number of Sobol points, best a power of two. The default is 1,024. More points extend a stored sweep.
    seed : int
        The seed of the Sobol sequence and of the rows' seeds.
    grid : mapping, optional
        Instead of Sobol points, every combination of listed values. It may also list values of `seed`.
    points : DataFrame, mapping or path, optional
        Instead of Sobol points, these rows.
    correlation : mapping, optional
        Spearman's rank correlation for pairs of varied parameters, as in `{("r0", "duration"): 0.6}`.
    replicates : int, optional
        Solve each point this many times, with different seeds. More replicates extend a stored sweep.
    paths : list of str, optional
        The time series to store. By default a shipped model stores none, and your own model all that it returns.
    out : str or Path, optional
        The table's folder. Without it, the table lasts as long as the returned object.
    workers : int, optional
        The number of local workers. The default is one per core.
    client : optional
        Instead of local workers, a Dask client, a Dask cluster or a scheduler's address.
    time_limit : float, optional
        Seconds after which a row is stopped and marked as failed.
    retry_failed : bool
        Solve stored rows that are not ok again.
    worker_wait : float, optional
        Seconds to wait while there is no worker at all. The default is an hour.
    dashboard : bool
        Show Dask's dashboard of the local workers, on this machine only, and print its address. It needs bokeh.

    Returns
    -------
    Table
        One row per run, with the columns `run_id`, the inputs, the outcomes, `status` and `message`.

    Raises
    ------
    StorageError
        If `out` holds a sweep of another model or with other settings. The message names the difference.

    Examples
    --------
    >>> from scipy import stats
    >>> vary = {"r0": stats.lognorm(0.3, scale=2.5), "duration": (4, 12)}
    >>> swept = explorer.sweep("travel", vary=vary, correlation={("r0", "duration"): 0.6}, samples=16, workers=1)
    >>> swept.inputs, len(swept)
    (['r0', 'duration'], 16)
    """
    from sweeps.table.sweep import make_design, run_sweep  # It needs pandas and pyarrow.

    model = get_model(model).declaring(vary, grid)
    return run_sweep(
        model,
        make_design(
            model,
            vary=vary,
            fixed=fixed,
            samples=samples,
            seed=seed,
            grid=grid,
            points=points,
            correlation=correlation,
            replicates=replicates,
        ),
        fixed=fixed,
        seed=seed,
        out=out,
        placement=Placement(workers, client, time_limit, worker_wait, dashboard),
        retry_failed=retry_failed,
        paths=paths,
    )
