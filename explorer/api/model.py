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
) -> Callable[[Callable[..., Any]], FunctionModel]:
    """Make a model of a Python or numba function that returns a dict of numbers.

    Parameters
    ----------
    parameters
        The model's box: a pair, `LogRange`, `IntegerRange` or list for each argument; or a list of `Parameter`.
    outcomes
        Needed only to give units, to allow NaN, or to name the values of a function that returns a tuple.
    vectorised
        The function takes an array for each argument and returns arrays.

    A function with an argument `seed` gets one for each row. It reports a failed solve by returning `converged=False`.
    """
    declared = [outcomes] if isinstance(outcomes, str) else outcomes
    return lambda function: FunctionModel(function, parameters, declared, vectorised)
