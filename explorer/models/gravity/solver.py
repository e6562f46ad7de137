"""The equilibria without disease, and the path of prices of infection that reproduces itself."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, NotConvergedError
from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.declarations import LAST_DAY
from explorer.models.gravity.dynamics import (
    ENDED,
    NO_WAGES,
    STAGE,
    STEP,
    STILL_RUNNING,
    describe_market,
    walk_backward,
    walk_forward,
)
from explorer.models.gravity.equations import Market, clear_market, contact_rate, new_market
from explorer.numerics.compilation import cached, compiled
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

# Prices are found to this relative precision, which is far finer than the error of a one-day step.
TOLERANCE = 1e-7
# The model's own box needs at most 12 passes with this memory, and no damping.
MOST_PASSES = 100
ANDERSON_DEPTH = 5
# The record of this many steps takes 30 MB per country.
MOST_STEPS = 2**18
# A rate above this many per day would need more than a hundred steps per day.
FASTEST_RATE = 50
# The price of infection lies between 0 and the cost of a sure infection, so the search starts in the middle.
FIRST_PRICE = 0.5
UNSETTLED = NO_WAGES + 1
TOO_FAST = NO_WAGES + 2


class Solution(NamedTuple):
    status: int
    passes: int
    step_days: float
    static: Any  # [regime, country] of `STEP`, without disease
    visits: Floats  # [regime, i, j], without disease
    contacts: Floats  # [regime, i, j]: B without disease
    record: Any  # [step, country] of `STEP`


class _Path(NamedTuple):
    status: int
    passes: int
    record: Any


@compiled
def _solve_path(economy: Economy, market: Market, free: Any, step_days: float, first_price: float) -> _Path:
    """The unknowns are the logarithms of the prices, each divided by f u / ξ, the cost of a sure infection."""
    count = len(economy.seed)
    record = np.empty((min(int(LAST_DAY / step_days), MOST_STEPS) + 2, count), STEP)
    stages = np.empty(count, STAGE)
    prices = np.zeros((1, count))
    guess = np.full(count, math.log(first_price))
    iteration = new_iteration(count, ANDERSON_DEPTH, 1.0)
    scale = np.zeros(count)
    has_fear = False
    for i in range(count):
        scale[i] = economy.behavioural * economy.fatality[i] * free[i].utility / economy.discount
        has_fear |= scale[i] > 0
    start(iteration, 0)
    for passes in range(1, MOST_PASSES + 1):
        for index in range(len(guess)):
            prices[index // count, index % count] = scale[index % count] * math.exp(guess[index])
        status, last = walk_forward(economy, market, prices, step_days, record, stages)
        if status != ENDED or not has_fear:
            return _Path(status, passes, record[: last + 1])
        if last >= len(prices):
            # The path is now longer than the unknowns. They are extended by a quarter more, since it may grow again.
            prices = np.empty((last + last // 4 + 8, count))
            shorter = guess
            guess = np.empty(prices.size)
            iteration = new_iteration(prices.size, ANDERSON_DEPTH, 1.0)
            start(iteration, 0)
            for index in range(len(guess)):
                guess[index] = shorter[min(index, len(shorter) - count + index % count)]
        walk_backward(economy, record[: last + 1], step_days, prices)
        image = guess.copy()
        for index in range(len(guess)):
            if scale[index % count] > 0:
                image[index] = math.log(max(prices[index // count, index % count] / scale[index % count], 1e-12))
        if advance(iteration, guess, image) < TOLERANCE:
            return _Path(ENDED, passes, record[: last + 1])
    return _Path(UNSETTLED, MOST_PASSES, record[:0])


@cached
def _solve_economy(economy: Economy, first_price: float) -> Solution:
    count = len(economy.seed)
    market = new_market(count)
    static = np.zeros((2, count), STEP)
    visits = np.zeros((2, count, count))
    contacts = np.zeros((2, count, count))
    status = ENDED
    fastest = 0.0
    for i in range(count):
        market.country[i].earners = economy.population[i]
    for regime in range(FREE, RESTRICTED + 1):
        status = status if clear_market(economy, regime, market) else NO_WAGES
        describe_market(economy, market, static[regime])
        for i in range(count):
            total = 0.0
            for j in range(count):
                visits[regime, i, j] = market.pair[i, j].visits
                contacts[regime, i, j] = contact_rate(economy, market, i, j)
                total += contacts[regime, i, j]
            fastest = max(fastest, total, economy.exit_rate[i])
    if status != ENDED or fastest > FASTEST_RATE:
        return Solution(TOO_FAST if status == ENDED else status, 0, 1.0, static, visits, contacts, static)
    # Above one per day, the fastest rate times the step is kept at a half or less.
    step_days = 1.0 if fastest <= 1 else 1 / (4 * math.ceil(fastest / 2))
    path = _solve_path(economy, market, static[FREE], step_days, first_price)
    return Solution(path.status, path.passes, step_days, static, visits, contacts, path.record)


def solve(economy: Economy, first_price: float = FIRST_PRICE) -> Solution:
    """Return the equilibrium, or raise an error that says why there is none to report."""
    solution = _solve_economy(economy, first_price)
    if solution.status == TOO_FAST:
        raise ImpossibleError(
            f"people meet or recover over {FASTEST_RATE} times per day; lower infection_rate or exit_rate"
        )
    if solution.status != ENDED:
        days = (len(solution.record) - 2) * solution.step_days
        reasons = {
            STILL_RUNNING: f"the epidemic or the policy window has not ended after {days:,.0f} days",
            NO_WAGES: "no wages were found that balance trade",
            UNSETTLED: f"the price of infection has not settled after {MOST_PASSES} passes",
        }
        raise NotConvergedError(reasons[solution.status])
    return solution
