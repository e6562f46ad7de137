"""One pass over the weeks: forward through choices, markets and the epidemic, then backward through the values."""

import math
from typing import NamedTuple

from explorer.models.numerics.compilation import inlined, lean
from explorer.models.numerics.linear import combine_rows
from explorer.models.states import calibration as given
from explorer.models.states.calibration import Economy
from explorer.models.states.geography import REGULAR, SOCIAL
from explorer.models.states.households import choose_unaware, disutility, fearless_hours, log_cost_index, regular_odds
from sweeps.ranges import Floats

# The unknowns are [week, unknown, region]: ln p and ln(px/p); by sector, transfers over pay and Δ over its unit; and
# the infected's mean c, x and, by sector, n, each over its normal level.
LOG_PRICE, LOG_SOCIAL_PRICE, TRANSFER, LOSS, SICK_SPENDING, SICK_HOURS, UNKNOWNS = 0, 1, 2, 4, 6, 8, 10
# The record is [week, column, region, sector]. UTILITY starts a column for each type. Purchases are totals.
UNAWARE, SYMPTOMATIC, KNOWN_RECOVERED = range(3)
SUSCEPTIBLE, INFECTED, RECOVERED, HAZARD, MULTIPLIER, HOURS, REGULAR_BOUGHT, SOCIAL_BOUGHT, UTILITY = range(9)
COLUMNS = UTILITY + 3
# Trade is [week, row, region], where Q[l, j] = a[l, j] BUYER[l] SELLER[j] between different regions.
PRICE, SOCIAL_PRICE, REGULAR_INDEX, BUYER, SELLER, TRADE_ROWS = range(6)
_CHEAPNESS, _FOREIGN, _IMPORTS, _INFECTED, _WEIGHTED, _SUM, _MET, ROOM = range(8)
# The values: susceptible, symptomatic, known recovered, and the infected and recovered who never find out.
_US, _UI, _UR, _UA, _URA, VALUES = range(6)
PRICE_STEP = 0.7


class Path(NamedTuple):
    record: Floats
    trade: Floats
    tax_powers: Floats  # [week, tax, region]: ln(1 + τx), and (1 + τ)^(1−ε) for the other two
    values: Floats  # [region, sector]: the residents' total in week 0
    room: Floats


@inlined
def _visit_region(economy: Economy, path: Path, t: int, guess: Floats, image: Floats, region: int) -> None:
    """A region's six households, its market for social goods and its rebates."""
    liking, now, trade, room = economy.preferences, path.record[t], path.trade[t], path.room
    unseen, weight, elasticity = liking.asymptomatic, economy.regular_weight[region], liking.trade_elasticity
    taxes, powers, pi = economy.taxes[t], path.tax_powers[t], economy.transmission
    at_home = powers[given.OWN_TAX, region] * economy.own_share[region] * room[_CHEAPNESS, region]
    abroad = powers[given.IMPORT_TAX, region] * room[_FOREIGN, region]
    log_index = math.log(at_home + abroad) / (1 - elasticity)
    producer = (trade[PRICE, region], trade[PRICE, region] * math.exp(guess[LOG_SOCIAL_PRICE, region]))
    prices = (math.exp(log_index), (1 + taxes[given.SOCIAL_TAX, region]) * producer[SOCIAL])
    log_ratio = (
        powers[given.SOCIAL_TAX, region] + guess[LOG_PRICE, region] + guess[LOG_SOCIAL_PRICE, region] - log_index
    )
    odds = regular_odds(liking, log_ratio)
    fearless_share, log_prices = (
        weight / (1 + (1 - weight) * odds),
        log_index + log_cost_index(liking, weight, log_ratio, odds),
    )

    people = economy.population[region, REGULAR] + economy.population[region, SOCIAL]
    bills = (
        economy.population[region, REGULAR] * economy.income[region, REGULAR],
        economy.population[region, SOCIAL] * economy.income[region, SOCIAL],
    )
    living = (_living(now, region, REGULAR), _living(now, region, SOCIAL))
    alive, infected = living[REGULAR] + living[SOCIAL], room[_INFECTED, region]
    sick_regular = max(guess[SICK_SPENDING + REGULAR, region], 0) * bills[REGULAR] / people * infected / alive
    sick_social = max(guess[SICK_SPENDING + SOCIAL, region], 0) * bills[SOCIAL] / people * infected / alive
    regular_risk, social_risk = pi[given.BY_REGULAR, region] * sick_regular, pi[given.BY_SOCIAL, region] * sick_social
    social_made = image[SICK_SPENDING + REGULAR, region] = image[SICK_SPENDING + SOCIAL, region] = 0.0
    for sector in range(2):
        ill, recovered = now[INFECTED, region, sector], now[RECOVERED, region, sector]
        work_risk = pi[given.BY_WORK, region] * max(guess[SICK_HOURS + sector, region], 0) * ill / alive
        work_risk += pi[given.BY_CUSTOMERS, region] * sick_social * (sector == SOCIAL)
        pay, loss = (
            producer[sector] * economy.income[region, sector],
            liking.loss_unit * max(guess[LOSS + sector, region], 0),
        )
        transfer, fears = (
            pay * max(guess[TRANSFER + sector, region], 0),
            (loss * regular_risk, loss * social_risk, loss * work_risk),
        )
        regular, social, hours, now[UTILITY + UNAWARE, region, sector], now[MULTIPLIER, region, sector] = (
            choose_unaware(liking, weight, prices, fears, pay, transfer, now[MULTIPLIER, region, sector])
        )
        now[HAZARD, region, sector] = regular_risk * regular + social_risk * social + work_risk * hours

        sick_pay = liking.sick_productivity * pay
        sick_hours, well_hours = fearless_hours(liking, sick_pay, transfer), fearless_hours(liking, pay, transfer)
        sick_budget, well_budget = sick_pay * sick_hours + transfer, pay * well_hours + transfer
        now[UTILITY + SYMPTOMATIC, region, sector] = math.log(sick_budget) - log_prices - disutility(liking, sick_hours)
        now[UTILITY + KNOWN_RECOVERED, region, sector] = (
            math.log(well_budget) - log_prices - disutility(liking, well_hours)
        )

        unaware, sick, well = (
            now[SUSCEPTIBLE, region, sector] + unseen * (ill + recovered),
            (1 - unseen) * ill,
            (1 - unseen) * recovered,
        )
        per_dollar = (fearless_share / prices[REGULAR], (1 - fearless_share) / prices[SOCIAL])
        among_infected = ill / infected if infected > 0 else economy.population[region, sector] / people
        for good, bought in enumerate((regular, social)):
            now[REGULAR_BOUGHT + good, region, sector] = (
                unaware * bought + (sick * sick_budget + well * well_budget) * per_dollar[good]
            )
            by_infected = unseen * bought + (1 - unseen) * sick_budget * per_dollar[good]
            image[SICK_SPENDING + good, region] += among_infected * by_infected * people / bills[good]
        image[SICK_HOURS + sector, region] = unseen * hours + (1 - unseen) * sick_hours
        now[HOURS, region, sector] = unaware * hours + sick * sick_hours + well * well_hours
        if sector == SOCIAL:
            lost = sick * sick_hours * (1 - liking.sick_productivity)
            social_made = economy.income[region, SOCIAL] * (now[HOURS, region, SOCIAL] - lost)

    social_bought = now[SOCIAL_BOUGHT, region, REGULAR] + now[SOCIAL_BOUGHT, region, SOCIAL]
    shortage = math.log(social_bought / social_made) / (liking.substitution * weight + 0.3)
    image[LOG_SOCIAL_PRICE, region] = guess[LOG_SOCIAL_PRICE, region] + PRICE_STEP * shortage
    # Pc^ε C, since Pc^(1−ε) is the sum of the two sources.
    demand = (
        (now[REGULAR_BOUGHT, region, REGULAR] + now[REGULAR_BOUGHT, region, SOCIAL])
        * prices[REGULAR]
        / (at_home + abroad)
    )
    trade[BUYER, region] = demand * powers[given.IMPORT_TAX, region] / (1 + taxes[given.IMPORT_TAX, region])
    trade[SOCIAL_PRICE, region], trade[REGULAR_INDEX, region] = producer[SOCIAL], prices[REGULAR]
    room[_IMPORTS, region] = trade[BUYER, region] * room[_FOREIGN, region]
    own_sales = (demand * at_home / (1 + taxes[given.OWN_TAX, region]), producer[SOCIAL] * social_bought)
    for sector, tax in enumerate((given.OWN_TAX, given.SOCIAL_TAX)):
        rebate = (
            taxes[tax, region] * own_sales[sector] / living[sector]
            + taxes[given.IMPORT_TAX, region] * room[_IMPORTS, region] / alive
        )
        image[TRANSFER + sector, region] = rebate / (producer[sector] * economy.income[region, sector])


@inlined
def _living(now: Floats, region: int, sector: int) -> float:
    return now[SUSCEPTIBLE, region, sector] + now[INFECTED, region, sector] + now[RECOVERED, region, sector]


@lean
def _adjust_prices(economy: Economy, path: Path, t: int, guess: Floats, image: Floats) -> None:
    """Raise the price of a region that exports more than it imports, and hold the mean of ln p at 0."""
    room, count, mean, total = path.room, len(economy.seed), 0.0, 0.0
    combine_rows(path.trade[t, BUYER], economy.links[given.SELLING], room[_SUM])
    for region in range(count):
        exports, imports = room[_CHEAPNESS, region] * room[_SUM, region], room[_IMPORTS, region]
        surplus = 0.0 if exports == imports else math.log(exports / imports)
        image[LOG_PRICE, region] = guess[LOG_PRICE, region] + PRICE_STEP * surplus / (
            2 * economy.preferences.trade_elasticity - 1
        )
        bill = economy.population[region, REGULAR] * economy.income[region, REGULAR]
        mean, total = mean + bill * image[LOG_PRICE, region], total + bill
    for region in range(count):
        image[LOG_PRICE, region] -= mean / total


@lean
def _step_epidemic(economy: Economy, path: Path, t: int) -> None:
    """Add random meetings to the hazard. Travel between two regions moves with their trade, in both directions."""
    liking, now, after, trade, room = economy.preferences, path.record[t], path.record[t + 1], path.trade[t], path.room
    count = len(economy.seed)
    combine_rows(room[_INFECTED], economy.links[given.TRAVEL_ALONE], room[_MET])
    for link, own, other in ((given.TRAVEL_BUYING, BUYER, SELLER), (given.TRAVEL_SELLING, SELLER, BUYER)):
        for region in range(count):
            room[_WEIGHTED, region] = trade[other, region] * room[_INFECTED, region]
        combine_rows(room[_WEIGHTED], economy.links[link], room[_SUM])
        for region in range(count):
            room[_MET, region] += trade[own, region] * room[_SUM, region]
    for region in range(count):
        met = economy.staying[region] * room[_INFECTED, region] + room[_MET, region]
        meeting = (
            economy.transmission[given.BY_MEETING, region]
            * met
            / (_living(now, region, REGULAR) + _living(now, region, SOCIAL))
        )
        for sector in range(2):
            hazard = now[HAZARD, region, sector] = min(now[HAZARD, region, sector] + meeting, 1.0)
            infections, infected = hazard * now[SUSCEPTIBLE, region, sector], now[INFECTED, region, sector]
            after[SUSCEPTIBLE, region, sector] = now[SUSCEPTIBLE, region, sector] - infections
            after[INFECTED, region, sector] = infected + infections - (liking.recovery + liking.death) * infected
            after[RECOVERED, region, sector] = now[RECOVERED, region, sector] + liking.recovery * infected


@lean
def walk_forward(economy: Economy, path: Path, guess: Floats, image: Floats) -> None:
    room, count = path.room, len(economy.seed)
    for t in range(len(guess)):
        for region in range(count):
            price = path.trade[t, PRICE, region] = math.exp(guess[t, LOG_PRICE, region])
            room[_CHEAPNESS, region] = math.exp(
                (1 - economy.preferences.trade_elasticity) * guess[t, LOG_PRICE, region]
            )
            path.trade[t, SELLER, region] = room[_CHEAPNESS, region] / price
            room[_INFECTED, region] = (
                path.record[t, INFECTED, region, REGULAR] + path.record[t, INFECTED, region, SOCIAL]
            )
        combine_rows(room[_CHEAPNESS], economy.links[given.BUYING], room[_FOREIGN])
        for region in range(count):
            _visit_region(economy, path, t, guess[t], image[t], region)
        _adjust_prices(economy, path, t, guess[t], image[t])
        if t + 1 < len(guess):
            _step_epidemic(economy, path, t)


@lean
def walk_backward(economy: Economy, path: Path, image: Floats, later: Floats) -> None:
    """The loss from infection Δ in every week, and the values in week 0. The last week lasts for ever.

    `later` is room for each group's five values.
    """
    liking, record, last = economy.preferences, path.record, len(image) - 1
    discount, recovery, staying = liking.discount, liking.recovery, 1 - liking.recovery - liking.death
    for t in range(last, -1, -1):
        for region in range(len(economy.seed)):
            for sector in range(2):
                unaware, sick = (
                    record[t, UTILITY + UNAWARE, region, sector],
                    record[t, UTILITY + SYMPTOMATIC, region, sector],
                )
                well, hazard, values = (
                    record[t, UTILITY + KNOWN_RECOVERED, region, sector],
                    record[t, HAZARD, region, sector],
                    later[region, sector],
                )
                if t == last:
                    values[_US] = values[_UR] = values[_URA] = well / (1 - discount)
                    values[_UI] = (sick + discount * recovery * values[_UR]) / (1 - discount * staying)
                    values[_UA] = (well + discount * recovery * values[_UR]) / (1 - discount * staying)
                    image[t, LOSS + sector, region] = 0.0
                    continue
                susceptible, infected, recovered, unknowing, never_knew = (
                    values[_US],
                    values[_UI],
                    values[_UR],
                    values[_UA],
                    values[_URA],
                )
                loss = discount * (susceptible - infected)
                image[t, LOSS + sector, region] = loss / liking.loss_unit if liking.loss_unit else 0.0
                values[_US] = unaware + discount * susceptible - hazard * loss
                values[_UI] = sick + discount * (staying * infected + recovery * recovered)
                values[_UR] = well + discount * recovered
                values[_UA] = unaware + discount * (staying * unknowing + recovery * never_knew)
                values[_URA] = unaware + discount * never_knew
                if t == 0:
                    ill = liking.asymptomatic * values[_UA] + (1 - liking.asymptomatic) * values[_UI]
                    path.values[region, sector] = (
                        record[0, SUSCEPTIBLE, region, sector] * values[_US] + record[0, INFECTED, region, sector] * ill
                    )
