"""The economy without disease, and the path of value gaps Δ that reproduces itself."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, NotConvergedError, Values
from explorer.models.tariffs.constants import TARIFF, Economy
from explorer.models.tariffs.equations import (
    GROUPS,
    INFECTED,
    RECOVERED,
    STATES,
    SUSCEPTIBLE,
    UNKNOWNS,
    WEEK,
    Week,
    step_epidemic,
    step_values,
    value_gap,
)
from explorer.models.tariffs.markets import (
    MARKET_TOLERANCE,
    Market,
    clear_market,
    clear_regularly,
    market_without_disease,
    renew_jacobian,
)
from explorer.numerics.compilation import cached, compiled, inlined
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

# Values are near 6,500, so a gap is known to about 1e-11 at best.
TOLERANCE = 1e-8
# With this memory and damping the model's own box needs at most 17 passes.
MOST_PASSES = 80
ANDERSON_DEPTH = 6
DAMPING = 0.7
SOLVED, IRREGULAR, UNSETTLED = range(3)
JUMPS = "in some week the markets have several equilibria, and prices jump from one to another"


class Path(NamedTuple):
    """The first axis of every array is the week. People and values also have the week of the vaccine."""

    people: Floats
    values: Floats
    gap: Floats
    rates: Floats
    unknowns: Floats
    weeks: Any  # `WEEK` records
    factors: Floats
    pivots: Any


class _Attempt(NamedTuple):
    status: int
    passes: int
    path: Path
    jumps: int  # The number of weeks whose prices could not be reached from those of the week before


@inlined
def _market(path: Path, t: int, week: Any, scratch: Floats) -> Market:
    return Market(
        path.people[t], path.gap[t], path.rates[t], path.unknowns[t], week, path.factors[t], path.pivots[t], scratch
    )


@compiled
def _walk_forward(economy: Economy, path: Path, healthy: Market, warm: bool, tolerance: float) -> bool:
    """Each week starts from its own last solution if the path is `warm`, and otherwise from the week before."""
    for t in range(len(path.rates)):
        market = _market(path, t, path.weeks[t : t + 1], healthy.scratch)
        if not (warm and clear_market(economy, market, tolerance)):
            before = _market(path, t - 1, healthy.week, healthy.scratch) if t else healthy
            for row in range(UNKNOWNS):
                market.unknowns[row] = before.unknowns[row]
                market.pivots[row] = before.pivots[row]
                for column in range(UNKNOWNS):
                    market.factors[row, column] = before.factors[row, column]
            if not clear_market(economy, market, tolerance):
                return False
        step_epidemic(economy, path.people[t], path.weeks[t], path.people[t + 1])
    return True


@compiled
def _walk_carefully(economy: Economy, path: Path, healthy: Market, usual_sign: float) -> int:
    """Give each week the regular solution nearest to the week before. Return the jumps, or -1 if a week has none."""
    jumps = 0
    for t in range(len(path.rates)):
        before = path.unknowns[t - 1] if t else healthy.unknowns
        tries = clear_regularly(economy, _market(path, t, path.weeks[t : t + 1], healthy.scratch), before, usual_sign)
        if tries == 0:
            return -1
        jumps += tries > 1
        step_epidemic(economy, path.people[t], path.weeks[t], path.people[t + 1])
    return jumps


@compiled
def _new_path(economy: Economy, rates: Floats, after_vaccine: Week, first_gap: float) -> Path:
    weeks = len(rates)
    discount = economy.discount
    people = np.zeros((weeks + 1, STATES, GROUPS))
    values = np.zeros((weeks + 1, STATES, GROUPS))
    for group in range(GROUPS):
        seed = (economy.seed_a, economy.seed_b)[group // 2]
        people[0, SUSCEPTIBLE, group] = (1 - seed) / 2
        people[0, INFECTED, group] = seed / 2
        well = after_vaccine.utility[RECOVERED, group] / (1 - discount)
        ill = after_vaccine.utility[INFECTED, group] + discount * economy.recovery * well
        values[weeks, SUSCEPTIBLE, group] = values[weeks, RECOVERED, group] = well
        values[weeks, INFECTED, group] = ill / (1 - discount * (1 - economy.recovery - economy.death))
    gap = np.full((weeks, GROUPS), first_gap)
    unknowns = np.zeros((weeks, UNKNOWNS))
    record = np.zeros(weeks, WEEK)
    factors = np.zeros((weeks, UNKNOWNS, UNKNOWNS))
    pivots = np.zeros((weeks, UNKNOWNS), np.int64)
    return Path(people, values, gap, rates, unknowns, record, factors, pivots)


@compiled
def _walk_backward(economy: Economy, path: Path, image: Floats) -> float:
    """Write the gaps that the values imply to `image`, and return their largest distance from the path's own."""
    change = 0.0
    for t in range(len(path.rates) - 1, -1, -1):
        step_values(economy, path.people[t], path.weeks[t], path.values[t + 1], path.values[t])
        for group in range(GROUPS):
            image[GROUPS * t + group] = value_gap(economy, path.values[t + 1], group)
            change = max(change, abs(image[GROUPS * t + group] - path.gap[t, group]))
    return change


@compiled
def _iterate(economy: Economy, path: Path, healthy: Market) -> _Attempt:
    guess = path.gap.ravel()
    image = np.empty(path.gap.size)
    iteration = new_iteration(path.gap.size, ANDERSON_DEPTH, DAMPING)
    start(iteration, 0)
    cleared = False
    change = 1.0
    for passes in range(1, MOST_PASSES + 1):
        # Markets need not clear to the last digit while the gaps are still far from their solution.
        tolerance = max(1e-7 * min(change, 1.0), MARKET_TOLERANCE)
        cleared = _walk_forward(economy, path, healthy, cleared, tolerance)
        if passes == 1 and not cleared:
            break
        change = _walk_backward(economy, path, image) if cleared else 0.0
        if not cleared:
            image.fill(math.nan)
        elif change < TOLERANCE and tolerance == MARKET_TOLERANCE:
            return _Attempt(SOLVED, passes, path, 0)
        advance(iteration, guess, image)
    return _Attempt(UNSETTLED, passes, path, 0)


@compiled
def _iterate_carefully(economy: Economy, path: Path, healthy: Market, usual_sign: float) -> _Attempt:
    """Take plain damped passes, since mixing fails when prices jump."""
    guess = path.gap.ravel()
    image = np.empty(path.gap.size)
    for passes in range(1, MOST_PASSES + 1):
        jumps = _walk_carefully(economy, path, healthy, usual_sign)
        if jumps < 0:
            break
        if _walk_backward(economy, path, image) < TOLERANCE:
            return _Attempt(SOLVED, passes, path, jumps)
        for index in range(len(guess)):
            guess[index] += DAMPING * (image[index] - guess[index])
    return _Attempt(UNSETTLED, passes, path, 0)


@cached
def _solve_path(economy: Economy, lasting: Floats, rates: Floats, normal: Any, first_gap: float) -> _Attempt:
    """Fill `normal[0]` with the week without disease under the `lasting` rates, and solve the weeks of `rates`."""
    healthy = market_without_disease(economy, lasting, normal)
    cleared = renew_jacobian(economy, healthy) != 0 and clear_market(economy, healthy, MARKET_TOLERANCE)
    path = _new_path(economy, rates, normal[0], first_gap)
    if not (cleared and len(rates)):
        return _Attempt(SOLVED if cleared else UNSETTLED, 0, path, 0)
    after_vaccine = normal.copy()
    usual_sign = renew_jacobian(economy, healthy)
    first = _iterate(economy, path, healthy)
    if first.status == UNSETTLED:
        second = _iterate_carefully(
            economy, _new_path(economy, rates, after_vaccine[0], first_gap), healthy, usual_sign
        )
        return second if second.status == SOLVED else first
    # Where the infected crowd into the cheaper service, demand can slope upward, and a week has several solutions.
    for t in range(len(rates)):
        if renew_jacobian(economy, _market(path, t, healthy.week, healthy.scratch)) != usual_sign:
            return _Attempt(IRREGULAR, first.passes, path, 0)
    return first


def _lasting(tariff_a: float, tariff_b: float) -> Floats:
    return np.array([0.0] * TARIFF + [tariff_a] * 2 + [tariff_b] * 2)


def without_disease(economy: Economy, tariff_a: float = 0.0, tariff_b: float = 0.0) -> Week:
    """Return a week with nobody ill and no taxes."""
    normal = np.zeros(1, WEEK)
    if _solve_path(economy, _lasting(tariff_a, tariff_b), np.empty((0, 2 * TARIFF)), normal, 0.0).status != SOLVED:
        raise NotConvergedError("no prices were found that clear the markets without disease")
    return normal[0]


@lru_cache(maxsize=16)
def _trade_war_tariff(economy: Economy) -> float:
    """Return the common tariff at which A's mean utility has no slope in A's own."""
    from scipy.optimize import brentq

    def slope(tariff: float) -> float:
        above, below = (without_disease(economy, tariff + step, tariff) for step in (1e-4, -1e-4))
        return float(above["utility"][SUSCEPTIBLE, :2].mean() - below["utility"][SUSCEPTIBLE, :2].mean())

    high = 0.25
    while slope(high) > 0:
        if (high := 2 * high) > 1000:
            raise NotConvergedError("the trade war has no tariff below 100,000%")
    return float(brentq(slope, 0, high, xtol=1e-10))


def lasting_tariff(economy: Economy, values: Values) -> float:
    return float(values["base_tariff"] + (_trade_war_tariff(economy) if values["trade_war"] else 0))


def solve(economy: Economy, lasting: float, rates: Floats, first_gap: float = 0.0) -> tuple[Path, int, str]:
    """Return the equilibrium under these weekly rates, the passes that it took, and any remark."""
    status, passes, path, jumps = _solve_path(economy, _lasting(lasting, lasting), rates, np.zeros(1, WEEK), first_gap)
    infected = path.people[:-1, INFECTED].reshape(-1, 2, 2).sum(axis=2)
    if status != UNSETTLED or passes == 1:
        if path.weeks["risk"].max() > 1:
            raise ImpossibleError("the weekly chance of infection exceeds 1; lower the transmission")
        if economy.recovery + economy.death + economy.congestion * infected.max() > 1:
            raise ImpossibleError("the weekly chance of recovery or death exceeds 1; lower congestion")
    if status == IRREGULAR:
        raise NotConvergedError("irregular: some week has several equilibria, and the model does not say which holds")
    if status == UNSETTLED:
        raise NotConvergedError(f"no equilibrium was found in {passes} passes")
    return path, passes, JUMPS if jumps else ""
