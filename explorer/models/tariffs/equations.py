"""One week: households' choices, the markets, and the step of the epidemic and of the values.

Numbers in brackets are those of the equations in `docs/tariffs.md`. The four groups of workers are A's in
manufacturing, A's in services, B's in manufacturing and B's in services. Each makes the good with its own number.
"""

import math
from typing import Any

import numpy as np

from explorer.models.tariffs.constants import TARIFF, TAX, Economy
from explorer.numerics.compilation import inlined, lean
from sweeps.core.types import Floats

GROUPS = 4
MANUFACTURING, SERVICES = range(2)
STATES = 3
SUSCEPTIBLE, INFECTED, RECOVERED = range(STATES)
# A week has nine unknowns. The first three are the log prices of goods 1 to 3.
UNKNOWNS = 9
TRANSFER = 3  # The two countries' transfers start here.
MULTIPLIER = 5  # The log multipliers of the four groups of susceptibles start here.

Week = Any  # a `WEEK` record
WEEK = np.dtype(
    [
        # These are per person, by state of health and group.
        ("utility", "f8", (STATES, GROUPS)),
        ("hours", "f8", (STATES, GROUPS)),
        ("consumption", "f8", (STATES, GROUPS)),
        ("spending", "f8", (STATES, GROUPS)),  # 1 / λ
        # These are for each group's susceptibles.
        ("risk", "f8", GROUPS),  # τ
        ("felt_cost", "f8", GROUPS),  # q of the home service
        ("felt_share", "f8", GROUPS),  # s in services
        # These are by good, as the buyers of its own country see it. Its import is the same sector's foreign good.
        ("price", "f8", GROUPS),  # p
        ("home_price", "f8", GROUPS),
        ("import_price", "f8", GROUPS),
        ("weight", "f8", GROUPS),  # χ or 1 − χ
        ("home_share", "f8", GROUPS),  # s of those who see no risk
        ("log_bundle", "f8", GROUPS),  # The sector's term in utility, for one unit of spending
        ("bought_at_home", "f8", GROUPS),
        ("imported", "f8", GROUPS),
        ("excess_demand", "f8", GROUPS),
        # These are by country.
        ("revenue", "f8", 2),
        ("infected_at_home", "f8", 2),  # What the infected buy of the home service
        ("infected_imports", "f8", 2),  # What they buy of the foreign service
    ]
)


@inlined
def _country(group: int) -> int:
    return group // 2


@inlined
def _good(country: int, sector: int) -> int:
    return 2 * country + sector


@inlined
def _abroad(good: int) -> int:
    """Return the other country's good of the same sector."""
    return (good + 2) % GROUPS


@inlined
def _home_share(economy: Economy, home_cost: float, import_cost: float) -> float:
    """Return s (6), or NaN if a cost is not positive."""
    ratio = import_cost / home_cost if home_cost > 0 else math.nan
    return 1 / (1 + math.exp(economy.log_foreign_odds + (1 - economy.elasticity) * math.log(ratio)))


@inlined
def _log_bundle(economy: Economy, weight: float, home_cost: float, home_share: float) -> float:
    """Return a sector's term in utility (2). Its bundle C is the sector's weight over the index of its two costs."""
    variety = (economy.log_home_weight - math.log(home_share)) / (economy.elasticity - 1)
    return weight * (math.log(weight / home_cost) + variety)


@inlined
def _purchases(week: Week, good: int, spending: float) -> tuple[float, float]:
    """Return what someone who sees no risk in a sector buys of its home good and of its foreign good."""
    budget = spending * week.weight[good]
    share = week.home_share[good]
    return budget * share / week.home_price[good], budget * (1 - share) / week.import_price[good]


@inlined
def _buy(week: Week, good: int, mass: float, at_home: float, imported: float) -> float:
    """Add a group's purchases of a home good and its import to the totals, and return what each person pays."""
    week.bought_at_home[good] += mass * at_home
    week.imported[good] += mass * imported
    week.excess_demand[good] += mass * at_home
    week.excess_demand[_abroad(good)] += mass * imported
    paid = week.home_price[good] * at_home + week.import_price[good] * imported
    week.revenue[_country(good)] += mass * (paid - week.price[good] * at_home - week.price[_abroad(good)] * imported)
    return paid


@inlined
def _set_prices(economy: Economy, rates: Floats, unknowns: Floats, week: Week) -> None:
    """Find the buyers' prices (1). The producer price of A's manufactures is 1."""
    for good in range(GROUPS):
        week.price[good] = math.exp(unknowns[good - 1]) if good else 1.0
    for good in range(GROUPS):
        week.home_price[good] = (1 + rates[TAX + good]) * week.price[good]
        week.import_price[good] = (1 + rates[TAX + good] + rates[TARIFF + good]) * week.price[_abroad(good)]
        week.home_share[good] = _home_share(economy, week.home_price[good], week.import_price[good])
        week.weight[good] = 1 - economy.manufacturing_share if good % 2 == SERVICES else economy.manufacturing_share


@inlined
def _choose_without_risk(
    economy: Economy, people: Floats, unknowns: Floats, week: Week, group: int, health: int
) -> None:
    """Find the choice of the infected or the recovered. With Δ = 0, (7) and the budget give hours in closed form."""
    country = _country(group)
    mass = people[health, group]
    productivity = economy.infected_productivity if health == INFECTED else 1.0
    wage = productivity * week.price[group]
    transfer = unknowns[TRANSFER + country]
    hours = (math.sqrt((transfer / wage) ** 2 + 4) - transfer / wage) / 2
    spending = wage * hours + transfer
    week.hours[health, group] = hours
    week.spending[health, group] = spending
    week.excess_demand[group] -= mass * productivity * hours
    for sector in range(2):
        at_home, imported = _purchases(week, _good(country, sector), spending)
        _buy(week, _good(country, sector), mass, at_home, imported)
        if health == INFECTED and sector == SERVICES:
            week.infected_at_home[country] += mass * at_home
            week.infected_imports[country] += mass * imported


@inlined
def _choose_with_risk(economy: Economy, people: Floats, gap: float, unknowns: Floats, week: Week, group: int) -> float:
    """Find the susceptibles' choice at the guessed multiplier λ, and return what they spend beyond their income."""
    country = _country(group)
    other = 1 - country
    goods = _good(country, MANUFACTURING)
    services = _good(country, SERVICES)
    mass = people[SUSCEPTIBLE, group]

    # (3). One country's home service is the other country's import.
    home_exposure = (
        economy.pi_consumption * week.infected_at_home[country]
        + economy.pi_international * week.infected_imports[other]
    )
    import_exposure = (
        economy.pi_consumption * week.infected_imports[country]
        + economy.pi_international * week.infected_at_home[other]
    )
    work_exposure = economy.pi_work * people[INFECTED, group] * week.hours[INFECTED, group]
    background = economy.pi_other * (people[INFECTED, goods] + people[INFECTED, services])

    multiplier = math.exp(unknowns[MULTIPLIER + group])
    home_cost = multiplier * week.home_price[services] + gap * home_exposure  # (5)
    import_cost = multiplier * week.import_price[services] + gap * import_exposure
    share = _home_share(economy, home_cost, import_cost)
    at_home = week.weight[services] * share / home_cost  # (6)
    imported = week.weight[services] * (1 - share) / import_cost
    hours = max(0.0, multiplier * week.price[group] - economy.work_risk_weight * gap * work_exposure)  # (7)
    week.risk[group] = at_home * home_exposure + imported * import_exposure + hours * work_exposure + background  # (4)

    week.hours[SUSCEPTIBLE, group] = hours
    week.spending[SUSCEPTIBLE, group] = 1 / multiplier
    week.felt_cost[group] = home_cost
    week.felt_share[group] = share
    week.excess_demand[group] -= mass * hours
    paid = _buy(week, services, mass, at_home, imported)
    paid += _buy(week, goods, mass, *_purchases(week, goods, 1 / multiplier))
    return paid - week.price[group] * hours - unknowns[TRANSFER + country]


@lean
def fill_utilities(economy: Economy, week: Week) -> None:
    """Find everyone's utility (2) in a week that has been evaluated."""
    for good in range(GROUPS):
        week.log_bundle[good] = _log_bundle(economy, week.weight[good], week.home_price[good], week.home_share[good])
    for group in range(GROUPS):
        goods = _good(_country(group), MANUFACTURING)
        services = _good(_country(group), SERVICES)
        for health in range(STATES):
            log_spending = math.log(week.spending[health, group])
            bundle = week.weight[goods] * log_spending + week.log_bundle[goods]
            if health == SUSCEPTIBLE:
                bundle += _log_bundle(economy, week.weight[services], week.felt_cost[group], week.felt_share[group])
            else:
                bundle += week.weight[services] * log_spending + week.log_bundle[services]
            week.consumption[health, group] = math.exp(bundle)
            week.utility[health, group] = economy.log_unit + bundle - week.hours[health, group] ** 2 / 2


@lean
def evaluate_week(
    economy: Economy, people: Floats, gap: Floats, rates: Floats, unknowns: Floats, residual: Floats, week: Week
) -> None:
    """Find the nine residuals of (8): three markets, two governments' budgets and four susceptibles' budgets."""
    _set_prices(economy, rates, unknowns, week)
    for good in range(GROUPS):
        week.excess_demand[good] = week.bought_at_home[good] = week.imported[good] = 0.0
    for country in range(2):
        week.revenue[country] = week.infected_at_home[country] = week.infected_imports[country] = 0.0
    for group in range(GROUPS):
        for health in range(INFECTED, RECOVERED + 1):
            _choose_without_risk(economy, people, unknowns, week, group, health)
    for group in range(GROUPS):
        residual[MULTIPLIER + group] = _choose_with_risk(economy, people, gap[group], unknowns, week, group)
    for good in range(1, GROUPS):
        residual[good - 1] = week.excess_demand[good]
    for country in range(2):
        living = 0.0
        for health in range(STATES):
            living += people[health, _good(country, MANUFACTURING)] + people[health, _good(country, SERVICES)]
        residual[TRANSFER + country] = unknowns[TRANSFER + country] * living - week.revenue[country]


@inlined
def _death_rate(economy: Economy, people: Floats, group: int) -> float:
    """Return p_d (9)."""
    country = _country(group)
    infected = people[INFECTED, _good(country, MANUFACTURING)] + people[INFECTED, _good(country, SERVICES)]
    return economy.death + economy.congestion * infected


@lean
def step_epidemic(economy: Economy, people: Floats, week: Week, after: Floats) -> None:
    """Find next week's people (9)."""
    for group in range(GROUPS):
        infections = week.risk[group] * people[SUSCEPTIBLE, group]
        infected = people[INFECTED, group]
        after[SUSCEPTIBLE, group] = people[SUSCEPTIBLE, group] - infections
        after[INFECTED, group] = (1 - economy.recovery - _death_rate(economy, people, group)) * infected + infections
        after[RECOVERED, group] = people[RECOVERED, group] + economy.recovery * infected


@lean
def step_values(economy: Economy, people: Floats, week: Week, later: Floats, values: Floats) -> None:
    """Find this week's values from next week's (10). Death is worth 0."""
    for group in range(GROUPS):
        risk = week.risk[group]
        staying = 1 - economy.recovery - _death_rate(economy, people, group)
        expected = (
            (1 - risk) * later[SUSCEPTIBLE, group] + risk * later[INFECTED, group],
            staying * later[INFECTED, group] + economy.recovery * later[RECOVERED, group],
            later[RECOVERED, group],
        )
        for health in range(STATES):
            values[health, group] = week.utility[health, group] + economy.discount * expected[health]


@inlined
def value_gap(economy: Economy, later: Floats, group: int) -> float:
    """Return Δ (11)."""
    return economy.discount * (later[SUSCEPTIBLE, group] - later[INFECTED, group])
