"""The equilibrium when households pay for changing their visits. `docs/gravity.md` numbers the equations.

Visits are then states, and each depends on the whole future. So all the steps are solved together, by Newton's method.
The equations of a step hold only its own unknowns and those of its two neighbours, which makes the Jacobian banded.
The search starts from the equilibrium without the cost, and raises the cost in stages.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from explorer.models.base import ImpossibleError, NotConvergedError
from explorer.models.gravity.constants import RESTRICTED, Economy
from explorer.models.gravity.dynamics import STEP
from explorer.models.gravity.solver import Solution
from sweeps.core.types import Floats

# The banded Jacobian and its factors have 10 × steps × (unknowns per step)² entries. This many take 800 MB.
MOST_ENTRIES = 10**8
TOLERANCE = 1e-8
_MOST_NEWTON_STEPS = 25  # A stage that needs more is tried again with a smaller rise in the cost.
_MOST_STAGES = 40
_DIFFERENCE = 1e-7
# The logarithm of this stands for nobody infected.
_NOBODY = 1e-200
# Utility gets this times ln n, which keeps visits positive. It moves utility by less than the tolerance.
_BARRIER = 1e-10
# A cost slows the fall in visits and their return, so the epidemic may last longer than without it.
_SPARE_TIME = 0.25
_LAST_INFECTED = 1e-7  # The paper ends its paths at this share.


class _Path(NamedTuple):
    """The unknowns, each with the step as its first axis."""

    log_visits: Floats  # [step, i, j]
    log_wage: Floats
    susceptible: Floats
    log_infected: Floats
    deaths: Floats
    life: Floats  # Vk ξ
    infected_loss: Floats  # Vi ξ
    susceptible_loss: Floats  # Vs ξ


def _unpack(unknowns: Floats, count: int) -> _Path:
    visits = unknowns[:, : count**2].reshape(-1, count, count)
    return _Path(visits, *np.split(unknowns[:, count**2 :], len(_Path._fields) - 1, axis=1))


class _Market(NamedTuple):
    visits: Floats
    shares: Floats
    real_income: Floats
    spending: Floats  # per living head
    marginal_utility: Floats  # of a visit, less its marginal cost
    utility: Floats  # before the adjustment cost
    contacts: Floats


def _market(economy: Economy, path: _Path) -> _Market:
    sigma = economy.elasticity
    visits = np.exp(path.log_visits)
    wage = np.exp(path.log_wage)
    appeal = economy.appeal[RESTRICTED] * (wage[:, :, np.newaxis] / wage[:, np.newaxis]) ** (sigma - 1)  # (1)
    access = (visits * appeal).sum(axis=2, keepdims=True)
    basket = access ** (1 / (sigma - 1))  # (2)
    marginal_cost = economy.travel_cost[RESTRICTED] * visits ** (economy.convexity - 1)
    burden = (marginal_cost * visits).sum(axis=2, keepdims=True) / economy.convexity
    if economy.travel_in_labour:  # (11)
        working = 1 - burden
        utility = working * basket
        marginal_cost *= basket
    else:  # (3)
        working = np.ones_like(burden)
        utility = basket - burden
    income = working * basket
    meetings = visits * economy.infection_rate
    return _Market(
        visits=visits,
        shares=visits * appeal / access,
        real_income=income[..., 0],
        spending=working[..., 0] * wage,
        marginal_utility=income * appeal / ((sigma - 1) * access) - marginal_cost,
        utility=utility[..., 0],
        contacts=meetings + meetings.swapaxes(1, 2),  # (6)
    )


def _middle(values: Floats) -> Floats:
    return (values[:-1] + values[1:]) / 2


def _epidemic_step(economy: Economy, path: _Path, contacts: Floats, days: float) -> Floats:
    """Return S, I and D after each step, by a Runge-Kutta step of (7) with contacts on a straight line."""

    def rates(state: Floats, meetings: Floats) -> Floats:
        infections = state[0] * np.einsum("tij,tj->ti", meetings, state[1])
        exits = economy.exit_rate * state[1]
        return np.array([-infections, infections - exits, economy.fatality * exits])

    state = np.array([path.susceptible, np.exp(path.log_infected), path.deaths])[:, :-1]
    first = rates(state, contacts[:-1])
    second = rates(state + days / 2 * first, _middle(contacts))
    third = rates(state + days / 2 * second, _middle(contacts))
    fourth = rates(state + days * third, contacts[1:])
    return state + days / 6 * (first + 2 * second + 2 * third + fourth)


class _System:
    """The equations of all steps. They are ordered like the unknowns."""

    def __init__(self, economy: Economy, days: float, first_log_visits: Floats) -> None:
        self.economy = economy
        self.days = days
        self.first_log_visits = first_log_visits
        self.cost = 0.0  # ψ1 in the present stage

    def step_utility(self, market: _Market) -> Floats:
        """Return mean utility over each step, less the adjustment cost."""
        speed = np.abs(np.diff(market.visits, axis=0)) / self.days
        return _middle(market.utility) - self.cost * (speed**self.economy.adjustment_convexity).sum(axis=2)

    def _visits(self, path: _Path, market: _Market) -> Floats:
        """Return the residuals of (12)."""
        economy = self.economy
        alive = (1 - path.deaths)[..., np.newaxis]
        price = economy.behavioural * (path.infected_loss - path.susceptible_loss) / economy.discount
        danger = economy.infection_rate * np.exp(path.log_infected)
        gain = (
            market.marginal_utility * alive - (price * path.susceptible)[..., np.newaxis] * danger[:, np.newaxis]
        )  # (9)
        speed = np.diff(market.visits, axis=0) / self.days
        power = economy.adjustment_convexity
        shadow = self.cost * power * np.abs(speed) ** (power - 1) * np.sign(speed) * _middle(alive)  # y
        later = np.concatenate([shadow[1:], np.zeros_like(shadow[:1])])
        half = np.exp(economy.discount * self.days / 2)
        residual = gain[1:] + _BARRIER / market.visits[1:] + (later / half - shadow * half) / self.days
        return np.concatenate([path.log_visits[:1] - self.first_log_visits, residual])

    def _values(self, path: _Path, market: _Market) -> list[Floats]:
        """Return the residuals of (8), with exact exponential steps."""
        economy = self.economy
        discount = economy.discount
        hazard = _middle(np.einsum("tij,tj->ti", market.contacts, np.exp(path.log_infected)))
        death_rate = economy.fatality * economy.exit_rate
        leaving = discount + economy.exit_rate
        residuals = []
        for value, rate, flow, last in (
            (path.life, discount, discount * self.step_utility(market), market.utility[-1]),
            (path.infected_loss, leaving, death_rate * _middle(path.life), death_rate * path.life[-1] / leaving),
            (path.susceptible_loss, discount + hazard, hazard * _middle(path.infected_loss), 0 * path.life[-1]),
        ):
            earlier = value[1:] + (value[1:] - flow / rate) * np.expm1(-rate * self.days)
            residuals.append(value - np.vstack([earlier, last]))
        return residuals

    def residuals(self, unknowns: Floats) -> Floats:
        economy = self.economy
        path = _unpack(unknowns, len(economy.seed))
        market = _market(economy, path)
        flows = market.shares * (market.spending * economy.population * (1 - path.deaths))[..., np.newaxis]
        flows *= 1 - np.eye(len(economy.seed))
        wages = np.log(flows.sum(axis=2) / flows.sum(axis=1))  # (5)
        wages[:, 0] = path.log_wage[:, 0]
        susceptible, infected, deaths = _epidemic_step(economy, path, market.contacts, self.days)
        people = [
            path.susceptible - np.vstack([1 - economy.seed, susceptible]),
            path.log_infected - np.log(np.vstack([economy.seed, infected]) + _NOBODY),
            path.deaths - np.vstack([0 * economy.seed, deaths]),
        ]
        visits = self._visits(path, market).reshape(len(unknowns), -1)
        return np.hstack([visits, wages, *people, *self._values(path, market)])

    def _newton_step(self, unknowns: Floats, residuals: Floats) -> Floats:
        """Unknowns that are three steps apart share no equation, so one difference gives the slopes of them all."""
        steps, size = unknowns.shape
        reach = 2 * size - 1
        bands = np.zeros((2 * reach + 1, steps, size))
        for first in range(3):
            for column in range(size):
                moved = unknowns.copy()
                moved[first::3, column] += _DIFFERENCE
                slopes = np.pad((self.residuals(moved) - residuals) / _DIFFERENCE, ((1, 1), (0, 0)))
                for neighbour in range(3):
                    row = reach + (neighbour - 1) * size - column
                    bands[row : row + size, first::3, column] = slopes[first + neighbour : steps + neighbour : 3].T
        step = solve_banded((reach, reach), bands.reshape(len(bands), -1), residuals.ravel(), check_finite=False)
        return -step.reshape(steps, size)

    def solve(self, unknowns: Floats) -> Floats | None:
        residuals = self.residuals(unknowns)
        for _ in range(_MOST_NEWTON_STEPS):
            if np.abs(residuals).max() < TOLERANCE:
                return unknowns
            step = self._newton_step(unknowns, residuals)
            for length in 0.5 ** np.arange(10):
                trial = self.residuals(unknowns + length * step)
                if np.linalg.norm(trial) < np.linalg.norm(residuals):
                    break
            else:
                return None
            unknowns = unknowns + length * step
            residuals = trial
        return None


def _first_guess(economy: Economy, solution: Solution, steps: int) -> Floats:
    """Return the unknowns of the equilibrium without the cost. Visits abroad are divided as without disease."""
    record = solution.record[np.minimum(np.arange(steps), len(solution.record) - 1)]
    home = np.eye(len(economy.seed))
    abroad = solution.visits[RESTRICTED] * (1 - home)
    visits = record["visits_home"][..., np.newaxis] * home
    visits += record["visits_abroad"][..., np.newaxis] * abroad / abroad.sum(axis=1, keepdims=True)
    life = np.broadcast_to(record["utility"][-1], record.shape)
    infected_loss = economy.fatality * life
    susceptible_loss = (infected_loss - economy.discount * record["price_of_infection"]) * economy.behavioural
    log_visits = np.log(np.maximum(visits, 1e-4 * solution.visits[RESTRICTED])).reshape(steps, -1)
    people = [record["susceptible"], np.log(record["infected"] + _NOBODY), record["deaths"]]
    return np.hstack([log_visits, np.log(record["wage"]), *people, life, infected_loss, susceptible_loss])


def _record(system: _System, path: _Path) -> Any:
    economy = system.economy
    market = _market(economy, path)
    record = np.zeros(path.deaths.shape, STEP)
    record["susceptible"] = path.susceptible
    record["infected"] = np.where(path.log_infected > np.log(_NOBODY) / 2, np.exp(path.log_infected), 0)
    record["deaths"] = path.deaths
    record["price_of_infection"] = economy.behavioural * (path.infected_loss - path.susceptible_loss) / economy.discount
    record["utility"] = market.utility
    record["real_income"] = market.real_income
    record["wage"] = np.exp(path.log_wage)
    record["price_index"] = market.spending / market.real_income
    record["trade_to_gdp"] = 2 * (1 - market.shares.diagonal(axis1=1, axis2=2))
    record["visits_home"] = market.visits.diagonal(axis1=1, axis2=2)
    record["visits_abroad"] = market.visits.sum(axis=2) - record["visits_home"]
    record["crowding"] = (market.visits / economy.population).max(axis=2)
    record["mean_welfare"][:-1] = system.step_utility(market) * (1 - _middle(path.deaths))
    return record


def with_adjustment_costs(economy: Economy, solution: Solution) -> Solution:
    """Return the equilibrium with the economy's adjustment costs, from the `solution` without them."""
    if (economy.start, economy.end) != (0, np.inf):
        raise ImpossibleError("adjustment costs take no policy window; leave out policy_start_day and policy_end_day")
    count = len(economy.seed)
    steps = int(len(solution.record) * (1 + _SPARE_TIME)) + 3
    if 10 * steps * (count**2 + 7 * count) ** 2 > MOST_ENTRIES:
        raise ImpossibleError(
            f"{count} countries over {steps:,} steps are too many for adjustment costs; use fewer countries"
        )
    unknowns = _first_guess(economy, solution, steps)
    system = _System(economy, solution.step_days, np.log(solution.visits[RESTRICTED]))
    reached = 0.0
    system.cost = min(economy.adjustment_cost, 1.0)
    rise = 10.0
    for stage in range(_MOST_STAGES):
        solved = system.solve(unknowns)
        if solved is None and reached == 0:
            break
        if solved is None:
            rise = np.sqrt(rise)
        else:
            unknowns = solved
            reached = system.cost
        if reached == economy.adjustment_cost:
            record = _record(system, _unpack(unknowns, count))
            if record["infected"][-1].max() > _LAST_INFECTED:
                raise NotConvergedError(f"with adjustment costs the epidemic has not ended after {steps:,} steps")
            return solution._replace(passes=solution.passes + stage + 1, record=record)
        system.cost = min(economy.adjustment_cost, reached * rise)
    raise NotConvergedError(f"no equilibrium was found for an adjustment cost above {reached:g}")
