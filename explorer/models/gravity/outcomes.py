"""From a solved path to outcomes and named paths."""

import numpy as np

from explorer.models.base import Solved, by_region
from explorer.models.gravity import dynamics as column
from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.declarations import country_names
from explorer.models.gravity.solver import Solution
from sweeps.core.types import Floats

CROWDED = "a household visits more sellers than a country has (n > L), which the paper rules out; raise the populations"


def _peak(economy: Economy, step_days: float, infected: Floats) -> float:
    """The top of the parabola through the highest step and its neighbours, unless policy puts a corner there."""
    step = int(infected.argmax())
    if not 0 < step < len(infected) - 1 or step * step_days in (economy.start, economy.end):
        return float(infected[step])
    before, top, after = infected[step - 1 : step + 2]
    return float(top + (after - before) ** 2 / (8 * (2 * top - before - after)))


def summarise(economy: Economy, solution: Solution, keep_paths: bool) -> Solved:
    record, static, discount = solution.record, solution.static, economy.discount
    names, days, end = country_names(len(economy.seed)), solution.step_days * np.arange(len(record)), record[-1]
    weights = np.exp(-discount * days) / discount
    step_weights = -np.expm1(-discount * solution.step_days) * weights[:-1]
    welfare = step_weights @ record[:-1, column.MEAN_WELFARE] + weights[-1] * end[column.UTILITY] * (
        1 - end[column.DEATHS]
    )
    free = static[FREE, column.UTILITY] / discount
    restricted_share = np.exp(-discount * economy.start) - np.exp(-discount * economy.end)
    without_disease = free + restricted_share * (static[RESTRICTED, column.UTILITY] / discount - free)

    infected, reproduction = record[:, column.INFECTED], solution.contacts[RESTRICTED] / economy.exit_rate
    inner = infected[1:-1]
    outcomes = {
        "r0": np.abs(np.linalg.eigvals(reproduction)).max(),
        "world_welfare_loss": 1 - (economy.population @ welfare) / (economy.population @ free),
        "sweeps": solution.sweeps,
    } | by_region(
        names,
        r0_domestic=reproduction.diagonal(),
        trade_to_gdp_static=static[RESTRICTED, column.TRADE],
        wage_static=static[RESTRICTED, column.WAGE],
        ever_infected=1 - end[column.SUSCEPTIBLE],
        deaths=end[column.DEATHS],
        peak_infected=[_peak(economy, solution.step_days, path) for path in infected.T],
        peak_day=days[infected.argmax(axis=0)],
        waves=((inner > infected[:-2]) & (inner >= infected[2:]) & (inner > 2 * economy.seed.max())).sum(axis=0),
        trade_to_gdp_min=record[:, column.TRADE].min(axis=0),
        real_income_min=record[:, column.REAL_INCOME].min(axis=0) / static[FREE, column.REAL_INCOME],
        wage_final=end[column.WAGE],
        welfare=welfare,
        welfare_loss_pandemic=1 - welfare / without_disease,
        welfare_loss_total=1 - welfare / free,
    )
    columns = {name: record[:, index] for index, name in enumerate(column.PATH_COLUMNS)}
    paths = {"day": days} | by_region(names, **columns) if keep_paths else {}
    return Solved(outcomes, paths, CROWDED if record[:, column.CROWDING].max() > 1 else "")
