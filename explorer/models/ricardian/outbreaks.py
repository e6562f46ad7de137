"""Fitting each country's R0 and first infections to its deaths, under its observed policy or a few phases of it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from explorer.models.ricardian.declarations import CONGESTION, FATALITY, INFECTIOUS_DAYS
from explorer.models.ricardian.equations import epidemic_flows
from explorer.models.ricardian.geography import LAST_OBSERVED_DAY
from explorer.models.worlds.base import Data
from explorer.models.worlds.checks import Sheet, WorldError
from explorer.numerics.compilation import announcing, cached
from sweeps.core.types import Floats
from sweeps.inputs.parameters import POSITIVE, Interval

DAYS = pd.date_range("2020-01-01", periods=LAST_OBSERVED_DAY + 1)
ONSET_CASES = 50  # This is the paper's start of an outbreak.
MOST_R0 = 12  # This is twice the highest fitted R0.
STARTS = 8  # The fit has local minima, so it starts from this many numbers of first infections.


class Totals(NamedTuple):
    deaths: Floats
    cases: Floats


@cached
def totals_from_onset(r0: float, seed: float, population: float, stringency: Floats) -> Totals:
    """Return deaths and cases so far, from the onset. `stringency` starts with the seeding, a day earlier."""
    susceptible = population - seed
    infected = seed
    deaths = np.zeros(len(stringency))
    cases = np.zeros(len(stringency))
    for day in range(len(stringency) - 1):
        reproduction = (1 - stringency[day]) * r0 * susceptible / population
        new, died, healed = epidemic_flows(
            susceptible, infected, population, reproduction, FATALITY, CONGESTION, INFECTIOUS_DAYS
        )
        susceptible = susceptible - new
        infected = infected + new - died - healed
        deaths[day + 1] = deaths[day] + died
        cases[day + 1] = population - susceptible
    return Totals(deaths[1:], cases[1:])


def _fit(target: str, observed: Floats, population: float, stringency: Floats) -> tuple[float, float]:
    """Return the R0 and the first infections that best fit the observed "deaths" or "cases"."""
    scale = max(observed.max(), 1)
    most = np.log(population / 10)

    def errors(point: Any) -> Floats:
        totals = totals_from_onset(point[0], np.exp(point[1]), population, stringency)
        return (getattr(totals, target) - observed) / scale

    def descend(log_seed: float) -> Any:
        r0 = min(np.linspace(0, MOST_R0, 10 * MOST_R0 + 1), key=lambda each: np.sum(errors((each, log_seed)) ** 2))
        return least_squares(
            errors, (r0, log_seed), bounds=((0, 0), (MOST_R0, most)), xtol=1e-12, ftol=1e-14, gtol=1e-14
        )

    best = min(map(descend, np.linspace(0, most, STARTS)), key=lambda found: found.cost)
    return best.x[0], np.exp(best.x[1])


def fit_phases(series: Floats, count: int) -> Floats:
    """Return the step function of `count` levels that is nearest in squares, by dynamic programming."""
    size = len(series)
    sums, squares = (np.r_[0, np.cumsum(each)] for each in (series, series**2))
    first, last = np.indices((size + 1, size + 1))
    errors = np.where(
        last > first,
        squares[last] - squares[first] - (sums[last] - sums[first]) ** 2 / np.maximum(last - first, 1),
        np.inf,
    )
    least = errors[0]
    starts = []
    for _ in range(count - 1):
        starts.append((least[:, np.newaxis] + errors).argmin(axis=0))
        least = (least[:, np.newaxis] + errors).min(axis=0)
    fitted = np.empty(size)
    end = size
    for start in [*reversed(starts), np.zeros(size + 1, dtype=int)]:
        fitted[start[end] : end] = series[start[end] : end].mean()
        end = start[end]
    return fitted


def _cumulative(sheet: Sheet, names: list[str]) -> Floats:
    """Return [country, day]: a country's own row if it has one, or else the sum of its provinces."""
    sheet = sheet.where(sheet.cells("Country/Region").isin(names))
    (dates, counts) = sheet.daily_series()
    whole = sheet.cells("Province/State").isna().to_numpy()
    if DAYS[-1] not in dates:
        raise WorldError(f"{sheet.file} must reach {DAYS[-1].date()}. Download a later series.")
    places = sheet.places("Country/Region", names)
    series = np.zeros((len(names), len(DAYS)))
    for place, name in enumerate(names):
        if not (own := places == place).any():
            raise WorldError(f"{sheet.file} has no row for {name}. Download it again.")
        series[place, DAYS.isin(dates)] = counts[own & whole if (own & whole).any() else own][:, dates.isin(DAYS)].sum(
            axis=0
        )
    return series


def estimate(
    data: Data, countries: tuple[str, ...], phases: int, target: str
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Return the columns for the tables of countries, of stringency, and of observed deaths."""
    lookup = data.read("jhu_uid_lookup.csv")
    tracker = data.read("oxcgrt_stringency_dec2020.csv")
    lookup = lookup.where(lookup.cells("iso3").isin(countries) & lookup.cells("Province_State").isna())
    rows = lookup.rows(iso3=countries)
    dates = list(DAYS.strftime("%Y-%m-%d"))
    population = lookup.numbers("Population", POSITIVE)[rows]
    names = np.array(lookup.texts("Country_Region"))[rows].tolist()
    tracker = tracker.where(tracker.cells("Code").isin(countries) & tracker.cells("Date").isin(dates))
    stringency = (
        tracker.numbers("stringency_index", Interval(at_least=0, at_most=100))[tracker.rows(Code=countries, Date=dates)]
        / 100
    )
    if phases:
        stringency = np.array([fit_phases(each, phases) for each in stringency])
    cases, deaths = (
        _cumulative(data.read(f"time_series_covid19_{kind}_global.csv"), names) for kind in ("confirmed", "deaths")
    )
    if (quiet := cases[:, :-2].max(axis=1) <= ONSET_CASES).any():
        raise WorldError(
            f"{names[quiet.argmax()]} never has over {ONSET_CASES} cases, so no outbreak can be fitted to it."
        )
    onsets = (cases > ONSET_CASES).argmax(axis=1)
    observed = [series[onset:] for series, onset in zip(deaths if target == "deaths" else cases, onsets, strict=True)]
    with announcing("ricardian"):
        fits = [_fit(target, observed[i], population[i], stringency[i, onsets[i] - 1 :]) for i in range(len(countries))]
    r0, infected = np.array(fits).T
    places, days = np.nonzero(np.diff(stringency, prepend=0))
    return (
        {"population": population, "r0": r0, "initial_infected": infected, "onset_day": onsets},
        {"country": np.array(countries)[places], "day": days, "stringency": stringency[places, days]},
        {"day": np.arange(len(DAYS)), **dict(zip(countries, deaths, strict=True))},
    )
