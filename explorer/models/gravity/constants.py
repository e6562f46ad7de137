"""From named parameters to the arrays of the equations. Matrices are [buyer's country, seller's country]."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from explorer.models.base import Values, overridden
from explorer.models.gravity.declarations import LAST_DAY, country_names, pair_name
from sweeps.core.types import Floats

# The two regimes are without the frictions and with them.
FREE, RESTRICTED = 0, 1


class Economy(NamedTuple):
    elasticity: float  # σ
    convexity: float  # φ
    discount: float  # ξ, per day
    start: float  # The frictions apply from this day until `end`.
    end: float
    behavioural: bool
    travel_in_labour: bool
    adjustment_cost: float  # ψ1
    adjustment_convexity: float  # ψ2
    appeal: Floats  # [regime, i, j]: (t d^δ / Z_j)^(1 − σ), which is a_ij at equal wages
    travel_cost: Floats  # [regime, i, j]: c μ d^ρ
    population: Floats  # L
    infection_rate: Floats  # α
    exit_rate: Floats  # κ
    fatality: Floats  # f
    seed: Floats


@cache
def _pairs(count: int, symmetric: bool) -> tuple[str, ...]:
    ends = ((i, j) for i in range(count) for j in range(count))
    return tuple(pair_name(*(sorted(each) if symmetric else each), count) for each in ends)  # type: ignore[call-arg]


def calibrate(values: Values, count: int) -> Economy:
    def vector(name: str) -> Floats:
        return overridden(values, name, country_names(count))

    def matrix(name: str) -> Floats:
        entries = overridden(values, name, _pairs(count, name == "distance"))
        entries[:: count + 1] = 1
        return entries.reshape(count, count)

    elasticity = values["substitution_elasticity"]
    distance = matrix("distance")
    shipping = distance ** values["trade_distance_elasticity"] / vector("productivity")
    travel = values["travel_cost_level"] * distance ** values["travel_distance_elasticity"]
    start = values["policy_start_day"]
    end = values["policy_end_day"]
    return Economy(
        elasticity=elasticity,
        convexity=values["travel_cost_convexity"],
        discount=values["discount_rate"] / 365,
        start=float(start if start < end else 0),
        end=0.0 if start >= end else math.inf if end == LAST_DAY else float(end),
        behavioural=values["behavioural"],
        travel_in_labour=values["travel_in_labour"],
        adjustment_cost=values["adjustment_cost"],
        adjustment_convexity=values["adjustment_convexity"],
        appeal=np.array([shipping, shipping * matrix("trade_friction")]) ** (1 - elasticity),
        travel_cost=np.array([travel, travel * matrix("mobility_friction")]),
        population=vector("population"),
        infection_rate=vector("infection_rate"),
        exit_rate=vector("exit_rate"),
        fatality=vector("fatality_share"),
        seed=vector("initial_infected"),
    )
