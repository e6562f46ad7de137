"""One week: households' choices, the markets, and the step of the epidemic and of the values.

A group g = 2k + j is country k's workers in sector j, and makes good g. So g ^ 2 is the same sector abroad.
"""

import math

from explorer.models.numerics.compilation import inlined, lean
from explorer.models.tariffs.calibration import TARIFF, TAX, Economy
from sweeps.ranges import Floats

GROUPS, SERVICES = 4, 1
SUSCEPTIBLE, INFECTED, RECOVERED = range(3)
# A week's unknowns: the log prices of goods 1 to 3, each country's transfer, and the susceptibles' log multipliers.
UNKNOWNS, TRANSFER, MULTIPLIER = 9, 3, 5
# What a week yields, as [row, group]. The first three start a row for each state of health.
UTILITY, HOURS, CONSUMPTION, RISK, PRICE, EXCESS_DEMAND = 0, 3, 6, 9, 10, 11
# Then room for sums. INFECTED_* are totals of the infected's purchases of services, by good, in each country.
SPENDING, HOME_SHARE, LOG_INDEX, HOME_PRICE, IMPORT_PRICE, REVENUE, INFECTED_PURCHASES = range(12, 19)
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
    week[HOURS + health, group], week[CONSUMPTION + health, group] = hours, spending
    week[EXCESS_DEMAND, group] -= mass * productivity * hours
    for good in range(2 * country, 2 * country + 2):
        budget = spending * week[SPENDING, good]
        at_home = budget * week[HOME_SHARE, good] / week[HOME_PRICE, good]
        imported = budget * (1 - week[HOME_SHARE, good]) / week[IMPORT_PRICE, good]
        _buy(week, good, mass, at_home, imported)
        if health == INFECTED and good % 2 == SERVICES:
            week[INFECTED_PURCHASES, 2 * country] += mass * at_home
            week[INFECTED_PURCHASES, 2 * country + 1] += mass * imported


@lean
def evaluate_week(
    economy: Economy, people: Floats, gap: Floats, rates: Floats, unknowns: Floats, residual: Floats, week: Floats,
    with_utility: bool,
) -> None:  # fmt: skip
    """The nine residuals: three markets, two governments' budgets and four susceptibles' budgets."""
    for good in range(GROUPS):
        week[PRICE, good] = math.exp(unknowns[good - 1]) if good else 1.0
        week[EXCESS_DEMAND, good] = week[REVENUE, good] = week[INFECTED_PURCHASES, good] = 0.0
    for good in range(GROUPS):
        week[HOME_PRICE, good] = (1 + rates[TAX + good]) * week[PRICE, good]
        week[IMPORT_PRICE, good] = (1 + rates[TAX + good] + rates[TARIFF + good]) * week[PRICE, good ^ 2]
        week[HOME_SHARE, good] = _home_share(economy, week[HOME_PRICE, good], week[IMPORT_PRICE, good])
        week[SPENDING, good] = 1 - economy.manufacturing_share if good % 2 == SERVICES else economy.manufacturing_share
        if with_utility:
            week[LOG_INDEX, good] = _log_bundle(
                economy, week[SPENDING, good], week[HOME_PRICE, good], week[HOME_SHARE, good]
            )
    for group in range(GROUPS):
        for health in range(INFECTED, RECOVERED + 1):
            _fearless(economy, people, unknowns, week, group, health)

    for group in range(GROUPS):
        country, mass, met = group // 2, people[SUSCEPTIBLE, group], week[INFECTED_PURCHASES]
        goods, services, abroad = 2 * country, 2 * country + 1, 2 - 2 * country
        # A country's home service is the other's import.
        home_exposure = economy.pi_consumption * met[goods] + economy.pi_international * met[abroad + 1]
        import_exposure = economy.pi_consumption * met[goods + 1] + economy.pi_international * met[abroad]
        work_exposure = economy.pi_work * people[INFECTED, group] * week[HOURS + INFECTED, group]

        multiplier = math.exp(unknowns[MULTIPLIER + group])
        home_cost = multiplier * week[HOME_PRICE, services] + gap[group] * home_exposure
        import_cost = multiplier * week[IMPORT_PRICE, services] + gap[group] * import_exposure
        share, weight = _home_share(economy, home_cost, import_cost), week[SPENDING, services]
        at_home, imported = weight * share / home_cost, weight * (1 - share) / import_cost
        hours = max(0.0, multiplier * week[PRICE, group] - economy.work_risk_weight * gap[group] * work_exposure)
        budget, goods_share = week[SPENDING, goods] / multiplier, week[HOME_SHARE, goods]
        paid = _buy(week, services, mass, at_home, imported) + _buy(
            week,
            goods,
            mass,
            budget * goods_share / week[HOME_PRICE, goods],
            budget * (1 - goods_share) / week[IMPORT_PRICE, goods],
        )
        week[HOURS + SUSCEPTIBLE, group] = hours
        week[EXCESS_DEMAND, group] -= mass * hours
        residual[MULTIPLIER + group] = paid - week[PRICE, group] * hours - unknowns[TRANSFER + country]
        background = economy.pi_other * (people[INFECTED, goods] + people[INFECTED, services])
        week[RISK, group] = at_home * home_exposure + imported * import_exposure + hours * work_exposure + background

        for health in range(RECOVERED + 1 if with_utility else 0):
            if health == SUSCEPTIBLE:
                bundle = -week[SPENDING, goods] * unknowns[MULTIPLIER + group] + _log_bundle(
                    economy, weight, home_cost, share
                )
            else:  # until now, their row of consumption has held their spending
                bundle = math.log(week[CONSUMPTION + health, group]) + week[LOG_INDEX, services]
            bundle += week[LOG_INDEX, goods]
            week[CONSUMPTION + health, group] = math.exp(bundle)
            week[UTILITY + health, group] = economy.log_unit + bundle - week[HOURS + health, group] ** 2 / 2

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
