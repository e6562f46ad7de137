"""One week: households' choices, the markets, and the step of the epidemic and of the values.

A group g = 2k + j is country k's workers in sector j, and makes good g. So g ^ 2 is the same sector abroad.
"""

import math

from explorer.models.tariffs.constants import TARIFF, TAX, Economy
from explorer.numerics.compilation import inlined, lean
from sweeps.core.types import Floats

GROUPS, SERVICES = 4, 1
SUSCEPTIBLE, INFECTED, RECOVERED = range(3)
# A week's unknowns: the log prices of goods 1 to 3, each country's transfer, and the susceptibles' log multipliers.
UNKNOWNS, TRANSFER, MULTIPLIER = 9, 3, 5
# What a week yields, as [row, group]. The first four start a row for each state of health; SPENDING is 1/λ.
UTILITY, HOURS, CONSUMPTION, SPENDING = 0, 3, 6, 9
# The susceptible's risk, and the felt cost and share of their home service.
RISK, FELT_COST, FELT_SHARE = range(12, 15)
# By good: as its own country sees it and its foreign rival. LOG_BUNDLE is b ln C for one unit of spending.
PRICE, HOME_PRICE, IMPORT_PRICE, WEIGHT, HOME_SHARE, LOG_BUNDLE, EXCESS_DEMAND = range(15, 22)
# Each country's revenue, and its infected's purchases of the home and of the foreign service.
REVENUE, INFECTED_PURCHASES = 22, 23
ROWS = INFECTED_PURCHASES + 1


@inlined
def _home_share(economy: Economy, home_cost: float, import_cost: float) -> float:
    """s = α^σ q_home^(1−σ) / (α^σ q_home^(1−σ) + (1 − α)^σ q_foreign^(1−σ)), and NaN if a cost is not positive."""
    ratio = import_cost / home_cost if home_cost > 0 else math.nan
    return 1 / (1 + math.exp(economy.log_foreign_odds + (1 - economy.elasticity) * math.log(ratio)))


@inlined
def _log_bundle(economy: Economy, weight: float, home_cost: float, home_share: float) -> float:
    """A sector's term in utility, b ln C, where C = b over the index of its two costs."""
    variety = (economy.log_home_weight - math.log(home_share)) / (economy.elasticity - 1)
    return weight * (math.log(weight / home_cost) + variety)


@inlined
def _split(week: Floats, good: int, spending: float) -> tuple[float, float]:
    """What someone who sees no risk in a sector buys of its home good and of its foreign one."""
    budget, share = spending * week[WEIGHT, good], week[HOME_SHARE, good]
    return budget * share / week[HOME_PRICE, good], budget * (1 - share) / week[IMPORT_PRICE, good]


@inlined
def _buy(week: Floats, good: int, mass: float, at_home: float, imported: float) -> float:
    """Count a group's purchases in the sector whose home good this is, and return what each person pays."""
    week[EXCESS_DEMAND, good] += mass * at_home
    week[EXCESS_DEMAND, good ^ 2] += mass * imported
    paid = week[HOME_PRICE, good] * at_home + week[IMPORT_PRICE, good] * imported
    week[REVENUE, good // 2] += mass * (paid - week[PRICE, good] * at_home - week[PRICE, good ^ 2] * imported)
    return paid


@inlined
def _fearless(economy: Economy, people: Floats, unknowns: Floats, week: Floats, group: int, health: int) -> None:
    """The infected and the recovered, for whom Δ = 0."""
    country, mass = group // 2, people[health, group]
    productivity = economy.infected_productivity if health == INFECTED else 1.0
    wage, transfer = productivity * week[PRICE, group], unknowns[TRANSFER + country]
    hours = (math.sqrt((transfer / wage) ** 2 + 4) - transfer / wage) / 2
    spending = wage * hours + transfer
    week[HOURS + health, group], week[SPENDING + health, group] = hours, spending
    week[EXCESS_DEMAND, group] -= mass * productivity * hours
    for good in range(2 * country, 2 * country + 2):
        at_home, imported = _split(week, good, spending)
        _buy(week, good, mass, at_home, imported)
        if health == INFECTED and good % 2 == SERVICES:
            week[INFECTED_PURCHASES, 2 * country] += mass * at_home
            week[INFECTED_PURCHASES, 2 * country + 1] += mass * imported


@inlined
def _set_prices(economy: Economy, rates: Floats, unknowns: Floats, week: Floats) -> None:
    for good in range(GROUPS):
        week[PRICE, good] = math.exp(unknowns[good - 1]) if good else 1.0
    for good in range(GROUPS):
        week[HOME_PRICE, good] = (1 + rates[TAX + good]) * week[PRICE, good]
        week[IMPORT_PRICE, good] = (1 + rates[TAX + good] + rates[TARIFF + good]) * week[PRICE, good ^ 2]
        week[HOME_SHARE, good] = _home_share(economy, week[HOME_PRICE, good], week[IMPORT_PRICE, good])
        week[WEIGHT, good] = 1 - economy.manufacturing_share if good % 2 == SERVICES else economy.manufacturing_share


@inlined
def _susceptible(economy: Economy, people: Floats, gap: float, unknowns: Floats, week: Floats, group: int) -> float:
    """Their choice at the guessed multiplier λ, and their risk τ. Returns what they spend beyond their income."""
    country, mass, met = group // 2, people[SUSCEPTIBLE, group], week[INFECTED_PURCHASES]
    goods, services, abroad = 2 * country, 2 * country + 1, 2 - 2 * country
    # A country's home service is the other's import.
    home_exposure = economy.pi_consumption * met[goods] + economy.pi_international * met[abroad + 1]
    import_exposure = economy.pi_consumption * met[goods + 1] + economy.pi_international * met[abroad]
    work_exposure = economy.pi_work * people[INFECTED, group] * week[HOURS + INFECTED, group]
    background = economy.pi_other * (people[INFECTED, goods] + people[INFECTED, services])

    multiplier = math.exp(unknowns[MULTIPLIER + group])
    home_cost = multiplier * week[HOME_PRICE, services] + gap * home_exposure
    import_cost = multiplier * week[IMPORT_PRICE, services] + gap * import_exposure
    share, weight = _home_share(economy, home_cost, import_cost), week[WEIGHT, services]
    at_home, imported = weight * share / home_cost, weight * (1 - share) / import_cost
    hours = max(0.0, multiplier * week[PRICE, group] - economy.work_risk_weight * gap * work_exposure)
    week[RISK, group] = at_home * home_exposure + imported * import_exposure + hours * work_exposure + background

    week[HOURS + SUSCEPTIBLE, group], week[SPENDING + SUSCEPTIBLE, group] = hours, 1 / multiplier
    week[FELT_COST, group], week[FELT_SHARE, group] = home_cost, share
    week[EXCESS_DEMAND, group] -= mass * hours
    paid = _buy(week, services, mass, at_home, imported) + _buy(week, goods, mass, *_split(week, goods, 1 / multiplier))
    return paid - week[PRICE, group] * hours - unknowns[TRANSFER + country]


@lean
def fill_utilities(economy: Economy, week: Floats) -> None:
    """u = χ ln Cm + (1 − χ) ln Cn − κ ℓ²/2, in a week that has been evaluated."""
    for good in range(GROUPS):
        week[LOG_BUNDLE, good] = _log_bundle(
            economy, week[WEIGHT, good], week[HOME_PRICE, good], week[HOME_SHARE, good]
        )
    for group in range(GROUPS):
        goods, services = group - group % 2, group - group % 2 + SERVICES
        for health in range(RECOVERED + 1):
            log_spending = math.log(week[SPENDING + health, group])
            bundle = week[WEIGHT, goods] * log_spending + week[LOG_BUNDLE, goods]
            if health == SUSCEPTIBLE:
                bundle += _log_bundle(economy, week[WEIGHT, services], week[FELT_COST, group], week[FELT_SHARE, group])
            else:
                bundle += week[WEIGHT, services] * log_spending + week[LOG_BUNDLE, services]
            week[CONSUMPTION + health, group] = math.exp(bundle)
            week[UTILITY + health, group] = economy.log_unit + bundle - week[HOURS + health, group] ** 2 / 2


@lean
def evaluate_week(
    economy: Economy, people: Floats, gap: Floats, rates: Floats, unknowns: Floats, residual: Floats, week: Floats
) -> None:
    """The nine residuals: three markets, two governments' budgets and four susceptibles' budgets."""
    _set_prices(economy, rates, unknowns, week)
    for good in range(GROUPS):
        week[EXCESS_DEMAND, good] = week[REVENUE, good] = week[INFECTED_PURCHASES, good] = 0.0
    for group in range(GROUPS):
        for health in range(INFECTED, RECOVERED + 1):
            _fearless(economy, people, unknowns, week, group, health)
    for group in range(GROUPS):
        residual[MULTIPLIER + group] = _susceptible(economy, people, gap[group], unknowns, week, group)
    for good in range(1, GROUPS):
        residual[good - 1] = week[EXCESS_DEMAND, good]
    for country in range(2):
        living = 0.0
        for health in range(RECOVERED + 1):
            living += people[health, 2 * country] + people[health, 2 * country + 1]
        residual[TRANSFER + country] = unknowns[TRANSFER + country] * living - week[REVENUE, country]


@inlined
def death_rate(economy: Economy, people: Floats, group: int) -> float:
    return economy.death + economy.congestion * (people[INFECTED, group] + people[INFECTED, group ^ 1])


@lean
def step_epidemic(economy: Economy, people: Floats, week: Floats, after: Floats) -> None:
    for group in range(GROUPS):
        infections, infected = week[RISK, group] * people[SUSCEPTIBLE, group], people[INFECTED, group]
        after[SUSCEPTIBLE, group] = people[SUSCEPTIBLE, group] - infections
        after[INFECTED, group] = (1 - economy.recovery - death_rate(economy, people, group)) * infected + infections
        after[RECOVERED, group] = people[RECOVERED, group] + economy.recovery * infected


@lean
def step_values(economy: Economy, people: Floats, week: Floats, later: Floats, values: Floats) -> None:
    """This week's values from next week's. Death is worth 0."""
    for group in range(GROUPS):
        risk, staying = week[RISK, group], 1 - economy.recovery - death_rate(economy, people, group)
        susceptible, infected, recovered = later[SUSCEPTIBLE, group], later[INFECTED, group], later[RECOVERED, group]
        expected = (
            (1 - risk) * susceptible + risk * infected,
            staying * infected + economy.recovery * recovered,
            recovered,
        )
        for health in range(RECOVERED + 1):
            values[health, group] = week[UTILITY + health, group] + economy.discount * expected[health]


@inlined
def value_gap(economy: Economy, later: Floats, group: int) -> float:
    return economy.discount * (later[SUSCEPTIBLE, group] - later[INFECTED, group])
