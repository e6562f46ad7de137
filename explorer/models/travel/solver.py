"""Feeding a batch of economies through the lanes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import int64, uint64
from numpy.typing import NDArray

from explorer.models.travel.days import evaluate
from explorer.models.travel.equations import normal_travel
from explorer.models.travel.lanes import (
    CAP,
    CUTS_ACTIVE,
    EFFECTIVE,
    EXPOSED,
    INFECTION,
    INFECTIOUS,
    LANES,
    RECOVERED,
    SUSCEPTIBLE,
    TRAVEL,
    WORK,
    Lanes,
    Workspace,
    allocate,
)
from explorer.models.travel.outcomes import SOLUTION
from explorer.models.travel.rounds import finish_round, start_economy
from explorer.numerics.compilation import announcing, cached, inlined, lean
from explorer.numerics.memory import prefetch
from sweeps.core.types import Floats

VECTOR = 8  # The widest vector instructions hold this many numbers.
DAYS_AHEAD = 5  # A cache line holds four days, so this fetches the next one.
# The cost of an infection times the infectious share must be below this before days are skipped. Choices are then
# normal, and a falling epidemic does not return when people relax.
QUIET_COST = 0.01
# The states, the values and the daily record, in the order of `lanes.py`.
PATH_COLUMNS = (
    *("susceptible", "infectious", "recovered", "exposed"),
    *("value_susceptible", "value_infectious", "value_recovered"),
    *("work", "travel", "infection_risk", "travel_cap", "cuts_active", "travel_effective"),
)


@inlined
def _fetch_ahead(record: Floats, k: int, column: int, day: int) -> None:
    """The lanes walk through a hundred arrays at once, more than the processor can follow unaided."""
    start = int64(record.ctypes.data) + int64(k) * record.strides[0] + column * record.strides[1]
    prefetch(start + (day + DAYS_AHEAD) * record.strides[2])


@inlined
def _load_day(lanes: Lanes, k: int, record: Floats, gap: Floats, day: int, any_policy: bool) -> None:
    today = uint64(day)  # This saves a test for a negative index in each look-up.
    tomorrow = uint64(day + 1)
    for i in range(2):
        lanes.next_gap[i, k] = gap[k, tomorrow, i]
        lanes.remembered[i, WORK, k] = record[k, WORK, today, i]
        lanes.remembered[i, TRAVEL, k] = record[k, TRAVEL, today, i]
    prefetch(int64(gap.ctypes.data) + int64(k) * gap.strides[0] + (day + DAYS_AHEAD) * gap.strides[1])
    _fetch_ahead(record, k, WORK, day)
    _fetch_ahead(record, k, TRAVEL, day)
    _fetch_ahead(record, k, INFECTION, day)
    _fetch_ahead(record, k, EFFECTIVE, day)
    if any_policy:
        for i in range(2):
            lanes.remembered_active[i, k] = record[k, CUTS_ACTIVE, today, i]
        _fetch_ahead(record, k, CAP, day)
        _fetch_ahead(record, k, CUTS_ACTIVE, day)


@inlined
def _record_day(lanes: Lanes, k: int, record: Floats, day: int, any_policy: bool) -> None:
    today = uint64(day)
    for i in range(2):
        record[k, WORK, today, i] = lanes.evaluated[i, WORK, k]
        record[k, TRAVEL, today, i] = lanes.evaluated[i, TRAVEL, k]
        record[k, INFECTION, today, i] = lanes.infection[i, k]
        record[k, EFFECTIVE, today, i] = lanes.effective[i, k]
    if any_policy:
        for i in range(2):
            record[k, CAP, today, i] = lanes.cap[i, k]
            record[k, CUTS_ACTIVE, today, i] = lanes.cuts_active[i, k]


@inlined
def _start_round(lanes: Lanes, k: int, record: Floats, gap: Floats) -> None:
    lanes.unsettled_days[k] = lanes.slack_used[k] = 0.0
    for i in range(2):
        lanes.state[i, SUSCEPTIBLE, k] = 1 - lanes.seed[i, k]
        lanes.state[i, INFECTIOUS, k] = lanes.seed[i, k]
        lanes.state[i, RECOVERED, k] = lanes.state[i, EXPOSED, k] = 0.0
        lanes.drift[i, WORK, k] = lanes.drift[i, TRAVEL, k] = 0.0
        lanes.choice[i, TRAVEL, k] = lanes.travel_share[k] * lanes.time[i, k]
        lanes.choice[i, WORK, k] = lanes.time[i, k] - lanes.choice[i, TRAVEL, k]
    _load_day(lanes, k, record, gap, 0, True)


@inlined
def _is_over(lanes: Lanes, k: int, quiet_share: float) -> bool:
    """Say whether the epidemic is falling in both regions, and too small to matter for this round's gaps."""
    over = True
    for i in range(2):
        infectious = lanes.state[i, INFECTIOUS, k]
        cases = lanes.infection[i, k] * lanes.state[i, SUSCEPTIBLE, k]
        over &= infectious * abs(lanes.next_gap[i, k]) < QUIET_COST
        over &= infectious + lanes.state[i, EXPOSED, k] < QUIET_COST * quiet_share
        over &= cases < (lanes.recovery[k] + lanes.death[k]) * infectious
    return over


@inlined
def _skip_days(lanes: Lanes, k: int, record: Floats, first_day: int, any_policy: bool) -> None:
    """Record normal life without infection from this day on."""
    for i in range(2):
        travel = normal_travel(lanes.travel_share[k], lanes.time[i, k], lanes.cap[i, k])
        rest = (lanes.time[i, k] - travel, travel, 0.0, lanes.cap[i, k], lanes.cuts_active[i, k])
        for column in range((CUTS_ACTIVE if any_policy else INFECTION) + 1):
            for day in range(first_day, int(lanes.horizon[k])):
                record[k, column, uint64(day), i] = rest[column]


@lean
def _next_days(
    lanes: Lanes, progress: Any, record: Floats, gap: Floats, settled: Any, count: int, any_policy: bool
) -> int:
    """Move the first `count` settled lanes to their next day. List and count those whose round has ended."""
    ended = 0
    for place in range(count):
        k = settled[place]
        lane = progress[k]
        _record_day(lanes, k, record, lane.day, any_policy)
        lane.day += 1
        # The test for the end of the epidemic costs time, so it is made on every sixteenth day only.
        if lane.day >= lanes.horizon[k] or (lane.day & 15 == 0 and _is_over(lanes, k, lane.quiet_share)):
            settled[ended] = k
            ended += 1
        else:
            _load_day(lanes, k, record, gap, lane.day, any_policy)
    return ended


@cached
def _solve_batch(
    economies: Any,
    constants: Floats,
    guides: Floats,
    any_policy: bool,
    any_private_home: bool,
    space: Workspace,
    solutions: Any,
    columns: Any,
    paths: Floats,
) -> None:
    lanes: Lanes = space.lanes[0]
    progress: Any = space.progress
    record = space.record
    gap = space.gap
    width = started = min(LANES, len(economies))
    for k in range(width):
        start_economy(space, k, k, constants[k], economies[k], guides[k])
        _start_round(lanes, k, record, gap)
    settled = np.empty(LANES, np.uint64)
    while width:
        evaluate(lanes, width if width < 3 else -(-width // VECTOR) * VECTOR, any_policy, any_private_home)
        # The processor cannot guess which lanes have settled their day, so they are listed without a branch.
        count = 0
        for k in range(width):
            settled[count] = k
            count += (lanes.evaluations[k] == 0) & (progress[k].row >= 0)
        ended = _next_days(lanes, progress, record, gap, settled, count, any_policy)
        for place in range(ended):
            k = int64(settled[place])
            lane = progress[k]
            _skip_days(lanes, k, record, lane.day, any_policy)
            if finish_round(space, k, economies[lane.row], solutions[lane.row], columns, paths[lane.row]):
                lane.row = -1
                # An idle epidemic would decay into denormal numbers, which are slow.
                lanes.seed[0, k] = lanes.seed[1, k] = 0.0
                if started < len(economies):
                    start_economy(space, k, started, constants[started], economies[started], guides[started])
                    started += 1
            lane.day = 0
            _start_round(lanes, k, record, gap)
        while width and progress[width - 1].row < 0:
            width -= 1


def solve(
    economies: NDArray[np.void], columns: Sequence[str] = (), guides: Floats | None = None
) -> tuple[NDArray[np.void], Floats]:
    """Return a `SOLUTION` for each economy, and these of its `PATH_COLUMNS` as [economy, column, day, region].

    `guides` are the paths "work" and "infection_risk" of similar economies. `start_economy` says what they do.
    """
    guides = np.zeros((len(economies), 0, 0, 2)) if guides is None else guides
    horizon = int(economies["horizon"].max(initial=1))
    solutions = np.full(len(economies), np.nan, SOLUTION)
    paths = np.zeros((len(economies), len(columns), horizon + 1, 2))
    places = np.array([PATH_COLUMNS.index(name) for name in columns], dtype=np.int64)
    constants = economies.view(np.float64).reshape(len(economies), economies.itemsize // 8)
    any_policy = any(economies[name].any() for name in ("outbound_cut", "inbound_cut", "threshold"))
    any_private_home = bool(economies["private_home"].any())
    with announcing("travel"):
        _solve_batch(
            economies, constants, guides, any_policy, any_private_home, allocate(horizon), solutions, places, paths
        )
    return solutions, paths
