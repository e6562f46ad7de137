"""A plain solver of the travel model, kept as the referee of the fast one.

It shares no code with the package. It takes one economy at a time, uses the C library's logarithms, solves every day
by steps towards the best response as `selection` says,
and damps the path of value gaps. It is compiled only so that thousands of
economies can be compared.
"""

import math
from collections import namedtuple

import numpy as np
from numba import njit

DEFAULTS = dict(
    r0=2.6, duration=5.1, fatality=0.015, sick_productivity=0.8555, seed_home=1e-6, seed_foreign=1e-6, home_share=0.5,
    travel_share=0.0628, behaviour="endogenous", incubation=0.0, private_home=False, horizon=730,
    outbound_cut_home=0.0, inbound_cut_home=0.0, outbound_cut_foreign=0.0, inbound_cut_foreign=0.0,
    threshold_home=0.0, threshold_foreign=0.0, distancing_home=0.0, distancing_foreign=0.0, selection="gradual",
)  # fmt: skip
DISCOUNT = 0.96 ** (1 / 365)
BACKGROUND = 1 / (76 * 365)
MOST_ISOLATION = 0.7
SPENDING = 345.58
UNAVOIDABLE = 3.549
ENDOGENOUS, EXOGENOUS, ISOLATION, PASSIVE = range(4)

Economy = namedtuple(
    "Economy",
    "behaviour private horizon incubation size seed beta beta_sick phi income hours rho_c rho_l tau recovery death "
    "omega normal_utility normal_value time outbound inbound threshold abrupt persistent",
)


def calibrate(**changes):
    p = DEFAULTS | changes
    behaviour = ["endogenous", "exogenous", "isolation", "passive"].index(p["behaviour"])
    beta, phi, size = p["travel_share"], p["sick_productivity"], np.array([p["home_share"], 1 - p["home_share"]])
    hours, income = 8 / (1 - beta), 58000 / 365 / (1 - beta)
    consumption = income * (1 - beta)
    met = (consumption * size * (1 - beta) + SPENDING * size[::-1] * beta) / (size * (1 - beta) + size[::-1] * beta)
    rho_l = 7.513 / 64
    rho_c = 5.167 / np.sum(size * (consumption * met + SPENDING * beta * met[::-1]))
    beta_sick = beta * phi if behaviour == ENDOGENOUS else beta
    if behaviour in (ENDOGENOUS, EXOGENOUS):
        away = beta * phi
        at_work = rho_c * phi * income * met + rho_l * hours * 8
        contacts = np.sum(size * ((1 - away) * at_work + rho_c * SPENDING * away * met[::-1] + UNAVOIDABLE))
    else:
        contacts = rho_c * phi * income**2 + rho_l * hours**2 + UNAVOIDABLE
    if behaviour == ENDOGENOUS:
        normal, gain = (1 - beta) * math.log(consumption) + beta * math.log(beta), math.log(1.1)
    elif behaviour == EXOGENOUS:
        normal, gain = math.log(consumption), math.log(1 + 0.1 / (1 - beta))
    else:
        normal, gain, beta, beta_sick = math.log(income), math.log(1.1), 0.0, 0.0
    life = gain * 1e7 / (0.1 * income * DISCOUNT)
    normal_value = (normal - DISCOUNT * BACKGROUND * life) / (1 - DISCOUNT)

    def pair(name):
        return np.array([p[f"{name}_home"], p[f"{name}_foreign"]], dtype=float)

    return Economy(
        behaviour, bool(p["private_home"]), int(p["horizon"]), float(p["incubation"]), size, pair("seed"), beta,
        beta_sick, float(phi), income, hours, rho_c, rho_l, p["r0"] / (p["duration"] * contacts),
        (1 - p["fatality"]) / p["duration"], p["fatality"] / p["duration"], normal_value - life, normal, normal_value,
        1 - pair("distancing"), pair("outbound_cut"), pair("inbound_cut"), pair("threshold"),
        p["selection"] == "abrupt", p["selection"] == "persistent",
    )  # fmt: skip


@njit(inline="always")
def travel_cap(e, i, world_infectious):
    outbound = e.outbound[i] if world_infectious >= e.threshold[i] else 0.0
    inbound = e.inbound[1 - i] if world_infectious >= e.threshold[1 - i] else 0.0
    cut = max(outbound, inbound)
    return e.beta * (1 - cut) if cut > 0 else np.inf


@njit(inline="always")
def utility(e, weight, consumption, travel):
    if e.behaviour == ENDOGENOUS:
        return (1 - weight) * math.log(consumption) + weight * math.log(travel)
    return math.log(consumption)


@njit(inline="always")
def choose(beta, a, b, time, most_isolation, cap):
    """Maximise (1 - beta) ln l + beta ln m - a l - b m."""
    work = (1 - beta) / a if a > 0 else np.inf
    travel = min(beta / b if b > 0 else np.inf, cap)
    isolation = time - work - travel
    if 0 <= isolation <= most_isolation:
        return work, travel
    outside = time - (0.0 if isolation < 0 else most_isolation)
    z = (b - a) * outside
    travel = min(cap, outside * 2 * beta / (1 + z + math.sqrt((1 + z) ** 2 - 4 * beta * z)))
    return outside - travel, travel


@njit(inline="always")
def region(e, i, mass, work, travel):
    """Exposure, exposure in isolation, spending met and hours met in region i; arrays are [region, S/I/R]."""
    j = 1 - i
    present = spending = hours = living = residents = 0.0
    for z in range(3):
        out = work[i, z] + 1 - e.time[i] if e.private else 1 - travel[i, z]
        present += mass[i, z] * out + mass[j, z] * travel[j, z]
        consumption = e.income * work[i, z] * (e.phi if z == 1 else 1.0)
        spending += consumption * mass[i, z] * out + SPENDING * mass[j, z] * travel[j, z]
        hours += e.hours * work[i, z] * mass[i, z]
        living += mass[i, z]
        residents += mass[i, z] * (1 - travel[i, z])
    exposure = (mass[i, 1] * (1 - travel[i, 1]) + mass[j, 1] * travel[j, 1]) / present
    at_home = mass[i, 1] * (1 - travel[i, 1]) / residents if e.private else exposure
    met = e.income * e.time[i] if e.behaviour == PASSIVE else spending / present
    return exposure, at_home, met, hours / living


@njit(inline="always")
def risks(e, i, here, there):
    """The risks of work, travel and isolation."""
    at_work = e.time[i] * (e.rho_c * e.income * here[2] + e.rho_l * e.hours * here[3]) + UNAVOIDABLE
    away = e.time[i] * e.rho_c * SPENDING * there[2] + UNAVOIDABLE
    return (
        -math.expm1(at_work * math.log1p(-e.tau * here[0])),
        -math.expm1(away * math.log1p(-e.tau * there[0])),
        -math.expm1(UNAVOIDABLE * math.log1p(-e.tau * here[1])),
    )


@njit(inline="always")
def best_response(e, i, risk, next_gap, cap):
    time = e.time[i]
    v = DISCOUNT * next_gap / time
    a, b = v * (risk[0] - risk[2]), v * (risk[1] - risk[2])
    most = 0.0 if e.behaviour == PASSIVE else min(MOST_ISOLATION, time * (1 - 1e-9))
    if e.behaviour == ENDOGENOUS:
        return choose(e.beta, a, b, time, most, cap)
    travel = min(e.beta * time, cap)
    return min(time - travel, max(1 / a if a > 0 else np.inf, time - travel - most)), travel


@njit
def forward(e, gap, given, record):
    """Fill record[day, region] with S, E, I, R, l, m, P and the flow utilities of S, I and R.

    Days start from normal travel, or from `given` choices, which are then only checked.
    Returns the largest relative distance between a choice and the best response to it.
    """
    state, mass, work, travel = np.zeros((2, 4)), np.zeros((2, 3)), np.zeros((2, 3)), np.zeros((2, 3))
    cap, step, infection = np.zeros(2), np.zeros((2, 2)), np.zeros(2)
    state[:, 0], state[:, 2] = 1 - e.seed, e.seed
    worst = 0.0
    for day in range(e.horizon):
        for i in range(2):
            mass[i, 0] = e.size[i] * (state[i, 0] + state[i, 1])
            mass[i, 1], mass[i, 2] = e.size[i] * state[i, 2], e.size[i] * state[i, 3]
        for i in range(2):
            cap[i] = travel_cap(e, i, mass[0, 1] + mass[1, 1])
            for z in range(3):
                travel[i, z] = min(e.time[i] * (e.beta_sick if z == 1 else e.beta), cap[i])
                work[i, z] = e.time[i] - travel[i, z]
            if e.persistent and day > 0:
                work[i, 0], travel[i, 0] = record[day - 1, i, 4], min(record[day - 1, i, 5], cap[i])
            if len(given):
                work[i, 0], travel[i, 0] = given[day, i]
        damping, last_miss = 1.0 if e.abrupt else 0.5, np.inf
        for iteration in range(1, 5001):
            places = region(e, 0, mass, work, travel), region(e, 1, mass, work, travel)
            distance = 0.0
            for i in range(2):
                risk = risks(e, i, places[i], places[1 - i])
                isolation = e.time[i] - work[i, 0] - travel[i, 0]
                infection[i] = (work[i, 0] * risk[0] + travel[i, 0] * risk[1] + isolation * risk[2]) / e.time[i]
                best = best_response(e, i, risk, gap[day + 1, i], cap[i])
                step[i, 0], step[i, 1] = best[0] - work[i, 0], best[1] - travel[i, 0]
                distance = max(distance, abs(step[i, 0]) / best[0], abs(step[i, 1]) / max(best[1], 1e-300))
            if distance < 1e-9 or len(given):
                break
            miss = max(abs(step[0, 0]), abs(step[0, 1]), abs(step[1, 0]), abs(step[1, 1]))
            if e.abrupt and miss > 0.7 * last_miss and iteration < 1000:
                damping = max(0.7 * damping, 0.1)
            last_miss = miss
            if iteration % 1000 == 0:
                damping /= 2
            for i in range(2):
                work[i, 0] += damping * step[i, 0]
                travel[i, 0] += damping * step[i, 1]
        worst = max(worst, distance)
        for i in range(2):
            susceptible, exposed, infectious, recovered = state[i]
            record[day, i, :4] = state[i]
            record[day, i, 4], record[day, i, 5], record[day, i, 6] = work[i, 0], travel[i, 0], infection[i]
            record[day, i, 7] = utility(e, e.beta, e.income * work[i, 0], travel[i, 0])
            record[day, i, 8] = utility(e, e.beta_sick, e.phi * e.income * work[i, 1], travel[i, 1])
            record[day, i, 9] = utility(e, e.beta, e.income * work[i, 2], travel[i, 2])
            cases = infection[i] * susceptible
            onset = exposed / e.incubation if e.incubation > 0 else cases
            living = susceptible + exposed + infectious + recovered
            state[i, 0] = (1 - BACKGROUND) * susceptible - cases + BACKGROUND * living
            state[i, 1] = (1 - BACKGROUND) * exposed + cases - onset
            state[i, 2] = (1 - BACKGROUND - e.recovery - e.death) * infectious + onset
            state[i, 3] = (1 - BACKGROUND) * recovered + e.recovery * infectious
    record[e.horizon, :, :4] = state
    return worst


@njit
def backward(e, record):
    """The values of S, I and R, as [day, region, state]."""
    values = np.full((e.horizon + 1, 2, 3), e.normal_value)
    for day in range(e.horizon - 1, -1, -1):
        for i in range(2):
            us, ui, ur = values[day + 1, i]
            p, flow = record[day, i, 6], record[day, i, 7:]
            values[day, i, 0] = flow[0] + DISCOUNT * (p * ui + (1 - p - BACKGROUND) * us + BACKGROUND * e.omega)
            values[day, i, 1] = flow[1] + DISCOUNT * (
                (1 - e.recovery - e.death - BACKGROUND) * ui + e.recovery * ur + (e.death + BACKGROUND) * e.omega
            )
            values[day, i, 2] = flow[2] + DISCOUNT * ((1 - BACKGROUND) * ur + BACKGROUND * e.omega)
    return values


def gap_distance(gap, values):
    new = values[..., 0] - values[..., 1]
    return new, np.max(np.abs(new - gap).max(axis=0) / np.abs(new).max(axis=0))


def outcomes(e, record, values):
    susceptible, exposed, infectious, recovered = np.moveaxis(record[..., :4], -1, 0)
    living = record[..., :4].sum(axis=-1)
    flow = (susceptible + exposed) * record[..., 7] + infectious * record[..., 8] + recovered * record[..., 9]
    flow += (BACKGROUND * living + e.death * infectious) * e.omega
    normal = (e.normal_utility + BACKGROUND * e.omega) / (1 - DISCOUNT)
    welfare = DISCOUNT ** np.arange(e.horizon) @ flow[:-1] + DISCOUNT**e.horizon * living[-1] * normal
    log_loss = (welfare - normal) * (1 - DISCOUNT) / (1 - e.beta if e.behaviour == ENDOGENOUS else 1)
    result = {"welfare_loss": -math.expm1(e.size @ log_loss)}
    for i, name in enumerate(["home", "foreign"]):
        result[f"peak_infectious_{name}"] = infectious[:, i].max()
        result[f"peak_day_{name}"] = infectious[:, i].argmax()
        result[f"deaths_{name}"] = e.death * infectious[:-1, i].sum()
        result[f"welfare_loss_{name}"] = -math.expm1(log_loss[i])
        result[f"value_{name}"] = (1 - e.seed[i]) * values[0, i, 0] + e.seed[i] * values[0, i, 1]
    return result


def solve(**parameters):
    """The outcomes of one economy, with `converged`."""
    e = calibrate(**parameters)
    gap, record = np.zeros((e.horizon + 1, 2)), np.zeros((e.horizon + 1, 2, 10))
    if e.abrupt:
        forward(e._replace(seed=np.zeros(2)), gap, np.zeros((0, 2, 2)), record)
        gap = gap_distance(gap, backward(e, record))[0]
    for iteration in range(100):
        day_distance = forward(e, gap, np.zeros((0, 2, 2)), record)
        values = backward(e, record)
        new, distance = gap_distance(gap, values)
        if distance < 1e-7:
            break
        gap += (1.0 if iteration < 20 else 0.5) * (new - gap)
    return outcomes(e, record, values) | {"converged": distance < 1e-7 and day_distance < 1e-7}


def columns(paths, name):
    return paths[[f"{name}_home", f"{name}_foreign"]].to_numpy()


def verify(paths, **parameters):
    """How far a run's paths are from an equilibrium: the distances of its choices and gaps, and its outcomes."""
    e = calibrate(**parameters)
    gap = np.ascontiguousarray(columns(paths, "value_susceptible") - columns(paths, "value_infectious"))
    choices = np.ascontiguousarray(np.stack([columns(paths, "work"), columns(paths, "travel")], axis=-1))
    record = np.zeros((e.horizon + 1, 2, 10))
    day_distance = forward(e, gap, choices, record)
    values = backward(e, record)
    return day_distance, gap_distance(gap, values)[1], outcomes(e, record, values)


def risks_on(paths, day, e):
    """Home's risks of work, travel and isolation on a day of a run without cuts or an exposed state."""
    mass = np.stack([e.size * columns(paths, name)[day] for name in ("susceptible", "infectious", "recovered")], axis=1)
    travel = np.stack([columns(paths, "travel")[day], e.beta_sick * e.time, e.beta * e.time], axis=1)
    work = e.time[:, np.newaxis] - travel
    work[:, 0] = columns(paths, "work")[day]
    return np.array(risks(e, 0, region(e, 0, mass, work, travel), region(e, 1, mass, work, travel)))
