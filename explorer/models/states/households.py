"""The choices of one sector's households in a block of regions. `docs/states.md` numbers the equations.

Hours are in units of normal hours, and `pay` is that of a normal week. In every function, k is a region's lane.
"""

import math

from explorer.models.states.constants import Constants
from explorer.models.states.geography import REGULAR, SOCIAL
from explorer.models.states.workspace import KNOWN_RECOVERED, LANES, SYMPTOMATIC, UNAWARE, Block
from explorer.numerics.compilation import inlined, lean
from explorer.numerics.elementary import exp, expm1, larger_size, log, log1p, sqrt
from explorer.numerics.roots import newton_step

# Newton's method starts from the last pass and needs two or three steps. Bisection needs about sixty at worst.
_MOST_STEPS = 100


@inlined
def tilt(constants: Constants, weight: float, log_cost_ratio: float) -> float:
    """Return G / qc^(1−σ) − 1 (4), given ln(qx / qc). The regular good's share of spending is φ / (1 + this)."""
    return (1 - weight) * expm1(min((1 - constants.substitution) * log_cost_ratio, 700.0))


@inlined
def log_index(constants: Constants, weight: float, log_cost_ratio: float, tilted: float) -> float:
    """Return ln(G^(1/(1−σ)) / qc), which is continuous at σ = 1."""
    general = log1p(tilted) / (1 - constants.substitution)
    return (1 - weight) * log_cost_ratio if constants.substitution == 1 else general


@inlined
def _power(x: float, exponent: float) -> float:
    value = exp(min(exponent * log(x), 700.0))
    return value if x > 0 else 0.0


@lean
def _fill_disutility(constants: Constants, now: Block, kind: int, width: int) -> None:
    theta = constants.inverse_frisch
    if theta == 1:
        for k in range(width):
            now.disutility[kind, k] = now.hours[kind, k] * now.hours[kind, k] / 2
    else:
        for k in range(width):
            now.disutility[kind, k] = _power(now.hours[kind, k], 1 + theta) / (1 + theta)


@lean
def _hours_without_risk(theta: float, unearned: float, hours: float) -> float:
    """Solve n^θ (n + transfer / pay) = 1 for n, starting from `hours`."""
    low, high = 0.0, 2.0
    for _ in range(_MOST_STEPS):
        excess = theta * math.log(hours) + math.log(hours + unearned)
        if abs(excess) < 1e-13:
            break
        hours, low, high = newton_step(hours, excess, theta / hours + 1 / (hours + unearned), low, high, 1.0)
    return hours


@inlined
def _choose_without_risk(
    constants: Constants, regions: Block, week: Block, now: Block, sector: int, kind: int, width: int
) -> None:
    """With Δ = 0, spending is 1 / μ. Hours (5) and the budget then give n^θ (n + transfer / pay) = 1."""
    productivity = constants.sick_productivity if kind == SYMPTOMATIC else 1.0
    for k in range(width):
        unearned = now.transfer[k] / (productivity * now.pay[k])
        now.hours[kind, k] = 2 / (sqrt(unearned * unearned + 4) + unearned)
    if constants.inverse_frisch != 1:
        for k in range(width):
            unearned = now.transfer[k] / (productivity * now.pay[k])
            now.hours[kind, k] = _hours_without_risk(constants.inverse_frisch, unearned, now.hours[kind, k])
    _fill_disutility(constants, now, kind, width)
    if kind == SYMPTOMATIC and constants.stay_home:
        # With x = 0, the goods in (3) are worth ln c + ρ ln φ / (1 − ρ).
        for k in range(width):
            regular = (productivity * now.pay[k] * now.hours[kind, k] + now.transfer[k]) / now.buyers_price[REGULAR, k]
            now.regular[kind, k] = regular
            now.social[kind, k] = 0.0
            goods = log(regular) + log(regions.regular_weight[k]) / (constants.substitution - 1)
            week.utility[kind, sector, k] = goods - now.disutility[kind, k]
        return
    for k in range(width):
        budget = productivity * now.pay[k] * now.hours[kind, k] + now.transfer[k]
        now.regular[kind, k] = budget * now.regular_share[k] / now.buyers_price[REGULAR, k]
        now.social[kind, k] = budget * (1 - now.regular_share[k]) / now.buyers_price[SOCIAL, k]
        week.utility[kind, sector, k] = log(budget) - now.log_index[k] - now.disutility[kind, k]


@inlined
def _try_multiplier(constants: Constants, regions: Block, week: Block, now: Block, sector: int, k: int) -> None:
    """Find the unaware's choice (5) at the present μ, and take a Newton step towards the μ that meets the budget."""
    multiplier = week.multiplier[sector, k]
    pay = now.pay[k]
    hours = now.hours[UNAWARE, k]
    regular_cost = multiplier * now.buyers_price[REGULAR, k] + now.loss[k] * now.exposure[REGULAR, k]  # qc (4)
    social_cost = multiplier * now.buyers_price[SOCIAL, k] + now.loss[k] * now.exposure[SOCIAL, k]  # qx
    per_regular_cost = 1 / regular_cost
    per_social_cost = 1 / social_cost
    now.regular_cost[k] = regular_cost
    now.log_cost_ratio[k] = log(social_cost * per_regular_cost)
    now.tilt[k] = tilt(constants, regions.regular_weight[k], now.log_cost_ratio[k])
    share = regions.regular_weight[k] / (1 + now.tilt[k])
    now.regular[UNAWARE, k] = share * per_regular_cost
    now.social[UNAWARE, k] = (1 - share) * per_social_cost

    # These are the dollars that one unit of felt cost stands for in each good.
    regular = now.buyers_price[REGULAR, k] * per_regular_cost
    social = now.buyers_price[SOCIAL, k] * per_social_cost
    surplus = pay * hours + now.transfer[k] - regular * share - social * (1 - share)
    switching = (1 - constants.substitution) * (regular - social) * (regular - social) * share * (1 - share)
    more_hours = pay * pay * hours / (constants.inverse_frisch * max(now.reward[k], 1e-300))
    slope = regular * regular * share + social * social * (1 - share) - switching + more_hours
    now.surplus[k] = surplus / pay

    # The surplus rises with μ. A step that leaves the bracket gives way to bisection, or to doubling.
    low = multiplier if surplus < 0 else now.low[k]
    high = now.high[k] if surplus < 0 else multiplier
    newton = multiplier - surplus / slope
    inside = (newton >= low) & (newton <= min(high, 2 * multiplier)) & (newton > 0)
    week.multiplier[sector, k] = newton if inside else min((low + high) / 2, 2 * multiplier)
    now.low[k] = low
    now.high[k] = high


@inlined
def _choose_with_risk(
    constants: Constants, regions: Block, week: Block, now: Block, sector: int, width: int, tolerance: float
) -> bool:
    for k in range(width):
        now.low[k] = 0.0
        now.high[k] = math.inf
    largest = math.inf
    for _ in range(_MOST_STEPS):
        for k in range(width):
            reward = week.multiplier[sector, k] * now.pay[k] - now.loss[k] * now.work_exposure[k]
            now.hours[UNAWARE, k] = now.reward[k] = max(0.0, reward)
        if constants.inverse_frisch != 1:
            for k in range(width):
                now.hours[UNAWARE, k] = _power(now.reward[k], 1 / constants.inverse_frisch)
        for k in range(width):
            _try_multiplier(constants, regions, week, now, sector, k)
        largest = 0.0
        for k in range(width):
            largest = larger_size(largest, now.surplus[k])
        if not largest >= tolerance:
            break
    _fill_disutility(constants, now, UNAWARE, width)
    for k in range(width):
        index = log_index(constants, regions.regular_weight[k], now.log_cost_ratio[k], now.tilt[k])
        week.utility[UNAWARE, sector, k] = -log(now.regular_cost[k]) - index - now.disutility[UNAWARE, k]
    return largest < tolerance


@inlined
def choose(
    constants: Constants, regions: Block, week: Block, now: Block, sector: int, width: int, tolerance: float
) -> bool:
    """Find what each type buys and works, and its utility (3). Say whether every budget is met within `tolerance`."""
    width = min(width, LANES)
    _choose_without_risk(constants, regions, week, now, sector, SYMPTOMATIC, width)
    _choose_without_risk(constants, regions, week, now, sector, KNOWN_RECOVERED, width)
    return _choose_with_risk(constants, regions, week, now, sector, width, tolerance)
