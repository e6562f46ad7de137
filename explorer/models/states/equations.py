"""A pass forward through the weeks: prices, choices, markets and the epidemic."""

import math

from explorer.models.states import constants as given
from explorer.models.states import workspace as at
from explorer.models.states.constants import IMPORT_TAX, OWN_TAX, SOCIAL_TAX, Economy
from explorer.models.states.geography import REGULAR, SOCIAL
from explorer.models.states.households import Prices, choose_fearless, choose_unaware, consumer_prices
from explorer.models.states.workspace import Path
from explorer.numerics.compilation import inlined, lean
from explorer.numerics.linear import combine_rows
from sweeps.core.types import Floats

PRICE_STEP = 0.7


@inlined
def _living(now: Floats, region: int, sector: int) -> float:
    return now[at.SUSCEPTIBLE, region, sector] + now[at.INFECTED, region, sector] + now[at.RECOVERED, region, sector]


@inlined
def _all_living(now: Floats, region: int) -> float:
    return _living(now, region, REGULAR) + _living(now, region, SOCIAL)


@inlined
def _sources(economy: Economy, path: Path, t: int, region: int) -> tuple[float, float]:
    """The two parts of Pc^(1−ε) = Σ_j a ((1 + τ) p_j)^(1−ε): the region's own good, and all others."""
    own = path.tax_powers[t, OWN_TAX, region] * economy.own_share[region] * path.room[at.CHEAPNESS, region]
    return own, path.tax_powers[t, IMPORT_TAX, region] * path.room[at.FOREIGN, region]


@inlined
def _exposures(
    economy: Economy, path: Path, t: int, guess: Floats, region: int, sector: int
) -> tuple[float, float, float]:
    """Ac, Ax and An, from what the infected buy and work per living head."""
    pi = economy.transmission
    living = _all_living(path.record[t], region)
    prevalence = path.room[at.ALL_INFECTED, region] / living
    regular = prevalence * max(guess[at.SICK_SPENDING + REGULAR, region], 0) * economy.normal_spending[region, REGULAR]
    social = prevalence * max(guess[at.SICK_SPENDING + SOCIAL, region], 0) * economy.normal_spending[region, SOCIAL]
    hours = path.record[t, at.INFECTED, region, sector] / living * max(guess[at.SICK_HOURS + sector, region], 0)
    at_work = pi[given.BY_WORK, region] * hours + pi[given.BY_CUSTOMERS, region] * social * (sector == SOCIAL)
    return pi[given.BY_REGULAR, region] * regular, pi[given.BY_SOCIAL, region] * social, at_work


@inlined
def _choose(
    economy: Economy, path: Path, t: int, guess: Floats, image: Floats, region: int, sector: int, prices: Prices
) -> None:
    """The three types of household among a sector's workers, and their totals."""
    constants = economy.constants
    now = path.record[t]
    pay = path.trade[t, at.PRICE + sector, region] * economy.income[region, sector]
    transfer = pay * max(guess[at.TRANSFER + sector, region], 0)
    loss = constants.loss_unit * max(guess[at.LOSS + sector, region], 0)
    risks = _exposures(economy, path, t, guess, region, sector)
    fears = (loss * risks[0], loss * risks[1], loss * risks[2])
    unaware, multiplier = choose_unaware(constants, prices, fears, pay, transfer, now[at.MULTIPLIER, region, sector])
    sick = choose_fearless(constants, prices, constants.sick_productivity * pay, transfer)
    well = choose_fearless(constants, prices, pay, transfer)
    now[at.MULTIPLIER, region, sector] = multiplier
    now[at.HAZARD, region, sector] = risks[0] * unaware.regular + risks[1] * unaware.social + risks[2] * unaware.hours
    now[at.UTILITY + at.UNAWARE, region, sector] = unaware.utility
    now[at.UTILITY + at.SYMPTOMATIC, region, sector] = sick.utility
    now[at.UTILITY + at.KNOWN_RECOVERED, region, sector] = well.utility

    hidden = constants.asymptomatic
    infected = now[at.INFECTED, region, sector]
    recovered = now[at.RECOVERED, region, sector]
    unawares = now[at.SUSCEPTIBLE, region, sector] + hidden * (infected + recovered)
    sicks = (1 - hidden) * infected
    wells = (1 - hidden) * recovered
    healthy_hours = unawares * unaware.hours + wells * well.hours
    now[at.HOURS, region, sector] = healthy_hours + sicks * sick.hours
    now[at.PAID_HOURS, region, sector] = healthy_hours + sicks * sick.hours * constants.sick_productivity
    image[at.SICK_HOURS + sector, region] = hidden * unaware.hours + (1 - hidden) * sick.hours
    all_infected = path.room[at.ALL_INFECTED, region]
    part = infected / all_infected if all_infected > 0 else 0.5
    for good in range(2):
        now[at.BOUGHT + good, region, sector] = unawares * unaware[good] + sicks * sick[good] + wells * well[good]
        mean = hidden * unaware[good] + (1 - hidden) * sick[good]
        image[at.SICK_SPENDING + good, region] += part * mean / economy.normal_spending[region, good]


@inlined
def _visit_region(economy: Economy, path: Path, t: int, guess: Floats, image: Floats, region: int) -> None:
    """A region's households, its market for social goods, its demand for imports and its rebates."""
    constants = economy.constants
    now = path.record[t]
    trade = path.trade[t]
    taxes = economy.taxes[t]
    own, others = _sources(economy, path, t, region)
    log_regular = math.log(own + others) / (1 - constants.trade_elasticity)
    log_social = (
        path.tax_powers[t, SOCIAL_TAX, region] + guess[at.LOG_PRICE, region] + guess[at.LOG_SOCIAL_PRICE, region]
    )
    prices = consumer_prices(constants, economy.regular_weight[region], log_regular, log_social)
    trade[at.PRICE + SOCIAL, region] = prices.social / (1 + taxes[SOCIAL_TAX, region])
    image[at.SICK_SPENDING + REGULAR, region] = image[at.SICK_SPENDING + SOCIAL, region] = 0.0
    for sector in range(2):
        _choose(economy, path, t, guess, image, region, sector, prices)

    social_bought = now[at.BOUGHT + SOCIAL, region, REGULAR] + now[at.BOUGHT + SOCIAL, region, SOCIAL]
    social_made = economy.income[region, SOCIAL] * now[at.PAID_HOURS, region, SOCIAL]
    shortage = math.log(social_bought / social_made) / (constants.substitution * prices.weight + 0.3)
    image[at.LOG_SOCIAL_PRICE, region] = guess[at.LOG_SOCIAL_PRICE, region] + PRICE_STEP * shortage

    regular_bought = now[at.BOUGHT + REGULAR, region, REGULAR] + now[at.BOUGHT + REGULAR, region, SOCIAL]
    demand = regular_bought * prices.regular / (own + others)  # Pc^ε C
    trade[at.BUYER, region] = demand * path.tax_powers[t, IMPORT_TAX, region] / (1 + taxes[IMPORT_TAX, region])
    imports = path.room[at.IMPORTS, region] = trade[at.BUYER, region] * path.room[at.FOREIGN, region]
    own_revenue = taxes[OWN_TAX, region] * demand * own / (1 + taxes[OWN_TAX, region])
    social_revenue = taxes[SOCIAL_TAX, region] * trade[at.PRICE + SOCIAL, region] * social_bought
    for sector, revenue in enumerate((own_revenue, social_revenue)):
        rebate = revenue / _living(now, region, sector) + taxes[IMPORT_TAX, region] * imports / _all_living(now, region)
        image[at.TRANSFER + sector, region] = rebate / (
            trade[at.PRICE + sector, region] * economy.income[region, sector]
        )


@lean
def _adjust_prices(economy: Economy, path: Path, t: int, guess: Floats, image: Floats) -> None:
    """Raise the price of a region that exports more than it imports, and hold the mean of ln p at 0."""
    room = path.room
    count = len(economy.seed)
    mean = 0.0
    total = 0.0
    step = PRICE_STEP / (2 * economy.constants.trade_elasticity - 1)
    combine_rows(path.trade[t, at.BUYER], economy.links[given.SELLING], room[at.TOTAL])
    for region in range(count):
        exports = room[at.CHEAPNESS, region] * room[at.TOTAL, region]
        imports = room[at.IMPORTS, region]
        surplus = 0.0 if exports == imports else math.log(exports / imports)
        image[at.LOG_PRICE, region] = guess[at.LOG_PRICE, region] + step * surplus
        bill = economy.population[region, REGULAR] * economy.income[region, REGULAR]
        mean = mean + bill * image[at.LOG_PRICE, region]
        total = total + bill
    for region in range(count):
        image[at.LOG_PRICE, region] -= mean / total


@lean
def _step_epidemic(economy: Economy, path: Path, t: int) -> None:
    """Add random meetings to the hazard. Travel between two regions moves with their trade, in both directions."""
    constants = economy.constants
    count = len(economy.seed)
    trade = path.trade[t]
    room = path.room
    now = path.record[t]
    after = path.record[t + 1]
    combine_rows(room[at.ALL_INFECTED], economy.links[given.TRAVEL_ALONE], room[at.MET])
    for link, own, other in ((given.TRAVEL_BUYING, at.BUYER, at.SELLER), (given.TRAVEL_SELLING, at.SELLER, at.BUYER)):
        for region in range(count):
            room[at.WEIGHTED, region] = trade[other, region] * room[at.ALL_INFECTED, region]
        combine_rows(room[at.WEIGHTED], economy.links[link], room[at.TOTAL])
        for region in range(count):
            room[at.MET, region] += trade[own, region] * room[at.TOTAL, region]
    for region in range(count):
        met = economy.staying[region] * room[at.ALL_INFECTED, region] + room[at.MET, region]
        meeting = economy.transmission[given.BY_MEETING, region] * met / _all_living(now, region)
        for sector in range(2):
            hazard = now[at.HAZARD, region, sector] = min(now[at.HAZARD, region, sector] + meeting, 1.0)
            infections = hazard * now[at.SUSCEPTIBLE, region, sector]
            infected = now[at.INFECTED, region, sector]
            exits = (constants.recovery + constants.death) * infected
            after[at.SUSCEPTIBLE, region, sector] = now[at.SUSCEPTIBLE, region, sector] - infections
            after[at.INFECTED, region, sector] = infected + infections - exits
            after[at.RECOVERED, region, sector] = now[at.RECOVERED, region, sector] + constants.recovery * infected


@lean
def walk_forward(economy: Economy, path: Path, guess: Floats, image: Floats) -> None:
    room = path.room
    count = len(economy.seed)
    elasticity = economy.constants.trade_elasticity
    for t in range(len(guess)):
        infected = path.record[t, at.INFECTED]
        for region in range(count):
            price = path.trade[t, at.PRICE + REGULAR, region] = math.exp(guess[t, at.LOG_PRICE, region])
            room[at.CHEAPNESS, region] = math.exp((1 - elasticity) * guess[t, at.LOG_PRICE, region])
            path.trade[t, at.SELLER, region] = room[at.CHEAPNESS, region] / price
            room[at.ALL_INFECTED, region] = infected[region, REGULAR] + infected[region, SOCIAL]
        combine_rows(room[at.CHEAPNESS], economy.links[given.BUYING], room[at.FOREIGN])
        for region in range(count):
            _visit_region(economy, path, t, guess[t], image[t], region)
        _adjust_prices(economy, path, t, guess[t], image[t])
        if t + 1 < len(guess):
            _step_epidemic(economy, path, t)
