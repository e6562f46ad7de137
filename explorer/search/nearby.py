"""A smooth local search whose steps follow the size of the variables themselves, however wide their bounds are."""

import warnings
from contextlib import suppress

import numpy as np
from scipy import optimize

from explorer.search.task import Task, Trial, TryPoints, own_size
from sweeps.core.types import Floats

# These are shares of each variable's own size.
_FIRST_RADIUS = 0.1
_LAST_RADIUS = 1e-7


class _SpentError(Exception):
    pass


def polish_nearby(task: Task, solve: TryPoints, start: Trial, most: int) -> Trial:
    """Run COBYQA on the continuous variables with up to `most` solves, and return the best trial."""
    ranges = task.ranges
    if not (ranges and task.solved(start)):
        return start
    origin = np.array([start.point[name] for name in ranges], dtype=np.float64)
    sizes = np.array([own_size(domain, start.point[name]) for name, domain in ranges.items()])
    low, high = np.array([(domain.low, domain.high) for domain in ranges.values()], dtype=np.float64).T
    tried = [start]
    scale = 0.0

    def cost(steps: Floats) -> float:
        nonlocal scale
        if not steps.any():
            return 0.0
        if len(tried) > most:
            raise _SpentError
        values = np.clip(origin + steps * sizes, low, high).tolist()
        tried.extend(solve([task.with_totals(start.point | dict(zip(ranges, values, strict=True)))]))
        change = task.cost(tried[-1]) - task.cost(start)
        if not np.isfinite(change):
            return 1.0
        scale = scale or abs(change)  # The first change sets the unit, so the units of the cost do not matter.
        return change / (scale or 1)

    bounds = optimize.Bounds((low - origin) / sizes, (high - origin) / sizes)
    options = {"initial_tr_radius": _FIRST_RADIUS, "final_tr_radius": _LAST_RADIUS}
    with warnings.catch_warnings(), suppress(_SpentError):
        warnings.simplefilter("ignore", RuntimeWarning)
        optimize.minimize(cost, np.zeros(len(origin)), method="COBYQA", bounds=bounds, options=options)
    return min(tried, key=task.cost)
