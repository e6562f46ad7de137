"""From a solved path to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, by_region
from explorer.models.states import workspace as column
from explorer.models.states.constants import SELLING, Economy
from explorer.models.states.declarations import TAXES
from explorer.models.states.geography import REGULAR, Geography
from explorer.models.states.workspace import Path
from sweeps.core.types import Floats

TWO_YEARS = 104


def peak_weeks(path: Path) -> Floats:
    return path.record[:, column.INFECTED].sum(axis=2).argmax(axis=0)


def _openness(geography: Geography, economy: Economy, path: Path) -> Floats:
    """Each region's trade, weighted by travel, as a change from normal; 0 for a region that has neither."""
    weights = (geography.mobility + geography.mobility.T) * economy.links[SELLING]
    bills = (economy.population * economy.income)[:, REGULAR]
    buyer = path.trade[:, column.BUYER]
    seller = path.trade[:, column.SELLER]
    total = buyer * np.einsum("tj,lj->tl", seller, weights) + seller * np.einsum("tj,jl->tl", buyer, weights)
    normal = bills * weights.sum(axis=1) + bills @ weights
    return np.divide(total, normal, out=np.ones_like(total), where=normal > 0) - 1


def summarise(
    geography: Geography, economy: Economy, path: Path, passes: int, residual: float, keep_paths: bool
) -> Solved:
    totals = path.record[..., 0] + path.record[..., 1]
    people = economy.population.sum(axis=1)
    constants = economy.constants
    living = totals[:, : column.RECOVERED + 1].sum(axis=1)
    infected = totals[:, column.INFECTED]
    deaths = constants.death * (np.cumsum(infected, axis=0) - infected)
    bought = totals[:, column.BOUGHT] + totals[:, column.BOUGHT + 1]
    mean_income = np.average(economy.income, weights=economy.population)
    changes = {
        "labor": 100 * (totals[:, column.HOURS].sum(axis=1) / living.sum(axis=1) - 1),
        "consumption": 100 * (bought.sum(axis=1) / living.sum(axis=1) / mean_income - 1),
        "openness": 100 * _openness(geography, economy, path) @ people / people.sum(),
    }
    national = {
        "infected": 100 * infected.sum(axis=1) / people.sum(),
        "deaths": 100 * deaths.sum(axis=1) / people.sum(),
        "cases": 100 * (1 - totals[:, column.SUSCEPTIBLE].sum(axis=1) / people.sum()),
    }
    normal_utility = np.log(economy.income) - 1 / (1 + constants.inverse_frisch)
    outcomes = {
        "welfare_pct": 100
        * (path.values.sum() * (1 - constants.discount) / (economy.population * normal_utility).sum() - 1),
        "deaths_pct": national["deaths"][-1],
        "deaths": deaths[-1].sum(),
        "cases_pct": national["cases"][-1],
        "peak_infected_pct": national["infected"].max(),
        "peak_week": national["infected"].argmax(),
        "final_infected_pct": national["infected"][-1],
        "passes": passes,
        "residual": residual,
    } | by_region(geography.regions, region_deaths_pct=100 * deaths[-1] / people, region_peak_week=peak_weeks(path))
    for name, change in changes.items():
        outcomes |= {f"{name}_mean_pct": change[:-1][:TWO_YEARS].mean(), f"{name}_trough_pct": change[:-1].min()}
    if not keep_paths:
        return Solved(outcomes)
    mean_taxes = {f"{tax}_tax": economy.taxes[:, index] @ people / people.sum() for index, tax in enumerate(TAXES)}
    paths = (
        {"week": np.arange(len(living))}
        | {f"{name}_pct": each for name, each in (national | changes).items()}
        | mean_taxes
    )
    regional = {"region_infected_pct": 100 * infected / people, "region_deaths_pct": 100 * deaths / people}
    prices = {"region_price": path.trade[:, column.PRICE], "region_social_price": path.trade[:, column.PRICE + 1]}
    return Solved(outcomes, paths | by_region(geography.regions, **regional, **prices))
