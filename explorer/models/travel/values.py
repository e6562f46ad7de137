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
    Floats,
)
from explorer.numerics.compilation import compiled, inlined
from explorer.numerics.elementary import log


@inlined
def _utility(weight: float, consumption: float, travel: float) -> float:
    """u = (1 − β) ln c + β ln m. The weight is 0 where travel is not chosen."""
    return (1 - weight) * log(consumption) + weight * log(max(travel, 1e-300))


@compiled
def fill_values(e: Economy, record: Floats, utility: Floats, values: Floats) -> None:
    """Fill the flow utility and the value of S, I and R on each day, backward from Upre on day T."""
    horizon = int(e.horizon)
    delta, background, recovery, death, omega = e.discount, e.background, e.recovery, e.death, e.death_value
    income, weight, sick_weight = e.income, e.chooses_travel * e.travel_share, e.chooses_travel * e.sick_travel_share

    work, travel, utility_s = record[WORK].ravel(), record[TRAVEL].ravel(), utility[SUSCEPTIBLE].ravel()
    for index in range(2 * horizon):
        utility_s[index] = _utility(weight, income * work[index], travel[index])

    for i in range(2):
        time, cap, u_i, u_r = e.time[i], -1.0, 0.0, 0.0
        value_s = value_i = value_r = e.normal_value
        values[SUSCEPTIBLE, horizon, i] = values[INFECTIOUS, horizon, i] = values[RECOVERED, horizon, i] = value_s
        for day in range(horizon - 1, -1, -1):
            today = uint64(day)  # spares each look-up its test for a negative index
            if record[CAP, today, i] != cap:
                cap = record[CAP, today, i]
                travel_i = normal_travel(e.sick_travel_share, time, cap)
                travel_r = normal_travel(e.travel_share, time, cap)
                u_i = _utility(sick_weight, e.sick_productivity * income * (time - travel_i), travel_i)
                u_r = _utility(weight, income * (time - travel_r), travel_r)
            p, u_s = record[INFECTION, today, i], utility[SUSCEPTIBLE, today, i]
            value_s = u_s + delta * (p * value_i + background * omega) + delta * (1 - p - background) * value_s
            value_i = (
                u_i
                + delta * (recovery * value_r + (death + background) * omega)
                + delta * (1 - recovery - death - background) * value_i
            )
            value_r = u_r + delta * background * omega + delta * (1 - background) * value_r
            utility[INFECTIOUS, today, i], utility[RECOVERED, today, i] = u_i, u_r
            values[SUSCEPTIBLE, today, i], values[INFECTIOUS, today, i] = value_s, value_i
            values[RECOVERED, today, i] = value_r
