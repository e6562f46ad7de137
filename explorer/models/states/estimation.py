"""Estimating the US states from public data."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.models.states.geography import REGULAR, SECTORS
from explorer.models.worlds.base import Data, World
from explorer.models.worlds.checks import Sheet, WorldError
from explorer.numerics.margins import scale_to_margins
from sweeps.core.types import Floats
from sweeps.inputs.parameters import NON_NEGATIVE, POSITIVE, SHARE

CREDIT = (
    "Estimated from data of the US Census Bureau, the Bureau of Economic Analysis and the Bureau of Transportation "
    "Statistics (US government works, public domain; the Commodity Flow Survey as summed by Shingai Thornton, MIT "
    "licence) and JHU CSSE COVID-19 Data (Johns Hopkins University, CC BY 4.0). Mobility is the mean of the daily "
    "location exposure index of Couture, Dingel, Green, Handbury and Williams, from PlaceIQ data (no licence is "
    "stated; it is offered to researchers, who are asked to cite doi:10.1016/j.jue.2021.103328)."
)
# Postal codes, and beside each its FIPS code.
_STATES = (
    "AL 1 AK 2 AZ 4 AR 5 CA 6 CO 8 CT 9 DE 10 DC 11 FL 12 GA 13 HI 15 ID 16 IL 17 IN 18 IA 19 KS 20 KY 21 LA 22 ME 23 "
    "MD 24 MA 25 MI 26 MN 27 MS 28 MO 29 MT 30 NE 31 NV 32 NH 33 NJ 34 NM 35 NY 36 NC 37 ND 38 OH 39 OK 40 OR 41 PA 42 "
    "RI 44 SC 45 SD 46 TN 47 TX 48 UT 49 VT 50 VA 51 WA 53 WV 54 WI 55 WY 56"
)
_CODES = tuple(_STATES.split()[::2])
_FIPS = tuple(f"{int(each):02d}" for each in _STATES.split()[1::2])
# Retail, transport, education, health, arts, hotels and restaurants, other services.
_SOCIAL_LINES = ("700", "800", "1500", "1600", "1700", "1800", "1900")
_MEAN_INCOME = 58_000 / 52  # This is the paper's, in dollars per week.
# R0 comes from the growth of deaths after a state's 25th, before which they are too few to show a trend.
_OUTBREAK_DEATHS = 25
_INFECTIOUS_DAYS = 5
# The model's weekly chance that an infected person dies. The paper matches first infections to deaths with it.
_DAILY_DEATH_RATE = 0.07 / 18


def _people(data: Data) -> tuple[Floats, list[str]]:
    sheet = data.read("nst-est2019-alldata.csv")
    sheet.frame["STATE"] = sheet.cells("STATE").str.zfill(2)
    sheet = sheet.where(sheet.cells("STATE").isin(_FIPS))
    rows = sheet.rows(STATE=_FIPS)
    return sheet.numbers("POPESTIMATE2019", POSITIVE)[rows], np.array(sheet.texts("NAME"))[rows].tolist()


def _by_sector(sheet: Sheet, total_line: str, names: list[str]) -> Floats:
    lines = (total_line, *_SOCIAL_LINES)
    sheet = sheet.where(sheet.cells("GeoName").isin(names) & sheet.cells("LineCode").isin(lines))
    amounts = sheet.numbers("2018", POSITIVE)[sheet.rows(GeoName=names, LineCode=lines)]
    social = amounts[:, 1:].sum(axis=1)
    return np.column_stack([amounts[:, 0] - social, social])


def _import_shares(data: Data, bills: Floats) -> Floats:
    sheet = data.read("cfs2017_bilateral_flows_51x51.csv")
    rows = sheet.rows(complete=False, destination=_CODES, origin=_CODES)
    flows = np.where(rows >= 0, sheet.numbers("trade_value_usd", NON_NEGATIVE)[rows], 0)
    np.fill_diagonal(flows, 0)
    totals = data.read("CFS1700A19.csv")
    totals = totals.where((totals.cells("NAICS2012") == "00") & (totals.cells("COMM") == "0000"))
    within = 1e6 * totals.numbers("VAL", POSITIVE)[totals.rows(NAME=["United States"])[0]] - flows.sum()
    if within <= 0:
        raise WorldError(
            f"{sheet.file} has more shipments between states than {totals.file} has in all. Check the units."
        )
    flows = flows + np.diag(within * bills / bills.sum())
    return scale_to_margins(flows, bills, bills, 10_000) / bills[:, np.newaxis]


def _mobility(data: Data, window_days: float) -> Floats:
    def one_day(sheet: Sheet) -> Floats:
        return np.column_stack([sheet.numbers(code, SHARE) for code in _CODES])[sheet.rows(STATE_PRE=_CODES)]

    mean = np.mean([one_day(data.read(name)) for name in data.matching("lex/state_lex_*.csv")], axis=0)
    return np.where(np.eye(len(mean), dtype=bool), mean, mean / window_days)


def _outbreaks(data: Data, names: list[str]) -> tuple[Floats, Floats]:
    """Estimate R0 from the early growth of deaths, and the first infections from the deaths on a starting date."""
    sheet = data.read("time_series_covid19_deaths_US.csv")
    sheet = sheet.where(sheet.cells("Province_State").isin(names))
    dates, deaths = sheet.daily_series()
    for date in ("2020-04-01", "2020-05-01"):
        if pd.Timestamp(date) not in dates[7:]:
            raise WorldError(f"{sheet.file} must cover {date} and the week before. Download a later series.")
    r0 = np.ones(len(names))
    infected = np.empty(len(names))
    places = sheet.places("Province_State", names)
    for place, (name, code) in enumerate(zip(names, _CODES, strict=True)):
        if place not in places:
            raise WorldError(f"{sheet.file} has no row for {name}. Download it again.")
        total = deaths[places == place].sum(axis=0)
        weekly = total - np.r_[np.zeros(7), total[:-7]]
        onset = int((total >= _OUTBREAK_DEATHS).argmax())
        if total[onset] >= _OUTBREAK_DEATHS and onset + 14 < len(total) and weekly[onset + 14] > weekly[onset]:
            r0[place] = 1 + _INFECTIOUS_DAYS * np.log(weekly[onset + 14] / weekly[onset]) / 14
        start = dates.get_loc(pd.Timestamp("2020-04-01" if code == "NY" else "2020-05-01"))
        infected[place] = max(weekly[start], 1) / 7 / _DAILY_DEATH_RATE
    return r0, infected


def estimate(data: Data, mobility_window_days: float) -> World:
    people, names = _people(data)
    jobs = _by_sector(data.read("SAEMP27N__ALL_AREAS_1998_2018.csv"), "20", names)
    income = _by_sector(data.read("SAINC7N__ALL_AREAS_1998_2018.csv"), "50", names) / jobs
    population = people[:, np.newaxis] * jobs / jobs.sum(axis=1, keepdims=True)
    income *= _MEAN_INCOME / np.average(income, weights=population)
    bills = population * income
    (r0, infected) = _outbreaks(data, names)
    regions: dict[str, Any] = {"region": _CODES}
    for stem, values in (("population", population), ("weekly_income", income)):
        regions |= {f"{stem}_{sector}": values[:, index] for index, sector in enumerate(SECTORS)}
    pairs: dict[str, Any] = {
        "region": np.repeat(_CODES, len(_CODES)),
        "partner": np.tile(_CODES, len(_CODES)),
        "import_share": _import_shares(data, bills[:, REGULAR]).ravel(),
        "mobility": _mobility(data, mobility_window_days).ravel(),
    }
    tables = {"regions": regions | {"r0": r0, "initial_infected": infected / people}, "pairs": pairs}
    fit = {
        "people": people.sum(),
        "social_share_of_people": 1 - population[:, REGULAR].sum() / people.sum(),
        "social_share_of_pay": 1 - bills[:, REGULAR].sum() / bills.sum(),
        "mean_r0": np.average(r0, weights=people),
        "infected_share": infected.sum() / people.sum(),
    }
    return World.of(tables, "the 50 US states and the District of Columbia", CREDIT, fit)
