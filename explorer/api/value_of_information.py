"""`value_of_information` says what it would be worth to learn a parameter before choosing a policy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.api.get_model import get_model
from explorer.fitting.folder import opened
from explorer.fitting.information.plan import DEFAULT_SOLVES, InformationPlan
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model


def value_of_information(
    model: str | Model,
    levers: Mapping[str, Any],
    *,
    uncertain: Any,
    minimize: str | None = None,
    maximize: str | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    fixed: Mapping[str, Any] | None = None,
    solves: int = DEFAULT_SOLVES,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
) -> pd.DataFrame:
    """Estimate the expected gain from learning each uncertain parameter, or all, before choosing the policy.

    This is the expected value of partial and of whole perfect information. Learning a parameter also tells something
    of those that are correlated with it, and that counts.

    Parameters
    ----------
    model : str or Model
        The model.
    levers : mapping
        The policy's levers. A pair is a range, and a list is a set of choices.
    uncertain : Fit, DataFrame, path or mapping
        A fit, a table of joint draws, or a range or distribution for each uncertain parameter.
    minimize, maximize : str
        The outcome whose mean the policy serves. Give one of them.
    groups : mapping, optional
        Named lists of parameters that would be learned together, as by one study.
    correlation : mapping, optional
        Rank correlations between distributions under `uncertain`, as in `sweep`.
    fixed : mapping, optional
        Values for other parameters. The rest take their defaults.
    solves : int
        The most true solves to use. Half train a surrogate, and half check what it proposes. More narrow the intervals.
    seed : int
        The seed of everything random.
    out : str or Path, optional
        A folder for the solves. Called again, it goes on where it stopped, and a larger `solves` adds to them.
    workers, client, time_limit
        Where to solve, as in `optimize`.

    Returns
    -------
    DataFrame
        One row for each parameter, each group, and "all". `parameter` names it, `value` is the gain in the outcome's
        units, and `value_lower` and `value_upper` bound its 90% interval. Its `attrs` have the best `policy` while
        nothing is learned, whether true solves `confirmed` it, the `shortfall` by which another may be better, the
        numbers of its `rivals` and of the `checks` that compared them, and the numbers `solved` and `failed`.

    Examples
    --------
    >>> @explorer.model(parameters={"stock": (0, 1), "need": (0, 1)})
    ... def waste(stock, need):
    ...     return {"loss": (stock - need) ** 2}
    >>> need = {"need": (0, 1)}
    >>> worth = explorer.value_of_information(waste, {"stock": (0, 1)}, minimize="loss", uncertain=need, solves=256)
    >>> worth.set_index("parameter")["value"].round(2).to_dict()
    {'need': 0.08, 'all': 0.08}
    >>> round(worth.attrs["policy"]["stock"], 1), worth.attrs["confirmed"]
    (0.5, True)
    """
    plan = InformationPlan(
        get_model(model),
        levers,
        uncertain=opened(uncertain),
        minimize=minimize,
        maximize=maximize,
        groups=groups,
        correlation=correlation,
        fixed=fixed,
        solves=solves,
        seed=seed,
    )
    return plan.run(out, Placement(workers, client, time_limit))
