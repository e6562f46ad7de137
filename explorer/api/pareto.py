"""`pareto` finds the policies that trade two or three outcomes against each other."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.front import Front
from explorer.policy.front_plan import DEFAULT_TRIALS, FrontPlan
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model


def pareto(
    model: str | Model,
    levers: Mapping[str, Any],
    *,
    minimize: str | Sequence[str] | None = None,
    maximize: str | Sequence[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    replicates: int | None = None,
    trials: int = DEFAULT_TRIALS,
    guided: bool | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
) -> Front:
    """Find the Pareto front of two or three outcomes: the policies that no other beats in all of them.

    Parameters
    ----------
    model : str or Model
        The model.
    levers : mapping
        A pair is a range, and a list is a set of choices.
    minimize, maximize : str or list of str
        Two or three objectives in all.
    fixed : mapping, optional
        Values for other parameters. The rest take their defaults.
    constraints : mapping, optional
        The lowest and the highest allowed value of some outcomes, with None for no limit. For a random model they
        apply to means, and a policy stays on the front only if fresh seeds bear them out.
    replicates : int, optional
        The number of seeds that each policy meets. The default for a model that takes `seed` is 32.
    trials : int
        The number of policies to solve on the model.
    guided : bool, optional
        True lets Gaussian processes propose every trial, and False none. By default they propose the first 400, or all
        if there are more than eight workers.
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
    Front
        Its `front` has one row per policy, with the levers and the outcomes.

    Examples
    --------
    >>> objectives = ["deaths_home", "welfare_loss_home"]
    >>> explorer.pareto("travel", {"distancing_home": (0, 0.5)}, minimize=objectives, trials=20).objectives
    ['deaths_home', 'welfare_loss_home']
    """
    plan = FrontPlan(
        get_model(model),
        seed,
        trials,
        levers=levers,
        minimize=minimize,
        maximize=maximize,
        fixed=fixed,
        constraints=constraints,
        replicates=replicates,
        guided=guided,
    )
    return plan.run(out, Placement(workers, client, time_limit))
