"""The days in turn: each is one fixed point in wages and containment, started from the days before."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.base import NotConvergedError
from explorer.models.ricardian.constants import Disease, Trade, calibrate_disease, calibrate_trade
from explorer.models.ricardian.declarations import parameters
from explorer.models.ricardian.equations import (
    CONTAINMENT,
    LOG_PRICES,
    Market,
    containment,
    epidemic_flows,
    evaluate,
    fill_real_wages,
    free_reproduction,
    new_market,
)
from explorer.models.ricardian.geography import Geography
from explorer.numerics.compilation import cached, lean, reordered
from explorer.numerics.fixed_point import Iteration, advance, new_iteration, start, start_nearby
from explorer.numerics.memory import flat
from sweeps.core.types import Floats

# Outcomes then agree to seven digits with those of a solve to 1e-10.
TOLERANCE = 1e-8
# A day takes a few passes as a rule. This limit only ends a search that is failing.
MOST_PASSES = 2000
# Anderson's directions are kept from day to day, so a long memory pays for itself.
ANDERSON_DEPTH = 20
# The first day starts far from its solution, where mixing is unreliable.
DAMPED_START = 60
# A day starts from a polynomial through up to four days before it. One more difference judges that order.
DIFFERENCES = 5

PATH_COLUMNS = ("susceptible", "infected", "recovered", "deaths", "containment", "r_e", "real_wage", "on_site_share")
#: One country on one day.
DAY = np.dtype([(name, "f8") for name in PATH_COLUMNS])


class Solution(NamedTuple):
    record: Any  # [day, country] of `DAY`
    normal: Any  # [country] of `DAY`, without disease
    mean_reproduction: Floats  # The mean of Re over the observed days from the onset
    market: Market  # The last day's
    passes: int


class _Progress(NamedTuple):
    passes: int
    solved_days: int  # −1 if even the day without disease failed


@lean
def _settle(trade: Trade, market: Market, iteration: Iteration, guess: Floats, image: Floats) -> int:
    """Return the passes that the day took, or 0 if it did not converge."""
    for passes in range(1, MOST_PASSES + 1):
        evaluate(trade, market, guess, image)
        if advance(iteration, flat(guess), flat(image)) < TOLERANCE:
            return passes
    return 0


@reordered
def _extrapolate(guess: Floats, differences: Floats) -> None:
    """Turn today's solution into a start for tomorrow, with as many of its differences as keep getting smaller."""
    size = len(guess)
    smallest = math.inf
    order = 0
    for index in range(size):
        newer = guess[index]
        for level in range(len(differences)):
            older = differences[level, index]
            differences[level, index] = newer
            newer -= older
    for level in range(1, len(differences)):
        error = 0.0
        for index in range(size):
            error += differences[level, index] ** 2
        if error < smallest:
            smallest = error
            order = level
    for level in range(1, order):
        for index in range(size):
            guess[index] += differences[level, index]


@lean
def _set_policy(disease: Disease, market: Market, record: Any, day: int, mean_reproduction: Floats) -> None:
    """Seed the day's outbreaks, and set each country's labour, its given η and its target for Re."""
    now = record[day]
    observed = day < len(disease.stringency)
    for i in range(len(disease.population)):
        if day == disease.onset_day[i] - 1:
            now[i].susceptible -= disease.initial_infected[i]
            now[i].infected += disease.initial_infected[i]
        market.country[i].labour = now[i].susceptible + now[i].recovered + disease.sick_productivity * now[i].infected
        susceptible = now[i].susceptible / disease.population[i] if day <= disease.end_day else 0.0
        market.country[i].elsewhere = disease.elsewhere[i] * susceptible
        market.country[i].at_work = disease.at_work[i] * susceptible
        capped = not math.isnan(disease.cap[i])
        if day <= disease.end_day and (day < disease.onset_day[i] if capped else observed):
            market.country[i].given_containment = disease.stringency[day, i]
            market.country[i].target = math.inf
        else:
            market.country[i].given_containment = 0.0
            market.country[i].target = disease.cap[i] if capped else mean_reproduction[i]


@lean
def _finish_day(
    trade: Trade, disease: Disease, market: Market, record: Any, day: int, mean_reproduction: Floats, real_wages: Floats
) -> None:
    now = record[day]
    after = record[day + 1]
    observed_days = len(disease.stringency)
    fill_real_wages(trade, market, real_wages)
    for i in range(len(disease.population)):
        now[i].real_wage = real_wages[i]
        now[i].containment = containment(market, i)
        now[i].on_site_share = market.on_site[i]
        now[i].r_e = (1 - now[i].containment) * free_reproduction(market, i)
        if disease.onset_day[i] <= day < observed_days:
            mean_reproduction[i] += now[i].r_e / (observed_days - disease.onset_day[i])
        new, died, healed = epidemic_flows(
            now[i].susceptible,
            now[i].infected,
            disease.population[i],
            now[i].r_e,
            disease.fatality,
            disease.congestion,
            disease.days,
        )
        after[i].susceptible = now[i].susceptible - new
        after[i].infected = now[i].infected + (new - died - healed)
        after[i].recovered = now[i].recovered + healed
        after[i].deaths = now[i].deaths + died


@cached
def _solve_days(
    trade: Trade, disease: Disease, market: Market, guess: Floats, record: Any, normal: Any, mean_reproduction: Floats
) -> _Progress:
    """Fill the `normal` day without disease, and then the record."""
    count = len(disease.population)
    image = np.empty_like(guess)
    iteration = new_iteration(guess.size, ANDERSON_DEPTH, 1.0)
    differences = np.zeros((DIFFERENCES, guess.size))
    real_wages = np.empty(count)
    for i in range(count):
        market.country[i].labour = disease.population[i]
        market.country[i].target = math.inf
    start(iteration, DAMPED_START)
    total = _settle(trade, market, iteration, guess, image)
    if total == 0:
        return _Progress(total, -1)
    fill_real_wages(trade, market, real_wages)
    for i in range(count):
        normal[i].real_wage = real_wages[i]
        normal[i].on_site_share = market.on_site[i]
    for day in range(len(record) - 1):
        _set_policy(disease, market, record, day, mean_reproduction)
        _extrapolate(flat(guess), differences)
        for i in range(count):
            # Policy jumps, so η starts from today's rule at yesterday's employment.
            guess[CONTAINMENT, i] = containment(market, i)
        start_nearby(iteration)
        passes = _settle(trade, market, iteration, guess, image)
        if passes == 0:
            return _Progress(total, day)
        total += passes
        _finish_day(trade, disease, market, record, day, mean_reproduction, real_wages)
    return _Progress(total, len(record) - 1)


def first_guess(trade: Trade) -> Floats:
    """Return equal wages without containment and, with linkages, the prices and spending of closed economies."""
    linked = len(trade.input_shares)
    guess = np.zeros((LOG_PRICES + 2 * linked, trade.on_site.shape[1]))
    if linked:
        guess[LOG_PRICES : LOG_PRICES + linked] = -(trade.log_technology + np.log(trade.at_home)) / trade.elasticity
        guess[LOG_PRICES + linked :] = np.log(np.maximum(trade.consumption_share, 1e-3))
    return guess


def solve(trade: Trade, disease: Disease, days: int, guess: Floats | None = None) -> Solution:
    """Solve the day without disease, starting from `guess` if it is given, and then this many days."""
    count = len(disease.population)
    record = np.zeros((days + 1, count), DAY)
    record["susceptible"][0] = disease.population
    normal = np.zeros(count, DAY)
    mean_reproduction = np.zeros(count)
    market = new_market(trade)
    guess = first_guess(trade) if guess is None else guess
    passes, solved = _solve_days(trade, disease, market, guess, record, normal, mean_reproduction)
    if solved < days:
        when = "before the pandemic" if solved < 0 else f"on day {solved}"
        raise NotConvergedError(f"no wages were found that balance trade {when}")
    return Solution(record[:-1], normal, mean_reproduction, market, passes)


def before_pandemic(geography: Geography, linked: bool) -> Solution:
    """Solve the estimated open economy, with no scale applied."""
    values = {each.name: each.default for each in parameters(()) if each.default is not None} | {"io_linkages": linked}
    return solve(calibrate_trade(geography, values), calibrate_disease(geography, values, np.ones(1)), 0)
