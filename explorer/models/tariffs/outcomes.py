"""From a solved path to outcomes and named paths."""

from typing import Any

import numpy as np

from explorer.models.base import Solved, by_region
from explorer.models.tariffs.constants import Economy
from explorer.models.tariffs.declarations import COUNTRIES, LEVERS, SECTORS
from explorer.models.tariffs.equations import INFECTED, RECOVERED, SUSCEPTIBLE, Week
from explorer.models.tariffs.solver import Path, without_disease
from sweeps.core.types import Floats

_GROUPS = tuple(f"{sector}_workers_{country}" for country in COUNTRIES for sector in SECTORS)


def _by_country(groups: Floats) -> Floats:
    return groups[..., ::2] + groups[..., 1::2]


def welfare(economy: Economy, path: Path, normal: Week) -> Floats:
    """Return each country's value in week 1, less that of a life without disease or policy."""
    return _by_country((path.people[0] * path.values[0]).sum(axis=0)) - normal["utility"][SUSCEPTIBLE].mean() / (
        1 - economy.discount
    )


def _shares_and_wages(economy: Economy, weeks: Any) -> dict[str, Floats]:
    """Return the paper's three shares, in which spending is at buyers' prices, and the wages per hour."""
    at_home = weeks["bought_at_home"] * weeks["home_price"]
    spending = at_home + weeks["imported"] * weeks["import_price"]
    exported = np.roll(weeks["imported"], len(SECTORS), axis=1)
    goods = tuple(f"{sector}_{country}" for country in COUNTRIES for sector in SECTORS)
    return by_region(
        COUNTRIES,
        home_spending_share=_by_country(at_home) / _by_country(spending),
        manufacturing_spending_share=spending[:, ::2] / _by_country(spending),
    ) | by_region(
        goods,
        home_use_share=weeks["bought_at_home"] / (weeks["bought_at_home"] + exported),
        wage=economy.productivity * weeks["price"],
    )


def summarise(economy: Economy, path: Path, lasting: float, passes: int, keep_paths: bool) -> Solved:
    normal = without_disease(economy)
    people = _by_country(path.people)
    discount = economy.discount
    weeks = np.arange(1, len(people))
    infected = people[:-1, INFECTED]
    deaths = 1 - people.sum(axis=1)

    def totals(name: str) -> Floats:
        """Return each group's total, as a share of a country's normal total."""
        return (path.people[:-1] * path.weeks[name]).sum(axis=1) / normal[name][SUSCEPTIBLE].mean()

    hours = totals("hours")
    consumption = totals("consumption")
    weights = discount ** np.arange(len(people))
    weights[-1] /= 1 - discount
    total = welfare(economy, path, normal)
    of_deaths = -normal["utility"][SUSCEPTIBLE].mean() * weights @ deaths
    terms_of_trade = path.weeks["price"][:, :2] / path.weeks["price"][:, 2:]
    outcomes = (
        {"welfare": total.sum(), "lasting_tariff": lasting, "passes": passes}
        | by_region(SECTORS, terms_of_trade=terms_of_trade[infected[:, 0].argmax()])
        | by_region(
            COUNTRIES,
            welfare=total,
            welfare_economic=total - of_deaths,
            welfare_death=of_deaths,
            welfare_pct=100 * total * (1 - discount) / normal["utility"][SUSCEPTIBLE].mean(),
            deaths=1000 * deaths[-1],
            peak_infected=1000 * infected.max(axis=0),
            peak_week=weeks[infected.argmax(axis=0)],
            last_week=((infected > 1e-4) * weeks[:, np.newaxis]).max(axis=0),
            ever_infected=1 - people[-1, SUSCEPTIBLE],
            hours_trough=_by_country(hours).min(axis=0),
            consumption_trough=_by_country(consumption).min(axis=0),
        )
    )
    if not keep_paths:
        return Solved(outcomes)
    states = {"susceptible": people[:-1, SUSCEPTIBLE], "infected": infected, "recovered": people[:-1, RECOVERED]}
    paths = (
        {"week": weeks}
        | by_region(
            COUNTRIES, **states, deaths=deaths[:-1], hours=_by_country(hours), consumption=_by_country(consumption)
        )
        | by_region(SECTORS, terms_of_trade=terms_of_trade)
        | by_region(LEVERS, total=path.rates)
        | by_region(_GROUPS, hours=2 * hours, consumption=2 * consumption, value_gap=path.gap)
        | _shares_and_wages(economy, path.weeks)
    )
    return Solved(outcomes, paths)
