"""The countries, their sectors and their observed policy, from a world's tables."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from explorer.models.worlds.base import World
from explorer.models.worlds.checks import Sheet, WorldError
from sweeps.core.types import Floats
from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE, Interval

TABLES = {
    "countries": True,
    "sectors": True,
    "trade_costs": True,
    "input_shares": False,
    "stringency": False,
    "settings": False,
}
MOST_COUNTRIES = 1000
MOST_SECTORS = 100
TRADE_ELASTICITY = 4.0
LAST_OBSERVED_DAY = 320
_DAY = Interval(at_least=0, at_most=7300, integer=True)


@dataclass(frozen=True)
class Production:
    technology: Floats  # [sector, country], like every such array here
    labour_share: Floats
    input_shares: Floats  # [user, supplier, country]


@dataclass(frozen=True)
class Geography:
    countries: tuple[str, ...]
    sectors: tuple[str, ...]
    trade_elasticity: float
    population: Floats
    r0: Floats
    initial_infected: Floats
    onset_day: Any
    stringency: Floats  # [observed day, country]
    consumption_share: Floats
    wfh_share: Floats
    openness: Floats  # [sector, exporter, importer]: τ^−θ
    #: Without linkages, and with them if the world has their tables.
    production: tuple[Production, ...]


def _settings(sheet: Sheet | None) -> tuple[float, int]:
    if sheet is None:
        return TRADE_ELASTICITY, LAST_OBSERVED_DAY
    sheet.only("trade_elasticity", "last_observed_day")
    if len(sheet.frame) > 1:
        raise sheet.error(1, "settings have one row, with a column for each. Remove this one.")
    elasticity = sheet.numbers("trade_elasticity", POSITIVE)[0] if sheet.has("trade_elasticity") else TRADE_ELASTICITY
    last_day = sheet.numbers("last_observed_day", _DAY)[0] if sheet.has("last_observed_day") else LAST_OBSERVED_DAY
    return float(elasticity), int(last_day)


def _stringency(sheet: Sheet | None, countries: tuple[str, ...], last_day: int) -> Floats:
    """Each row's level holds from its day until the country's next row."""
    daily = np.zeros((last_day + 1, len(countries)))
    if sheet is not None:
        places = sheet.places("country", countries)
        levels = sheet.numbers("stringency", SHARE)
        days = sheet.numbers("day", Interval(at_least=0, at_most=last_day, integer=True)).astype(int)
        seen = set()
        for position in np.argsort(days, kind="stable").tolist():
            if (key := (days[position], places[position])) in seen:
                raise sheet.error(position, f"a second row for {countries[key[1]]} on day {key[0]}. Keep one.")
            seen.add(key)
            daily[key[0] :, key[1]] = levels[position]
    return daily


def _production(
    world: World, countries: tuple[str, ...], sectors: tuple[str, ...], rows: Any
) -> tuple[Production, ...]:
    sheet = world.tables["sectors"]
    inputs = world.tables.get("input_shares")
    technology = sheet.numbers("technology", POSITIVE)[rows]
    plain = Production(technology, np.ones(rows.shape), np.zeros((0, *rows.shape)))
    if inputs is None:
        return (plain,)
    if sheet.has("technology_with_linkages"):
        technology = sheet.numbers("technology_with_linkages", POSITIVE)[rows]
    input_rows = inputs.rows(sector=sectors, country=countries)
    shares = np.stack([inputs.numbers(sector, SHARE)[input_rows] for sector in sectors], axis=-1)
    shares = inputs.as_shares(
        shares, input_rows, [f"{sector} in {name}" for sector, name in product(sectors, countries)], "input shares"
    )
    labour_share = sheet.numbers("labour_share", Interval(above=0, at_most=1))[rows]
    return plain, Production(technology, labour_share, np.ascontiguousarray(shares.transpose(0, 2, 1)))


def read_geography(world: World) -> Geography:
    nations, sheet, costs = (world.tables[name] for name in ("countries", "sectors", "trade_costs"))
    sheet.only(
        "country", "sector", "technology", "technology_with_linkages", "consumption_share", "wfh_share", "labour_share"
    )
    countries = nations.codes("country", MOST_COUNTRIES)
    sectors = sheet.codes("sector", MOST_SECTORS, repeated=True)
    elasticity, last_day = _settings(world.tables.get("settings"))
    rows = sheet.rows(sector=sectors, country=countries)
    pairs = costs.rows(exporter=countries, importer=countries)
    consumption = sheet.as_shares(
        sheet.numbers("consumption_share", SHARE)[rows].T, rows[0], countries, "consumption shares"
    )
    population = nations.numbers("population", POSITIVE)
    infected = nations.numbers("initial_infected", NON_NEGATIVE)
    if (infected > population).any():
        raise nations.error(
            int((infected > population).argmax()), "initial_infected exceeds the population. Give people."
        )
    openness = np.array([costs.numbers(sector, POSITIVE)[pairs] for sector in sectors]) ** -elasticity
    if not np.isfinite(openness).all():
        raise WorldError(f"{costs.file} has a cost too near 0. A cost of 1 means that nothing is lost on the way.")
    return Geography(
        countries=countries,
        sectors=sectors,
        trade_elasticity=elasticity,
        population=population,
        r0=nations.numbers("r0", NON_NEGATIVE),
        initial_infected=infected,
        onset_day=nations.numbers("onset_day", Interval(at_least=1, at_most=last_day, integer=True)).astype(np.int64),
        stringency=_stringency(world.tables.get("stringency"), countries, last_day),
        consumption_share=np.ascontiguousarray(consumption.T),
        wfh_share=sheet.numbers("wfh_share", Interval(at_least=0, below=1))[rows],
        openness=openness,
        production=_production(world, countries, sectors, rows),
    )
