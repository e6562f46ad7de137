"""A week inside a block of regions: prices, exposures, totals and rebates. `docs/states.md` numbers the equations."""

import math

from explorer.models.states.constants import IMPORT_TAX, OWN_TAX, SOCIAL_TAX, Constants
from explorer.models.states.geography import REGULAR, SOCIAL
from explorer.models.states.households import choose, log_index, tilt
from explorer.models.states.workspace import KNOWN_RECOVERED, LANES, SYMPTOMATIC, UNAWARE, Block
from explorer.numerics.compilation import inlined, lean
from explorer.numerics.elementary import LARGEST_EXPONENT, exp, log, log1p

# A price goes this share of the way that would clear its market, since the other prices move at the same time.
PRICE_STEP = 0.7
# The demand for social goods has an elasticity near σφ. This is added to it, so that steps stay short when σ is small.
_EXTRA_ELASTICITY = 0.3


@inlined
def safe_exp(x: float) -> float:
    return exp(min(x, LARGEST_EXPONENT))


@inlined
def log_ratio(above: float, below: float) -> float:
    """Return ln(above / below), or NaN if it is undefined, which makes the solver step back."""
    ratio = above / below
    value = log(ratio)
    return value if (ratio > 0) & (ratio < math.inf) else math.nan


@inlined
def _living_in(week: Block, sector: int, k: int) -> float:
    return week.susceptible[sector, k] + week.infected[sector, k] + week.recovered[sector, k]


@inlined
def living(week: Block, k: int) -> float:
    return _living_in(week, REGULAR, k) + _living_in(week, SOCIAL, k)


@inlined
def all_infected(week: Block, k: int) -> float:
    return week.infected[REGULAR, k] + week.infected[SOCIAL, k]


@inlined
def _set_prices(constants: Constants, regions: Block, week: Block, now: Block, width: int) -> None:
    """Find the prices that buyers pay (1), and how those who see no risk divide their spending."""
    power = 1 - constants.trade_elasticity
    for k in range(width):
        own_price = log1p(week.tax[OWN_TAX, k]) + week.log_price[k]
        now.own_prices[k] = regions.own_share[k] * safe_exp(power * own_price)
        now.import_tax_power[k] = exp(power * log1p(week.tax[IMPORT_TAX, k]))
        now.all_prices[k] = now.own_prices[k] + now.import_tax_power[k] * week.import_prices[k]  # Pc^(1−ε)
    for k in range(width):
        week.price[REGULAR, k] = safe_exp(week.log_price[k])
        week.price[SOCIAL, k] = safe_exp(week.log_price[k] + week.log_social_price[k])
        now.buyers_price[SOCIAL, k] = (1 + week.tax[SOCIAL_TAX, k]) * week.price[SOCIAL, k]
    for k in range(width):
        now.log_index[k] = log(now.all_prices[k]) / power  # This is ln Pc until the next loop.
        now.buyers_price[REGULAR, k] = safe_exp(now.log_index[k])
        now.log_cost_ratio[k] = log(now.buyers_price[SOCIAL, k]) - now.log_index[k]
    for k in range(width):
        weight = regions.regular_weight[k]
        tilted = tilt(constants, weight, now.log_cost_ratio[k])
        now.regular_share[k] = weight / (1 + tilted)
        now.log_index[k] += log_index(constants, weight, now.log_cost_ratio[k], tilted)


@inlined
def _describe_workers(constants: Constants, regions: Block, week: Block, now: Block, sector: int, k: int) -> None:
    """Find a sector's pay, transfer and Δ, and its exposures (6) from what the infected buy and work."""
    per_living = 1 / living(week, k)
    prevalence = all_infected(week, k) * per_living
    regular = prevalence * max(week.sick_spending[REGULAR, k], 0.0) * regions.normal_spending[REGULAR, k]
    social = prevalence * max(week.sick_spending[SOCIAL, k], 0.0) * regions.normal_spending[SOCIAL, k]
    hours = week.infected[sector, k] * per_living * max(week.sick_hours[sector, k], 0.0)
    now.exposure[REGULAR, k] = regions.by_regular[k] * regular
    now.exposure[SOCIAL, k] = regions.by_social[k] * social
    now.work_exposure[k] = regions.by_work[k] * hours + regions.by_customers[k] * social * (sector == SOCIAL)
    now.pay[k] = week.price[sector, k] * regions.income[sector, k]
    now.transfer[k] = now.pay[k] * max(week.transfer[sector, k], 0.0)
    now.loss[k] = constants.loss_unit * max(week.loss[sector, k], 0.0)


@inlined
def _add_up(constants: Constants, regions: Block, week: Block, now: Block, sector: int, k: int) -> None:
    """Add a sector's three types of household to the region's totals, and find the hazard of its own activities."""
    hidden = constants.asymptomatic
    infected = week.infected[sector, k]
    unaware = week.susceptible[sector, k] + hidden * (infected + week.recovered[sector, k])
    sick = (1 - hidden) * infected
    well = (1 - hidden) * week.recovered[sector, k]
    regular = now.regular[UNAWARE, k], now.regular[SYMPTOMATIC, k], now.regular[KNOWN_RECOVERED, k]
    social = now.social[UNAWARE, k], now.social[SYMPTOMATIC, k], now.social[KNOWN_RECOVERED, k]
    hours = now.hours[UNAWARE, k], now.hours[SYMPTOMATIC, k], now.hours[KNOWN_RECOVERED, k]

    shopping = now.exposure[REGULAR, k] * regular[UNAWARE] + now.exposure[SOCIAL, k] * social[UNAWARE]
    week.hazard[sector, k] = shopping + now.work_exposure[k] * hours[UNAWARE]
    healthy_hours = unaware * hours[UNAWARE] + well * hours[KNOWN_RECOVERED]
    week.hours[sector, k] = healthy_hours + sick * hours[SYMPTOMATIC]
    now.paid_hours[sector, k] = healthy_hours + sick * hours[SYMPTOMATIC] * constants.sick_productivity
    week.bought[REGULAR, k] += (
        unaware * regular[UNAWARE] + sick * regular[SYMPTOMATIC] + well * regular[KNOWN_RECOVERED]
    )
    week.bought[SOCIAL, k] += unaware * social[UNAWARE] + sick * social[SYMPTOMATIC] + well * social[KNOWN_RECOVERED]

    part = infected / all_infected(week, k)
    part = part if all_infected(week, k) > 0 else 0.5
    shoppers = 0.0 if constants.stay_home else 1 - hidden  # Deliveries to the symptomatic infect nobody.
    sick_regular = hidden * regular[UNAWARE] + shoppers * regular[SYMPTOMATIC]
    sick_social = hidden * social[UNAWARE] + shoppers * social[SYMPTOMATIC]
    week.new_sick_spending[REGULAR, k] += part * sick_regular / regions.normal_spending[REGULAR, k]
    week.new_sick_spending[SOCIAL, k] += part * sick_social / regions.normal_spending[SOCIAL, k]
    week.new_sick_hours[sector, k] = hidden * hours[UNAWARE] + (1 - hidden) * hours[SYMPTOMATIC]


@inlined
def _clear(constants: Constants, regions: Block, week: Block, now: Block, k: int) -> None:
    """Move the price of social goods towards clearing (10), and find the demand for imports (2) and the rebates."""
    made = regions.income[SOCIAL, k] * now.paid_hours[SOCIAL, k]
    elasticity = constants.substitution * regions.regular_weight[k] + _EXTRA_ELASTICITY
    shortage = log_ratio(week.bought[SOCIAL, k], made)
    week.new_log_social_price[k] = week.log_social_price[k] + PRICE_STEP * shortage / elasticity

    demand = week.bought[REGULAR, k] * now.buyers_price[REGULAR, k] / now.all_prices[k]  # Pc^ε C
    week.buyer[k] = demand * now.import_tax_power[k] / (1 + week.tax[IMPORT_TAX, k])
    week.imports[k] = week.buyer[k] * week.import_prices[k]

    own_revenue = week.tax[OWN_TAX, k] * demand * now.own_prices[k] / (1 + week.tax[OWN_TAX, k])
    social_revenue = week.tax[SOCIAL_TAX, k] * week.price[SOCIAL, k] * week.bought[SOCIAL, k]
    for_all = week.tax[IMPORT_TAX, k] * week.imports[k] / living(week, k)
    regular_rebate = own_revenue / _living_in(week, REGULAR, k) + for_all
    social_rebate = social_revenue / _living_in(week, SOCIAL, k) + for_all
    week.new_transfer[REGULAR, k] = regular_rebate / (week.price[REGULAR, k] * regions.income[REGULAR, k])
    week.new_transfer[SOCIAL, k] = social_rebate / (week.price[SOCIAL, k] * regions.income[SOCIAL, k])


@inlined
def _visit_sector(
    constants: Constants, regions: Block, week: Block, now: Block, sector: int, width: int, tolerance: float
) -> bool:
    for k in range(width):
        _describe_workers(constants, regions, week, now, sector, k)
    solved = choose(constants, regions, week, now, sector, width, tolerance)
    for k in range(width):
        _add_up(constants, regions, week, now, sector, k)
    return solved


@lean
def visit_regions(constants: Constants, regions: Block, week: Block, now: Block, width: int, tolerance: float) -> None:
    """Find all that follows inside each region from its unknowns, people, taxes and the prices of its imports."""
    width = min(width, LANES)  # This tells the compiler that fields cannot overlap.
    _set_prices(constants, regions, week, now, width)
    for good in range(2):
        for k in range(width):
            week.bought[good, k] = week.new_sick_spending[good, k] = 0.0
    solved = _visit_sector(constants, regions, week, now, REGULAR, width, tolerance)
    solved &= _visit_sector(constants, regions, week, now, SOCIAL, width, tolerance)
    for k in range(width):
        _clear(constants, regions, week, now, k)
    if not solved:
        week.new_log_social_price[0] = math.nan
        for sector in range(2):
            for k in range(width):
                week.multiplier[sector, k] = 1 / regions.income[sector, k]
