"""From a geography and named parameters to the arrays of the equations. Most are [sector, country]."""

from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import ImpossibleError, Values, overridden
from explorer.models.ricardian.declarations import LAISSEZ_FAIRE
from explorer.models.ricardian.geography import Geography
from sweeps.core.types import Floats


class Trade(NamedTuple):
    elasticity: float
    log_technology: Floats
    consumption_share: Floats
    labour_share: Floats
    input_shares: Floats  # [user, supplier, country]: γ (1 − β); no users without linkages
    on_site: Floats  # 1 − μ
    at_home: Floats  # τ^−θ of a country's own pair
    outward: Floats  # [sector, exporter, importer]: τ^−θ of the other pairs; no sectors in autarky
    inward: Floats  # the same as [sector, importer, exporter]


class Disease(NamedTuple):
    fatality: float
    congestion: float
    days: float
    sick_productivity: float
    end_day: int
    population: Floats
    initial_infected: Floats
    onset_day: Any
    elsewhere: Floats  # d b
    at_work: Floats  # d g
    stringency: Floats  # [observed day, country]
    cap: Floats  # NaN under the observed policy


def calibrate_trade(geography: Geography, values: Values) -> Trade:
    if values["io_linkages"] and len(geography.production) == 1:
        raise ImpossibleError("io_linkages needs a world with input_shares.csv and a column labour_share; add them")
    production = geography.production[int(values["io_linkages"])]
    count = len(geography.countries)
    outward = geography.openness * ((1 - np.eye(count)) * values["trade_cost_scale"] ** -geography.trade_elasticity)
    outward = outward[:0] if values["autarky"] or count == 1 else outward
    inputs = production.input_shares
    return Trade(
        elasticity=geography.trade_elasticity,
        log_technology=np.log(production.technology),
        consumption_share=geography.consumption_share,
        labour_share=production.labour_share,
        input_shares=inputs * (1 - production.labour_share[: len(inputs), np.newaxis]),
        on_site=1 - np.minimum(values["wfh_scale"] * geography.wfh_share, 1),
        at_home=geography.openness.diagonal(axis1=1, axis2=2).copy(),
        outward=outward,
        inward=np.ascontiguousarray(outward.transpose(0, 2, 1)),
    )


def calibrate_disease(geography: Geography, values: Values, normal_on_site: Floats) -> Disease:
    """`normal_on_site` is Σ_j (1 − μ⁰) ℓ⁰ in the estimated open economy, to which transmission stays anchored."""
    if 1 + values["congestion_fatality"] > values["infectious_days"]:
        raise ImpossibleError("more than all the infected could die or recover in a day; lower congestion_fatality")
    r0 = values["r0_scale"] * geography.r0
    share = values["workplace_share"]
    cap = overridden(values, "r_e_cap", geography.countries)
    return Disease(
        fatality=values["fatality_rate"],
        congestion=values["congestion_fatality"],
        days=values["infectious_days"],
        sick_productivity=values["sick_productivity"],
        end_day=values["pandemic_end_day"],
        population=geography.population,
        initial_infected=geography.initial_infected,
        onset_day=geography.onset_day,
        elsewhere=(1 - share) * r0,
        at_work=share * r0 / normal_on_site,
        stringency=geography.stringency,
        cap=np.where(cap >= LAISSEZ_FAIRE, np.inf, cap),
    )
