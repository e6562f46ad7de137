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
from explorer.numerics.compilation import inlined, lean
from explorer.numerics.elementary import log
from explorer.numerics.memory import flat
from sweeps.core.types import Floats


@inlined
def _utility(weight: float, consumption: float, travel: float) -> float:
    """Return u = (1 − β) ln c + β ln m. The weight is 0 where travel is not chosen."""
    return (1 - weight) * log(consumption) + weight * log(max(travel, 1e-300))


@inlined
def _fill_utility(economy: Economy, record: Floats, utility: Floats, varied_days: int) -> None:
    """Fill the flow utility of the susceptible. Their choices are the same on every day from `varied_days` on."""
    horizon = int(economy.horizon)
    income = economy.income
    weight = economy.chooses_travel * economy.travel_share
    work = flat(record[WORK])
    travel = flat(record[TRAVEL])
    flow = flat(utility[SUSCEPTIBLE])
    computed = 2 * min(varied_days + 1, horizon)
    if weight:
        for index in range(computed):
            flow[index] = _utility(weight, income * work[index], travel[index])
    else:
        for index in range(computed):
            flow[index] = log(income * work[index])
    home = flow[computed - 2]
    foreign = flow[computed - 1]
    for day in range(computed // 2, horizon):
        flow[uint64(2 * day)] = home
        flow[uint64(2 * day + 1)] = foreign


@inlined
def _utility_without_risk(economy: Economy, i: int, cap: float) -> tuple[float, float]:
    """Return the flow utility of the infectious and of the recovered."""
    time = economy.time[i]
    sick_share = economy.sick_travel_share
    share = economy.travel_share
    travel_i = normal_travel(sick_share, time, cap)
    travel_r = normal_travel(share, time, cap)
    return (
        _utility(
            economy.chooses_travel * sick_share,
            economy.sick_productivity * economy.income * (time - travel_i),
            travel_i,
        ),
        _utility(economy.chooses_travel * share, economy.income * (time - travel_r), travel_r),
    )


@lean
def fill_values(economy: Economy, record: Floats, utility: Floats, values: Floats, varied_days: int) -> None:
    """Fill the flow utility and the values (9) of S, I and R on each day, backward from Upre on day T."""
    _fill_utility(economy, record, utility, varied_days)
    horizon = int(economy.horizon)
    delta = economy.discount
    dying = delta * economy.background * economy.death_value
    dying_sick = delta * (economy.death + economy.background) * economy.death_value
    surviving = delta * (1 - economy.background)
    recovering = delta * economy.recovery
    staying_sick = delta * (1 - economy.recovery - economy.death - economy.background)
    caps = flat(record[CAP])
    infection = flat(record[INFECTION])
    utility_s, utility_i, utility_r = flat(utility[SUSCEPTIBLE]), flat(utility[INFECTIOUS]), flat(utility[RECOVERED])
    values_s, values_i, values_r = flat(values[SUSCEPTIBLE]), flat(values[INFECTIOUS]), flat(values[RECOVERED])

    for i in range(2):
        cap = -1.0
        u_i = u_r = 0.0
        value_s = value_i = value_r = economy.normal_value
        values_s[2 * horizon + i] = values_i[2 * horizon + i] = values_r[2 * horizon + i] = value_s
        for day in range(horizon - 1, -1, -1):
            today = uint64(2 * day + i)  # This saves a test for a negative index in each look-up.
            if caps[today] != cap:
                cap = caps[today]
                u_i, u_r = _utility_without_risk(economy, i, cap)
            falling_ill = delta * infection[today]
            value_s = utility_s[today] + dying + falling_ill * value_i + (surviving - falling_ill) * value_s
            value_i = u_i + dying_sick + recovering * value_r + staying_sick * value_i
            value_r = u_r + dying + surviving * value_r
            utility_i[today] = u_i
            utility_r[today] = u_r
            values_s[today] = value_s
            values_i[today] = value_i
            values_r[today] = value_r
