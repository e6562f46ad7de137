"""The search for each day's equilibrium, one evaluation at a time in every lane.

A day can have several equilibria, and the parameter `selection` says which one holds. It is the one that steps towards
the best response reach:

    gradual       Start from normal travel, and go half of the way in each step.
    abrupt        Start from normal travel, and go the whole way. Shorten the steps when the miss falls too slowly.
    persistent    Start from yesterday's choice, and go half of the way in each step.

Two shortcuts save evaluations. When the steps come within `reach` of the last round's answer, they jump to it, so a
quiet day costs one evaluation. When the steps have become short, they turn into Newton steps in each region's own
work, which approach stable points only.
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

# These three define the rules of selection.
HALF_STEP = 0.5
ABRUPT_SHRINK = 0.7
ABRUPT_LEAST = 0.1
# Equilibria of a day lie tenths of the day apart. A miss or a drift below this cannot lead from one to another.
SHORT_STEP = 0.02
LARGEST_DRIFT = 0.02
# Half steps come within a short step in far fewer evaluations than this. After it, a step that overshoots halves the
# next, and one that does not lengthens it by a tenth.
PATIENCE = 20
# A day that has not settled after this many evaluations marks its round as unsolved.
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
def _feasible(
    lanes: Lanes, i: int, k: int, work: float, travel: float, anchor_work: float, anchor_travel: float
) -> Pair:
    """Return the nearest allowed choice. It keeps a quarter of the anchor's work and travel, so both stay positive."""
    time = lanes.time[i, k]
    travel = min(max(travel, 0.25 * anchor_travel), min(lanes.cap[i, k], time - 0.25 * anchor_work))
    return min(max(work, 0.25 * anchor_work), time - travel), travel


@inlined
def _within_bounds(lanes: Lanes, k: int, x: Four, anchor: Four) -> Four:
    return _feasible(lanes, HOME, k, x[0], x[1], anchor[0], anchor[1]) + _feasible(
        lanes, FOREIGN, k, x[2], x[3], anchor[2], anchor[3]
    )


@inlined
def _apply_threshold(lanes: Lanes, i: int, k: int, world_infectious: float) -> None:
    threshold = lanes.threshold[i, k]
    remembered = lanes.remembered_active[i, k]
    active = 1.0 if world_infectious >= threshold else 0.0
    on_the_edge = abs(world_infectious - threshold) < lanes.threshold_slack[k] * threshold
    lanes.cuts_active[i, k] = remembered if on_the_edge else active
    lanes.slack_used[k] += abs(lanes.cuts_active[i, k] - active)


@inlined
def _normal_choice(lanes: Lanes, i: int, k: int) -> Pair:
    travel = normal_travel(lanes.travel_share[k], lanes.time[i, k], lanes.cap[i, k])
    return lanes.time[i, k] - travel, travel


@inlined
def _set_policy(lanes: Lanes, k: int) -> None:
    home = lanes.size[HOME, k] * lanes.state[HOME, INFECTIOUS, k]
    foreign = lanes.size[FOREIGN, k] * lanes.state[FOREIGN, INFECTIOUS, k]
    _apply_threshold(lanes, HOME, k, home + foreign)
    _apply_threshold(lanes, FOREIGN, k, home + foreign)
    lanes.cap[HOME, k] = travel_cap(lanes, HOME, k)
    lanes.cap[FOREIGN, k] = travel_cap(lanes, FOREIGN, k)


@inlined
def _prepare_choice(lanes: Lanes, k: int) -> None:
    """Start a new day where the rule says, and jump to the remembered answer once it is within reach."""
    new_day = lanes.evaluations[k] == 0
    normal = _normal_choice(lanes, HOME, k) + _normal_choice(lanes, FOREIGN, k)
    latest = _load(lanes.choice, k)
    first = _either(lanes.persistent[k] > 0, _within_bounds(lanes, k, latest, latest), normal)
    choice = _either(new_day, first, latest)
    remembered = _load(lanes.remembered, k)
    expected = _within_bounds(lanes, k, _add(remembered, 1.0, _load(lanes.drift, k)), remembered)
    jumped = (not new_day) & (lanes.jumped[k] > 0)
    jump = (not jumped) & (_largest(_add(expected, -1.0, choice)) < lanes.reach[k])
    _store(lanes.choice, k, _either(jump, expected, choice))
    lanes.jumped[k] = 1.0 if jump | jumped else 0.0


@inlined
def _step_share(lanes: Lanes, k: int, miss: Four) -> float:
    """Return the share of the way to the best response that the rule goes in this step."""
    slow = _largest(miss) > ABRUPT_SHRINK * _largest(_load(lanes.last_miss, k))
    share = max(lanes.step_share[k] * (ABRUPT_SHRINK if slow else 1.0), ABRUPT_LEAST)
    share = 1.0 if lanes.evaluations[k] == 0 else share
    lanes.step_share[k] = share
    return share if lanes.abrupt[k] > 0 else HALF_STEP


@inlined
def _step(lanes: Lanes, k: int) -> None:
    """Settle the day if the choice is a best response to itself, or else move the choice."""
    choice = _load(lanes.choice, k)
    best = _load(lanes.best, k)
    miss = _add(best, -1.0, choice)
    tolerance = lanes.tolerance[k]
    # NaN counts as within the tolerance here. It then shows in the residual of the gaps, which ends the search.
    outside = (
        (abs(miss[0]) > tolerance * best[0])
        | (abs(miss[1]) > tolerance * best[1])
        | (abs(miss[2]) > tolerance * best[2])
        | (abs(miss[3]) > tolerance * best[3])
    )
    evaluations = lanes.evaluations[k] + 1
    settled = (not outside) | (evaluations >= MOST_EVALUATIONS)

    newton = miss[0] / (1 - lanes.work_slope[HOME, k]), miss[1], miss[2] / (1 - lanes.work_slope[FOREIGN, k]), miss[3]
    step = _either(_largest(miss) < SHORT_STEP, newton, _add((0.0, 0.0, 0.0, 0.0), _step_share(lanes, k, miss), miss))
    overshot = _dot(miss, _load(lanes.last_miss, k)) < 0
    damping = min(lanes.damping[k] * (0.5 if overshot else 1.1), 1.0) if evaluations > PATIENCE else 1.0
    _store(lanes.choice, k, _within_bounds(lanes, k, _add(choice, damping, step), choice))
    _store(lanes.evaluated, k, choice)
    _store(lanes.last_miss, k, miss)

    drift = _add(_add(choice, 1.0, step), -1.0, _load(lanes.remembered, k))
    drift = _either(_largest(drift) < LARGEST_DRIFT, drift, (0.0, 0.0, 0.0, 0.0))
    _store(lanes.drift, k, _either(settled, drift, _load(lanes.drift, k)))
    lanes.damping[k] = damping
    lanes.evaluations[k] = 0.0 if settled else evaluations
    lanes.unsettled_days[k] += 1.0 if settled & outside else 0.0


@inlined
def _advance(lanes: Lanes, i: int, k: int) -> None:
    today = lanes.state[i, 0, k], lanes.state[i, 1, k], lanes.state[i, 2, k], lanes.state[i, 3, k]
    tomorrow = next_state(
        today,
        lanes.infection[i, k],
        lanes.background[k],
        lanes.recovery[k],
        lanes.death[k],
        lanes.share_incubating[k],
        lanes.onset[k],
    )
    state = _either(lanes.evaluations[k] == 0, tomorrow, today)
    lanes.state[i, 0, k], lanes.state[i, 1, k], lanes.state[i, 2, k], lanes.state[i, 3, k] = state


@compiled
def evaluate(lanes: Lanes, width: int, any_policy: bool, any_private_home: bool) -> None:
    """Evaluate a guess in the first `width` lanes. One that settles has no `evaluations` and holds tomorrow's state.

    Several short loops let the processor overlap lanes, which one long chain of divisions would not.
    """
    width = min(width, LANES)  # This tells the compiler that fields cannot overlap
    for k in range(width if any_policy else 0):
        _set_policy(lanes, k)
    for k in range(width):
        _prepare_choice(lanes, k)
    for k in range(width):
        meet(lanes, HOME, k)
        meet(lanes, FOREIGN, k)
    for k in range(width):
        lanes.hazard[HOME, k] = lanes.isolated_hazard[HOME, k] = hazard(lanes, lanes.exposure[HOME, k], k)
        lanes.hazard[FOREIGN, k] = lanes.isolated_hazard[FOREIGN, k] = hazard(lanes, lanes.exposure[FOREIGN, k], k)
    if any_private_home:
        for i in range(2):
            for k in range(width):
                isolated = hazard(lanes, private_exposure(lanes, i, k), k)
                public = lanes.hazard[i, k]
                lanes.isolated_hazard[i, k] = isolated if lanes.private_home[k] else public
    for k in range(width):
        assess_risks(lanes, HOME, k)
        assess_risks(lanes, FOREIGN, k)
    for k in range(width):
        respond(lanes, HOME, k)
        respond(lanes, FOREIGN, k)
    for k in range(width):
        _step(lanes, k)
        _advance(lanes, HOME, k)
        _advance(lanes, FOREIGN, k)
