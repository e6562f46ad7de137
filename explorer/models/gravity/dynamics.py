"""The epidemic forward in time, and the price of infection backward. `docs/gravity.md` numbers the equations."""

import math
from typing import Any

import numpy as np

from explorer.models.gravity.constants import FREE, RESTRICTED, Economy
from explorer.models.gravity.equations import Market, basket, clear_market, contact_rate, utility
from explorer.numerics.compilation import inlined, lean
from sweeps.core.types import Floats

# The epidemic has ended when less than one in ten billion is infected, which is less than one person on Earth.
EXTINCT = 1e-10
#: These fields of a step hold at its start, and are the model's paths.
PATH_COLUMNS = (
    *("susceptible", "infected", "deaths", "price_of_infection"),
    *("utility", "real_income", "wage", "trade_to_gdp", "visits_home", "visits_abroad", "price_index"),
)
#: One country in one step of time.
STEP = np.dtype(
    [
        *((name, "f8") for name in PATH_COLUMNS),
        ("mean_hazard", "f8"),  # h, averaged over the step
        ("mean_utility", "f8"),  # u, averaged over the step
        ("mean_welfare", "f8"),  # u (1 − D), averaged over the step
        ("crowding", "f8"),  # The largest n_ij / L_j
    ]
)
#: One country in one stage of a Runge-Kutta step.
STAGE = np.dtype([(name, "f8") for name in ("susceptible", "infected", "deaths", "hazard")])
ENDED, STILL_RUNNING, NO_WAGES = range(3)

# The four stages of the classical Runge-Kutta method: their times, their weights, and the time of the next stage.
_STAGE_TIMES = (0.0, 0.5, 0.5, 1.0)
_STAGE_WEIGHTS = (1 / 6, 2 / 6, 2 / 6, 1 / 6)
_NEXT_STAGE_TIMES = (0.5, 0.5, 1.0, 0.0)


@lean
def describe_market(economy: Economy, market: Market, now: Any) -> None:
    """Write the economic fields of each country's `STEP`."""
    for i in range(len(now)):
        step = now[i]
        step.real_income = basket(economy, market.country[i]) * (1 - market.country[i].time_travelling)
        step.wage = math.exp(market.country[i].log_wage)
        step.price_index = step.wage / basket(economy, market.country[i])
        step.utility = utility(economy, market.country[i])
        step.visits_home = market.pair[i, i].visits
        step.visits_abroad = step.trade_to_gdp = step.crowding = 0.0
        for j in range(len(now)):
            pair = market.pair[i, j]
            step.visits_abroad += pair.visits * (i != j)
            step.trade_to_gdp += 2 * pair.share * (i != j)
            step.crowding = max(step.crowding, pair.visits / economy.population[j])


@inlined
def _copy_people(source: Any, target: Any) -> None:
    target.susceptible = source.susceptible
    target.infected = source.infected
    target.deaths = source.deaths


@lean
def walk_forward(
    economy: Economy, market: Market, prices: Floats, step_days: float, record: Any, stages: Any
) -> tuple[int, int]:
    """Take Runge-Kutta steps of (7) until the epidemic has ended. Return why it stopped, and the last step's number.

    `prices` is [step, country], and its last row stands for all later steps. `record` is [step, country] of `STEP`.
    """
    count = len(stages)
    last_change = economy.end if economy.end < math.inf else economy.start
    for i in range(count):
        record[0, i].susceptible = 1 - economy.seed[i]
        record[0, i].infected = economy.seed[i]
        record[0, i].deaths = 0.0
    for step in range(len(record) - 1):
        now = record[step]
        after = record[step + 1]
        regime = RESTRICTED if economy.start <= (step + 0.5) * step_days < economy.end else FREE
        first_price = prices[min(step, len(prices) - 1)]
        last_price = prices[min(step + 1, len(prices) - 1)]
        for i in range(count):
            now[i].price_of_infection = first_price[i]
            now[i].mean_hazard = now[i].mean_utility = now[i].mean_welfare = 0.0
            _copy_people(now[i], stages[i])
            _copy_people(now[i], after[i])
        for stage in range(4):
            for i in range(count):
                price = first_price[i] + _STAGE_TIMES[stage] * (last_price[i] - first_price[i])
                alive = 1 - stages[i].deaths
                market.country[i].earners = economy.population[i] * alive
                market.country[i].fear = price * stages[i].susceptible / alive  # (9)
                market.country[i].danger = economy.infection_rate[i] * stages[i].infected
            if not clear_market(economy, regime, market):
                return NO_WAGES, step
            for i in range(count):
                stages[i].hazard = 0.0
                for j in range(count):
                    stages[i].hazard += contact_rate(economy, market, i, j) * stages[j].infected  # (6)

            ended = stage == 0 and step * step_days >= last_change
            weight = _STAGE_WEIGHTS[stage]
            onward = _NEXT_STAGE_TIMES[stage]
            for i in range(count):
                state = stages[i]
                flow_utility = utility(economy, market.country[i])
                infections = state.hazard * state.susceptible
                exits = economy.exit_rate[i] * state.infected
                deaths = economy.fatality[i] * exits
                ended &= state.infected < EXTINCT and infections <= exits
                now[i].mean_hazard += weight * state.hazard
                now[i].mean_utility += weight * flow_utility
                now[i].mean_welfare += weight * flow_utility * (1 - state.deaths)
                after[i].susceptible -= weight * step_days * infections
                after[i].infected += weight * step_days * (infections - exits)
                after[i].deaths += weight * step_days * deaths
                state.susceptible = now[i].susceptible - onward * step_days * infections
                state.infected = now[i].infected + onward * step_days * (infections - exits)
                state.deaths = now[i].deaths + onward * step_days * deaths
            if stage == 0:
                describe_market(economy, market, now)
            if ended:
                return ENDED, step
    return STILL_RUNNING, len(record) - 1


@inlined
def _earlier(value: float, rate: float, flow: float, days: float) -> float:
    """Return V one step earlier, where V′ = rate V − flow."""
    return value + (value - flow / rate) * math.expm1(-rate * days)


@lean
def walk_backward(economy: Economy, record: Any, step_days: float, prices: Floats) -> None:
    """Find the price of infection Vi − Vs at each step of the record, from the values (8)."""
    discount = economy.discount
    last = len(record) - 1
    for i in range(record.shape[1]):
        exit_rate = economy.exit_rate[i]
        death_rate = economy.fatality[i] * exit_rate
        life = record[last, i].utility / discount  # Vk
        infected_loss = death_rate * life / (discount + exit_rate)  # Vi
        susceptible_loss = 0.0  # Vs
        for step in range(last, len(prices)):
            prices[step, i] = infected_loss
        for step in range(last - 1, -1, -1):
            hazard = record[step, i].mean_hazard
            later_life = life
            later_loss = infected_loss
            life = _earlier(life, discount, record[step, i].mean_utility, step_days)
            infected_flow = death_rate * (life + later_life) / 2
            infected_loss = _earlier(infected_loss, discount + exit_rate, infected_flow, step_days)
            susceptible_flow = hazard * (infected_loss + later_loss) / 2
            susceptible_loss = _earlier(susceptible_loss, discount + hazard, susceptible_flow, step_days)
            prices[step, i] = infected_loss - susceptible_loss
