"""The days in turn: each is one fixed point in wages and containment, started from the days before."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import NotConvergedError
from explorer.models.ricardian import equations as row
from explorer.models.ricardian.constants import Disease, Trade, calibrate_disease, calibrate_trade
from explorer.models.ricardian.declarations import parameters
from explorer.models.ricardian.equations import (
    Market,
    containment,
    epidemic_flows,
    evaluate,
    fill_real_wages,
    free_reproduction,
    new_market,
)
from explorer.models.ricardian.geography import Geography
from explorer.numerics.compilation import cached, lean, reordered, source_digest
from explorer.numerics.fixed_point import Iteration, advance, new_iteration, start, start_nearby
from explorer.numerics.memory import flat
from sweeps.core.types import Floats

TOLERANCE = 1e-8
MOST_PASSES = 2000  # of a day
DIRECTIONS = 20
# The record is [day, column, country].
PATH_COLUMNS = ("susceptible", "infected", "recovered", "deaths", "containment", "r_e", "real_wage", "on_site_share")
SUSCEPTIBLE, INFECTED, RECOVERED, DEATHS, CONTAINMENT, REPRODUCTION, REAL_WAGE, ON_SITE = range(len(PATH_COLUMNS))


class Solution(NamedTuple):
    record: Floats
    normal: Floats  # a row of the record without disease
    mean_reproduction: Floats  # over the observed days from the onset
    market: Market  # of the last day
    passes: int


@lean
def _settle(trade: Trade, market: Market, iteration: Iteration, guess: Floats, image: Floats) -> int:
    """The passes that the day took, or 0 if it did not converge."""
    for passes in range(1, MOST_PASSES + 1):
        evaluate(trade, market, guess, image)
        if advance(iteration, flat(guess), flat(image)) < TOLERANCE:
            return passes
    return 0


@reordered
def _extrapolate(guess: Floats, differences: Floats) -> None:
    """From today's solution to a start for tomorrow, by as many of its differences as keep getting smaller."""
    size, smallest, order = len(guess), math.inf, 0
    for index in range(size):
        newer = guess[index]
        for level in range(len(differences)):
            differences[level, index], newer = newer, newer - differences[level, index]
    for level in range(1, len(differences)):
        error = 0.0
        for index in range(size):
            error += differences[level, index] ** 2
        if error < smallest:
            smallest, order = error, level
    for level in range(1, order):
        for index in range(size):
            guess[index] += differences[level, index]


@lean
def _set_policy(disease: Disease, market: Market, record: Floats, day: int, mean_reproduction: Floats) -> None:
    """Seed the day's outbreaks, and say for each country what is given of η and what it aims at."""
    now, country, observed = record[day], market.country, day < len(disease.stringency)
    for i in range(len(disease.population)):
        if day == disease.onset_day[i] - 1:
            now[SUSCEPTIBLE, i] -= disease.initial_infected[i]
            now[INFECTED, i] += disease.initial_infected[i]
        country[row.LABOUR, i] = now[SUSCEPTIBLE, i] + now[RECOVERED, i] + disease.sick_productivity * now[INFECTED, i]
        susceptible = now[SUSCEPTIBLE, i] / disease.population[i] if day <= disease.end_day else 0.0
        country[row.ELSEWHERE, i] = disease.elsewhere[i] * susceptible
        country[row.AT_WORK, i] = disease.at_work[i] * susceptible
        capped = not math.isnan(disease.cap[i])
        if day <= disease.end_day and (day < disease.onset_day[i] if capped else observed):
            country[row.GIVEN, i], country[row.TARGET, i] = disease.stringency[day, i], math.inf
        else:
            country[row.GIVEN, i], country[row.TARGET, i] = 0.0, disease.cap[i] if capped else mean_reproduction[i]


@lean
def _finish_day(
    trade: Trade, disease: Disease, market: Market, record: Floats, day: int, mean_reproduction: Floats
) -> None:
    now, after, observed_days = record[day], record[day + 1], len(disease.stringency)
    fill_real_wages(trade, market, now[REAL_WAGE])
    for i in range(len(disease.population)):
        now[CONTAINMENT, i], now[ON_SITE, i] = containment(market, i), market.country[row.ON_SITE, i]
        now[REPRODUCTION, i] = (1 - now[CONTAINMENT, i]) * free_reproduction(market, i)
        if disease.onset_day[i] <= day < observed_days:
            mean_reproduction[i] += now[REPRODUCTION, i] / (observed_days - disease.onset_day[i])
        new, died, healed = epidemic_flows(
            now[SUSCEPTIBLE, i],
            now[INFECTED, i],
            disease.population[i],
            now[REPRODUCTION, i],
            disease.fatality,
            disease.congestion,
            disease.days,
        )
        for column, change in enumerate((-new, new - died - healed, healed, died)):
            after[column, i] = now[column, i] + change


def _build_kernel(digest: str) -> Callable[..., Any]:
    def walk(
        trade: Trade, disease: Disease, guess: Floats, record: Floats, normal: Floats, mean_reproduction: Floats
    ) -> tuple[Market, int, int, int]:
        """Fill the `normal` day without disease, then the record. Counts the passes, and the days that converged."""
        market, image, iteration = new_market(trade), np.empty_like(guess), new_iteration(guess.size, DIRECTIONS, 1.0)
        count, differences = len(disease.population), np.zeros((5, guess.size))
        for i in range(count):
            market.country[row.LABOUR, i], market.country[row.TARGET, i] = disease.population[i], math.inf
        start(iteration, 60)
        total = _settle(trade, market, iteration, guess, image)
        if total == 0:
            return market, total, -1, len(digest)
        fill_real_wages(trade, market, normal[REAL_WAGE])
        for i in range(count):
            normal[ON_SITE, i] = market.country[row.ON_SITE, i]
        for day in range(len(record) - 1):
            _set_policy(disease, market, record, day, mean_reproduction)
            _extrapolate(flat(guess), differences)
            for i in range(count):
                # Policy jumps, so η starts from today's rule at yesterday's employment.
                guess[row.CONTAINMENT, i] = containment(market, i)
            start_nearby(iteration)
            passes = _settle(trade, market, iteration, guess, image)
            if passes == 0:
                return market, total, day, len(digest)
            total += passes
            _finish_day(trade, disease, market, record, day, mean_reproduction)
        return market, total, len(record) - 1, len(digest)

    return cached(walk)


_kernel = _build_kernel(source_digest(__file__))


def solve(trade: Trade, disease: Disease, days: int) -> Solution:
    count, linked = len(disease.population), len(trade.input_shares)
    guess = np.zeros((row.LOG_PRICES + 2 * linked, count))
    if linked:
        guess[row.LOG_PRICES : row.LOG_PRICES + linked] = (
            -(trade.log_technology + np.log(trade.at_home)) / trade.elasticity
        )
        guess[row.LOG_PRICES + linked :] = np.log(np.maximum(trade.consumption_share, 1e-3))
    record = np.zeros((days + 1, len(PATH_COLUMNS), count))
    normal = np.zeros((len(PATH_COLUMNS), count))
    mean_reproduction = np.zeros(count)
    record[0, SUSCEPTIBLE] = disease.population
    market, passes, solved, _ = _kernel(trade, disease, guess, record, normal, mean_reproduction)
    if solved < days:
        when = "before the pandemic" if solved < 0 else f"on day {solved}"
        raise NotConvergedError(f"no wages were found that balance trade {when}")
    return Solution(record[:-1], normal, mean_reproduction, market, passes)


def before_pandemic(geography: Geography, linked: bool) -> Solution:
    """The estimated open economy, with no scale applied."""
    values = {each.name: each.default for each in parameters(()) if each.default is not None} | {"io_linkages": linked}
    return solve(calibrate_trade(geography, values), calibrate_disease(geography, values, np.ones(1)), 0)
