"""One day of the economy in lane k, for region i with j the other. `docs/travel.md` numbers the equations."""

import math

from explorer.models.travel.lanes import EXPOSED, INFECTIOUS, ISOLATION, RECOVERED, SUSCEPTIBLE, TRAVEL, WORK, Lanes
from explorer.numerics.compilation import inlined
from explorer.numerics.elementary import expm1, log1p, sqrt


@inlined
def normal_travel(share: float, time: float, cap: float) -> float:
    """Return the travel of people who have nothing to fear, which is βA up to the cap."""
    return min(share * time, cap)


@inlined
def travel_cap(lanes: Lanes, i: int, k: int) -> float:
    """Return β (1 − cut), with the larger active cut on the route out of i. No cut means no cap."""
    j = 1 - i
    cut = max(lanes.outbound_cut[i, k] * lanes.cuts_active[i, k], lanes.inbound_cut[j, k] * lanes.cuts_active[j, k])
    capped = lanes.travel_share[k] * (1 - cut)
    return capped if cut > 0 else math.inf


@inlined
def _people(lanes: Lanes, i: int, k: int) -> tuple[float, float, float, float, float, float]:
    """Return the masses of S (with E), I and R in world population, and the share of its time that each travels."""
    size = lanes.size[i, k]
    time = lanes.time[i, k]
    cap = lanes.cap[i, k]
    return (
        size * (lanes.state[i, SUSCEPTIBLE, k] + lanes.state[i, EXPOSED, k]),
        size * lanes.state[i, INFECTIOUS, k],
        size * lanes.state[i, RECOVERED, k],
        lanes.choice[i, TRAVEL, k],
        normal_travel(lanes.sick_travel_share[k], time, cap),
        normal_travel(lanes.travel_share[k], time, cap),
    )


@inlined
def meet(lanes: Lanes, i: int, k: int) -> None:
    """Find whom people meet in region i: exposure x (2), spending met C* (3) and hours met L* (4)."""
    susceptible, sick, recovered, travel_s, travel_i, travel_r = _people(lanes, i, k)
    other_s, other_i, other_r, visits_s, visits_i, visits_r = _people(lanes, 1 - i, k)
    time = lanes.time[i, k]
    income = lanes.income[k]
    private_home = lanes.private_home[k]
    work_s = lanes.choice[i, WORK, k]
    work_i = time - travel_i
    work_r = time - travel_r

    hidden = private_home * (time - work_s - travel_s)
    here_s = susceptible * (1 - travel_s - hidden)
    here_i = sick * (1 - travel_i)
    here_r = recovered * (1 - travel_r)
    visitors = other_s * visits_s + other_i * visits_i + other_r * visits_r
    per_present = 1 / (here_s + here_i + here_r + visitors)
    per_living = 1 / (susceptible + sick + recovered)
    spending = income * (work_s * here_s + lanes.sick_productivity[k] * work_i * here_i + work_r * here_r)
    spending_met = (spending + lanes.travel_spending[k] * visitors) * per_present

    lanes.exposure[i, k] = (here_i + other_i * visits_i) * per_present
    lanes.spending_met[i, k] = income * time if lanes.passive[k] else spending_met
    lanes.hours_met[i, k] = lanes.hours[k] * (work_s * susceptible + work_i * sick + work_r * recovered) * per_living
    # How contacts at work rise with the susceptible's own work. Only the solver's step uses it.
    lanes.work_contacts_slope[i, k] = time * (
        lanes.spending_contacts[k] * income**2 * here_s * per_present
        + lanes.work_contacts[k] * lanes.hours[k] ** 2 * susceptible * per_living
    )


@inlined
def private_exposure(lanes: Lanes, i: int, k: int) -> float:
    """Return the exposure in a private home, which is the infectious share of the residents who are not away."""
    susceptible, sick, recovered, travel_s, travel_i, travel_r = _people(lanes, i, k)
    return sick * (1 - travel_i) / (susceptible * (1 - travel_s) + sick * (1 - travel_i) + recovered * (1 - travel_r))


@inlined
def hazard(lanes: Lanes, exposure: float, k: int) -> float:
    """Return −ln(1 − τx), the hazard of one contact."""
    return -log1p(-lanes.transmission[k] * exposure)


@inlined
def contacts(lanes: Lanes, i: int, k: int) -> tuple[float, float]:
    """Return the contacts (5) of a day at work and of a day of travel."""
    j = 1 - i
    time = lanes.time[i, k]
    unavoidable = lanes.unavoidable_contacts[k]
    shopping = lanes.spending_contacts[k] * lanes.income[k] * lanes.spending_met[i, k]
    at_work = time * (shopping + lanes.work_contacts[k] * lanes.hours[k] * lanes.hours_met[i, k]) + unavoidable
    away = time * lanes.spending_contacts[k] * lanes.travel_spending[k] * lanes.spending_met[j, k] + unavoidable
    return at_work, away


@inlined
def assess_risks(lanes: Lanes, i: int, k: int) -> None:
    """Find the risk of each activity (6)."""
    j = 1 - i
    at_work, away = contacts(lanes, i, k)
    unavoidable = lanes.unavoidable_contacts[k]
    lanes.risk[i, WORK, k] = -expm1(-lanes.hazard[i, k] * at_work)
    lanes.risk[i, TRAVEL, k] = -expm1(-lanes.hazard[j, k] * away)
    lanes.risk[i, ISOLATION, k] = -expm1(-lanes.isolated_hazard[i, k] * unavoidable)


@inlined
def choose(
    beta: float, a: float, b: float, time: float, most_isolation: float, cap: float
) -> tuple[float, float, bool]:
    """Return the l and m that solve (10), by (11) or (12), and whether isolation lies between its bounds."""
    work = (1 - beta) / max(a, 1e-100)
    travel = min(beta / max(b, 1e-100), cap)
    isolation = time - work - travel
    interior = (isolation >= 0) & (isolation <= most_isolation)

    outside = time if isolation < 0 else time - most_isolation
    z = (b - a) * outside
    root = sqrt((1 + z) ** 2 - 4 * beta * z)
    # These are two forms of one root. Each is used where it loses no digits.
    numerator, denominator = (2 * beta, 1 + z + root) if z > -1 else (1 + z - root, 2 * z)
    bound_travel = min(cap, outside * numerator / denominator)
    return work if interior else outside - bound_travel, travel if interior else bound_travel, interior


@inlined
def respond(lanes: Lanes, i: int, k: int) -> None:
    """Find the susceptible's best response to the risks, and their chance of infection (7) under the guessed choice."""
    time = lanes.time[i, k]
    most_isolation = lanes.most_isolation[i, k]
    cap = lanes.cap[i, k]
    beta = lanes.travel_share[k]
    at_work = lanes.risk[i, WORK, k]
    away = lanes.risk[i, TRAVEL, k]
    at_home = lanes.risk[i, ISOLATION, k]
    per_time = 1 / time
    infection_cost = lanes.discount[k] * lanes.next_gap[i, k]
    v = infection_cost * per_time
    a = v * (at_work - at_home)
    b = v * (away - at_home)

    # Where travel is not chosen, u = ln c: the same problem with β = 0, in the time that travel leaves.
    chosen = lanes.chooses_travel[k]
    given = (1 - chosen) * normal_travel(beta, time, cap)
    work, travel, interior = choose(chosen * beta, a, b if chosen else a, time - given, most_isolation, cap)
    lanes.best[i, WORK, k] = work
    lanes.best[i, TRAVEL, k] = travel + given
    # How the best response to work falls as the others work more. Only the solver's step uses it.
    risk_slope = (1 - at_work) * lanes.hazard[i, k] * lanes.work_contacts_slope[i, k]
    work_slope = -work * work * v * risk_slope * (1 + chosen * beta)
    lanes.work_slope[i, k] = work_slope if interior else 0.0

    isolates = work + travel + given < time * (1 - 1e-12)
    lanes.effective[i, k] = (away < at_work) & ((not isolates) | (infection_cost * (away - at_home) < 1))
    work = lanes.choice[i, WORK, k]
    travel = lanes.choice[i, TRAVEL, k]
    lanes.infection[i, k] = (work * at_work + travel * away + (time - work - travel) * at_home) * per_time


@inlined
def next_state(
    state: tuple[float, float, float, float],
    infection: float,
    background: float,
    recovery: float,
    death: float,
    share_incubating: float,
    onset: float,
) -> tuple[float, float, float, float]:
    """Return tomorrow's S, I, R and E (8)."""
    susceptible, infectious, recovered, exposed = state
    cases = infection * susceptible
    births = background * (susceptible + exposed + infectious + recovered)
    return (
        (1 - background) * susceptible - cases + births,
        (1 - background - recovery - death) * infectious + onset * exposed + (1 - share_incubating) * cases,
        (1 - background) * recovered + recovery * infectious,
        (1 - background - onset) * exposed + share_incubating * cases,
    )
