"""From a solved path to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, by_region
from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.declarations import country_names
from explorer.models.gravity.dynamics import PATH_COLUMNS
from explorer.models.gravity.solver import Solution
from sweeps.core.types import Floats

CROWDED = "a household visits more sellers than a country has (n > L), which the paper rules out; raise the populations"


def _peak(economy: Economy, step_days: float, infected: Floats) -> float:
    """Return the top of the parabola through the highest step and its neighbours, unless policy puts a kink there."""
    step = int(infected.argmax())
    if not 0 < step < len(infected) - 1 or step * step_days in (economy.start, economy.end):
        return float(infected[step])
    before, top, after = infected[step - 1 : step + 2]
    return float(top + (after - before) ** 2 / (8 * (2 * top - before - after)))


def _waves(economy: Economy, infected: Floats) -> Floats:
    """Count each country's peaks that are above twice the largest seed."""
    inner = infected[1:-1]
    return ((inner > infected[:-2]) & (inner >= infected[2:]) & (inner > 2 * economy.seed.max())).sum(axis=0)


def _welfare(economy: Economy, solution: Solution, days: Floats) -> Floats:
    """Return each country's welfare (10). The last step's utility goes on for ever."""
    end = solution.record[-1]
    weights = np.exp(-economy.discount * days) / economy.discount
    step_weights = -np.expm1(-economy.discount * solution.step_days) * weights[:-1]
    # The last digit of a product depends on the layout of the matrix. A slice of a wider one keeps it as released.
    flows = np.tile(solution.record["mean_welfare"][:-1], 2)[:, : len(end)]
    return step_weights @ flows + weights[-1] * end["utility"] * (1 - end["deaths"])


def summarise(economy: Economy, solution: Solution, keep_paths: bool) -> Solved:
    record = solution.record
    end = record[-1]
    free = solution.static[FREE]
    restricted = solution.static[RESTRICTED]
    names = country_names(len(economy.seed))
    days = solution.step_days * np.arange(len(record), dtype=np.float64)

    discount = economy.discount
    welfare = _welfare(economy, solution, days)
    free_welfare = free["utility"] / discount
    restricted_share = np.exp(-discount * economy.start) - np.exp(-discount * economy.end)
    without_disease = free_welfare + restricted_share * (restricted["utility"] / discount - free_welfare)

    infected = record["infected"]
    reproduction = solution.contacts[RESTRICTED] / economy.exit_rate
    outcomes = {
        "r0": np.abs(np.linalg.eigvals(reproduction)).max(),
        "world_welfare_loss": 1 - (economy.population @ welfare) / (economy.population @ free_welfare),
        "sweeps": solution.passes,
    } | by_region(
        names,
        r0_domestic=reproduction.diagonal(),
        trade_to_gdp_static=restricted["trade_to_gdp"],
        wage_static=restricted["wage"],
        ever_infected=1 - end["susceptible"],
        deaths=end["deaths"],
        peak_infected=[_peak(economy, solution.step_days, path) for path in infected.T],
        peak_day=days[infected.argmax(axis=0)],
        waves=_waves(economy, infected),
        trade_to_gdp_min=record["trade_to_gdp"].min(axis=0),
        real_income_min=record["real_income"].min(axis=0) / free["real_income"],
        wage_final=end["wage"],
        welfare=welfare,
        welfare_loss_pandemic=1 - welfare / without_disease,
        welfare_loss_total=1 - welfare / free_welfare,
    )
    remark = CROWDED if record["crowding"].max() > 1 else ""
    if not keep_paths:
        return Solved(outcomes, remark=remark)
    columns = {name: record[name] for name in PATH_COLUMNS}
    columns["total_real_income"] = record["real_income"] * economy.population * (1 - record["deaths"])
    return Solved(outcomes, {"day": days} | by_region(names, **columns), remark)
