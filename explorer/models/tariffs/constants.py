"""From named parameters to the constants of the equations, and to weekly taxes and tariffs.

Hours are in units of 1/√κ, and goods and money in units of z/√κ. Normal life is then near 1 in all three, and κ and z
drop out of the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, Values
from explorer.models.tariffs.declarations import LEVERS
from sweeps.core.types import Floats

# A week's rates are the four taxes and then the four tariffs.
TAX = 0
TARIFF = 4


class Economy(NamedTuple):
    discount: float  # β
    productivity: float  # z
    log_unit: float  # ln(z/√κ), which restores the level of utility
    infected_productivity: float  # φ
    elasticity: float  # σ
    log_home_weight: float  # ln α^σ
    log_foreign_odds: float  # ln((1 − α)^σ / α^σ)
    manufacturing_share: float  # χ
    recovery: float  # p_r
    death: float  # p_d0
    congestion: float  # ζ
    pi_consumption: float  # π1
    pi_work: float  # π2
    pi_other: float  # π3
    pi_international: float  # π4
    work_risk_weight: float  # ω
    seed_a: float
    seed_b: float


def calibrate(values: Values) -> Economy:
    unit = values["productivity"] / math.sqrt(values["labor_disutility"])
    scale = values["transmission_scale"]
    exit_rate = 7 / values["infectious_days"]
    elasticity = values["elasticity"]
    bias = values["home_bias"]
    return Economy(
        discount=values["annual_discount"] ** (1 / 52),
        productivity=values["productivity"],
        log_unit=math.log(unit),
        infected_productivity=values["infected_productivity"],
        elasticity=elasticity,
        log_home_weight=elasticity * math.log(bias),
        log_foreign_odds=elasticity * math.log((1 - bias) / bias),
        manufacturing_share=values["manufacturing_share"],
        recovery=exit_rate * (1 - values["fatality_rate"]),
        death=exit_rate * values["fatality_rate"],
        congestion=values["congestion"],
        pi_consumption=scale * values["pi_consumption"] * unit**2,
        pi_work=scale * values["pi_work"] / values["labor_disutility"],
        pi_other=scale * values["pi_other"],
        pi_international=values["pi_international"] * unit**2,
        work_risk_weight=values["work_risk_weight"],
        seed_a=values["initial_infected_a"],
        seed_b=values["initial_infected_b"],
    )


def weekly_rates(values: Values, lasting_tariff: float) -> Floats:
    """Return ξ and ν as [week, lever]. A lever is the height of its country's hump, or a whole path."""
    weeks = np.arange(1, values["horizon_weeks"] + 1)
    humps = {
        country: np.exp(-((np.log(weeks / values[f"policy_peak_{country}"]) / values["policy_width"]) ** 2) / 2)
        for country in "ab"
    }
    rates = np.empty((len(weeks), len(LEVERS)))
    for index, name in enumerate(LEVERS):
        lever = values[name]
        if isinstance(lever, list) and len(lever) != len(weeks):
            raise ImpossibleError(
                f"the path of {name} has {len(lever)} weeks; give horizon_weeks = {len(weeks)} of them"
            )
        rates[:, index] = lever if isinstance(lever, list) else lever * humps[name[-1]]
    rates[:, TARIFF:] += lasting_tariff
    taxes = rates[:, :TARIFF]
    if (free := np.hstack([taxes, taxes + rates[:, TARIFF:]]) <= -1).any():
        week, index = np.argwhere(free)[0]
        raise ImpossibleError(f"{LEVERS[index]} makes a price zero or negative in week {week + 1}; subsidise less")
    return rates
