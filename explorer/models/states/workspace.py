"""Where a pass over the weeks keeps its unknowns and its results."""

from typing import NamedTuple

import numpy as np

from explorer.models.states.constants import SOCIAL_TAX, Economy
from sweeps.core.types import Floats

# The unknowns are [week, unknown, region]: ln p and ln(px/p); by sector, transfers over pay and Δ over its unit; and
# the infected's mean c, x and, by sector, n, each over its normal level.
LOG_PRICE = 0
LOG_SOCIAL_PRICE = 1
TRANSFER = 2
LOSS = 4
SICK_SPENDING = 6
SICK_HOURS = 8
UNKNOWNS = 10
# Columns of the record. BOUGHT starts one for each good and UTILITY one for each type. Hours and goods are totals.
SUSCEPTIBLE, INFECTED, RECOVERED, HAZARD, MULTIPLIER, HOURS, PAID_HOURS, BOUGHT, UTILITY = *range(8), 9
UNAWARE, SYMPTOMATIC, KNOWN_RECOVERED = range(3)
# Rows of trade. PRICE starts one for each good, and Q[l, j] = a[l, j] BUYER[l] SELLER[j] between different regions.
PRICE = 0
BUYER = 2
SELLER = 3
# Rows of room for the week in hand. CHEAPNESS is p^(1−ε), and FOREIGN its sum over a region's other sellers.
CHEAPNESS, FOREIGN, IMPORTS, ALL_INFECTED, WEIGHTED, TOTAL, MET = range(7)


class Path(NamedTuple):
    record: Floats  # [week, column, region, sector]
    trade: Floats  # [week, row, region]
    tax_powers: Floats  # [week, tax, region]: ln(1 + τx), and (1 + τ)^(1−ε) for the other two
    values: Floats  # [region, sector]: the residents' total in week 0
    room: Floats


def new_path(economy: Economy) -> tuple[Path, Floats]:
    """Week 0's people, and the first guess: normal life."""
    weeks = len(economy.taxes)
    count = len(economy.seed)
    record = np.zeros((weeks, UTILITY + KNOWN_RECOVERED + 1, count, 2))
    record[0, INFECTED] = economy.seed[:, np.newaxis] * economy.population
    record[0, SUSCEPTIBLE] = economy.population - record[0, INFECTED]
    record[:, MULTIPLIER] = 1 / economy.income
    tax_powers = (1 + economy.taxes) ** (1 - economy.constants.trade_elasticity)
    tax_powers[:, SOCIAL_TAX] = np.log1p(economy.taxes[:, SOCIAL_TAX])
    guess = np.zeros((weeks, UNKNOWNS, count))
    guess[:, SICK_SPENDING:] = 1
    trade = np.empty((weeks, SELLER + 1, count))
    room = np.empty((MET + 1, count))
    return Path(record, trade, tax_powers, np.empty((count, 2)), room), guess
