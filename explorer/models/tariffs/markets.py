"""Clearing one week's markets: Newton's method, with a Jacobian that is kept for as long as it works."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.tariffs.constants import Economy
from explorer.models.tariffs.equations import GROUPS, MULTIPLIER, ROWS, UNKNOWNS, evaluate_week, fill_utilities
from explorer.numerics.compilation import compiled, lean
from explorer.numerics.linear import back_substitute, factorise
from sweeps.core.types import Floats

MOST_STEPS, MOST_HALVINGS = 60, 12
LONGEST_STEP = 0.5
GOOD_CUT = 30  # of the residual in one step, below which the Jacobian is renewed
_DIFFERENCE = 1e-7
_RESIDUAL, _STEP, _TRIAL, _TRIAL_RESIDUAL = range(4)


class Market(NamedTuple):
    """One week's problem, and where its solution goes."""

    people: Floats
    gap: Floats
    rates: Floats
    unknowns: Floats
    week: Floats
    factors: Floats  # of the Jacobian
    pivots: Any
    room: Floats


@compiled
def quiet_market(economy: Economy, rates: Floats) -> Market:
    """A week without disease, started at the solution without policy."""
    people, unknowns = np.zeros((3, GROUPS)), np.zeros(UNKNOWNS)
    log_price = math.log((1 - economy.manufacturing_share) / economy.manufacturing_share)
    for group in range(GROUPS):
        people[0, group] = 0.5
        if group % 2:
            unknowns[group - 1], unknowns[MULTIPLIER + group] = log_price, -log_price
    week, factors = np.zeros((ROWS, GROUPS)), np.zeros((UNKNOWNS, UNKNOWNS))
    return Market(
        people, np.zeros(GROUPS), rates, unknowns, week, factors, np.zeros(UNKNOWNS, np.int64), np.zeros((4, UNKNOWNS))
    )


@lean
def _error(economy: Economy, market: Market, unknowns: Floats, residual: Floats) -> float:
    evaluate_week(economy, market.people, market.gap, market.rates, unknowns, residual, market.week)
    squares = 0.0
    for index in range(UNKNOWNS):
        squares += residual[index] ** 2
    return math.sqrt(squares)


@lean
def renew_jacobian(economy: Economy, market: Market) -> float:
    """Factorise the Jacobian at the market's unknowns, and return the sign of its determinant."""
    residual, trial, moved = market.room[_RESIDUAL], market.room[_TRIAL], market.room[_TRIAL_RESIDUAL]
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
    unknowns, room, length = market.unknowns, market.room, 1.0
    residual, step, trial, trial_residual = room[_RESIDUAL], room[_STEP], room[_TRIAL], room[_TRIAL_RESIDUAL]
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
                unknowns[index], residual[index] = trial[index], trial_residual[index]
            return trial_error
        length /= 2
    return error


@lean
def clear_market(economy: Economy, market: Market, tolerance: float) -> bool:
    """Solve for the unknowns from where they stand and from the market's Jacobian, and fill in the week."""
    error, renew = _error(economy, market, market.unknowns, market.room[_RESIDUAL]), False
    for _ in range(MOST_STEPS):
        if error < tolerance:
            fill_utilities(economy, market.week)
            return True
        if renew and renew_jacobian(economy, market) == 0:
            return False
        before, error = error, _step(economy, market, error, MOST_HALVINGS if renew else 0)
        if renew and not error < before:
            return False
        renew = not error * GOOD_CUT < before
    return False
