"""One pass of a day's trade equilibrium, and a day of the epidemic.

Numbers in brackets are those of the equations in `docs/ricardian.md`. Here i is a country and j a sector. The loops
over countries are kept short and simple, so that the compiler vectorises each of them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.ricardian.constants import Trade
from explorer.numerics.compilation import inlined, lean
from explorer.numerics.elementary import LARGEST_EXPONENT, exp, log
from explorer.numerics.linear import combine_rows
from explorer.numerics.memory import flat
from sweeps.core.types import Floats

# The unknowns are [row, country]: the log wage of an efficient hour, η and, with linkages, ln P and ln(X / wL).
# A wage per efficient hour hardly moves when η does, which keeps the two apart in the iteration.
LOG_WAGE, CONTAINMENT, LOG_PRICES = range(3)
_LEAST = 1e-12  # Efficiency and spending stay above this, so that a sector that shuts down still has a logarithm.


class Market(NamedTuple):
    # These are [sector, country].
    log_efficiency: Floats  # ln B
    supply: Floats  # T u^−θ
    foreign: Floats  # Work space for a sum over other countries
    access: Floats  # Φ
    spending: Floats  # X / (w L)
    demand: Floats  # X / Φ
    revenue: Floats  # Y
    #: [country] of `COUNTRY`.
    country: Any
    # These are [country].
    log_wage: Floats
    income: Floats  # w L
    exports: Floats
    imports: Floats
    payroll: Floats  # Σ_j β Y
    on_site: Floats  # Σ_j (1 − μ) ℓ


#: What the day's epidemic and policy give to a country's market.
COUNTRY = np.dtype(
    [
        ("labour", "f8"),  # L
        ("given_containment", "f8"),  # η, unless a target needs more
        ("target", "f8"),  # The highest Re that is allowed
        ("elsewhere", "f8"),  # F is this, plus `at_work` times the share of work on site.
        ("at_work", "f8"),
    ]
)


def new_market(trade: Trade) -> Market:
    sectors, count = trade.on_site.shape
    return Market(*np.zeros((7, sectors, count)), np.zeros(count, COUNTRY), *np.zeros((6, count)))  # type: ignore[call-arg]


@lean
def _unit_costs(trade: Trade, market: Market, guess: Floats) -> None:
    """Find efficiency (1), unit costs (2) and so T u^−θ. `supply` holds ln u until the last loop."""
    sectors, count = trade.on_site.shape
    log_wage = market.log_wage
    for j in range(sectors):
        for i in range(count):
            market.log_efficiency[j, i] = max(
                1 - min(max(guess[CONTAINMENT, i], 0.0), 1.0) * trade.on_site[j, i], _LEAST
            )
    efficiency = flat(market.log_efficiency)
    supply = flat(market.supply)
    for index in range(len(efficiency)):
        efficiency[index] = log(efficiency[index])
    for i in range(count):
        log_wage[i] = guess[LOG_WAGE, i]
    for j in range(sectors):
        for i in range(count):
            log_wage[i] += trade.consumption_share[j, i] * market.log_efficiency[j, i]
    for j in range(sectors):
        for i in range(count):
            market.supply[j, i] = trade.labour_share[j, i] * (log_wage[i] - market.log_efficiency[j, i])
    for j in range(len(trade.input_shares)):
        for supplier in range(sectors):
            for i in range(count):
                market.supply[j, i] += trade.input_shares[j, supplier, i] * guess[LOG_PRICES + supplier, i]
    technology = flat(trade.log_technology)
    for index in range(len(supply)):
        supply[index] = exp(min(technology[index] - trade.elasticity * supply[index], LARGEST_EXPONENT))


@lean
def _sales(trade: Trade, market: Market, guess: Floats) -> None:
    """Find Φ (3) and revenue (4). Trade is summed over foreign pairs, since total less home sales loses digits."""
    sectors, count = trade.on_site.shape
    for i in range(count):
        market.income[i] = exp(min(market.log_wage[i], LARGEST_EXPONENT)) * market.country[i].labour
        market.exports[i] = market.imports[i] = market.payroll[i] = market.on_site[i] = 0.0
    spending = flat(market.spending)
    shares = flat(trade.consumption_share)
    if len(trade.input_shares):
        shares = flat(guess[LOG_PRICES + sectors :])
        for index in range(len(spending)):
            spending[index] = exp(min(shares[index], LARGEST_EXPONENT))
    else:
        for index in range(len(spending)):
            spending[index] = shares[index]
    for j in range(sectors):
        supply = market.supply[j]
        foreign = market.foreign[j]
        access = market.access[j]
        demand = market.demand[j]
        revenue = market.revenue[j]
        if len(trade.outward):
            combine_rows(supply, trade.outward[j], foreign)
        for i in range(count):
            access[i] = foreign[i] + supply[i] * trade.at_home[j, i]
            demand[i] = market.spending[j, i] * market.income[i] / access[i]
        for i in range(count):
            market.imports[i] += demand[i] * foreign[i]
        if len(trade.outward):
            combine_rows(demand, trade.inward[j], foreign)
        for i in range(count):
            market.exports[i] += supply[i] * foreign[i]
        for i in range(count):
            revenue[i] = supply[i] * (foreign[i] + trade.at_home[j, i] * demand[i])
        for i in range(count):
            market.payroll[i] += trade.labour_share[j, i] * revenue[i]
        for i in range(count):
            market.on_site[i] += trade.on_site[j, i] * trade.labour_share[j, i] * revenue[i]
    for i in range(count):
        market.on_site[i] /= market.payroll[i]


@inlined
def free_reproduction(market: Market, i: int) -> float:
    """Return F (7), the effective reproduction number without containment."""
    return market.country[i].elsewhere + market.country[i].at_work * market.on_site[i]


@inlined
def containment(market: Market, i: int) -> float:
    free = free_reproduction(market, i)
    target = market.country[i].target
    return 1 - target / free if free > target else market.country[i].given_containment


@lean
def evaluate(trade: Trade, market: Market, guess: Floats, image: Floats) -> None:
    """Move wages towards balanced trade (6), with a mean log wage of 0. Take η, P (3) and X (5) as they come out."""
    _unit_costs(trade, market, guess)
    _sales(trade, market, guess)
    sectors, count = trade.on_site.shape
    mean = 0.0
    for i in range(count):
        exports = market.exports[i]
        imports = market.imports[i]
        surplus = 0.0 if exports == imports and market.payroll[i] > 0 else math.log(exports / imports)
        # A 1% higher wage cuts exports by about θ% and raises imports by about (1 + θ)%.
        image[LOG_WAGE, i] = guess[LOG_WAGE, i] + surplus / (1 + 2 * trade.elasticity)
        image[CONTAINMENT, i] = containment(market, i)
        mean += image[LOG_WAGE, i] / count
    for i in range(count):
        image[LOG_WAGE, i] -= mean
    if len(trade.input_shares):
        for supplier in range(sectors):
            spending = image[LOG_PRICES + sectors + supplier]
            for i in range(count):
                spending[i] = trade.consumption_share[supplier, i] * market.income[i]
            for j in range(sectors):
                for i in range(count):
                    spending[i] += trade.input_shares[j, supplier, i] * market.revenue[j, i]
            for i in range(count):
                spending[i] /= market.income[i]
        access = flat(market.access)
        prices = flat(image[LOG_PRICES:])
        shares = flat(image[LOG_PRICES + sectors :])
        for index in range(len(access)):
            prices[index] = -log(access[index]) / trade.elasticity - mean
        for index in range(len(shares)):
            shares[index] = log(max(shares[index], _LEAST))


@lean
def fill_real_wages(trade: Trade, market: Market, real_wage: Floats) -> None:
    """Find the real wage v = w / Π_j P_j^α_j."""
    sectors, count = trade.on_site.shape
    for i in range(count):
        real_wage[i] = market.log_wage[i]
    for j in range(sectors):
        for i in range(count):
            real_wage[i] += trade.consumption_share[j, i] * log(market.access[j, i]) / trade.elasticity
    for i in range(count):
        real_wage[i] = math.exp(real_wage[i])


@inlined
def epidemic_flows(
    susceptible: float,
    infected: float,
    population: float,
    reproduction: float,
    fatality: float,
    congestion: float,
    days: float,
) -> tuple[float, float, float]:
    """Return a day's new infections, deaths and recoveries (8)."""
    exits = infected / days
    return (
        min(reproduction * exits, susceptible),
        (fatality + congestion * infected / population) * exits,
        (1 - fatality) * exits,
    )
