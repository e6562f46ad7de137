"""The outcomes of a solved path."""

import math
from typing import Any

import numpy as np

from explorer.models.travel.equations import next_state
from explorer.models.travel.lanes import (
    EFFECTIVE,
    EXPOSED,
    FOREIGN,
    HOME,
    INFECTION,
    INFECTIOUS,
    RECOVERED,
    SUSCEPTIBLE,
    Economy,
    Floats,
)
from explorer.numerics.compilation import compiled

PANDEMIC_SHARE = 1e-6
LOW_SHARE = 0.01

SOLUTION = np.dtype(
    [
        ("peak_infectious", "f8", 2),
        ("peak_day", "f8", 2),
        ("deaths", "f8", 2),
        ("regional_welfare_loss", "f8", 2),
        ("value", "f8", 2),
        ("welfare_loss", "f8"),
        ("days_between_peaks", "f8"),
        ("end_day", "f8"),
        ("travel_effective", "f8"),
        ("travel_effective_low", "f8"),
        ("residual", "f8"),
        ("papers_selection", "f8"),
        ("on_threshold", "f8"),
        ("rounds", "f8"),
    ]
)


@compiled
def fill_states(e: Economy, record: Floats, states: Floats) -> None:
    """Replay S, I, R and E from the recorded chances of infection, which is cheaper than recording them each round."""
    for i in range(2):
        state = 1 - e.seed[i], e.seed[i], 0.0, 0.0
        for day in range(int(e.horizon) + 1):
            states[0, day, i], states[1, day, i], states[2, day, i], states[3, day, i] = state
            infection = record[INFECTION, day, i]
            state = next_state(state, infection, e.background, e.recovery, e.death, e.share_incubating, e.onset)


@compiled
def _log_consumption_equivalent(e: Economy, i: int, states: Floats, utility: Floats) -> float:
    """ln(1 + ξ) for region i, from the paper's equations 35 to 37, summed as differences from normal life."""
    normal_flow = e.normal_utility + e.background * e.death_value
    difference, discount, dead = 0.0, 1.0, 0.0
    for day in range(int(e.horizon)):
        susceptible = states[SUSCEPTIBLE, day, i] + states[EXPOSED, day, i]
        infectious, recovered = states[INFECTIOUS, day, i], states[RECOVERED, day, i]
        flow = (
            susceptible * (utility[SUSCEPTIBLE, day, i] - e.normal_utility)
            + infectious * (utility[INFECTIOUS, day, i] - e.normal_utility + e.death * e.death_value)
            + recovered * (utility[RECOVERED, day, i] - e.normal_utility)
            - dead * normal_flow
        )
        difference += discount * flow
        dead += e.death * infectious
        discount *= e.discount
    difference -= discount * dead * normal_flow / (1 - e.discount)
    return float(difference * (1 - e.discount) / (1 - e.chooses_travel * e.travel_share))


@compiled
def fill_outcomes(e: Economy, record: Floats, states: Floats, utility: Floats, values: Floats, out: Any) -> None:
    horizon, infectious = int(e.horizon), states[INFECTIOUS]
    world_equivalent = 0.0
    for i in range(2):
        peak_day, infectious_days = 0, 0.0
        for day in range(horizon):
            infectious_days += infectious[day, i]
            if infectious[day + 1, i] > infectious[peak_day, i]:
                peak_day = day + 1
        equivalent = _log_consumption_equivalent(e, i, states, utility)
        world_equivalent += e.size[i] * equivalent
        out.peak_day[i], out.peak_infectious[i] = peak_day, infectious[peak_day, i]
        out.deaths[i] = e.death * infectious_days
        out.regional_welfare_loss[i] = 0.0 - math.expm1(equivalent)
        out.value[i] = (1 - e.seed[i]) * values[SUSCEPTIBLE, 0, i] + e.seed[i] * values[INFECTIOUS, 0, i]
    out.welfare_loss = 0.0 - math.expm1(world_equivalent)
    out.days_between_peaks = abs(out.peak_day[HOME] - out.peak_day[FOREIGN])

    out.end_day = days = effective_days = low_days = effective_low_days = 0.0
    for day in range(horizon + 1):
        world = e.size[HOME] * infectious[day, HOME] + e.size[FOREIGN] * infectious[day, FOREIGN]
        if world >= PANDEMIC_SHARE:
            out.end_day = day
            if day < horizon:
                low, effective = world <= LOW_SHARE, record[EFFECTIVE, day, HOME]
                days, effective_days = days + 1, effective_days + effective
                low_days, effective_low_days = low_days + low, effective_low_days + low * effective
    out.travel_effective = effective_days / days
    out.travel_effective_low = effective_low_days / low_days
