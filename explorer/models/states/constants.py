"""From a geography and named parameters to the arrays of the equations. Hours are in units of normal hours n̄."""

from typing import NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, Values, overridden
from explorer.models.states.declarations import TAXES
from explorer.models.states.geography import REGULAR, SOCIAL, Geography
from sweeps.core.types import Floats

# Rows of `Economy.transmission`: π1, π2, π3 on co-workers' hours, π3 on customers' spending, and π4.
BY_REGULAR, BY_SOCIAL, BY_WORK, BY_CUSTOMERS, BY_MEETING = range(5)
# Layers of `Economy.links`, each to be summed over its first index. None has a region's own pair.
BUYING, SELLING, TRAVEL_BUYING, TRAVEL_SELLING, TRAVEL_ALONE = range(5)
SOCIAL_TAX, OWN_TAX, IMPORT_TAX = range(3)
MOST_REGION_WEEKS = 300_000


class Constants(NamedTuple):
    discount: float
    inverse_frisch: float
    substitution: float  # σ = 1/ρ
    trade_elasticity: float
    sick_productivity: float
    asymptomatic: float
    recovery: float
    death: float
    loss_unit: float  # of Δ among the unknowns; 0 if people ignore the risk


class Economy(NamedTuple):
    constants: Constants
    population: Floats  # [region, sector]
    income: Floats  # [region, sector]
    normal_spending: Floats  # [region, good], per head
    seed: Floats
    regular_weight: Floats  # φ
    own_share: Floats  # a[l, l]
    staying: Floats  # γ[l, l]
    transmission: Floats
    links: Floats
    taxes: Floats  # [week, tax, region]


def _transmission(geography: Geography, values: Values) -> Floats:
    shares = [values[f"share_{name}"] for name in ("regular", "social", "work")]
    if sum(shares) > 1 + 1e-12:
        raise ImpossibleError("share_regular, share_social and share_work sum to more than 1; lower them")
    hours = values["labor_disutility"] ** (-1 / (1 + values["inverse_frisch"]))
    hazard = values["r0_scale"] * geography.r0 * 7 / values["days_infected"]
    people = geography.population.sum(axis=1)
    jobs = geography.population / people[:, np.newaxis]
    regular, social = (jobs * geography.weekly_income).T
    infected = geography.initial_infected * people
    travel = geography.mobility + geography.mobility.T
    work = shares[2] * hazard / ((jobs**2).sum(axis=1) * hours**2 + jobs[:, SOCIAL] * hours * social)
    meeting = max(1 - sum(shares), 0) * hazard / (travel @ infected / infected - geography.mobility.diagonal())
    return np.array(
        [shares[0] * hazard / regular**2, shares[1] * hazard / social**2, work * hours**2, work * hours, meeting]
    )


def hump(weeks: Floats, peak_rate: Floats, peak_week: Floats, rise: Floats, persistence: Floats) -> Floats:
    """κ1 κ2 κ3 E / (1 + E)^(1 + κ2), in logarithms and in terms of its top."""
    log_growth = rise * (weeks - peak_week) - np.log(persistence)
    from_top = np.logaddexp(0, log_growth) - np.log1p(1 / persistence)
    return peak_rate * np.exp(rise * (weeks - peak_week) - (1 + persistence) * from_top)


def has_slopes(values: Values) -> bool:
    return any(values[f"{tax}_{slope}_slope"] for tax in TAXES for slope in ("rate", "week"))


def weekly_taxes(regions: tuple[str, ...], values: Values, peak_delay: Floats) -> Floats:
    """`peak_delay` is each region's peak week without policy, less the mean. The last week has no taxes."""
    taxes = np.zeros((values["weeks"] + 1, len(TAXES), len(regions)))
    weeks = np.arange(values["weeks"], dtype=float)[:, np.newaxis]
    for index, tax in enumerate(TAXES):
        rate, week, rise, persistence = (
            overridden(values, f"{tax}_{name}", regions) for name in ("peak_rate", "peak_week", "rise", "persistence")
        )
        if rate.any():
            rate = rate * np.exp(values[f"{tax}_rate_slope"] * peak_delay)
            week = week + values[f"{tax}_week_slope"] * peak_delay
            taxes[:-1, index] = hump(weeks, rate, week, rise, persistence)
    return taxes


def calibrate(geography: Geography, values: Values, peak_delay: Floats) -> Economy:
    count = len(geography.regions)
    population = geography.population
    income = geography.weekly_income
    if count * values["weeks"] > MOST_REGION_WEEKS:
        raise ImpossibleError(f"regions times weeks exceed {MOST_REGION_WEEKS:,}; lower weeks")
    if (seed := values["initial_infected_scale"] * geography.initial_infected).max() > 1:
        raise ImpossibleError("more than everyone is infected in week 0; lower initial_infected_scale")
    discount = values["annual_discount"] ** (1 / 52)
    fatality = values["infection_fatality"]
    frisch = values["inverse_frisch"]
    life = np.average(np.log(income) - 1 / (1 + frisch), weights=population) / (1 - discount)
    if life <= 0:
        raise ImpossibleError("at these incomes life is worth no more than death; give weekly incomes in dollars")
    constants = Constants(
        discount=discount,
        inverse_frisch=frisch,
        substitution=1 / values["sector_curvature"],
        trade_elasticity=values["trade_elasticity"],
        sick_productivity=values["sick_productivity"],
        asymptomatic=values["asymptomatic_share"],
        recovery=7 * (1 - fatality) / values["days_infected"],
        death=7 * fatality / values["days_infected"],
        loss_unit=0.0 if values["variant"] == "non_behavioral" else float(1 + fatality * life),
    )
    bills = population * income
    connected = (values["variant"] != "isolated") * (1 - np.eye(count))
    shares = connected * geography.import_shares
    travel = connected * (geography.mobility + geography.mobility.T)
    normal_trade = shares * bills[:, [REGULAR]] + shares.T * bills[:, REGULAR]
    travel *= values["mobility_scale"]
    per_trade = np.divide(travel, normal_trade, out=np.zeros_like(travel), where=normal_trade > 0)
    return Economy(
        constants=constants,
        population=population,
        income=income,
        normal_spending=bills / population.sum(axis=1, keepdims=True),
        seed=seed,
        regular_weight=bills[:, REGULAR] / bills.sum(axis=1),
        own_share=np.ones(count) if values["variant"] == "isolated" else geography.import_shares.diagonal().copy(),
        staying=geography.mobility.diagonal().copy(),
        transmission=_transmission(geography, values),
        links=np.array([shares.T, shares, per_trade * shares.T, per_trade * shares, travel * (normal_trade == 0)]),
        taxes=weekly_taxes(geography.regions, values, peak_delay),
    )
