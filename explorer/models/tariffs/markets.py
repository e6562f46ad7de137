"""Clearing one week's markets: Newton's method, with a Jacobian that is kept for as long as it works."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.tariffs.constants import Economy
from explorer.models.tariffs.equations import (
    GROUPS,
    MULTIPLIER,
    SERVICES,
    STATES,
    SUSCEPTIBLE,
    UNKNOWNS,
    evaluate_week,
    fill_utilities,
)
from explorer.numerics.compilation import compiled, lean
from explorer.numerics.linear import back_substitute, factorise
from sweeps.core.types import Floats

# Markets must clear far more exactly than the value gaps move, or their error would look like a change in the gaps.
MARKET_TOLERANCE = 1e-13
# A week that can be solved takes a handful of steps, so these limits only end a search that is failing.
MOST_STEPS = 60
MOST_HALVINGS = 12
# Most unknowns are logarithms, and the linear approximation is poor beyond this distance.
LONGEST_STEP = 0.5
# A new Jacobian costs ten evaluations. The old one is kept while each step divides the residual by at least this.
GOOD_CUT = 30
# This is about the square root of the precision of a float, which is best for a forward difference.
_DIFFERENCE = 1e-7
# These changes in the log prices of the two services are tried in turn, and reach every jump that we have seen.
_SHIFTS = (0.0, 0.05, -0.05, 0.1, -0.1, 0.2, -0.2, 0.4, -0.4, 0.8, -0.8)
_RESIDUAL, _STEP, _TRIAL, _TRIAL_RESIDUAL = range(4)


class Market(NamedTuple):
    """One week's problem, and where its solution goes."""

    people: Floats
    gap: Floats
    rates: Floats
    unknowns: Floats
    week: Any  # An array of one `WEEK`, since a compiled function cannot return a record in a tuple
    factors: Floats  # The LU factors of the Jacobian
    pivots: Any
    scratch: Floats  # Four vectors of work space


@compiled
def market_without_disease(economy: Economy, rates: Floats, week: Any) -> Market:
    """Return the problem of a week without disease, started at the solution without policy."""
    people = np.zeros((STATES, GROUPS))
    unknowns = np.zeros(UNKNOWNS)
    log_price = math.log((1 - economy.manufacturing_share) / economy.manufacturing_share)
    for group in range(GROUPS):
        people[SUSCEPTIBLE, group] = 0.5
        if group % 2 == SERVICES:
            unknowns[group - 1] = log_price
            unknowns[MULTIPLIER + group] = -log_price
    factors = np.zeros((UNKNOWNS, UNKNOWNS))
    pivots = np.zeros(UNKNOWNS, np.int64)
    return Market(people, np.zeros(GROUPS), rates, unknowns, week, factors, pivots, np.zeros((4, UNKNOWNS)))


@lean
def _error(economy: Economy, market: Market, unknowns: Floats, residual: Floats) -> float:
    evaluate_week(economy, market.people, market.gap, market.rates, unknowns, residual, market.week[0])
    squares = 0.0
    for index in range(UNKNOWNS):
        squares += residual[index] ** 2
    return math.sqrt(squares)


@lean
def renew_jacobian(economy: Economy, market: Market) -> float:
    """Factorise the Jacobian at the market's unknowns, and return the sign of its determinant."""
    residual = market.scratch[_RESIDUAL]
    trial = market.scratch[_TRIAL]
    moved = market.scratch[_TRIAL_RESIDUAL]
    for column in range(-1, UNKNOWNS):
        for index in range(UNKNOWNS):
            trial[index] = market.unknowns[index] + _DIFFERENCE * (index == column)
        _error(economy, market, trial, residual if column < 0 else moved)
        for row in range(UNKNOWNS if column >= 0 else 0):
            market.factors[row, column] = (moved[row] - residual[row]) / _DIFFERENCE
    return factorise(market.factors, market.pivots)


@lean
def _step(economy: Economy, market: Market, error: float, halvings: int) -> float:
    """Take a Newton step, halved until the error falls, and return the new error. A step that gives NaN has failed."""
    unknowns = market.unknowns
    scratch = market.scratch
    length = 1.0
    residual = scratch[_RESIDUAL]
    step = scratch[_STEP]
    trial = scratch[_TRIAL]
    trial_residual = scratch[_TRIAL_RESIDUAL]
    for index in range(UNKNOWNS):
        step[index] = residual[index]
    back_substitute(market.factors, market.pivots, step)
    for index in range(UNKNOWNS):
        length = min(length, LONGEST_STEP / abs(step[index]))
    for _ in range(halvings + 1):
        for index in range(UNKNOWNS):
            trial[index] = unknowns[index] - length * step[index]
        trial_error = _error(economy, market, trial, trial_residual)
        if trial_error < error:
            for index in range(UNKNOWNS):
                unknowns[index] = trial[index]
                residual[index] = trial_residual[index]
            return trial_error
        length /= 2
    return error


@lean
def clear_market(economy: Economy, market: Market, tolerance: float) -> bool:
    """Solve for the unknowns, starting from their present values and Jacobian, and fill in the week."""
    error = _error(economy, market, market.unknowns, market.scratch[_RESIDUAL])
    renew = False
    for _ in range(MOST_STEPS):
        if error < tolerance:
            fill_utilities(economy, market.week[0])
            return True
        if renew and renew_jacobian(economy, market) == 0:
            return False
        before = error
        error = _step(economy, market, error, MOST_HALVINGS if renew else 0)
        if renew and not error < before:
            return False
        renew = not error * GOOD_CUT < before
    return False


@lean
def clear_regularly(economy: Economy, market: Market, start: Floats, usual_sign: float) -> int:
    """Find a solution whose Jacobian has the usual sign. Return the number of starts tried, or 0 if none gave one.

    The solution at `start` can vanish from one week to the next. Prices then jump, with one service becoming dearer
    and the other cheaper.
    """
    for tries in range(1, len(_SHIFTS) + 1):
        for index in range(UNKNOWNS):
            market.unknowns[index] = start[index]
        for group, shift in ((SERVICES, _SHIFTS[tries - 1]), (2 + SERVICES, -_SHIFTS[tries - 1])):
            market.unknowns[group - 1] += shift
            market.unknowns[MULTIPLIER + group] -= shift
        if renew_jacobian(economy, market) == 0 or not clear_market(economy, market, MARKET_TOLERANCE):
            continue
        # The Jacobian leaves a nearby trial in the week's record, so the solution is evaluated once more.
        if renew_jacobian(economy, market) == usual_sign and clear_market(economy, market, MARKET_TOLERANCE):
            return tries
    return 0
