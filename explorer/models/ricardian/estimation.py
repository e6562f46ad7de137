"""Estimating the countries from public data: their economies here, and their outbreaks in `outbreaks.py`."""

from dataclasses import replace
from typing import Any

import numpy as np

from explorer.models.ricardian import outbreaks
from explorer.models.ricardian.fit import death_errors, modelled_shares, share_correlation
from explorer.models.ricardian.geography import LAST_OBSERVED_DAY, MOST_COUNTRIES, MOST_SECTORS, read_geography
from explorer.models.worlds.base import Data, World
from explorer.models.worlds.checks import Sheet, WorldError
from explorer.numerics.margins import scale_to_margins
from sweeps.core.types import Floats
from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE

CREDIT = (
    "Estimated from the World Input-Output Database (Timmer, Dietzenbacher, Los, Stehrer and de Vries, 2015; CC BY "
    "4.0), CEPII GeoDist (Mayer and Zignago, 2011; from a copy marked CC0), Dingel and Neiman (2020; their repository"
    " is GPL-3.0), the Oxford COVID-19 Government Response Tracker (Hale and others; CC BY 4.0) and JHU CSSE COVID-19"
    " Data (Dong, Du and Gardner, 2020; CC BY 4.0)."
)
_FINAL_USES = ("CONS_h", "CONS_np", "CONS_g", "GFCF", "INVEN")
_NUMERAIRE = "USA"


class _Accounts:
    """The national accounts by industry, and their sums by sector as [country, sector]."""

    def __init__(self, data: Data, countries: tuple[str, ...]) -> None:
        self.concordance = data.read("industry_map.csv")
        self.countries = countries
        self.industries = self.concordance.codes("ind_code", 1000)
        self.sectors = self.concordance.codes("sector", MOST_SECTORS, repeated=True)
        self.grouping = np.eye(len(self.sectors))[self.concordance.places("sector", self.sectors)]
        self._sheet = data.read("wiod2014_industry_accounts.csv")
        self._rows = self._sheet.rows(country=countries, ind_code=self.industries)

    def by_industry(self, column: str) -> Floats:
        return self._sheet.numbers(column)[self._rows]

    def total(self, *columns: str) -> Floats:
        return sum(map(self.by_industry, columns)) @ self.grouping


def _input_shares(data: Data, accounts: _Accounts) -> Floats:
    """Return γ as [country, user, supplier]. The imported block is known only by its margins."""
    sheet = data.read("wiod2014_domestic_use.csv.gz")
    rows = sheet.rows(country=accounts.countries, ind_code=accounts.industries)
    use = np.stack([sheet.numbers(name)[rows] for name in accounts.industries], axis=1)
    domestic = accounts.grouping.T @ use @ accounts.grouping
    users = accounts.total("II") - domestic.sum(axis=2)
    suppliers = accounts.total("IMP_II_named", "IMP_II_row_min")
    suppliers *= (users.sum(axis=1) / suppliers.sum(axis=1))[:, np.newaxis]
    total = domestic + [scale_to_margins(*each, 500) for each in zip(domestic, users, suppliers, strict=True)]
    return total / total.sum(axis=2, keepdims=True)


def _wfh_shares(data: Data, accounts: _Accounts, measure: str) -> Floats:
    column = "teleworkable_manual_emp" if measure == "manual" else "teleworkable_emp"
    shares: dict[str, float] = {}
    for name in ("NAICS_workfromhome.csv", "NAICS3_workfromhome.csv"):
        sheet = data.read(name)
        shares |= zip(sheet.texts("NAICS"), sheet.numbers(column, SHARE), strict=True)
    industries = []
    for position, codes in enumerate(accounts.concordance.texts("naics")):
        if missing := [code for code in codes.split() if code not in shares]:
            raise accounts.concordance.error(position, f"NAICS code {missing[0]} is in neither file of work from home.")
        industries.append(np.mean([shares[code] for code in codes.split()]))
    return (accounts.by_industry("LAB") * industries) @ accounts.grouping / accounts.total("LAB")


def _gravity(data: Data, accounts: _Accounts, border: bool) -> tuple[Floats, Floats, Floats]:
    """Return the flows and τ^−θ as [sector, exporter, importer], and the exporters' effects as [sector, country]."""
    countries = accounts.countries
    sheet = data.read("wiod2014_bilateral_flows.csv.gz")
    pairs = data.read("dist_cepii.csv")
    rows = sheet.rows(ind_code=accounts.industries, out_country=countries, in_country=countries)
    flows = np.einsum("kin,kj->jin", sheet.numbers("value", NON_NEGATIVE)[rows], accounts.grouping)
    pairs = Sheet(pairs.frame.replace("ROM", "ROU"), pairs.file)
    pairs = pairs.where(pairs.cells("iso_o").isin(countries) & pairs.cells("iso_d").isin(countries))
    rows = pairs.rows(iso_o=countries, iso_d=countries)
    same = np.eye(len(countries))
    ties = [pairs.numbers(name, SHARE)[rows] for name in ("contig", "comlang_off", "colony")]
    barriers = np.stack(
        [np.log(pairs.numbers("dist", POSITIVE)[rows] / 1000), *ties, *([1 - same] if border else [])], axis=-1
    )
    exporters, importers = np.indices(same.shape)
    design = np.concatenate([barriers, same[exporters], same[importers, 1:]], axis=-1)
    slopes = np.array([np.linalg.lstsq(design[each > 0], np.log(each[each > 0]), rcond=None)[0] for each in flows])
    size = barriers.shape[-1]
    openness = np.exp(np.einsum("ink,jk->jin", barriers, slopes[:, :size]))
    if border:
        openness /= openness.diagonal(axis1=1, axis2=2)[:, np.newaxis]
    return flows, openness, slopes[:, size : size + len(countries)]


def _with_fit(world: World, flows: Floats, deaths: dict[str, Any]) -> World:
    """Add the observed trade shares and deaths to a world, and how well it fits them."""
    geography = read_geography(world)
    places = np.meshgrid(geography.sectors, geography.countries, geography.countries, indexing="ij")
    shares = {name: each.ravel() for name, each in zip(("sector", "exporter", "importer"), places, strict=True)}
    shares["data"] = (flows / flows.sum(axis=1, keepdims=True)).ravel()
    shares["model"] = modelled_shares(geography, False).ravel()
    observed = World.of({"trade_shares": shares, "deaths": deaths}, "", "", {}).tables
    fit = {
        "trade_share_correlation": share_correlation(geography, observed["trade_shares"], False),
        "trade_share_correlation_with_linkages": share_correlation(geography, observed["trade_shares"], True),
        "median_r0": float(np.median(geography.r0)),
        **{f"death_error_over_{name}": error for name, error in death_errors(geography, observed["deaths"]).items()},
    }
    return replace(world, fit=fit, observed=observed)


def estimate(
    data: Data, gravity_form: str, trade_elasticity: float, policy_phases: int, fit_to: str, wfh_measure: str
) -> World:
    employment = data.read("wiod2014_employment.csv")
    countries = tuple(sorted(employment.codes("country", MOST_COUNTRIES)))
    if _NUMERAIRE not in countries:
        raise WorldError(
            f"{employment.file} has no row for {_NUMERAIRE}, at whose prices incomes are measured. Add it."
        )
    accounts = _Accounts(data, countries)
    numeraire = countries.index(_NUMERAIRE)
    wage = accounts.total("LAB").sum(axis=1) / employment.numbers("EMP", POSITIVE)[employment.rows(country=countries)]
    final_use = accounts.total(*_FINAL_USES)
    labour_share = 1 - accounts.total("II") / accounts.total("GO")
    inputs = _input_shares(data, accounts)
    (flows, openness, effects) = _gravity(data, accounts, gravity_form == "border")

    access = np.einsum("ji,jin->nj", np.exp(effects), openness)
    log_prices = -np.log(access / access[numeraire]) / trade_elasticity
    log_wage = np.log(wage)[:, np.newaxis]
    linked_cost = labour_share * log_wage + (1 - labour_share) * np.einsum("ijl,il->ij", inputs, log_prices)

    def technology(log_cost: Floats) -> Floats:
        return np.exp(effects.T + trade_elasticity * log_cost) / access[numeraire]

    keys = {"country": np.repeat(countries, len(accounts.sectors)), "sector": np.tile(accounts.sectors, len(countries))}
    sectors = {
        "technology": technology(log_wage),
        "technology_with_linkages": technology(linked_cost),
        "consumption_share": final_use / final_use.sum(axis=1, keepdims=True),
        "labour_share": labour_share,
        "wfh_share": _wfh_shares(data, accounts, wfh_measure),
    }
    pairs = {"exporter": np.repeat(countries, len(countries)), "importer": np.tile(countries, len(countries))}
    epidemic, stringency, deaths = outbreaks.estimate(data, countries, policy_phases, fit_to)
    tables: dict[str, dict[str, Any]] = {
        "countries": {"country": countries, **epidemic},
        "sectors": keys | {name: values.ravel() for name, values in sectors.items()},
        "trade_costs": pairs
        | dict(zip(accounts.sectors, (openness ** (-1 / trade_elasticity)).reshape(len(openness), -1), strict=True)),
        "input_shares": keys | dict(zip(accounts.sectors, inputs.reshape(-1, len(accounts.sectors)).T, strict=True)),
        "stringency": stringency,
        "settings": {"trade_elasticity": [trade_elasticity], "last_observed_day": [LAST_OBSERVED_DAY]},
    }
    policy = f"{policy_phases} fitted policy phases per country" if policy_phases else "the observed daily stringency"
    origin = f"{len(countries)} countries with {policy}"
    return _with_fit(World.of(tables, origin, CREDIT, {}), flows, deaths)
