"""The static equilibria, and the path of prices of infection that reproduces itself."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, NotConvergedError
from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.declarations import LAST_DAY
from explorer.models.gravity.dynamics import (
    COLUMNS,
    ENDED,
    NO_WAGES,
    STILL_RUNNING,
    UTILITY,
    describe_market,
    walk_backward,
    walk_forward,
)
from explorer.models.gravity.equations import EARNERS, clear_market, contact_rate, new_market
from explorer.numerics.compilation import cached, compiled, source_digest
from explorer.numerics.fixed_point import advance, new_iteration, start
from sweeps.core.types import Floats

TOLERANCE = 1e-7
MOST_SWEEPS = 100
MOST_STEPS = 2**18
FASTEST_RATE = 50  # a day
UNSETTLED, TOO_FAST = NO_WAGES + 1, NO_WAGES + 2


class Solution(NamedTuple):
    status: int
    sweeps: int
    step_days: float
    static: Floats  # [regime, column, country], without disease
    contacts: Floats  # [regime, i, j]: B without disease
    record: Floats


@compiled
def _solve_path(economy: Economy, market: Any, free_utility: Floats, step_days: float) -> tuple[int, int, Floats]:
    """The unknowns are the logarithms of the prices, each over f u / ξ, the cost of a sure infection."""
    count = len(economy.seed)
    record = np.empty((min(int(LAST_DAY / step_days), MOST_STEPS) + 2, COLUMNS, count))
    state, prices, guess = np.empty((COLUMNS, count)), np.zeros((1, count)), np.full(count, math.log(0.5))
    scale, iteration = np.zeros(count), new_iteration(count, 5, 1.0)
    fearful = False
    for i in range(count):
        scale[i] = economy.behavioural * economy.fatality[i] * free_utility[i] / economy.discount
        fearful |= scale[i] > 0
    start(iteration, 0)
    for sweep in range(1, MOST_SWEEPS + 1):
        for index in range(len(guess)):
            prices[index // count, index % count] = scale[index % count] * math.exp(guess[index])
        status, last = walk_forward(economy, market, prices, step_days, record, state)
        if status != ENDED or not fearful:
            return status, sweep, record[: last + 1]
        if last >= len(prices):  # the path has outgrown the unknowns, which are extended with room to spare
            prices, shorter = np.empty((last + last // 4 + 8, count)), guess
            guess, iteration = np.empty(prices.size), new_iteration(prices.size, 5, 1.0)
            start(iteration, 0)
            for index in range(len(guess)):
                guess[index] = shorter[min(index, len(shorter) - count + index % count)]
        walk_backward(economy, record[: last + 1], step_days, prices)
        image = guess.copy()
        for index in range(len(guess)):
            if scale[index % count] > 0:
                image[index] = math.log(max(prices[index // count, index % count] / scale[index % count], 1e-12))
        if advance(iteration, guess, image) < TOLERANCE:
            return ENDED, sweep, record[: last + 1]
    return UNSETTLED, MOST_SWEEPS, record[:0]


def _build_kernel(digest: str) -> Callable[..., Any]:
    def solve_economy(economy: Economy) -> tuple[Solution, int]:
        count = len(economy.seed)
        market, static, contacts = new_market(count), np.zeros((2, COLUMNS, count)), np.zeros((2, count, count))
        status, fastest = ENDED, 0.0
        for i in range(count):
            market.country[EARNERS, i] = economy.population[i]
        for regime in range(FREE, RESTRICTED + 1):
            status = status if clear_market(economy, regime, market) else NO_WAGES
            describe_market(economy, market, static[regime])
            for i in range(count):
                total = 0.0
                for j in range(count):
                    contacts[regime, i, j] = contact_rate(economy, market, i, j)
                    total += contacts[regime, i, j]
                fastest = max(fastest, total, economy.exit_rate[i])
        if status != ENDED or fastest > FASTEST_RATE:
            return Solution(TOO_FAST if status == ENDED else status, 0, 1.0, static, contacts, static), len(digest)
        step_days = 1.0 if fastest <= 1 else 1 / (4 * math.ceil(fastest / 2))
        status, sweeps, record = _solve_path(economy, market, static[FREE, UTILITY], step_days)
        return Solution(status, sweeps, step_days, static, contacts, record), len(digest)

    return cached(solve_economy)


_kernel = _build_kernel(source_digest(__file__))


def solve(economy: Economy) -> Solution:
    solution: Solution = _kernel(economy)[0]
    if solution.status == TOO_FAST:
        raise ImpossibleError(
            f"people meet or recover over {FASTEST_RATE} times a day; lower infection_rate or exit_rate"
        )
    if solution.status != ENDED:
        days = (len(solution.record) - 2) * solution.step_days
        reasons = {
            STILL_RUNNING: f"the epidemic or the policy window has not ended after {days:,.0f} days",
            NO_WAGES: "no wages were found that balance trade",
            UNSETTLED: f"the price of infection has not settled after {MOST_SWEEPS} sweeps",
        }
        raise NotConvergedError(reasons[solution.status])
    return solution
