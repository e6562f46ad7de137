"""The epidemic forward in time, and the price of infection backward."""

import math

from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.equations import (
    DANGER,
    EARNERS,
    FEAR,
    LOG_WAGE,
    SHARE,
    TRAVEL_BURDEN,
    VISITS,
    Market,
    clear_market,
    contact_rate,
    real_income,
)
from explorer.numerics.compilation import inlined, lean
from sweeps.core.types import Floats

EXTINCT = 1e-10
# A record is [step, column, country]. These columns hold at the step's start:
PATH_COLUMNS = (
    *("susceptible", "infected", "deaths", "price_of_infection"),
    *("utility", "real_income", "wage", "trade_to_gdp", "visits_home", "visits_abroad"),
)
SUSCEPTIBLE, INFECTED, DEATHS, PRICE, UTILITY, REAL_INCOME, WAGE, TRADE, VISITS_HOME, VISITS_ABROAD = range(10)
# and these are averages over it: h, u and u (1 − D). The last is the largest n_ij / L_j.
MEAN_HAZARD, MEAN_UTILITY, MEAN_WELFARE, CROWDING = range(10, 14)
COLUMNS = CROWDING + 1
ENDED, STILL_RUNNING, NO_WAGES = range(3)


@lean
def describe_market(economy: Economy, market: Market, row: Floats) -> None:
    for i in range(len(market.pivots)):
        row[REAL_INCOME, i], row[WAGE, i] = real_income(economy, market, i), math.exp(market.country[LOG_WAGE, i])
        row[UTILITY, i] = row[REAL_INCOME, i] - market.country[TRAVEL_BURDEN, i]
        row[VISITS_HOME, i], row[VISITS_ABROAD, i], row[TRADE, i], row[CROWDING, i] = market.pair[VISITS, i, i], 0, 0, 0
        for j in range(len(market.pivots)):
            row[VISITS_ABROAD, i] += market.pair[VISITS, i, j] * (i != j)
            row[TRADE, i] += 2 * market.pair[SHARE, i, j] * (i != j)
            row[CROWDING, i] = max(row[CROWDING, i], market.pair[VISITS, i, j] / economy.population[j])


@lean
def walk_forward(
    economy: Economy, market: Market, prices: Floats, step_days: float, record: Floats, state: Floats
) -> tuple[int, int]:
    """Runge-Kutta steps until the epidemic has ended. Returns how it stopped, and the last step's number.

    `prices` is [step, country], and its last row stands for all later steps. `state` is room for one stage.
    """
    count, country = len(market.pivots), market.country
    last_change = economy.end if economy.end < math.inf else economy.start
    for i in range(count):
        record[0, SUSCEPTIBLE, i] = 1 - economy.seed[i]
        record[0, INFECTED, i] = economy.seed[i]
        record[0, DEATHS, i] = 0
    for step in range(len(record) - 1):
        now, after = record[step], record[step + 1]
        regime = RESTRICTED if economy.start <= (step + 0.5) * step_days < economy.end else FREE
        first, second = prices[min(step, len(prices) - 1)], prices[min(step + 1, len(prices) - 1)]
        for i in range(count):
            now[PRICE, i], now[MEAN_HAZARD, i], now[MEAN_UTILITY, i], now[MEAN_WELFARE, i] = first[i], 0, 0, 0
            for column in range(DEATHS + 1):
                state[column, i] = after[column, i] = now[column, i]
        for stage in range(4):
            elapsed = (0.0, 0.5, 0.5, 1.0)[stage]
            weight = (1.0, 2.0, 2.0, 1.0)[stage] / 6
            onward = (0.5, 0.5, 1.0, 0.0)[stage]
            for i in range(count):
                price, alive = first[i] + elapsed * (second[i] - first[i]), 1 - state[DEATHS, i]
                country[EARNERS, i] = economy.population[i] * alive
                country[FEAR, i] = price * state[SUSCEPTIBLE, i] / alive
                country[DANGER, i] = economy.infection_rate[i] * state[INFECTED, i]
            if not clear_market(economy, regime, market):
                return NO_WAGES, step
            for i in range(count):
                state[MEAN_HAZARD, i] = 0.0
                for j in range(count):
                    state[MEAN_HAZARD, i] += contact_rate(economy, market, i, j) * state[INFECTED, j]
            ended = stage == 0 and step * step_days >= last_change
            for i in range(count):
                hazard, utility = state[MEAN_HAZARD, i], real_income(economy, market, i) - country[TRAVEL_BURDEN, i]
                infections, exits = hazard * state[SUSCEPTIBLE, i], economy.exit_rate[i] * state[INFECTED, i]
                ended &= state[INFECTED, i] < EXTINCT and infections <= exits
                now[MEAN_HAZARD, i] += weight * hazard
                now[MEAN_UTILITY, i] += weight * utility
                now[MEAN_WELFARE, i] += weight * utility * (1 - state[DEATHS, i])
                for column, rate in enumerate((-infections, infections - exits, economy.fatality[i] * exits)):
                    after[column, i] += weight * step_days * rate
                    state[column, i] = now[column, i] + onward * step_days * rate
            if stage == 0:
                describe_market(economy, market, now)
            if ended:
                return ENDED, step
    return STILL_RUNNING, len(record) - 1


@inlined
def _earlier(value: float, rate: float, flow: float, days: float) -> float:
    """V a step earlier, where V′ = rate V − flow."""
    return value + (value - flow / rate) * math.expm1(-rate * days)


@lean
def walk_backward(economy: Economy, record: Floats, step_days: float, prices: Floats) -> None:
    """The price of infection V^i − V^s at each step of the record."""
    discount, last = economy.discount, len(record) - 1
    for i in range(record.shape[2]):
        exit_rate, death_rate = economy.exit_rate[i], economy.fatality[i] * economy.exit_rate[i]
        life = record[last, UTILITY, i] / discount
        infected_loss, susceptible_loss = death_rate * life / (discount + exit_rate), 0.0
        for step in range(last, len(prices)):
            prices[step, i] = infected_loss
        for step in range(last - 1, -1, -1):
            hazard, later_life, later_loss = record[step, MEAN_HAZARD, i], life, infected_loss
            life = _earlier(life, discount, record[step, MEAN_UTILITY, i], step_days)
            infected_loss = _earlier(
                infected_loss, discount + exit_rate, death_rate * (life + later_life) / 2, step_days
            )
            susceptible_loss = _earlier(
                susceptible_loss, discount + hazard, hazard * (infected_loss + later_loss) / 2, step_days
            )
            prices[step, i] = infected_loss - susceptible_loss
