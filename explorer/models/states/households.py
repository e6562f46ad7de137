"""One household's choice in one week. Hours are in units of normal hours, and `pay` is a normal week's."""

import math

from explorer.models.numerics.compilation import inlined
from explorer.models.numerics.roots import newton_step
from explorer.models.states.calibration import Preferences

_TOLERANCE = 1e-9
_MOST_STEPS = 100


@inlined
def regular_odds(preferences: Preferences, log_cost_ratio: float) -> float:
    """(q_x / q_c)^(1−σ) − 1."""
    return math.expm1((1 - preferences.substitution) * log_cost_ratio)


@inlined
def log_cost_index(preferences: Preferences, weight: float, log_cost_ratio: float, odds: float) -> float:
    """ln(G^(1/(1−σ)) / q_c), which is continuous at σ = 1."""
    if preferences.substitution == 1:
        return (1 - weight) * log_cost_ratio
    return math.log1p((1 - weight) * odds) / (1 - preferences.substitution)


@inlined
def disutility(preferences: Preferences, hours: float) -> float:
    frisch = preferences.inverse_frisch
    return (hours * hours if frisch == 1 else hours ** (1 + frisch)) / (1 + frisch)


@inlined
def fearless_hours(preferences: Preferences, pay: float, transfer: float) -> float:
    """With Δ = 0, spending is 1/μ, so that n^θ (n + transfer / pay) = 1."""
    frisch, unearned = preferences.inverse_frisch, transfer / pay
    hours, low, high = 2 / (math.sqrt(unearned**2 + 4) + unearned), 0.0, 2.0
    for _ in range(0 if frisch == 1 else _MOST_STEPS):
        excess = frisch * math.log(hours) + math.log(hours + unearned)
        if abs(excess) < 1e-13:
            break
        hours, low, high = newton_step(hours, excess, frisch / hours + 1 / (hours + unearned), low, high, 1.0)
    return hours


@inlined
def choose_unaware(
    preferences: Preferences,
    weight: float,
    prices: tuple[float, float],
    fears: tuple[float, float, float],
    pay: float,
    transfer: float,
    multiplier: float,
) -> tuple[float, float, float, float, float]:
    """c, x, n, u and the multiplier μ that meets the budget, starting from the one given.

    `fears` are Δ Ac, Δ Ax and Δ An.
    """
    frisch, low, high = preferences.inverse_frisch, 0.0, math.inf
    for _ in range(_MOST_STEPS):
        regular_cost, social_cost = multiplier * prices[0] + fears[0], multiplier * prices[1] + fears[1]
        log_cost_ratio = math.log(social_cost / regular_cost)
        odds = regular_odds(preferences, log_cost_ratio)
        share = weight / (1 + (1 - weight) * odds)
        reward = max(0.0, multiplier * pay - fears[2])
        hours = reward if frisch == 1 else reward ** (1 / frisch)
        regular, social = prices[0] / regular_cost, prices[1] / social_cost  # dollars paid for each of felt cost
        surplus = pay * hours + transfer - regular * share - social * (1 - share)
        if abs(surplus) < _TOLERANCE * pay:
            index = log_cost_index(preferences, weight, log_cost_ratio, odds)
            utility = -math.log(regular_cost) - index - disutility(preferences, hours)
            return share / regular_cost, (1 - share) / social_cost, hours, utility, multiplier
        switching = (1 - preferences.substitution) * (regular - social) ** 2 * share * (1 - share)
        slope = regular**2 * share + social**2 * (1 - share) - switching
        slope += pay**2 * hours / (frisch * reward) if reward > 0 else 0.0
        multiplier, low, high = newton_step(multiplier, surplus, slope, low, high, multiplier)
    return math.nan, math.nan, math.nan, math.nan, 1 / pay
