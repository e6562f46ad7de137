"""The economy without disease, and the path of value gaps Δ that reproduces itself."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, NotConvergedError, Values
from explorer.models.tariffs.constants import TARIFF, Economy
from explorer.models.tariffs.equations import (
    GROUPS,
    INFECTED,
    RECOVERED,
    RISK,
    ROWS,
    SUSCEPTIBLE,
    UNKNOWNS,
    UTILITY,
    step_epidemic,
    step_values,
    value_gap,
)
from explorer.models.tariffs.markets import Market, clear_market, quiet_market, renew_jacobian
from explorer.numerics.compilation import cached, compiled, inlined, source_digest
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

TOLERANCE, MARKET_TOLERANCE = 1e-8, 1e-13
MOST_PASSES = 80
SOLVED, IRREGULAR, UNSETTLED = range(3)


class Path(NamedTuple):
    """Every array starts with the week. People and values have one more, for the vaccine's."""

    people: Floats
    values: Floats
    gap: Floats
    rates: Floats
    unknowns: Floats
    weeks: Floats
    factors: Floats
    pivots: Any


@inlined
def _market(path: Path, t: int, week: Floats, room: Floats) -> Market:
    return Market(
        path.people[t], path.gap[t], path.rates[t], path.unknowns[t], week, path.factors[t], path.pivots[t], room
    )


@compiled
def _walk_forward(economy: Economy, path: Path, quiet: Market, warm: bool, tolerance: float) -> bool:
    """Each week starts from its own last solution if the path is `warm`, and otherwise from the week before."""
    for t in range(len(path.rates)):
        market = _market(path, t, path.weeks[t], quiet.room)
        if not (warm and clear_market(economy, market, tolerance)):
            before = _market(path, t - 1, quiet.week, quiet.room) if t else quiet
            for row in range(UNKNOWNS):
                market.unknowns[row], market.pivots[row] = before.unknowns[row], before.pivots[row]
                for column in range(UNKNOWNS):
                    market.factors[row, column] = before.factors[row, column]
            if not clear_market(economy, market, tolerance):
                return False
        step_epidemic(economy, path.people[t], path.weeks[t], path.people[t + 1])
    return True


@compiled
def _new_path(economy: Economy, rates: Floats, after_vaccine: Floats) -> Path:
    weeks, discount = len(rates), economy.discount
    people, values = np.zeros((weeks + 1, 3, GROUPS)), np.zeros((weeks + 1, 3, GROUPS))
    for group in range(GROUPS):
        seed = (economy.seed_a, economy.seed_b)[group // 2]
        people[0, SUSCEPTIBLE, group], people[0, INFECTED, group] = (1 - seed) / 2, seed / 2
        healthy = after_vaccine[UTILITY + RECOVERED, group] / (1 - discount)
        ill = after_vaccine[UTILITY + INFECTED, group] + discount * economy.recovery * healthy
        values[weeks, SUSCEPTIBLE, group] = values[weeks, RECOVERED, group] = healthy
        values[weeks, INFECTED, group] = ill / (1 - discount * (1 - economy.recovery - economy.death))
    gap, unknowns, record = np.zeros((weeks, GROUPS)), np.zeros((weeks, UNKNOWNS)), np.zeros((weeks, ROWS, GROUPS))
    factors, pivots = np.zeros((weeks, UNKNOWNS, UNKNOWNS)), np.zeros((weeks, UNKNOWNS), np.int64)
    return Path(people, values, gap, rates, unknowns, record, factors, pivots)


@compiled
def _iterate(economy: Economy, path: Path, quiet: Market) -> tuple[int, int]:
    guess, image, iteration = path.gap.ravel(), np.empty(path.gap.size), new_iteration(path.gap.size, 6, 0.7)
    start(iteration, 0)
    cleared, change = False, 1.0
    for passes in range(1, MOST_PASSES + 1):
        # Markets need not clear to the last digit for gaps that are still far from theirs.
        tolerance = max(1e-7 * min(change, 1.0), MARKET_TOLERANCE)
        cleared, change = _walk_forward(economy, path, quiet, cleared, tolerance), 0.0
        if passes == 1 and not cleared:
            break
        for t in range(len(path.rates) - 1, -1, -1):
            step_values(economy, path.people[t], path.weeks[t], path.values[t + 1], path.values[t])
            for group in range(GROUPS):
                image[GROUPS * t + group] = value_gap(economy, path.values[t + 1], group) if cleared else math.nan
                change = max(change, abs(image[GROUPS * t + group] - path.gap[t, group]))
        if cleared and change < TOLERANCE and tolerance == MARKET_TOLERANCE:
            return SOLVED, passes
        advance(iteration, guess, image)
    return UNSETTLED, passes


def _build_kernel(digest: str) -> Callable[..., Any]:
    def solve_path(economy: Economy, lasting: Floats, rates: Floats) -> tuple[int, int, Floats, Path, int]:
        """With no weeks of `rates`, only the economy without disease under the `lasting` rates is solved."""
        quiet = quiet_market(economy, lasting)
        cleared = renew_jacobian(economy, quiet) != 0 and clear_market(economy, quiet, MARKET_TOLERANCE)
        path, status, passes = _new_path(economy, rates, quiet.week), SOLVED if cleared else UNSETTLED, 0
        normal = quiet.week.copy()
        if cleared and len(rates):
            usual_sign = renew_jacobian(economy, quiet)
            status, passes = _iterate(economy, path, quiet)
            # Where the infected crowd into the cheaper service, demand can slope upward, with several solutions.
            for t in range(len(rates) if status == SOLVED else 0):
                if renew_jacobian(economy, _market(path, t, quiet.week, quiet.room)) != usual_sign:
                    status = IRREGULAR
        return status, passes, normal, path, len(digest)

    return cached(solve_path)


_kernel = _build_kernel(source_digest(__file__))


def _lasting(tariff_a: float, tariff_b: float) -> Floats:
    return np.array([0.0] * TARIFF + [tariff_a] * 2 + [tariff_b] * 2)


def without_disease(economy: Economy, tariff_a: float = 0.0, tariff_b: float = 0.0) -> Floats:
    """A week with nobody ill and no taxes."""
    status, _, week, _, _ = _kernel(economy, _lasting(tariff_a, tariff_b), np.empty((0, 2 * TARIFF)))
    if status != SOLVED:
        raise NotConvergedError("no prices were found that clear the markets without disease")
    return week


@lru_cache(maxsize=16)
def _trade_war_tariff(economy: Economy) -> float:
    """The common tariff at which A's mean utility has no slope in A's own."""
    from scipy.optimize import brentq

    def slope(tariff: float) -> float:
        above, below = (without_disease(economy, tariff + step, tariff)[UTILITY, :2].mean() for step in (1e-4, -1e-4))
        return float(above - below)

    high = 0.25
    while slope(high) > 0:
        if (high := 2 * high) > 1000:
            raise NotConvergedError("the trade war has no tariff below 100,000%")
    return float(brentq(slope, 0, high, xtol=1e-10))


def lasting_tariff(economy: Economy, values: Values) -> float:
    return float(values["base_tariff"] + (_trade_war_tariff(economy) if values["trade_war"] else 0))


def solve(economy: Economy, lasting: float, rates: Floats) -> tuple[Path, int]:
    """The equilibrium under these weekly rates, and the passes that it took."""
    status, passes, _, path, _ = _kernel(economy, _lasting(lasting, lasting), rates)
    infected = path.people[:-1, INFECTED].reshape(-1, 2, 2).sum(axis=2)
    if status != UNSETTLED or passes == 1:
        if path.weeks[:, RISK].max() > 1:
            raise ImpossibleError("the weekly chance of infection exceeds 1; lower the transmission")
        if economy.recovery + economy.death + economy.congestion * infected.max() > 1:
            raise ImpossibleError("the weekly chance of recovery or death exceeds 1; lower congestion")
    if status == IRREGULAR:
        raise NotConvergedError("irregular: some week has several equilibria, and the model does not say which holds")
    if status == UNSETTLED:
        raise NotConvergedError(f"no equilibrium was found in {passes} passes")
    return path, passes
