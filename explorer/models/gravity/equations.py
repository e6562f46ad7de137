"""The economy at one instant: households' visits, and the wages that balance trade.

Numbers in brackets are those of the equations in `docs/gravity.md`. Country i buys, and country j sells.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from explorer.models.gravity.constants import Economy
from explorer.numerics.compilation import compiled, inlined, lean
from explorer.numerics.linear import back_substitute, factorise
from explorer.numerics.roots import newton_step
from sweeps.core.types import Floats

# This is a hundred times tighter than the tolerance of the whole path, so that it adds no noise to that search.
TOLERANCE = 1e-9
# Newton's method starts from the last solution, and needs two or three steps when it works at all.
NEWTON_STEPS = 12
# Bisection reaches the last digit of a float in fewer steps than this.
MOST_STEPS = 200
# ln A moves by at most this much per step while its root is not yet bracketed, which keeps exp(ln A) finite.
_LONGEST_ACCESS_STEP = 20.0

COUNTRY = np.dtype(
    [
        ("earners", "f8"),  # L (1 − D)
        ("fear", "f8"),  # λ_ij is the buyer's fear times the seller's danger.
        ("danger", "f8"),
        ("log_wage", "f8"),
        ("wage_power", "f8"),  # w^(σ − 1)
        ("log_access", "f8"),  # ln A
        ("travel_burden", "f8"),  # Σ_j k n^φ / φ
        ("time_travelling", "f8"),  # That sum if visits cost labour (11), and otherwise 0
        ("income", "f8"),
        ("exports", "f8"),
        ("imports", "f8"),
    ]
)
PAIR = np.dtype(
    [
        ("visits", "f8"),  # n
        ("share", "f8"),  # π
        ("response", "f8"),  # The elasticity of visits with respect to their marginal utility
    ]
)


class Market(NamedTuple):
    country: Any  # [i] of `COUNTRY`
    pair: Any  # [i, j] of `PAIR`
    # The rest is work space for Newton's method on the log wages.
    slopes: Floats
    step: Floats
    pivots: Any


@compiled
def new_market(count: int) -> Market:
    return Market(
        np.zeros(count, COUNTRY),
        np.zeros((count, count), PAIR),
        np.zeros((count, count)),
        np.zeros(count),
        np.zeros(count, np.int64),
    )


@inlined
def _access_elasticity(economy: Economy) -> float:
    """Return (σ − 2) / (σ − 1). The marginal utility of a visit falls by this many percent when A rises by one.

    If visits cost labour, their cost rises with Q as well, and the elasticity of the gain over the cost is 1.
    """
    return 1.0 if economy.travel_in_labour else (economy.elasticity - 2) / (economy.elasticity - 1)


@inlined
def _find_access(economy: Economy, regime: int, market: Market, i: int) -> None:
    """Find the visits (4) or (11) of country i, at the one A that equals Σ_j n_ij a_ij (2)."""
    buyer = market.country[i]
    exponent = 1 / (economy.convexity - 1)
    decline = _access_elasticity(economy)
    low, high = -math.inf, math.inf
    for _ in range(MOST_STEPS):
        marginal = math.exp(-decline * buyer.log_access) / (economy.elasticity - 1)  # Q / ((σ − 1) A)
        marginal *= 1 - buyer.time_travelling
        fear = buyer.fear / basket(economy, buyer) if economy.travel_in_labour else buyer.fear
        access = response = burden = 0.0
        for j in range(len(market.country)):
            seller = market.country[j]
            pair = market.pair[i, j]
            appeal = economy.appeal[regime, i, j] * buyer.wage_power / seller.wage_power  # (1)
            net_gain = marginal * appeal - fear * seller.danger
            pair.visits = (net_gain / economy.travel_cost[regime, i, j]) ** exponent if net_gain > 0 else 0.0
            pair.share = pair.visits * appeal
            pair.response = exponent * marginal * appeal / net_gain if net_gain > 0 else 0.0
            access += pair.share
            response += pair.share * pair.response
            burden += pair.visits * net_gain / economy.convexity  # k n^φ / φ
        excess = buyer.log_access - math.log(access)
        slope = 1 + decline * response / access
        if abs(excess) < TOLERANCE / 10 * slope or high - low < 1e-15:
            break
        buyer.log_access, low, high = newton_step(buyer.log_access, excess, slope, low, high, _LONGEST_ACCESS_STEP)
    else:
        access = math.nan
    buyer.travel_burden = burden
    for j in range(len(market.country)):
        market.pair[i, j].share /= access


@inlined
def _choose_visits(economy: Economy, regime: int, market: Market, i: int) -> None:
    """If visits cost labour, repeat the choice until it takes the time that it assumes."""
    buyer = market.country[i]
    for _ in range(MOST_STEPS):
        _find_access(economy, regime, market, i)
        miss = buyer.travel_burden - buyer.time_travelling
        if not (economy.travel_in_labour and abs(miss) > TOLERANCE / 10):
            return
        # Without fear, visits take the time (1 − K) / (φ (σ − 1)) when K is assumed. This is Newton's step for that.
        buyer.time_travelling += miss / (1 + 1 / (economy.convexity * (economy.elasticity - 1)))
    market.pair[i, i - 1].share = math.nan


@lean
def _trade(economy: Economy, regime: int, market: Market) -> None:
    """Find visits, exports and imports at the market's wages."""
    count = len(market.country)
    for i in range(count):
        country = market.country[i]
        country.wage_power = math.exp((economy.elasticity - 1) * country.log_wage)
        country.exports = country.imports = 0.0
    for i in range(count):
        _choose_visits(economy, regime, market, i)
        buyer = market.country[i]
        buyer.income = math.exp(buyer.log_wage) * buyer.earners * (1 - buyer.time_travelling)
        for j in range(count):
            flow = market.pair[i, j].share * buyer.income
            if i != j:
                market.country[i].imports += flow
                market.country[j].exports += flow


@inlined
def _deficit(country: Any) -> float:
    """Return ln(imports / exports), which is 0 in (5) and rises with the wage. It is also 0 without any trade."""
    return 0.0 if country.exports == country.imports else math.log(country.imports / country.exports)


@lean
def _fill_slopes(economy: Economy, market: Market) -> None:
    """Find the derivative of each country's deficit with respect to each log wage, as households choose again.

    Let a hat be the derivative of a logarithm with respect to ln w_k, r the response of a pair, and e the elasticity
    of `_access_elasticity`. Then:

        appeal, from (1)     â_ij = (σ − 1) ([k = i] − [k = j])
        visits, from (4)     n̂_ij = r_ij (â_ij − e Â_i)
        access, from (2)     Â_i = Σ_j π_ij (n̂_ij + â_ij) = Σ_j π_ij (1 + r_ij) â_ij / Σ_j π_ij (1 + e r_ij)
        flow, π_ij w_i L_i   n̂_ij + â_ij − Â_i + [k = i] = (1 + r_ij) â_ij − (1 + e r_ij) Â_i + [k = i]
    """
    count = len(market.country)
    sigma = economy.elasticity
    decline = _access_elasticity(economy)
    for i in range(count):
        for k in range(count):
            market.slopes[i, k] = 0.0
    for i in range(count):
        pairs = market.pair[i]
        foreign_sum = denominator = 0.0
        for j in range(count):
            foreign_sum += pairs[j].share * (1 + pairs[j].response) * (i != j)
            denominator += pairs[j].share * (1 + decline * pairs[j].response)
        for k in range(count):
            numerator = foreign_sum if k == i else -pairs[k].share * (1 + pairs[k].response)
            access_change = (sigma - 1) * numerator / denominator
            for j in range(count):
                flow = pairs[j].share * market.country[i].income
                response = pairs[j].response
                if j != i and flow > 0:
                    appeal_change = (sigma - 1) * (int(k == i) - int(k == j))
                    change = (1 + response) * appeal_change - (1 + decline * response) * access_change + (k == i)
                    market.slopes[i, k] += flow * change / market.country[i].imports
                    market.slopes[j, k] -= flow * change / market.country[j].exports


@lean
def _balance_together(economy: Economy, regime: int, market: Market) -> bool:
    """Try Newton's method on all wages but the first. It fails near a corner, where visits abroad fall to zero."""
    count = len(market.country)
    step = market.step
    for _ in range(NEWTON_STEPS):
        _trade(economy, regime, market)
        total = step[0] = 0.0
        for i in range(1, count):
            step[i] = _deficit(market.country[i])
            total += abs(step[i])
        if total < TOLERANCE * count or not total < math.inf:
            return total < math.inf
        _fill_slopes(economy, market)
        # The first wage stays at 1, and a country without trade keeps its wage.
        for i in range(count):
            if i == 0 or market.country[i].imports == 0:
                for k in range(count):
                    market.slopes[i, k] = k == i
        if factorise(market.slopes, market.pivots) == 0:
            return False
        back_substitute(market.slopes, market.pivots, step)
        # The step is shortened so that no log wage moves by more than 1.
        largest = 1.0
        for i in range(count):
            largest = max(largest, abs(step[i]))
        for i in range(1, count):
            market.country[i].log_wage -= step[i] / largest
    return False


@lean
def _balance_alone(economy: Economy, regime: int, market: Market, i: int) -> bool:
    """Find one country's wage inside a bracket."""
    country = market.country[i]
    low, high = -math.inf, math.inf
    reach = 1e-3  # The wage is usually near its last value, so the search for a bracket starts with short steps.
    for step in range(MOST_STEPS):
        _trade(economy, regime, market)
        deficit = _deficit(country)
        if abs(deficit) < TOLERANCE or high - low < 1e-13 or math.isnan(deficit):
            return not math.isnan(deficit)
        _fill_slopes(economy, market)
        # Newton's steps can stall near a corner, so every fourth step is a bisection.
        slope = market.slopes[i, i] if step % 4 < 3 else 0.0
        country.log_wage, low, high = newton_step(country.log_wage, deficit, slope, low, high, reach)
        reach = min(4 * reach, 1.0)
    return False


@lean
def clear_market(economy: Economy, regime: int, market: Market) -> bool:
    """Solve visits and wages for the market's earners and fear, starting from its last solution."""
    if _balance_together(economy, regime, market):
        return True
    for _ in range(MOST_STEPS):
        moved = 0.0
        for i in range(1, len(market.country)):
            before = market.country[i].log_wage
            if not _balance_alone(economy, regime, market, i):
                return False
            moved = max(moved, abs(market.country[i].log_wage - before))
        if moved < TOLERANCE or len(market.country) == 2:
            return True
    return False


@inlined
def basket(economy: Economy, country: Any) -> float:
    """Return Q (2), which is what a whole day's wage buys."""
    return math.exp(country.log_access / (economy.elasticity - 1))


@inlined
def utility(economy: Economy, country: Any) -> float:
    """Return u, from (3) or (11)."""
    if economy.travel_in_labour:
        return basket(economy, country) * (1 - country.travel_burden)
    return basket(economy, country) - country.travel_burden


@inlined
def contact_rate(economy: Economy, market: Market, i: int, j: int) -> float:
    """Return B_ij (6). The buyers of i meet the sellers of j in j, and the buyers of j meet the sellers of i in i."""
    rate = economy.infection_rate
    return rate[j] * market.pair[i, j].visits + rate[i] * market.pair[j, i].visits
