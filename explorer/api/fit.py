"""`fit` finds the posterior of a model's parameters from observed data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from explorer.api.get_model import get_model
from explorer.fitting.plan import FitPlan
from explorer.fitting.result import DEFAULT_LEVEL, Fit
from sweeps.execution.placement import Placement
from sweeps.model.contract import Model


def fit(
    model: str | Model,
    observed: Any,
    *,
    noise: Any = None,
    priors: Mapping[str, Any] | None = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    fixed: Mapping[str, Any] | None = None,
    start: Any = None,
    time: str | None = None,
    aggregate: str | Mapping[str, str] | None = None,
    method: str | None = None,
    level: float = DEFAULT_LEVEL,
    solves: int | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    time_limit: float | None = None,
) -> Fit:
    """Find the posterior of a model's parameters, given observed outcomes and paths.

    It samples a quick model itself, learns a surrogate of a slow one, and learns the likelihood of a random one. True
    solves then test the result, and it warns of every reason not to believe it.

    Parameters
    ----------
    model : str or Model
        The model to fit. If it takes `seed`, the variance between its runs is part of the likelihood.
    observed : mapping, DataFrame or path
        By name, a number for an outcome, or a pair of numbers as a target that it must lie in, and a Series, list or
        file for a path. A Series is indexed by the model's
        periods or by dates, and may have gaps. A table has a column per path, beside one of dates or periods.
        A group comes by label: as a Series, as a DataFrame of periods by labels, or in a table with a column of labels.
    noise : mapping, or one value for all
        How each was measured. A number is a standard deviation. "poisson" has no scale, and "normal", "lognormal" and
        "negative-binomial" have one that is fitted. `("negative-binomial", prior)` gives that scale a prior or a value.
        `("binomial", tested)` is for counts among some who were tested, where the model gives the chance.
        A function of the observed and the predicted values gives a log-likelihood. A random model may have none.
    priors : mapping, optional
        The parameters to fit, each with a range or a SciPy distribution. The default is the model's own box.
    correlation : mapping, optional
        Rank correlations of the priors, as in `sweep`.
    fixed : mapping, optional
        Values for other parameters. The rest take their defaults.
    start : str or date, optional
        The date of period 0, if the data have dates and the model only counts its periods.
    time : str, optional
        The table's column of dates or periods, where its name is not one that we know.
    aggregate : {"sum", "mean", "point"} or mapping, optional
        What data that are coarser than the model are, for all paths or by name. A sum or a mean covers the periods
        since the observation before, up to its own. The first covers as many as the second.
    method : {"exact", "surrogate", "neural"}, optional
        Left out, it is chosen, and the result's `method` says which.
    level : float
        The level of the intervals in `summary` and `band`.
    solves : int, optional
        The most true solves to use. A larger number continues a stored fit. Left out, it is 512, or what a quick model
        manages in about a minute if it needs them.
    seed : int
        The seed of everything random.
    out : str or Path, optional
        A folder for the waves and the draws. Called again, the fit continues where it stopped.
    workers, client, time_limit
        Where to solve, and for how many seconds per solve, as in `sweep`.

    Returns
    -------
    Fit
        Its `draws` are a DataFrame with one column per parameter. It also has `summary`, `confirmed`, `plot` and more.

    Examples
    --------
    >>> @explorer.model(parameters={"rate": (0, 1)})
    ... def growth(rate):
    ...     return {"cases": 10 * np.exp(rate * np.arange(6))}
    >>> fitted = explorer.fit(growth, {"cases": [9, 17, 26, 47, 72, 123]}, noise="poisson", solves=128, workers=1)
    >>> round(float(fitted.summary.loc["rate", "mean"]), 1)
    0.5
    """
    plan = FitPlan(
        get_model(model),
        observed,
        noise=noise,
        priors=priors,
        correlation=correlation,
        fixed=fixed,
        start=start,
        time=time,
        aggregate=aggregate,
        method=method,
        level=level,
        solves=solves,
        seed=seed,
    )
    return plan.run(out, Placement(workers, client, time_limit))
