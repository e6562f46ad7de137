"""From an economy's parameters to the constants of its equations. Pairs are (home, foreign)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

WORK_HOURS = 8.0

ECONOMY = np.dtype(
    [
        ("size", "f8", 2),  # λ
        ("seed", "f8", 2),
        ("time", "f8", 2),  # A = 1 − θ
        ("most_isolation", "f8", 2),  # h̄
        ("outbound_cut", "f8", 2),
        ("inbound_cut", "f8", 2),
        ("threshold", "f8", 2),
        ("horizon", "f8"),  # T
        ("chooses_travel", "f8"),
        ("passive", "f8"),
        ("private_home", "f8"),
        ("abrupt", "f8"),  # The rule of selection is `gradual` unless one of these two is 1.
        ("persistent", "f8"),
        ("discount", "f8"),  # δ
        ("background", "f8"),  # P*
        ("recovery", "f8"),  # PR
        ("death", "f8"),  # PD
        ("share_incubating", "f8"),
        ("onset", "f8"),
        ("travel_share", "f8"),  # β, or 0 without travel
        ("sick_travel_share", "f8"),  # βI
        ("sick_productivity", "f8"),  # φ
        ("income", "f8"),  # W
        ("hours", "f8"),  # l̄
        ("travel_spending", "f8"),  # κ
        ("spending_contacts", "f8"),  # ρC
        ("work_contacts", "f8"),  # ρL
        ("unavoidable_contacts", "f8"),  # Cu
        ("transmission", "f8"),  # τ
        ("normal_utility", "f8"),  # u⁰
        ("normal_value", "f8"),  # Upre
        ("death_value", "f8"),  # Ω
    ]
)

# NumPy's logarithm and power may round differently in long and short arrays, and a row must not depend on its batch.
_log = np.vectorize(math.log, otypes=[float])
_power = np.vectorize(math.pow, otypes=[float])


def calibrate(points: Mapping[str, NDArray[Any]]) -> NDArray[np.void]:
    """Return one `ECONOMY` record for each row of parameters."""

    def pair(name: str) -> NDArray[np.float64]:
        return np.array([points[f"{name}_home"], points[f"{name}_foreign"]])

    endogenous, exogenous, passive = (points["behaviour"] == name for name in ("endogenous", "exogenous", "passive"))
    travels = endogenous | exogenous
    beta = points["travel_share"]
    phi = points["sick_productivity"]
    kappa = points["travel_spending"]
    size = np.array([points["home_share"], 1 - points["home_share"]])
    discount = _power(points["annual_discount"], 1 / 365)
    background = 1 / (365 * points["life_expectancy"])

    hours = WORK_HOURS / (1 - beta)
    consumption = points["annual_income"] / 365
    income = consumption / (1 - beta)
    residents = size * (1 - beta)
    visitors = size[::-1] * beta
    spending_met = (consumption * residents + kappa * visitors) / (residents + visitors)
    rho_l = points["contacts_work"] / WORK_HOURS**2
    spending_products = size * (consumption * spending_met + kappa * beta * spending_met[::-1])
    rho_c = points["contacts_consumption"] / spending_products.sum(axis=0)

    # Fixed travel keeps the chance of infection of the economy with chosen travel, in which the sick travel βφ.
    sick_travel = beta * phi
    at_work = rho_c * phi * income * spending_met + rho_l * hours * WORK_HOURS
    away = rho_c * kappa * spending_met[::-1]
    with_travel = (size * ((1 - sick_travel) * at_work + sick_travel * away)).sum(axis=0)
    without_travel = rho_c * phi * income**2 + rho_l * hours**2
    sick_contacts = np.where(travels, with_travel, without_travel) + points["contacts_unavoidable"]

    log_consumption = _log(np.where(travels, consumption, income))
    normal_utility = np.where(endogenous, (1 - beta) * log_consumption + beta * _log(beta), log_consumption)
    gain = _log(np.where(exogenous, 1 + 0.1 / (1 - beta), 1.1))
    life = gain * points["value_of_statistical_life"] / (0.1 * income * discount)  # Upre − Ω
    normal_value = (normal_utility - discount * background * life) / (1 - discount)

    # With travel given and homes open, more work by others only makes work less attractive. A day then has one
    # equilibrium, and there is nothing to select.
    several_equilibria = endogenous | points["private_home"]
    time = 1 - pair("distancing")
    constants = {
        "size": size,
        "time": time,
        "most_isolation": np.minimum(points["most_isolation"], time * (1 - 1e-9)) * ~passive,
        **{name: pair(name) for name in ("seed", "outbound_cut", "inbound_cut", "threshold")},
        **{name: points[name] for name in ("horizon", "private_home", "sick_productivity", "travel_spending")},
        "chooses_travel": endogenous,
        "passive": passive,
        **{rule: (points["selection"] == rule) & several_equilibria for rule in ("abrupt", "persistent")},
        "discount": discount,
        "background": background,
        "recovery": (1 - points["fatality"]) / points["duration"],
        "death": points["fatality"] / points["duration"],
        # A mean stay under one day is a stay of one day for that share of the cases.
        "share_incubating": np.minimum(points["incubation"], 1),
        "onset": np.minimum(1 / np.maximum(points["incubation"], 1), 1 - background),
        "travel_share": beta * travels,
        "sick_travel_share": np.where(endogenous, sick_travel, beta) * travels,
        "income": income,
        "hours": hours,
        "spending_contacts": rho_c,
        "work_contacts": rho_l,
        "unavoidable_contacts": points["contacts_unavoidable"],
        "transmission": points["r0"] / (points["duration"] * sick_contacts),
        "normal_utility": normal_utility,
        "normal_value": normal_value,
        "death_value": normal_value - life,
    }
    economies = np.empty(len(beta), ECONOMY)
    for name, values in constants.items():
        economies[name] = values.T
    return economies
