"""From a solved path to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, by_region
from explorer.models.states.constants import Economy
from explorer.models.states.declarations import TAXES
from explorer.models.states.geography import REGULAR, SOCIAL, Geography
from explorer.models.states.solver import Solution
from explorer.models.states.workspace import Path, by_week
from sweeps.core.types import Floats

TWO_YEARS = 104  # The paper's means are over this many weeks.


def _total(path: Path, name: str) -> Floats:
    """Return a field as [week, region], summed over its two sectors or goods."""
    values = by_week(path, name)
    return values[:, REGULAR] + values[:, SOCIAL]


def peak_weeks(path: Path) -> Floats:
    return _total(path, "infected").argmax(axis=0)


def normal_value(economy: Economy) -> float:
    """Return everyone's total value in a world without disease or taxes."""
    utility = np.log(economy.income) - 1 / (1 + economy.constants.inverse_frisch)
    return float((economy.population * utility).sum() / (1 - economy.constants.discount))


def _openness(geography: Geography, economy: Economy, path: Path) -> Floats:
    """Return each region's trade, weighted by travel, as a change from normal. It is 0 for a region with neither."""
    weights = (geography.mobility + geography.mobility.T) * economy.links.import_shares[:, : len(economy.seed)]
    bills = (economy.population * economy.income)[:, REGULAR]
    buyer = by_week(path, "buyer")
    seller = by_week(path, "seller")
    total = buyer * np.einsum("tj,lj->tl", seller, weights) + seller * np.einsum("tj,jl->tl", buyer, weights)
    normal = bills * weights.sum(axis=1) + bills @ weights
    return np.divide(total, normal, out=np.ones_like(total), where=normal > 0) - 1


def summarise(geography: Geography, economy: Economy, solution: Solution, keep_paths: bool) -> Solved:
    path = solution.path
    people = economy.population.sum(axis=1)
    susceptible, infected, recovered, hours, bought = (
        _total(path, name) for name in ("susceptible", "infected", "recovered", "hours", "bought")
    )
    living = susceptible + infected + recovered
    deaths = economy.constants.death * (np.cumsum(infected, axis=0) - infected)
    regional = {
        "infected": 100 * infected / people,
        "deaths": 100 * deaths / people,
        "cases": 100 * (1 - susceptible / people),
        "labor": 100 * (hours / living - 1),
        "consumption": 100 * (bought / living / economy.normal_spending.sum(axis=1) - 1),
        "openness": 100 * _openness(geography, economy, path),
    }
    mean_income = np.average(economy.income, weights=economy.population)
    national = {name: np.average(values, axis=1, weights=people) for name, values in regional.items()} | {
        "labor": 100 * (hours.sum(axis=1) / living.sum(axis=1) - 1),
        "consumption": 100 * (bought.sum(axis=1) / living.sum(axis=1) / mean_income - 1),
    }
    outcomes = {
        "welfare_pct": 100 * (path.values.sum() / normal_value(economy) - 1),
        "deaths_pct": national["deaths"][-1],
        "deaths": deaths[-1].sum(),
        "cases_pct": national["cases"][-1],
        "peak_infected_pct": national["infected"].max(),
        "peak_week": national["infected"].argmax(),
        "final_infected_pct": national["infected"][-1],
        "passes": solution.passes,
        "residual": solution.residual,
    } | by_region(
        geography.regions,
        region_deaths_pct=regional["deaths"][-1],
        region_peak_week=peak_weeks(path),
        region_cases_pct=regional["cases"][-1],
        region_labor_mean_pct=regional["labor"][:-1][:TWO_YEARS].mean(axis=0),
        region_consumption_mean_pct=regional["consumption"][:-1][:TWO_YEARS].mean(axis=0),
    )
    for name in ("labor", "consumption", "openness"):
        change = national[name][:-1]
        outcomes |= {f"{name}_mean_pct": change[:TWO_YEARS].mean(), f"{name}_trough_pct": change.min()}
    if not keep_paths:
        return Solved(outcomes)

    taxes = dict(zip(TAXES, economy.taxes.swapaxes(0, 1), strict=True))
    prices = by_week(path, "price")
    paths = {"week": np.arange(len(living))} | {f"{name}_pct": values for name, values in national.items()}
    paths |= {f"{tax}_tax": np.average(values, axis=1, weights=people) for tax, values in taxes.items()}
    paths |= by_region(
        geography.regions,
        **{f"region_{name}_pct": values for name, values in regional.items()},
        **{f"region_{tax}_tax": values for tax, values in taxes.items()},
        region_price=prices[:, REGULAR],
        region_social_price=prices[:, SOCIAL],
    )
    return Solved(outcomes, paths)
