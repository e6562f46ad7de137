"""The local phases of the direct search: a descent along one variable at a time, and a smooth polish."""

import warnings
from typing import Any

import numpy as np
from scipy import optimize

from explorer.search.budget import Budget
from explorer.search.task import Trial, is_continuous, level_count, value_at
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Choice

# Steps are shares of a range. The first crosses small bumps. Below the last, the polish is quicker.
_FIRST_STEP = 1 / 8
_LAST_STEP = 1 / 32
_INSIDE = 1e-7  # COBYQA approaches a limit from either side, so it aims this far inside.


def descend(budget: Budget, best: Trial) -> Trial:
    """Move one variable at a time in shrinking steps. The first pass also tries the bounds."""
    step = _FIRST_STEP
    with_bounds = True
    finest = min(_LAST_STEP, *(0.5 / level_count(each) or 1 for each in budget.task.domains.values()))
    # A descent that is still behind the leader after its long steps is given up.
    while step >= finest and (step > _FIRST_STEP / 4 or budget.rank(best) <= budget.rank(budget.leader())):
        moves = 0
        best = _bend_schedules(budget, best, step)
        for index, name in enumerate(budget.task.domains):
            values = _neighbours(budget, name, budget.unit(best)[index], step, with_bounds)
            nearest = min(
                budget.try_points([budget.task.moved(best.point, name, value) for value in values]), key=budget.rank
            )
            if budget.rank(nearest) < budget.rank(best):
                best = nearest
                moves += 1
        if moves < 2:
            step /= 2
        with_bounds = False
    return best


def _bend_schedules(budget: Budget, best: Trial, step: float) -> Trial:
    """Raise or lower a whole schedule, and then ever shorter stretches of it, before any single knot moves."""
    for knots in budget.task.schedules:
        places = np.linspace(0, 1, len(knots))
        bends = [np.ones(len(knots))]
        for stretches in (2**power for power in range(1, (len(knots) // 2).bit_length())):
            bends += [np.maximum(1 - np.abs(stretches * places - middle), 0) for middle in range(stretches + 1)]
        for bend in bends:
            units = np.tile(budget.unit(best), (2, 1))
            units[:, knots] += np.outer([-step, step], bend)
            best = min([best, *budget.try_units(units)], key=budget.rank)
    return best


def _neighbours(budget: Budget, name: str, place: float, step: float, with_bounds: bool) -> list[Any]:
    domain = budget.task.domains[name]
    if isinstance(domain, Choice):
        return list(domain.values)
    step = max(step, 1 / level_count(domain))
    places = [place - step, place + step, *((0.0, 1.0) if with_bounds else ())]
    return [value_at(domain, min(max(each, 0.0), 1.0)) for each in places]


def polish(budget: Budget, start: Trial, most: int) -> Trial:
    """Run COBYQA on the continuous variables. It can follow a curved valley or a binding constraint."""
    task = budget.task
    free = np.array([is_continuous(domain) for domain in task.domains.values()])
    if not (free.any() and most and task.solved(start)):
        return start
    unit = budget.unit(start)
    origin = unit[free]
    tried = [start]
    costs = [cost for _, cost in map(budget.rank, budget.reached) if cost < np.inf]
    scale = np.ptp(costs) or 1.0
    cost_of_failure = max(costs) + scale

    def trial_at(place: Floats) -> Trial:
        if np.abs(place - origin).max() < 1e-12:
            return start
        unit[free] = place
        tried.extend(budget.try_units([unit]))
        return tried[-1]

    def cost(place: Floats) -> float:
        return float((min(budget.rank(trial_at(place))[1], cost_of_failure) - budget.rank(start)[1]) / scale)

    def slack(place: Floats) -> list[float]:
        trial = trial_at(place)
        excesses = task.excesses((trial if task.solved(trial) else start).outcomes)
        return [-excess / budget.scales.get(name, 1) - _INSIDE for name, excess in excesses.items()]

    limits = [optimize.NonlinearConstraint(slack, 0, np.inf)] if task.excesses(start.outcomes) else []
    options = {"initial_tr_radius": _LAST_STEP / 2, "final_tr_radius": 1e-7, "maxfev": max(most, 2 * len(origin) + 2)}
    bounds = [(0, 1)] * len(origin)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        optimize.minimize(cost, origin, method="COBYQA", bounds=bounds, constraints=limits, options=options)
    return min(tried, key=budget.rank)
