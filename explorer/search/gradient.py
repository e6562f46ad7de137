"""A local search by L-BFGS-B, for thousands of variables whose gradient is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from sweeps.core.types import Floats

#: It returns the cost and its gradient, or None where there is no solution.
CostAndGradient = Callable[[Floats], tuple[float, Floats] | None]

# The gains of interest are small beside the cost, so the search goes on until they are near rounding.
_OPTIONS = {"ftol": 1e-11, "gtol": 1e-5, "maxcor": 20}


class _StopError(Exception):
    pass


@dataclass(frozen=True)
class LocalMinimum:
    place: Floats
    cost: float
    #: How much lower the cost is than at the start.
    gain: float
    #: False if the solves ran out while the cost was still falling.
    converged: bool


def follow_gradient(
    function: CostAndGradient, start: Floats, low: Floats, high: Floats, most_solves: int
) -> LocalMinimum | None:
    """Return the bottom of the valley that `start` is in, or None if there is no gradient at the start."""
    costs: list[float] = []
    best = start
    solves = 0

    def cost(place: Floats) -> tuple[float, Floats]:
        nonlocal best, solves
        if solves == most_solves:
            raise _StopError
        solves += 1
        answer = function(place)
        if answer is None and not costs:
            raise _StopError
        if answer is None:  # This is a wall, from which the line search steps back.
            return costs[0] + abs(costs[0]) + 1, np.zeros(len(place))
        if answer[0] <= min(costs, default=np.inf):
            best = place.copy()
        costs.append(answer[0])
        return answer

    options = _OPTIONS | {"maxfun": most_solves + 1, "maxiter": most_solves + 1}
    try:
        end = optimize.minimize(
            cost, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(low, high), options=options
        )
    except _StopError:
        return LocalMinimum(best, min(costs), costs[0] - min(costs), False) if costs else None
    return LocalMinimum(end.x, float(end.fun), max(costs[0] - float(end.fun), 0.0), True)
