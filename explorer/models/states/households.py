"""One household's choice in one week. Hours are in units of normal hours, and `pay` is a normal week's."""

import math
from typing import NamedTuple

from explorer.models.states.constants import Constants
from explorer.numerics.compilation import inlined
from explorer.numerics.roots import newton_step

_TOLERANCE = 1e-9
_MOST_STEPS = 100


class Prices(NamedTuple):
    regular: float  # Pc
    social: float  # Px
    weight: float  # φ
    share: float  # of regular goods in the spending of those without fear
    log_index: float


class Choice(NamedTuple):
    regular: float
    social: float
    hours: float
    utility: float


@inlined
def _tilt(constants: Constants, weight: float, log_cost_ratio: float) -> float:
    """G / qc^(1−σ) − 1, given ln(qx / qc). The regular good's share is φ over one plus this."""
    return (1 - weight) * math.expm1((1 - constants.substitution) * log_cost_ratio)


@inlined
def _log_index(constants: Constants, weight: float, log_cost_ratio: float, tilt: float) -> float:
    """ln(G^(1/(1−σ)) / qc), which is continuous at σ = 1."""
    if constants.substitution == 1:
        return (1 - weight) * log_cost_ratio
    return math.log1p(tilt) / (1 - constants.substitution)


@inlined
def _disutility(constants: Constants, hours: float) -> float:
    theta = constants.inverse_frisch
    return (hours * hours if theta == 1 else hours ** (1 + theta)) / (1 + theta)


@inlined
def consumer_prices(constants: Constants, weight: float, log_regular: float, log_social: float) -> Prices:
    tilt = _tilt(constants, weight, log_social - log_regular)
    log_index = log_regular + _log_index(constants, weight, log_social - log_regular, tilt)
    return Prices(math.exp(log_regular), math.exp(log_social), weight, weight / (1 + tilt), log_index)


@inlined
def choose_fearless(constants: Constants, prices: Prices, pay: float, transfer: float) -> Choice:
    """With Δ = 0, spending is 1/μ, so that n^θ (n + transfer / pay) = 1."""
    theta = constants.inverse_frisch
    unearned = transfer / pay
    hours = 2 / (math.sqrt(unearned**2 + 4) + unearned)
    low = 0.0
    high = 2.0
    for _ in range(0 if theta == 1 else _MOST_STEPS):
        excess = theta * math.log(hours) + math.log(hours + unearned)
        if abs(excess) < 1e-13:
            break
        hours, low, high = newton_step(hours, excess, theta / hours + 1 / (hours + unearned), low, high, 1.0)
    budget = pay * hours + transfer
    utility = math.log(budget) - prices.log_index - _disutility(constants, hours)
    return Choice(budget * prices.share / prices.regular, budget * (1 - prices.share) / prices.social, hours, utility)


@inlined
def choose_unaware(
    constants: Constants,
    prices: Prices,
    fears: tuple[float, float, float],
    pay: float,
    transfer: float,
    multiplier: float,
) -> tuple[Choice, float]:
    """The choice, and the multiplier μ that meets the budget, from the one given. `fears` are Δ Ac, Δ Ax and Δ An."""
    theta = constants.inverse_frisch
    low = 0.0
    high = math.inf
    for _ in range(_MOST_STEPS):
        regular_cost = multiplier * prices.regular + fears[0]
        social_cost = multiplier * prices.social + fears[1]
        log_cost_ratio = math.log(social_cost / regular_cost)
        tilt = _tilt(constants, prices.weight, log_cost_ratio)
        share = prices.weight / (1 + tilt)
        reward = max(0.0, multiplier * pay - fears[2])
        hours = reward if theta == 1 else reward ** (1 / theta)
        regular = prices.regular / regular_cost  # dollars for each of felt cost
        social = prices.social / social_cost
        surplus = pay * hours + transfer - regular * share - social * (1 - share)
        if abs(surplus) < _TOLERANCE * pay:
            log_index = math.log(regular_cost) + _log_index(constants, prices.weight, log_cost_ratio, tilt)
            utility = -log_index - _disutility(constants, hours)
            return Choice(share / regular_cost, (1 - share) / social_cost, hours, utility), multiplier
        switching = (1 - constants.substitution) * (regular - social) ** 2 * share * (1 - share)
        slope = regular**2 * share + social**2 * (1 - share) - switching
        slope += pay**2 * hours / (theta * reward) if reward > 0 else 0.0
        multiplier, low, high = newton_step(multiplier, surplus, slope, low, high, multiplier)
    return Choice(math.nan, math.nan, math.nan, math.nan), 1 / pay
