"""`model` makes a model of the user's own function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sweeps.inputs.parameters import Outcome, Parameter
from sweeps.model.function import FunctionModel


def model(
    *,
    parameters: Mapping[str, Any] | Iterable[Parameter],
    outcomes: Iterable[str | Outcome] = (),
    vectorised: bool = False,
    period: str | None = None,
) -> Callable[[Callable[..., Any]], FunctionModel]:
    """Make a model of a Python or numba function. Use it as a decorator.

    The function returns a dict of numbers, and perhaps of time series: a pandas Series, or an array that is counted
    from 0. A Series by label or a DataFrame of periods by labels is a group. It reports a failed solve with
    `"converged": False`. If it has an argument `seed`, each row gets its own.

    Parameters
    ----------
    parameters : mapping, or list of Parameter
        The model's box. Each argument has a pair (low, high), a `LogRange`, an `IntegerRange`, a list of choices or a
        SciPy distribution. One that is an array has a `Vector`, `Shares` or `Schedule`. Any other argument with a
        default can be fixed or varied too.
    outcomes : list of str or Outcome, optional
        Needed only to give units, to allow NaN, or to name the values of a tuple, list or array that is returned.
    vectorised : bool
        The function takes an array for each argument and returns arrays.
    period : {"day", "week", "month", "quarter", "year"}, optional
        What the periods of its paths count. An index or a column of such a name says the same.

    Returns
    -------
    callable
        The decorator. It returns a `Model`, which can still be called like the function.

    Examples
    --------
    >>> @explorer.model(parameters={"r0": (1, 4)})
    ... def threshold(r0):
    ...     return {"herd_immunity": 1 - 1 / r0}
    >>> threshold.simulate(r0=4).outcomes
    {'herd_immunity': 0.75}
    """
    declared = [outcomes] if isinstance(outcomes, str) else outcomes
    return lambda function: FunctionModel(function, parameters, declared, vectorised, period)
