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
)
from explorer.numerics.compilation import compiled
from sweeps.core.types import Floats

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
        ("selected", "f8"),
        ("on_threshold", "f8"),
        ("rounds", "f8"),
    ]
)


@compiled
def fill_states(economy: Economy, record: Floats, states: Floats) -> None:
    """Replay S, I, R and E from the recorded chances of infection, which is cheaper than recording them each round."""
    for i in range(2):
        state = 1 - economy.seed[i], economy.seed[i], 0.0, 0.0
        for day in range(int(economy.horizon) + 1):
            states[0, day, i], states[1, day, i], states[2, day, i], states[3, day, i] = state
            infection = record[INFECTION, day, i]
            state = next_state(
                state,
                infection,
                economy.background,
                economy.recovery,
                economy.death,
                economy.share_incubating,
                economy.onset,
            )


@compiled
def _log_consumption_equivalent(economy: Economy, i: int, states: Floats, utility: Floats) -> float:
    """Return ln(1 + ξ) for region i, from the paper's equations 35 to 37, summed as differences from normal life."""
    normal_flow = economy.normal_utility + economy.background * economy.death_value
    difference = 0.0
    discount = 1.0
    dead = 0.0
    for day in range(int(economy.horizon)):
        susceptible = states[SUSCEPTIBLE, day, i] + states[EXPOSED, day, i]
        infectious = states[INFECTIOUS, day, i]
        recovered = states[RECOVERED, day, i]
        flow = (
            susceptible * (utility[SUSCEPTIBLE, day, i] - economy.normal_utility)
            + infectious * (utility[INFECTIOUS, day, i] - economy.normal_utility + economy.death * economy.death_value)
            + recovered * (utility[RECOVERED, day, i] - economy.normal_utility)
            - dead * normal_flow
        )
        difference += discount * flow
        dead += economy.death * infectious
        discount *= economy.discount
    difference -= discount * dead * normal_flow / (1 - economy.discount)
    return float(difference * (1 - economy.discount) / (1 - economy.chooses_travel * economy.travel_share))


@compiled
def fill_outcomes(economy: Economy, record: Floats, states: Floats, utility: Floats, values: Floats, out: Any) -> None:
    horizon = int(economy.horizon)
    infectious = states[INFECTIOUS]
    world_equivalent = 0.0
    for i in range(2):
        peak_day = 0
        infectious_days = 0.0
        for day in range(horizon):
            infectious_days += infectious[day, i]
            if infectious[day + 1, i] > infectious[peak_day, i]:
                peak_day = day + 1
        equivalent = _log_consumption_equivalent(economy, i, states, utility)
        world_equivalent += economy.size[i] * equivalent
        out.peak_day[i] = peak_day
        out.peak_infectious[i] = infectious[peak_day, i]
        out.deaths[i] = economy.death * infectious_days
        out.regional_welfare_loss[i] = 0.0 - math.expm1(equivalent)
        out.value[i] = (1 - economy.seed[i]) * values[SUSCEPTIBLE, 0, i] + economy.seed[i] * values[INFECTIOUS, 0, i]
    out.welfare_loss = 0.0 - math.expm1(world_equivalent)
    out.days_between_peaks = abs(out.peak_day[HOME] - out.peak_day[FOREIGN])

    out.end_day = days = effective_days = low_days = effective_low_days = 0.0
    for day in range(horizon + 1):
        world = economy.size[HOME] * infectious[day, HOME] + economy.size[FOREIGN] * infectious[day, FOREIGN]
        if world >= PANDEMIC_SHARE:
            out.end_day = day
            if day < horizon:
                low = world <= LOW_SHARE
                effective = record[EFFECTIVE, day, HOME]
                days = days + 1
                effective_days = effective_days + effective
                low_days = low_days + low
                effective_low_days = effective_low_days + low * effective
    out.travel_effective = effective_days / days
    out.travel_effective_low = effective_low_days / low_days
