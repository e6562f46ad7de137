"""A pass forward through the weeks: trade and travel between the regions, and the epidemic.

Numbers in brackets are those of the equations in `docs/states.md`. A region is in block b and lane k.
"""

from typing import NamedTuple

import numpy as np

from explorer.models.states.constants import Constants, Economy, Links
from explorer.models.states.markets import PRICE_STEP, all_infected, living, log_ratio, safe_exp, visit_regions
from explorer.models.states.workspace import FIRST_NEW_ROW, LANES, UNKNOWN_COUNT, VECTOR, Block, Path
from explorer.numerics.compilation import compiled, inlined, lean, reordered
from explorer.numerics.elementary import exp, log
from explorer.numerics.linear import combine_rows
from sweeps.core.types import Floats

# Budgets are met to this share of pay, which is a thousand times finer than the tolerance of the whole path.
_BUDGET_TOLERANCE = 1e-9


class Across(NamedTuple):
    """One week's vectors over all regions, for the sums over pairs. They are padded like the `Links`."""

    price_power: Floats
    import_prices: Floats
    buyer: Floats
    seller: Floats
    sales: Floats
    travellers: Floats  # The infected who may travel
    visitors: Floats


@compiled
def new_across(links: Links) -> Across:
    rows = np.zeros((7, links.travel.shape[1]))
    return Across(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@inlined
def lanes_used(count: int, block: int) -> int:
    return min(count - block * LANES, LANES)


@inlined
def vector_width(count: int, block: int) -> int:
    """Return the lanes of a block that are computed: those in use, rounded up to whole vectors."""
    return min(-(-lanes_used(count, block) // VECTOR) * VECTOR, LANES)


@inlined
def price_step(constants: Constants) -> float:
    """A 1% higher price cuts a region's exports by about (ε − 1)% and raises its imports by about ε%."""
    return PRICE_STEP / (2 * constants.trade_elasticity - 1)


@inlined
def travelling_share(constants: Constants) -> float:
    return constants.asymptomatic if constants.stay_home else 1.0


@inlined
def relative_trade(links: Links, buyer: Floats, seller: Floats, region: int, partner: int) -> float:
    """Return a pair's trade in both directions over its normal trade, or 1 if it has none."""
    bought = links.buys[region, partner] * buyer[region] * seller[partner]
    sold = links.sells[region, partner] * seller[region] * buyer[partner]
    return bought + sold + links.no_trade[region, partner]


@reordered
def _count_visitors(constants: Constants, links: Links, across: Across, count: int) -> None:
    """Find Σ_j M[l, j] I_j, with travel M from (7)."""
    for region in range(count):
        total = 0.0
        if constants.travel_elasticity == 1:
            for partner in range(len(across.travellers)):
                trade = relative_trade(links, across.buyer, across.seller, region, partner)
                total += links.travel[region, partner] * trade * across.travellers[partner]
        else:
            for partner in range(len(across.travellers)):
                trade = relative_trade(links, across.buyer, across.seller, region, partner)
                response = exp(constants.travel_elasticity * log(trade))
                total += links.travel[region, partner] * response * across.travellers[partner]
        across.visitors[region] = total


@inlined
def _step_epidemic(constants: Constants, regions: Block, week: Block, after: Block, sector: int, k: int) -> None:
    """Add random meetings to the hazard (8), and find next week's people (9)."""
    met = regions.staying[k] * all_infected(week, k) + week.visitors[k]
    hazard = min(week.hazard[sector, k] + regions.by_meeting[k] * met / living(week, k), 1.0)
    infections = hazard * week.susceptible[sector, k]
    infected = week.infected[sector, k]
    week.hazard[sector, k] = hazard
    after.susceptible[sector, k] = week.susceptible[sector, k] - infections
    after.infected[sector, k] = infected + infections - (constants.recovery + constants.death) * infected
    after.recovered[sector, k] = week.recovered[sector, k] + constants.recovery * infected


@lean
def _price_imports(economy: Economy, path: Path, t: int, guess: Floats, across: Across) -> None:
    """Load the week's unknowns, and sum the prices of each region's foreign sellers for (1)."""
    count = len(economy.seed)
    elasticity = economy.constants.trade_elasticity
    for b in range(len(path.regions)):
        week = path.weeks[t, b]
        for unknown in range(UNKNOWN_COUNT):
            source = guess[t, unknown, b * LANES :]
            for k in range(lanes_used(count, b)):
                path.rows[t, b, unknown, k] = source[k]
        for k in range(vector_width(count, b)):
            week.price_power[k] = safe_exp((1 - elasticity) * week.log_price[k])
            week.seller[k] = safe_exp(-elasticity * week.log_price[k])
        for k in range(lanes_used(count, b)):
            across.price_power[b * LANES + k] = week.price_power[k]
    combine_rows(across.price_power[:count], economy.links.import_shares_by_seller, across.import_prices)


@lean
def _solve_week(economy: Economy, path: Path, t: int, across: Across) -> None:
    constants = economy.constants
    count = len(economy.seed)
    for b in range(len(path.regions)):
        week = path.weeks[t, b]
        for k in range(lanes_used(count, b)):
            week.import_prices[k] = across.import_prices[b * LANES + k]
        visit_regions(constants, path.regions[b], week, path.scratch[b], vector_width(count, b), _BUDGET_TOLERANCE)
        for k in range(lanes_used(count, b)):
            across.buyer[b * LANES + k] = week.buyer[k]
            across.seller[b * LANES + k] = week.seller[k]
            across.travellers[b * LANES + k] = travelling_share(constants) * all_infected(week, k)
    combine_rows(across.buyer[:count], economy.links.import_shares, across.sales)
    _count_visitors(constants, economy.links, across, count)

    # A region that exports more than it imports (10) gets a higher price. The mean of ln p stays at 0.
    mean = 0.0
    for b in range(len(path.regions)):
        week = path.weeks[t, b]
        for k in range(lanes_used(count, b)):
            week.sales[k] = across.sales[b * LANES + k]
            week.visitors[k] = across.visitors[b * LANES + k]
        for k in range(vector_width(count, b)):
            exports = week.price_power[k] * week.sales[k]
            surplus = log_ratio(exports, week.imports[k])
            surplus = 0.0 if exports == week.imports[k] else surplus
            week.new_log_price[k] = week.log_price[k] + price_step(constants) * surplus
        for k in range(lanes_used(count, b)):
            mean += economy.price_weights[b * LANES + k] * week.new_log_price[k]
    for b in range(len(path.regions)):
        week = path.weeks[t, b]
        for k in range(vector_width(count, b)):
            week.new_log_price[k] -= mean


@lean
def walk_forward(economy: Economy, path: Path, guess: Floats, image: Floats, across: Across) -> None:
    """Solve the weeks in turn under a guess of the unknowns, and write their new values, except Δ, to `image`."""
    count = len(economy.seed)
    for t in range(len(guess)):
        _price_imports(economy, path, t, guess, across)
        _solve_week(economy, path, t, across)
        for b in range(len(path.regions)):
            for unknown in range(UNKNOWN_COUNT):
                target = image[t, unknown, b * LANES :]
                for k in range(lanes_used(count, b)):
                    target[k] = path.rows[t, b, FIRST_NEW_ROW + unknown, k]
            if t + 1 < len(guess):
                regions, week, after = path.regions[b], path.weeks[t, b], path.weeks[t + 1, b]
                for k in range(vector_width(count, b)):
                    _step_epidemic(economy.constants, regions, week, after, 0, k)
                    _step_epidemic(economy.constants, regions, week, after, 1, k)
