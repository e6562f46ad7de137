"""From a geography and named parameters to the arrays of the equations. Hours are in units of normal hours n̄."""

from typing import NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, Values, overridden
from explorer.models.states.declarations import TAXES
from explorer.models.states.geography import REGULAR, SOCIAL, Geography
from sweeps.core.types import Floats

SOCIAL_TAX, OWN_TAX, IMPORT_TAX = range(3)
# The solver keeps about 2.5 KB per region and week, so this is under 1 GB.
MOST_REGION_WEEKS = 300_000
_PADDING = 8  # Rows of the links are padded to whole vectors of this many numbers.


class Constants(NamedTuple):
    discount: float  # β
    inverse_frisch: float  # θ
    substitution: float  # σ = 1/ρ
    trade_elasticity: float  # ε
    travel_elasticity: float  # e
    sick_productivity: float  # v of the symptomatic
    asymptomatic: float  # λ
    recovery: float  # π_r
    death: float  # π_d
    loss_unit: float  # The unit of Δ among the unknowns, or 0 if people ignore the risk
    stay_home: bool


class Transmission(NamedTuple):
    by_regular: Floats  # π1
    by_social: Floats  # π2
    by_work: Floats  # π3, for co-workers' hours
    by_customers: Floats  # π3, for customers' spending
    by_meeting: Floats  # π4


class Links(NamedTuple):
    """Matrices [region l, partner j], without a region's own pair."""

    import_shares: Floats  # a[l, j]
    import_shares_by_seller: Floats  # a[j, l]
    travel: Floats  # m (γ[l, j] + γ[j, l])
    buys: Floats  # a[l, j] over the pair's normal trade
    sells: Floats  # a[j, l] over the pair's normal trade
    no_trade: Floats  # 1 for a pair without trade


class Economy(NamedTuple):
    constants: Constants
    population: Floats  # [region, sector]
    income: Floats  # [region, sector]
    normal_spending: Floats  # [region, good], per head
    seed: Floats
    regular_weight: Floats  # φ
    own_share: Floats  # a[l, l]
    staying: Floats  # γ[l, l]
    price_weights: Floats  # Each region's share of the pay in regular goods
    transmission: Transmission
    links: Links
    taxes: Floats  # [week, tax, region]


def _links(geography: Geography, values: Values, regular_bills: Floats) -> Links:
    count = len(geography.regions)
    connected = (values["variant"] != "isolated") * (1 - np.eye(count))
    shares = connected * geography.import_shares
    travel = connected * (geography.mobility + geography.mobility.T) * values["mobility_scale"]
    normal_trade = shares * regular_bills[:, np.newaxis] + shares.T * regular_bills
    buys = np.divide(shares, normal_trade, out=np.zeros_like(shares), where=normal_trade > 0)
    matrices = np.zeros((len(Links._fields), count, count + -count % _PADDING))
    matrices[-1] = 1
    matrices[..., :count] = shares, shares.T, travel, buys, buys.T, normal_trade == 0
    return Links(*matrices)


def _transmission(geography: Geography, values: Values) -> Transmission:
    """Set the π so that first infections have each region's R0, and come from each activity in its given share."""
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
    return Transmission(
        shares[0] * hazard / regular**2, shares[1] * hazard / social**2, work * hours**2, work * hours, meeting
    )


def hump(weeks: Floats, peak_rate: Floats, peak_week: Floats, rise: Floats, persistence: Floats) -> Floats:
    """Return the tax (13), computed in logarithms."""
    log_growth = rise * (weeks - peak_week) - np.log(persistence)
    from_top = np.logaddexp(0, log_growth) - np.log1p(1 / persistence)
    return peak_rate * np.exp(rise * (weeks - peak_week) - (1 + persistence) * from_top)


def has_slopes(values: Values) -> bool:
    return any(values[f"{tax}_{slope}_slope"] for tax in TAXES for slope in ("rate", "week"))


def _by_region(values: Values, name: str, regions: tuple[str, ...]) -> Floats:
    """A lever is one number for all regions or a list with one for each. A region's own parameter overrides both."""
    if not isinstance(values[name], list):
        return overridden(values, name, regions)
    if len(values[name]) != len(regions):
        raise ImpossibleError(
            f"{name} has {len(values[name])} numbers; give one, or one for each of {len(regions)} regions"
        )
    return np.array([values.get(f"{name}_{region}", each) for region, each in zip(regions, values[name], strict=True)])


def weekly_taxes(regions: tuple[str, ...], values: Values, peak_delay: Floats) -> Floats:
    """`peak_delay` is each region's peak week without policy, less the mean. The last week has no taxes."""
    taxes = np.zeros((values["weeks"] + 1, len(TAXES), len(regions)))
    weeks = np.arange(values["weeks"], dtype=float)[:, np.newaxis]
    for index, tax in enumerate(TAXES):
        rate, week, rise, persistence = (
            _by_region(values, f"{tax}_{name}", regions) for name in ("peak_rate", "peak_week", "rise", "persistence")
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
    if values["symptomatic_stay_home"] and values["sector_curvature"] >= 1:
        raise ImpossibleError("a life without social goods has no finite utility; give a sector_curvature below 1")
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
        travel_elasticity=values["travel_elasticity"],
        stay_home=values["symptomatic_stay_home"],
    )
    bills = population * income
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
        price_weights=bills[:, REGULAR] / bills[:, REGULAR].sum(),
        links=_links(geography, values, bills[:, REGULAR]),
        taxes=weekly_taxes(geography.regions, values, peak_delay),
    )
