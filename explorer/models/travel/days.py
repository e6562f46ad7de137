"""The search for each day's equilibrium, one evaluation at a time in every lane.

A day can have several equilibria, and the paper's is the one that damped best responses reach from normal travel. So a
day starts there and takes damped steps. Two shortcuts keep that selection. When the steps come within `reach` of the
last round's answer, they jump to it; a quiet day does so at once and costs one evaluation. When the steps have become
short, they turn into Newton steps in each region's own work, which only ever approach a stable point.
"""

from explorer.models.travel.equations import (
    assess_risks,
    hazard,
    meet,
    next_state,
    normal_travel,
    private_exposure,
    respond,
    travel_cap,
)
from explorer.models.travel.lanes import FOREIGN, HOME, INFECTIOUS, LANES, TRAVEL, WORK, Lanes
from explorer.numerics.compilation import compiled, inlined

DAMPING = 0.5
SHORT_STEP = 0.02
LARGEST_DRIFT = 0.02
PATIENCE = 20  # evaluations of a day before its steps shrink whenever they overshoot
MOST_EVALUATIONS = 2000

Pair = tuple[float, float]
Four = tuple[float, float, float, float]  # work and travel at home, then abroad


@inlined
def _load(field: Lanes, k: int) -> Four:
    return field[HOME, WORK, k], field[HOME, TRAVEL, k], field[FOREIGN, WORK, k], field[FOREIGN, TRAVEL, k]


@inlined
def _store(field: Lanes, k: int, x: Four) -> None:
    field[HOME, WORK, k], field[HOME, TRAVEL, k], field[FOREIGN, WORK, k], field[FOREIGN, TRAVEL, k] = x


@inlined
def _add(x: Four, factor: float, y: Four) -> Four:
    return x[0] + factor * y[0], x[1] + factor * y[1], x[2] + factor * y[2], x[3] + factor * y[3]


@inlined
def _dot(x: Four, y: Four) -> float:
    return (x[0] * y[0] + x[1] * y[1]) + (x[2] * y[2] + x[3] * y[3])


@inlined
def _largest(x: Four) -> float:
    return max(max(abs(x[0]), abs(x[1])), max(abs(x[2]), abs(x[3])))


@inlined
def _either(condition: bool, x: Four, y: Four) -> Four:
    return (
        x[0] if condition else y[0],
        x[1] if condition else y[1],
        x[2] if condition else y[2],
        x[3] if condition else y[3],
    )


@inlined
def _feasible(e: Lanes, i: int, k: int, work: float, travel: float, anchor_work: float, anchor_travel: float) -> Pair:
    """The nearest allowed choice that keeps at least a quarter of the anchor's work and travel."""
    time = e.time[i, k]
    travel = min(max(travel, 0.25 * anchor_travel), min(e.cap[i, k], time - 0.25 * anchor_work))
    return min(max(work, 0.25 * anchor_work), time - travel), travel


@inlined
def _within_bounds(e: Lanes, k: int, x: Four, anchor: Four) -> Four:
    return _feasible(e, HOME, k, x[0], x[1], anchor[0], anchor[1]) + _feasible(
        e, FOREIGN, k, x[2], x[3], anchor[2], anchor[3]
    )


@inlined
def _apply_threshold(e: Lanes, i: int, k: int, world_infectious: float) -> None:
    threshold, remembered = e.threshold[i, k], e.remembered_active[i, k]
    active = 1.0 if world_infectious >= threshold else 0.0
    on_the_edge = abs(world_infectious - threshold) < e.threshold_slack[k] * threshold
    e.cuts_active[i, k] = remembered if on_the_edge else active
    e.slack_used[k] += abs(e.cuts_active[i, k] - active)


@inlined
def _normal_choice(e: Lanes, i: int, k: int) -> Pair:
    travel = normal_travel(e.travel_share[k], e.time[i, k], e.cap[i, k])
    return e.time[i, k] - travel, travel


@inlined
def _set_policy(e: Lanes, k: int) -> None:
    home = e.size[HOME, k] * e.state[HOME, INFECTIOUS, k]
    foreign = e.size[FOREIGN, k] * e.state[FOREIGN, INFECTIOUS, k]
    _apply_threshold(e, HOME, k, home + foreign)
    _apply_threshold(e, FOREIGN, k, home + foreign)
    e.cap[HOME, k], e.cap[FOREIGN, k] = travel_cap(e, HOME, k), travel_cap(e, FOREIGN, k)


@inlined
def _prepare_choice(e: Lanes, k: int) -> None:
    """Start a new day from normal travel, and jump to the remembered answer once it is within reach."""
    new_day = e.evaluations[k] == 0
    normal = _normal_choice(e, HOME, k) + _normal_choice(e, FOREIGN, k)
    choice, remembered = _either(new_day, normal, _load(e.choice, k)), _load(e.remembered, k)
    expected = _within_bounds(e, k, _add(remembered, 1.0, _load(e.drift, k)), remembered)
    jumped = (not new_day) & (e.jumped[k] > 0)
    jump = (not jumped) & (_largest(_add(expected, -1.0, choice)) < e.reach[k])
    _store(e.choice, k, _either(jump, expected, choice))
    e.jumped[k] = 1.0 if jump | jumped else 0.0


@inlined
def _step(e: Lanes, k: int) -> None:
    """Settle the day if the choice is a best response to itself, or else move the choice."""
    choice, best = _load(e.choice, k), _load(e.best, k)
    miss, tolerance = _add(best, -1.0, choice), e.tolerance[k]
    # Written so that NaN counts as within tolerance: it then ends the round at once, in the gap's residual.
    outside = (
        (abs(miss[0]) > tolerance * best[0])
        | (abs(miss[1]) > tolerance * best[1])
        | (abs(miss[2]) > tolerance * best[2])
        | (abs(miss[3]) > tolerance * best[3])
    )
    evaluations = e.evaluations[k] + 1
    settled = (not outside) | (evaluations >= MOST_EVALUATIONS)

    newton = miss[0] / (1 - e.work_slope[HOME, k]), miss[1], miss[2] / (1 - e.work_slope[FOREIGN, k]), miss[3]
    step = _either(_largest(miss) < SHORT_STEP, newton, _add((0.0, 0.0, 0.0, 0.0), DAMPING, miss))
    overshot = _dot(miss, _load(e.last_miss, k)) < 0
    damping = min(e.damping[k] * (0.5 if overshot else 1.1), 1.0) if evaluations > PATIENCE else 1.0
    _store(e.choice, k, _within_bounds(e, k, _add(choice, damping, step), choice))
    _store(e.evaluated, k, choice)
    _store(e.last_miss, k, miss)

    drift = _add(_add(choice, 1.0, step), -1.0, _load(e.remembered, k))
    drift = _either(_largest(drift) < LARGEST_DRIFT, drift, (0.0, 0.0, 0.0, 0.0))
    _store(e.drift, k, _either(settled, drift, _load(e.drift, k)))
    e.damping[k] = damping
    e.evaluations[k] = 0.0 if settled else evaluations
    e.unsettled_days[k] += 1.0 if settled & outside else 0.0


@inlined
def _advance(e: Lanes, i: int, k: int) -> None:
    today = e.state[i, 0, k], e.state[i, 1, k], e.state[i, 2, k], e.state[i, 3, k]
    tomorrow = next_state(
        today, e.infection[i, k], e.background[k], e.recovery[k], e.death[k], e.share_incubating[k], e.onset[k]
    )
    state = _either(e.evaluations[k] == 0, tomorrow, today)
    e.state[i, 0, k], e.state[i, 1, k], e.state[i, 2, k], e.state[i, 3, k] = state


@compiled
def evaluate(e: Lanes, width: int, any_private_home: bool) -> None:
    """Evaluate a guess in the first `width` lanes. One that settles has no `evaluations` and holds tomorrow's state.

    Several short loops let the processor overlap lanes, which one long chain of divisions would not.
    """
    width = min(width, LANES)  # tells the compiler that fields cannot overlap
    for k in range(width):
        _set_policy(e, k)
        _prepare_choice(e, k)
    for k in range(width):
        meet(e, HOME, k)
        meet(e, FOREIGN, k)
    for k in range(width):
        e.hazard[HOME, k] = e.isolated_hazard[HOME, k] = hazard(e, e.exposure[HOME, k], k)
        e.hazard[FOREIGN, k] = e.isolated_hazard[FOREIGN, k] = hazard(e, e.exposure[FOREIGN, k], k)
    if any_private_home:
        for i in range(2):
            for k in range(width):
                isolated, public = hazard(e, private_exposure(e, i, k), k), e.hazard[i, k]
                e.isolated_hazard[i, k] = isolated if e.private_home[k] else public
    for k in range(width):
        assess_risks(e, HOME, k)
        assess_risks(e, FOREIGN, k)
    for k in range(width):
        respond(e, HOME, k)
        respond(e, FOREIGN, k)
    for k in range(width):
        _step(e, k)
        _advance(e, HOME, k)
        _advance(e, FOREIGN, k)
