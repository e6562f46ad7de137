"""`optimize` searches for the best policy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.fitting.folder import opened
from explorer.policy.optimum import Optimum
from explorer.policy.optimum_plan import OptimumPlan
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model


def optimize(
    model: str | Model,
    levers: Mapping[str, Any] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    problem: str | None = None,
    uncertain: Any = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    criterion: str | None = None,
    scenarios: int | None = None,
    replicates: int | None = None,
    trials: int | None = None,
    guided: bool | None = None,
    seed: int = 0,
    surrogate: Any = None,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
) -> Optimum:
    """Search for the best policy. Every reported number is solved on the model.

    Parameters
    ----------
    model : str or Model
        The model.
    levers : mapping, optional
        A pair is a range, and a list is a set of choices. "path" chooses a value for every period, where the model
        allows it. Without levers, one of `model.problems` is solved.
    minimize, maximize : str
        The objective. Give one of them.
    fixed : mapping, optional
        Values for other parameters. The rest take their defaults.
    constraints : mapping, optional
        The lowest and the highest allowed value of some outcomes, with None for no limit. They apply to means.
    problem : str, optional
        The name of one of `model.problems`. Other arguments change it.
    uncertain : mapping, Fit, DataFrame or path, optional
        A range or distribution for each uncertain parameter, or a fit, or any table of joint draws.
    correlation : mapping, optional
        Rank correlations between the distributions under `uncertain`, as in `sweep`.
    criterion : {"mean", "tail", "regret"}, optional
        The mean over scenarios and seeds, the mean of the worst tenth of the runs, or the largest regret.
    scenarios : int, optional
        The number of draws of the uncertain parameters. The default is 32.
    replicates : int, optional
        The number of seeds that each policy meets. For a model that takes `seed` the default is 32, or 4 in each
        scenario, or 8 in each for regret.
    trials : int, optional
        The number of policies to solve on the model. The default is 200, or 60 with a surrogate.
    guided : bool, optional
        True lets a Gaussian process propose every trial, which suits a slow model, and False none. By default it
        proposes the first 50 to 120, or all if there are more than two workers.
    surrogate : Surrogate or path, optional
        It is searched first, and its best few policies start the search on the model.
    seed : int
        The seed of everything random.
    out : str or Path, optional
        A folder for the search. Called again, it continues where it stopped, and more `trials` extend it.
    workers, client
        Solve on Dask, as in `sweep`. Without them, one solve runs at a time.
    time_limit : float, optional
        Seconds after which a solve is stopped and counts as failed.

    Returns
    -------
    Optimum
        Its `policy`, the objective's `value`, and the `gain` over no policy. For a random model or uncertain
        parameters, `fresh` has these from new runs, with intervals and verdicts.

    Examples
    --------
    >>> @explorer.model(parameters={"cut": (0, 1)})
    ... def outbreak(cut):
    ...     return {"loss": 6 * (1 - cut) + 5 * cut**2}
    >>> found = explorer.optimize(outbreak, {"cut": (0, 1)}, minimize="loss", trials=20)
    >>> round(found.policy["cut"], 2), round(found.gain, 2)
    (0.6, 1.8)
    """
    plan = OptimumPlan(
        get_model(model),
        problem,
        seed,
        levers=levers,
        minimize=minimize,
        maximize=maximize,
        fixed=fixed,
        constraints=constraints,
        uncertain=opened(uncertain),
        correlation=correlation,
        criterion=criterion,
        scenarios=scenarios,
        replicates=replicates,
        trials=trials,
        guided=guided,
    )
    if isinstance(surrogate, str | Path):
        from explorer.api.load_surrogate import load_surrogate  # It needs torch.

        surrogate = load_surrogate(surrogate)
    return plan.run(out, Placement(workers, client, time_limit), surrogate)
