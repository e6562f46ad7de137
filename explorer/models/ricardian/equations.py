"""One pass of a day's trade equilibrium, and a day of the epidemic."""

import math
from typing import NamedTuple

import numpy as np

from explorer.models.ricardian.constants import Trade
from explorer.numerics.compilation import compiled, inlined, lean
from explorer.numerics.elementary import exp, log
from explorer.numerics.linear import combine_rows
from explorer.numerics.memory import flat
from sweeps.core.types import Floats

# The unknowns are [row, country]: the log wage of an efficient hour, η and, with linkages, ln P and ln(X / wL).
# A wage per efficient hour hardly moves when η does, which keeps the two apart in the iteration.
LOG_WAGE, CONTAINMENT, LOG_PRICES = range(3)
# Layers of `Market.sector`. SUPPLY is T u^−θ, ACCESS is Φ, and DEMAND is X / Φ.
LOG_EFFICIENCY, SUPPLY, FOREIGN, ACCESS, SPENDING, DEMAND, REVENUE = range(7)
# Rows of `Market.country`. η = 1 − TARGET / F where a target is set, and F = ELSEWHERE + AT_WORK × ON_SITE.
LABOUR, GIVEN, TARGET, ELSEWHERE, AT_WORK, ON_SITE, WAGE, INCOME, EXPORTS, IMPORTS, PAYROLL = range(11)
_LEAST = 1e-12  # efficiency or spending, so that a sector that shuts keeps a logarithm


class Market(NamedTuple):
    sector: Floats
    country: Floats


@compiled
def new_market(trade: Trade) -> Market:
    sectors, count = trade.on_site.shape
    return Market(np.zeros((REVENUE + 1, sectors, count)), np.zeros((PAYROLL + 1, count)))


@lean
def _unit_costs(trade: Trade, market: Market, guess: Floats) -> None:
    """u = (w / B)^β (Π P^γ)^(1 − β), with B = 1 − η (1 − μ)."""
    sectors, count = trade.on_site.shape
    sector, wage = market.sector, market.country[WAGE]
    for j in range(sectors):
        for i in range(count):
            sector[LOG_EFFICIENCY, j, i] = max(
                1 - min(max(guess[CONTAINMENT, i], 0.0), 1.0) * trade.on_site[j, i], _LEAST
            )
    efficiency, supply = flat(sector[LOG_EFFICIENCY]), flat(sector[SUPPLY])
    for index in range(len(efficiency)):
        efficiency[index] = log(efficiency[index])
    for i in range(count):
        wage[i] = guess[LOG_WAGE, i]
    for j in range(sectors):
        for i in range(count):
            wage[i] += trade.consumption_share[j, i] * sector[LOG_EFFICIENCY, j, i]
    for j in range(sectors):
        for i in range(count):
            sector[SUPPLY, j, i] = trade.labour_share[j, i] * (wage[i] - sector[LOG_EFFICIENCY, j, i])
    for j in range(len(trade.input_shares)):
        for supplier in range(sectors):
            for i in range(count):
                sector[SUPPLY, j, i] += trade.input_shares[j, supplier, i] * guess[LOG_PRICES + supplier, i]
    technology = flat(trade.log_technology)
    for index in range(len(supply)):
        supply[index] = exp(min(technology[index] - trade.elasticity * supply[index], 700.0))


@lean
def _sales(trade: Trade, market: Market, guess: Floats) -> None:
    """Each sector's revenue. Exports and imports are summed over foreign pairs, or they would lose their digits."""
    sectors, count = trade.on_site.shape
    sector, country = market.sector, market.country
    for i in range(count):
        country[INCOME, i] = exp(min(country[WAGE, i], 700.0)) * country[LABOUR, i]
        country[EXPORTS, i] = country[IMPORTS, i] = country[PAYROLL, i] = country[ON_SITE, i] = 0.0
    spending, shares = flat(sector[SPENDING]), flat(trade.consumption_share)
    if len(trade.input_shares):
        shares = flat(guess[LOG_PRICES + sectors :])
        for index in range(len(spending)):
            spending[index] = exp(min(shares[index], 700.0))
    else:
        for index in range(len(spending)):
            spending[index] = shares[index]
    for j in range(sectors):
        supply = sector[SUPPLY, j]
        foreign = sector[FOREIGN, j]
        access = sector[ACCESS, j]
        demand = sector[DEMAND, j]
        revenue = sector[REVENUE, j]
        if len(trade.outward):
            combine_rows(supply, trade.outward[j], foreign)
        for i in range(count):
            access[i] = foreign[i] + supply[i] * trade.at_home[j, i]
            demand[i] = sector[SPENDING, j, i] * country[INCOME, i] / access[i]
        for i in range(count):
            country[IMPORTS, i] += demand[i] * foreign[i]
        if len(trade.outward):
            combine_rows(demand, trade.inward[j], foreign)
        for i in range(count):
            country[EXPORTS, i] += supply[i] * foreign[i]
        for i in range(count):
            revenue[i] = supply[i] * (foreign[i] + trade.at_home[j, i] * demand[i])
        for i in range(count):
            country[PAYROLL, i] += trade.labour_share[j, i] * revenue[i]
        for i in range(count):
            country[ON_SITE, i] += trade.on_site[j, i] * trade.labour_share[j, i] * revenue[i]
    for i in range(count):
        country[ON_SITE, i] /= country[PAYROLL, i]


@inlined
def free_reproduction(market: Market, i: int) -> float:
    """F, the effective reproduction number without containment."""
    return market.country[ELSEWHERE, i] + market.country[AT_WORK, i] * market.country[ON_SITE, i]


@inlined
def containment(market: Market, i: int) -> float:
    free, target = free_reproduction(market, i), market.country[TARGET, i]
    return 1 - target / free if free > target else market.country[GIVEN, i]


@lean
def evaluate(trade: Trade, market: Market, guess: Floats, image: Floats) -> None:
    """Move wages towards balanced trade, hold the mean log wage at 0, and take the rest from their equations."""
    _unit_costs(trade, market, guess)
    _sales(trade, market, guess)
    sectors, count = trade.on_site.shape
    sector, country, mean = market.sector, market.country, 0.0
    for i in range(count):
        exports, imports = country[EXPORTS, i], country[IMPORTS, i]
        surplus = 0.0 if exports == imports and country[PAYROLL, i] > 0 else math.log(exports / imports)
        image[LOG_WAGE, i] = guess[LOG_WAGE, i] + surplus / (1 + 2 * trade.elasticity)
        image[CONTAINMENT, i] = containment(market, i)
        mean += image[LOG_WAGE, i] / count
    for i in range(count):
        image[LOG_WAGE, i] -= mean
    if len(trade.input_shares):
        for supplier in range(sectors):
            spending = image[LOG_PRICES + sectors + supplier]
            for i in range(count):
                spending[i] = trade.consumption_share[supplier, i] * country[INCOME, i]
            for j in range(sectors):
                for i in range(count):
                    spending[i] += trade.input_shares[j, supplier, i] * sector[REVENUE, j, i]
            for i in range(count):
                spending[i] /= country[INCOME, i]
        access, prices, shares = flat(sector[ACCESS]), flat(image[LOG_PRICES:]), flat(image[LOG_PRICES + sectors :])
        for index in range(len(access)):
            prices[index] = -log(access[index]) / trade.elasticity - mean
        for index in range(len(shares)):
            shares[index] = log(max(shares[index], _LEAST))


@lean
def fill_real_wages(trade: Trade, market: Market, real_wage: Floats) -> None:
    """v = w / Π_j P_j^α_j."""
    sectors, count = trade.on_site.shape
    for i in range(count):
        real_wage[i] = market.country[WAGE, i]
    for j in range(sectors):
        for i in range(count):
            real_wage[i] += trade.consumption_share[j, i] * log(market.sector[ACCESS, j, i]) / trade.elasticity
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
    """A day's new infections, deaths and recoveries."""
    exits = infected / days
    return (
        min(reproduction * exits, susceptible),
        (fatality + congestion * infected / population) * exits,
        (1 - fatality) * exits,
    )
