"""The search for an equilibrium path: what happens to an economy between one pass over its days and the next.

A round goes forward under a guess of the value gaps US − UI, and then backward to the gaps that result. Early rounds
select each day's equilibrium by the rule in `days.py`. Once the path is close, rounds only follow the branch that each
day was on, which is cheaper and cannot cycle between branches. A last selecting round then checks that the rule gives
this answer. If that check keeps failing, the rule has no fixed point here, and the followed equilibrium stands with a
remark.
"""

import math
from typing import Any

from explorer.models.travel.equations import normal_travel
from explorer.models.travel.lanes import (
    CAP,
    CUTS_ACTIVE,
    INFECTION,
    INFECTIOUS,
    SUSCEPTIBLE,
    TRAVEL,
    WORK,
    Economy,
    Lanes,
    Workspace,
)
from explorer.models.travel.outcomes import fill_outcomes, fill_states
from explorer.models.travel.values import fill_values
from explorer.numerics.anderson import Memory, mix
from explorer.numerics.compilation import compiled
from explorer.numerics.elementary import larger_size
from sweeps.core.types import Floats

# Outcomes then have about five correct digits, which is two more than the paper prints.
TOLERANCE = 1e-6
# An economy takes about ten rounds. These two limits only end a search that cycles.
MOST_ROUNDS = 300
MOST_CHECKS = 3
# Equilibria of a day lie tenths of the day apart, so steps that come this close to one would end at it.
SELECTING_REACH = 0.05
# Rounds stop selecting when the gaps are within 1%, or after so many that the selection is probably cycling.
FOLLOW_BELOW = 1e-2
SELECTING_ROUNDS = 15
# Anderson mixing assumes a linear map, so it waits until the gaps are within 5%.
MIX_BELOW = 0.05
# Days are solved this much more exactly than the gaps are known, so that their error does not mislead the mixing.
DAY_TOLERANCE_RATIO = 0.002
# A round cuts the residual by a factor of about ten, and seldom by more than 25.
LAST_ROUND_BELOW = 25 * TOLERANCE
# The search has stalled if this many rounds do not cut the residual to 0.7 of its lowest. The damping then halves,
# and starts again from 1 after an eighth.
PATIENCE = 6
# The day on which cuts start can flip for ever between two neighbours. Once an economy stalls, a day whose infectious
# share is this close to a threshold, in proportion, stays on the side that it was on.
THRESHOLD_SLACK = 1e-3


@compiled
def _has_unique_days(economy: Economy) -> bool:
    return not (economy.chooses_travel or economy.private_home)


@compiled
def start_economy(space: Workspace, k: int, row: int, constants: Floats, economy: Economy, guide: Floats) -> None:
    """Put an economy in lane k. The first guess is that nobody fears infection, except under the abrupt rule.

    A `guide` that is not empty holds the work and the risk of infection in a similar economy. An economy whose days
    have one equilibrium each starts from those. Only its peaks are then exact, since it ends when the epidemic is over.
    """
    lanes: Lanes = space.lanes[0]
    for index in range(len(space.lane_rows)):
        space.lane_rows[index, k] = constants[index] if index < len(constants) else 0.0
    for i in range(2):
        lanes.cap[i, k] = math.inf
        lanes.cuts_active[i, k] = 1.0
        travel = normal_travel(lanes.travel_share[k], lanes.time[i, k], math.inf)
        for day in range(int(lanes.horizon[k]) + 1):
            space.record[k, WORK, day, i] = lanes.time[i, k] - travel
            space.record[k, TRAVEL, day, i] = travel
            space.record[k, INFECTION, day, i] = space.gap[k, day, i] = 0.0
            space.record[k, CAP, day, i] = math.inf
            space.record[k, CUTS_ACTIVE, day, i] = 1.0
    is_guided = len(guide) > 0 and _has_unique_days(economy)
    for i in range(2 * is_guided):
        normal_work = space.record[k, WORK, 0, i]
        scale = normal_work / guide[0, 0, i]  # Life is all but normal on the first day.
        for day in range(int(economy.horizon)):
            space.record[k, WORK, day, i] = min(scale * guide[0, day, i], normal_work)
            space.record[k, INFECTION, day, i] = guide[1, day, i]
    if economy.abrupt or _has_unique_days(economy):
        # Without a guide these are the gaps of a world without infection, which is the better start where any will do.
        fill_values(economy, space.record[k], space.utility, space.values, int(economy.horizon) * is_guided)
        for day in range(int(economy.horizon)):
            for i in range(2):
                space.gap[k, day, i] = space.values[SUSCEPTIBLE, day, i] - space.values[INFECTIOUS, day, i]
    lanes.tolerance[k] = DAY_TOLERANCE_RATIO if _has_unique_days(economy) else TOLERANCE / 2
    lanes.reach[k] = math.inf if _has_unique_days(economy) else SELECTING_REACH
    progress: Any = space.progress[k]
    progress.row = row
    progress.rounds = 0
    progress.mixed = 0
    progress.checks = 0
    progress.stalled = 0
    progress.residual = math.inf
    progress.best_residual = math.inf
    progress.damping = 1.0
    progress.quiet_share = DAY_TOLERANCE_RATIO
    progress.peaks_only = is_guided


@compiled
def _gap_residual(gap: Floats, values: Floats, new_gap: Floats, weight: Floats) -> float:
    """Return the largest of |new gap − gap| / (1 + |new gap|) over days and regions; NaN if any is."""
    susceptible = values[SUSCEPTIBLE].ravel()
    infectious = values[INFECTIOUS].ravel()
    for index in range(len(gap)):
        new_gap[index] = susceptible[index] - infectious[index]
        weight[index] = 1 / (1 + abs(new_gap[index]))
    largest = 0.0
    for index in range(len(gap)):
        largest = larger_size(largest, (new_gap[index] - gap[index]) * weight[index])
    return largest


@compiled
def _plan_next_round(lanes: Lanes, k: int, progress: Any, residual: float, unique_days: bool) -> None:
    if residual < 0.7 * progress.best_residual:
        progress.best_residual = residual
        progress.stalled = 0
    else:
        progress.stalled += 1
    stalled = progress.stalled >= PATIENCE
    if stalled:
        progress.best_residual = residual
        progress.stalled = 0
        progress.damping = progress.damping / 2 if progress.damping > 0.2 else 1.0
    if stalled or progress.checks > 0:
        lanes.threshold_slack[k] = THRESHOLD_SLACK
    if stalled or residual > MIX_BELOW or residual > 2 * progress.residual:
        progress.mixed = 0
    if unique_days or residual < FOLLOW_BELOW or progress.rounds >= SELECTING_ROUNDS or progress.checks > 0:
        lanes.reach[k] = math.inf
    lanes.tolerance[k] = max(DAY_TOLERANCE_RATIO * min(residual, 1.0), TOLERANCE / 2)
    # A round that may be the last one skips no days, unless only the peaks are wanted.
    may_be_last = residual < LAST_ROUND_BELOW and not progress.peaks_only
    progress.quiet_share = 0.0 if may_be_last else lanes.tolerance[k]


@compiled
def finish_round(space: Workspace, k: int, economy: Economy, solution: Any, columns: Any, paths: Floats) -> bool:
    """Judge the round that lane k has just walked, and say whether its economy is finished."""
    lanes: Lanes = space.lanes[0]
    progress: Any = space.progress[k]
    record = space.record[k]
    gap = space.gap[k].ravel()[: 2 * int(economy.horizon)]
    fill_values(economy, record, space.utility, space.values, progress.day)
    gap_residual = _gap_residual(gap, space.values, space.new_gap, space.weight)
    is_whole = progress.day >= economy.horizon or progress.peaks_only
    residual = max(gap_residual, 1.0 if lanes.unsettled_days[k] or not is_whole else lanes.tolerance[k])
    progress.rounds += 1
    solution.rounds = progress.rounds

    unique_days = _has_unique_days(economy)
    selected = unique_days or lanes.reach[k] == SELECTING_REACH
    on_threshold = lanes.slack_used[k] > 0
    solved = gap_residual < TOLERANCE and residual < TOLERANCE
    given_up = progress.rounds >= MOST_ROUNDS or not gap_residual < math.inf
    if solved or (given_up and not solution.residual < TOLERANCE):
        fill_states(economy, record, space.states)
        fill_outcomes(economy, record, space.states, space.utility, space.values, solution)
        solution.residual = residual if gap_residual < math.inf else math.inf
        solution.selected = selected
        solution.on_threshold = on_threshold
        _keep_paths(space.states, space.values, record, columns, paths)
    if given_up or (solved and ((selected and not on_threshold) or progress.checks >= MOST_CHECKS)):
        return True

    if solved:
        progress.checks += 1
        progress.mixed = 0
        progress.stalled = 0
        progress.best_residual = math.inf
        lanes.reach[k] = SELECTING_REACH
        lanes.threshold_slack[k] = 0.0
    else:
        _plan_next_round(lanes, k, progress, gap_residual, unique_days)
        memory = Memory(space.history[k], space.products[k])
        progress.mixed = mix(gap, space.new_gap, space.weight, memory, progress.mixed, progress.damping, False)
    progress.residual = gap_residual
    return False


@compiled
def _keep_paths(states: Floats, values: Floats, record: Floats, columns: Any, paths: Floats) -> None:
    """Copy some columns into `paths`. They are numbered through the states, the values and the record in turn."""
    for place in range(len(columns)):
        column = columns[place]
        if column < len(states):
            source = states[column]
        elif column < len(states) + len(values):
            source = values[column - len(states)]
        else:
            source = record[column - len(states) - len(values)]
        for day in range(paths.shape[1]):
            for i in range(2):
                paths[place, day, i] = source[day, i]
