"""The gradient of welfare with respect to every region's taxes in every week, by an adjoint.

One pass maps the unknowns x and the taxes τ to new unknowns F(x, τ) and to welfare W(x, τ). At the fixed point, the
gradient is W_τ + F_τᵀ a, where the adjoint a solves a = W_x + F_xᵀ a. That is a fixed point too, with a pass that runs
through the steps of the model's pass in reverse. Below, `d_name` is the derivative of W + a·F with respect to `name`.

The derivatives inside each region come from finite differences. Those of the links between regions, of the epidemic
and of the values are written out. Numbers in brackets are those of the equations in `docs/states.md`.
"""

from typing import Any, NamedTuple

import numpy as np

from explorer.models.states.constants import Economy
from explorer.models.states.equations import lanes_used, price_step, relative_trade, travelling_share, vector_width
from explorer.models.states.markets import visit_regions
from explorer.models.states.workspace import LANES, UNKNOWN_COUNT, Path, by_week, rows_of
from explorer.numerics.compilation import cached, compiled, reordered
from explorer.numerics.elementary import larger_size
from explorer.numerics.fixed_point import advance, new_iteration, start
from explorer.numerics.linear import combine_rows
from sweeps.core.types import Floats

# A region's inputs and outputs are the first rows of a week. Derivatives are stored in the same rows.
_INPUTS = rows_of("import_prices").stop
_ROWS = rows_of("imports").stop
_LOG_PRICE, _SUSCEPTIBLE, _INFECTED, _RECOVERED, _TAX, _IMPORT_PRICES = (
    rows_of(name).start for name in ("log_price", "susceptible", "infected", "recovered", "tax", "import_prices")
)
_NEW_LOG_PRICE, _NEW_LOSS, _HAZARD, _UTILITY, _BUYER, _IMPORTS = (
    rows_of(name).start for name in ("new_log_price", "new_loss", "hazard", "utility", "buyer", "imports")
)
# Budgets are met to 1e-13 here, so a difference over 1e-6 has about six correct digits.
_STEP = 1e-6
_BUDGET_TOLERANCE = 1e-13
# The adjoint is found to this share of its largest entry. Slopes then err by up to 2%, which a climb can bear.
_TOLERANCE = 1e-5
_MOST_PASSES = 200


class _Solved(NamedTuple):
    """The fields of the solved weeks that the reverse pass reads, as [week, ..., region]."""

    susceptible: Floats
    infected: Floats
    recovered: Floats
    hazard: Floats
    infection_cost: Floats
    price_power: Floats
    buyer: Floats
    seller: Floats
    sales: Floats
    imports: Floats
    visitors: Floats


@compiled
def _local_slopes(economy: Economy, path: Path, trial: Any, trial_rows: Floats) -> Any:
    """Return the derivatives inside each region, as [week, input, output, region]. `trial` is room for two blocks."""
    count = len(economy.seed)
    slopes = np.empty((len(path.weeks), _INPUTS, _ROWS - _INPUTS, count), np.float32)
    steps = np.empty(LANES)
    for t in range(len(path.weeks)):
        for b in range(len(path.regions)):
            for row in range(-1, _INPUTS):  # The first turn changes nothing.
                target = min(row + 1, 1)
                source = trial_rows[0] if target else path.rows[t, b]
                for each in range(len(source)):
                    for k in range(LANES):
                        trial_rows[target, each, k] = source[each, k]
                for k in range(lanes_used(count, b) * target):
                    # Prevalence can be very low, so people move by a still smaller share of the population.
                    people = 0.1 * economy.population[b * LANES + k, 0]
                    steps[k] = _STEP * (people if _SUSCEPTIBLE <= row < _TAX else 1.0)
                    trial_rows[1, row, k] += steps[k]
                width = vector_width(count, b)
                visit_regions(
                    economy.constants, path.regions[b], trial[target], path.scratch[b], width, _BUDGET_TOLERANCE
                )
                for output in range(_INPUTS, _ROWS if target else 0):
                    slope = slopes[t, row, output - _INPUTS, b * LANES :]
                    for k in range(lanes_used(count, b)):
                        slope[k] = (trial_rows[1, output, k] - trial_rows[0, output, k]) / steps[k]
    return slopes


@compiled
def _reverse_values(economy: Economy, solved: _Solved, d: Floats) -> None:
    """Carry the derivatives of the values (11) forward in time, to each week's utilities and hazard."""
    constants = economy.constants
    beta = constants.discount
    recovery = constants.recovery
    staying = 1 - recovery - constants.death
    per_unit = 1 / constants.loss_unit if constants.loss_unit else 0.0
    last = len(d) - 1
    d_values = np.zeros((2, len(economy.seed), 5))
    for t in range(last + 1):
        for sector in range(2):
            for region in range(len(economy.seed)):
                value = d_values[sector, region]
                d_us, d_ui, d_ur, d_ua, d_ura = value[0], value[1], value[2], value[3], value[4]
                if t == 0:  # (12)
                    d_us = solved.susceptible[0, sector, region]
                    d_ua = constants.asymptomatic * solved.infected[0, sector, region]
                    d_ui = solved.infected[0, sector, region] - d_ua
                if t == last:
                    leaving = 1 - beta * staying
                    d_healthy = d_us + d_ur + d_ura + beta * recovery * (d_ui + d_ua) / leaving
                    d_utilities = (0.0, d_ui / leaving, d_ua / leaving + d_healthy / (1 - beta))
                else:
                    d_utilities = (d_us + d_ua + d_ura, d_ui, d_ur)
                for kind in range(3):
                    d[t, _UTILITY + 2 * kind + sector, region] = d_utilities[kind]
                d[t, _HAZARD + sector, region] = -solved.infection_cost[t, sector, region] * d_us
                d_loss = per_unit * d[t, _NEW_LOSS + sector, region] - solved.hazard[t, sector, region] * d_us
                value[0] = beta * (d_us + d_loss)
                value[1] = beta * (staying * d_ui - d_loss)
                value[2] = beta * (recovery * d_ui + d_ur)
                value[3] = beta * staying * d_ua
                value[4] = beta * (recovery * d_ua + d_ura)


@reordered
def _reverse_epidemic(economy: Economy, solved: _Solved, t: int, d: Floats, d_visitors: Floats) -> None:
    """Carry the derivatives of next week's people back through (9) and (8)."""
    constants = economy.constants
    now = d[t]
    after = d[t + 1]
    for region in range(len(economy.seed)):
        d_meeting = living = infected = 0.0
        for sector in range(2):
            hazard = solved.hazard[t, sector, region]
            susceptible = solved.susceptible[t, sector, region]
            d_susceptible = after[_SUSCEPTIBLE + sector, region]
            d_infected = after[_INFECTED + sector, region]
            d_recovered = after[_RECOVERED + sector, region]
            d_hazard = now[_HAZARD + sector, region] + susceptible * (d_infected - d_susceptible)
            now[_HAZARD + sector, region] = d_hazard if hazard < 1 else 0.0
            now[_SUSCEPTIBLE + sector, region] = (1 - hazard) * d_susceptible + hazard * d_infected
            staying = 1 - constants.recovery - constants.death
            now[_INFECTED + sector, region] = staying * d_infected + constants.recovery * d_recovered
            now[_RECOVERED + sector, region] = d_recovered
            d_meeting += now[_HAZARD + sector, region]
            infected += solved.infected[t, sector, region]
            living += susceptible + solved.infected[t, sector, region] + solved.recovered[t, sector, region]
        d_visitors[region] = d_meeting * economy.transmission.by_meeting[region] / living
        d_living = -d_visitors[region] * (economy.staying[region] * infected + solved.visitors[t, region]) / living
        for sector in range(2):
            now[_SUSCEPTIBLE + sector, region] += d_living
            now[_INFECTED + sector, region] += d_living + d_visitors[region] * economy.staying[region]
            now[_RECOVERED + sector, region] += d_living


@reordered
def _reverse_travel(economy: Economy, solved: _Solved, t: int, now: Floats, d_visitors: Floats) -> None:
    """Carry the derivatives of infected visitors back through travel (7), which is the same in both directions."""
    links = economy.links
    elasticity = economy.constants.travel_elasticity
    share = travelling_share(economy.constants)
    buyer = solved.buyer[t]
    seller = solved.seller[t]
    infected = solved.infected[t]
    for region in range(len(buyer)):
        d_infected = d_buyer = d_seller = 0.0
        own = share * (infected[0, region] + infected[1, region])
        for partner in range(len(buyer)):
            trade = relative_trade(links, buyer, seller, region, partner)
            per_trade = links.travel[region, partner]
            if elasticity != 1:
                per_trade *= trade ** (elasticity - 1)
            other = share * (infected[0, partner] + infected[1, partner])
            d_infected += share * d_visitors[partner] * per_trade * trade
            d_trade = (d_visitors[region] * other + d_visitors[partner] * own) * elasticity * per_trade
            d_buyer += d_trade * links.buys[region, partner] * seller[partner]
            d_seller += d_trade * links.sells[region, partner] * buyer[partner]
        now[_INFECTED, region] += d_infected
        now[_INFECTED + 1, region] += d_infected
        now[_BUYER, region] += d_buyer
        now[_LOG_PRICE, region] -= economy.constants.trade_elasticity * seller[region] * d_seller


@reordered
def _reverse_markets(economy: Economy, solved: _Solved, t: int, now: Floats, slopes: Any, scratch: Floats) -> None:
    """Carry the derivatives back through the step of prices (10), each region's own markets, and import prices (1)."""
    count = len(economy.seed)
    power = 1 - economy.constants.trade_elasticity
    d_sales = scratch[0, :count]
    sums = scratch[1]
    d_mean = 0.0
    for region in range(count):
        d_mean += now[_NEW_LOG_PRICE, region]
    for region in range(count):
        d_price = now[_NEW_LOG_PRICE, region] - economy.price_weights[region] * d_mean
        trades = solved.imports[t, region] > 0
        d_surplus = price_step(economy.constants) * d_price if trades else 0.0
        now[_LOG_PRICE, region] += d_price + power * d_surplus
        now[_IMPORTS, region] = -d_surplus / solved.imports[t, region] if trades else 0.0
        d_sales[region] = d_surplus / solved.sales[t, region] if trades else 0.0
    combine_rows(d_sales, economy.links.import_shares_by_seller, sums)
    for region in range(count):
        now[_BUYER, region] += sums[region]
    for row in range(_INPUTS):
        for output in range(_INPUTS, _ROWS):
            for region in range(count):
                now[row, region] += slopes[t, row, output - _INPUTS, region] * now[output, region]
    combine_rows(now[_IMPORT_PRICES], economy.links.import_shares, sums)
    for region in range(count):
        now[_LOG_PRICE, region] += power * solved.price_power[t, region] * sums[region]


@cached
def _solve_adjoint(
    economy: Economy, path: Path, solved: _Solved, trial: Any, trial_rows: Floats, adjoint: Floats, d: Floats
) -> bool:
    slopes = _local_slopes(economy, path, trial, trial_rows)
    image = np.empty_like(adjoint)
    scratch = np.zeros((3, economy.links.travel.shape[1]))
    iteration = new_iteration(adjoint.size, 10, 0.8)  # These are the settings of the model's own passes.
    start(iteration, 0)
    for _ in range(_MOST_PASSES):
        d.fill(0.0)
        for t in range(len(d)):
            for unknown in range(UNKNOWN_COUNT):
                for region in range(len(economy.seed)):
                    d[t, _NEW_LOG_PRICE + unknown, region] = adjoint[t, unknown, region]
        _reverse_values(economy, solved, d)
        largest = 0.0
        for t in range(len(d) - 1, -1, -1):
            if t + 1 < len(d):
                _reverse_epidemic(economy, solved, t, d, scratch[2])
                _reverse_travel(economy, solved, t, d[t], scratch[2])
            _reverse_markets(economy, solved, t, d[t], slopes, scratch)
            for unknown in range(UNKNOWN_COUNT):
                for region in range(len(economy.seed)):
                    image[t, unknown, region] = d[t, unknown, region]
                    largest = larger_size(largest, d[t, unknown, region])
        if advance(iteration, adjoint.ravel(), image.ravel()) <= _TOLERANCE * largest:
            return True
    return False


def value_slopes(economy: Economy, path: Path, adjoint: Floats) -> Floats | None:
    """Return the derivative of everyone's total value in each tax, as [week, tax, region], or None if it fails.

    `adjoint` has the shape of the unknowns. The search starts from it, and leaves its answer there for the next one.
    """
    solved = _Solved(*(np.ascontiguousarray(by_week(path, name)) for name in _Solved._fields))
    trial = np.zeros(2, path.weeks.dtype)
    d = np.empty((len(adjoint), _ROWS, len(economy.seed)))
    if not _solve_adjoint(economy, path, solved, trial, trial.view(np.float64).reshape(2, -1, LANES), adjoint, d):
        adjoint.fill(0)
        return None
    return d[:, rows_of("tax")]
