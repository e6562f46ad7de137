"""Utility and the value functions along a finished path."""

from numba import uint64

from explorer.models.travel.equations import normal_travel
from explorer.models.travel.lanes import (
    CAP,
    INFECTION,
    INFECTIOUS,
    RECOVERED,
    SUSCEPTIBLE,
    TRAVEL,
    WORK,
    Economy,
)
from explorer.numerics.compilation import compiled, inlined
from explorer.numerics.elementary import log
from sweeps.core.types import Floats


@inlined
def _utility(weight: float, consumption: float, travel: float) -> float:
    """Return u = (1 − β) ln c + β ln m. The weight is 0 where travel is not chosen."""
    return (1 - weight) * log(consumption) + weight * log(max(travel, 1e-300))


@compiled
def fill_values(economy: Economy, record: Floats, utility: Floats, values: Floats) -> None:
    """Fill the flow utility and the values (9) of S, I and R on each day, backward from Upre on day T."""
    horizon = int(economy.horizon)
    delta = economy.discount
    background = economy.background
    recovery = economy.recovery
    death = economy.death
    omega = economy.death_value
    income = economy.income
    weight = economy.chooses_travel * economy.travel_share
    sick_weight = economy.chooses_travel * economy.sick_travel_share

    work = record[WORK].ravel()
    travel = record[TRAVEL].ravel()
    utility_s = utility[SUSCEPTIBLE].ravel()
    for index in range(2 * horizon):
        utility_s[index] = _utility(weight, income * work[index], travel[index])

    for i in range(2):
        time = economy.time[i]
        cap = -1.0
        u_i = 0.0
        u_r = 0.0
        value_s = value_i = value_r = economy.normal_value
        values[SUSCEPTIBLE, horizon, i] = values[INFECTIOUS, horizon, i] = values[RECOVERED, horizon, i] = value_s
        for day in range(horizon - 1, -1, -1):
            today = uint64(day)  # This saves a test for a negative index in each look-up.
            if record[CAP, today, i] != cap:
                cap = record[CAP, today, i]
                travel_i = normal_travel(economy.sick_travel_share, time, cap)
                travel_r = normal_travel(economy.travel_share, time, cap)
                u_i = _utility(sick_weight, economy.sick_productivity * income * (time - travel_i), travel_i)
                u_r = _utility(weight, income * (time - travel_r), travel_r)
            p = record[INFECTION, today, i]
            u_s = utility[SUSCEPTIBLE, today, i]
            value_s = u_s + delta * (p * value_i + background * omega) + delta * (1 - p - background) * value_s
            value_i = (
                u_i
                + delta * (recovery * value_r + (death + background) * omega)
                + delta * (1 - recovery - death - background) * value_i
            )
            value_r = u_r + delta * background * omega + delta * (1 - background) * value_r
            utility[INFECTIOUS, today, i] = u_i
            utility[RECOVERED, today, i] = u_r
            values[SUSCEPTIBLE, today, i] = value_s
            values[INFECTIOUS, today, i] = value_i
            values[RECOVERED, today, i] = value_r
