"""`optimize` searches for the best policy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.policy.optimum import Plan
from explorer.policy.results import Optimum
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
    uncertain: Mapping[str, Any] | None = None,
    criterion: str | None = None,
    scenarios: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    surrogate: Any = None,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Optimum:
    """Search for the best policy. Every reported number is solved on the model.

    Parameters
    ----------
    levers
        A pair is a range and a list is a set of choices. "path" chooses a value for every period, where the model
        allows it. Without levers, one of `model.problems` is solved.
    constraints
        The lowest and highest allowed value of some outcomes, with None for no limit.
    problem
        The name of one of `model.problems`. Other arguments change it.
    uncertain, criterion, scenarios
        Ranges of uncertain parameters; "mean", "tail" (the mean of the worst tenth) or "regret" (the largest);
        and the size of their Sobol sample (default 32). Constraints then apply to means.
    trials
        The number of policies to solve on the model: 200, or 60 with a surrogate.
    surrogate
        A surrogate or its folder. It is searched first, and its best few policies start the search on the model.
    out
        A folder for the Optuna study. Called again, the search resumes, and more `trials` extend it.
    workers, client
        Solve on Dask, as in `sweep`. Without them the model runs in this process.
    """
    plan = Plan(
        get_model(model),
        problem,
        seed,
        levers=levers,
        minimize=minimize,
        maximize=maximize,
        fixed=fixed,
        constraints=constraints,
        uncertain=uncertain,
        criterion=criterion,
        scenarios=scenarios,
        trials=trials,
    )
    if isinstance(surrogate, str | Path):
        from explorer.api.load_surrogate import load_surrogate

        surrogate = load_surrogate(surrogate)
    return plan.run(out, workers, client, surrogate)
