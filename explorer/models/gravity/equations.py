"""The economy at one instant: households' visits, and the wages that balance trade."""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.gravity.constants import Economy
from explorer.numerics.compilation import compiled, inlined, lean
from explorer.numerics.linear import back_substitute, factorise
from explorer.numerics.roots import newton_step
from sweeps.core.types import Floats

TOLERANCE = 1e-9
NEWTON_STEPS, MOST_STEPS = 12, 200
# Rows of `Market.country`. The wedge of fear is λ_ij = FEAR_i × DANGER_j, and ACCESS is A_i.
EARNERS, FEAR, DANGER, LOG_WAGE, LOG_ACCESS, WAGE_POWER, TRAVEL_BURDEN, INCOME, EXPORTS, IMPORTS, STEP = range(11)
# Layers of `Market.pair`. RESPONSE is the elasticity of visits to their marginal gain.
VISITS, SHARE, RESPONSE, SLOPE = range(4)


class Market(NamedTuple):
    country: Floats
    pair: Floats
    pivots: Any


@compiled
def new_market(count: int) -> Market:
    return Market(np.zeros((STEP + 1, count)), np.zeros((SLOPE + 1, count, count)), np.zeros(count, np.int64))


@inlined
def _choose_visits(economy: Economy, regime: int, market: Market, i: int) -> None:
    """n_ij = [max(0, Q a_ij / ((σ − 1) A) − λ_ij) / k_ij]^(1 / (φ − 1)), at the one A that equals Σ_j n_ij a_ij."""
    country, pair, count = market.country, market.pair, len(market.pivots)
    sigma, exponent = economy.elasticity, 1 / (economy.convexity - 1)
    decline, low, high = (sigma - 2) / (sigma - 1), -math.inf, math.inf
    for _ in range(MOST_STEPS):
        log_access = country[LOG_ACCESS, i]
        marginal = math.exp(-decline * log_access) / (sigma - 1)
        access = response = burden = 0.0
        for j in range(count):
            appeal = economy.appeal[regime, i, j] * country[WAGE_POWER, i] / country[WAGE_POWER, j]
            net_gain = marginal * appeal - country[FEAR, i] * country[DANGER, j]
            visits = (net_gain / economy.travel_cost[regime, i, j]) ** exponent if net_gain > 0 else 0.0
            pair[VISITS, i, j], pair[SHARE, i, j] = visits, visits * appeal
            pair[RESPONSE, i, j] = exponent * marginal * appeal / net_gain if net_gain > 0 else 0.0
            access += visits * appeal
            response += visits * appeal * pair[RESPONSE, i, j]
            burden += visits * net_gain / economy.convexity  # k n^φ / φ
        excess, slope = log_access - math.log(access), 1 + decline * response / access
        if abs(excess) < TOLERANCE / 10 * slope or high - low < 1e-15:
            break
        country[LOG_ACCESS, i], low, high = newton_step(log_access, excess, slope, low, high, 20.0)
    else:
        access = math.nan
    country[TRAVEL_BURDEN, i] = burden
    for j in range(count):
        pair[SHARE, i, j] /= access


@lean
def _trade(economy: Economy, regime: int, market: Market) -> None:
    """Visits, exports and imports at the market's wages."""
    country, count = market.country, len(market.pivots)
    for i in range(count):
        country[WAGE_POWER, i] = math.exp((economy.elasticity - 1) * country[LOG_WAGE, i])
        country[INCOME, i] = math.exp(country[LOG_WAGE, i]) * country[EARNERS, i]
        country[EXPORTS, i] = country[IMPORTS, i] = 0.0
    for i in range(count):
        _choose_visits(economy, regime, market, i)
        for j in range(count):
            flow = market.pair[SHARE, i, j] * country[INCOME, i]
            if i != j:
                country[IMPORTS, i] += flow
                country[EXPORTS, j] += flow


@inlined
def _deficit(market: Market, i: int) -> float:
    """ln(imports / exports), which rises with the country's wage. Without any trade, the wage affects nothing."""
    exports, imports = market.country[EXPORTS, i], market.country[IMPORTS, i]
    return 0.0 if exports == imports else math.log(imports / exports)


@lean
def _fill_slopes(economy: Economy, market: Market) -> None:
    """The derivative of each country's deficit in each log wage, with households choosing again."""
    country, pair, count = market.country, market.pair, len(market.pivots)
    sigma = economy.elasticity
    decline = (sigma - 2) / (sigma - 1)
    for i in range(count):
        for k in range(count):
            pair[SLOPE, i, k] = 0.0
    for i in range(count):
        pull = crowding = 0.0
        for j in range(count):
            pull += pair[SHARE, i, j] * (1 + pair[RESPONSE, i, j]) * (i != j)
            crowding += pair[SHARE, i, j] * (1 + decline * pair[RESPONSE, i, j])
        for k in range(count):
            access = (sigma - 1) * (pull if k == i else -pair[SHARE, i, k] * (1 + pair[RESPONSE, i, k])) / crowding
            for j in range(count):
                flow, response = pair[SHARE, i, j] * country[INCOME, i], pair[RESPONSE, i, j]
                if j != i and flow > 0:
                    appeal = (sigma - 1) * (int(k == i) - int(k == j))
                    change = flow * ((1 + response) * appeal - (1 + decline * response) * access + (k == i))
                    pair[SLOPE, i, k] += change / country[IMPORTS, i]
                    pair[SLOPE, j, k] -= change / country[EXPORTS, j]


@lean
def _balance_together(economy: Economy, regime: int, market: Market) -> bool:
    """Newton's method on all wages but the first. It fails beside a corner, where visits abroad fall to zero."""
    country, slopes, count = market.country, market.pair[SLOPE], len(market.pivots)
    for _ in range(NEWTON_STEPS):
        _trade(economy, regime, market)
        total = country[STEP, 0] = 0.0
        for i in range(1, count):
            country[STEP, i] = _deficit(market, i)
            total += abs(country[STEP, i])
        if total < TOLERANCE * count or not total < math.inf:
            return total < math.inf
        _fill_slopes(economy, market)
        for i in range(count):
            if i == 0 or country[IMPORTS, i] == 0:
                for k in range(count):
                    slopes[i, k] = k == i
        if factorise(slopes, market.pivots) == 0:
            return False
        back_substitute(slopes, market.pivots, country[STEP])
        largest = 1.0
        for i in range(count):
            largest = max(largest, abs(country[STEP, i]))
        for i in range(1, count):
            country[LOG_WAGE, i] -= country[STEP, i] / largest
    return False


@lean
def _balance_alone(economy: Economy, regime: int, market: Market, i: int) -> bool:
    """One country's wage, inside a bracket."""
    low, high, reach = -math.inf, math.inf, 1e-3
    for step in range(MOST_STEPS):
        _trade(economy, regime, market)
        deficit = _deficit(market, i)
        if abs(deficit) < TOLERANCE or high - low < 1e-13 or math.isnan(deficit):
            return not math.isnan(deficit)
        _fill_slopes(economy, market)
        slope = market.pair[SLOPE, i, i] if step % 4 < 3 else 0.0  # Newton's steps can stall beside a corner
        market.country[LOG_WAGE, i], low, high = newton_step(
            market.country[LOG_WAGE, i], deficit, slope, low, high, reach
        )
        reach = min(4 * reach, 1.0)
    return False


@lean
def clear_market(economy: Economy, regime: int, market: Market) -> bool:
    """Solve visits and wages for the market's earners and fear, starting from its last solution."""
    if _balance_together(economy, regime, market):
        return True
    for _ in range(MOST_STEPS):
        moved = 0.0
        for i in range(1, len(market.pivots)):
            before = market.country[LOG_WAGE, i]
            if not _balance_alone(economy, regime, market, i):
                return False
            moved = max(moved, abs(market.country[LOG_WAGE, i] - before))
        if moved < TOLERANCE or len(market.pivots) == 2:
            return True
    return False


@inlined
def real_income(economy: Economy, market: Market, i: int) -> float:
    return math.exp(market.country[LOG_ACCESS, i] / (economy.elasticity - 1))


@inlined
def contact_rate(economy: Economy, market: Market, i: int, j: int) -> float:
    """B_ij: i's buyers meet j's sellers in j, and j's buyers meet i's sellers in i."""
    rate = economy.infection_rate
    return rate[j] * market.pair[VISITS, i, j] + rate[i] * market.pair[VISITS, j, i]
