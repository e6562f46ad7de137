"""The last check of an equilibrium: does any player gain by deviating?

It shares no trial, grid or budget with the search. Its tolerance follows the payoffs near the profile, so it does not
change with the units of the payoffs, the width of the bounds, or a penalty elsewhere.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from explorer.numerics.finite_games import ROUNDING
from explorer.policy.games.game import Game
from explorer.policy.games.replies import own_part
from explorer.policy.problem import Policy, Problem
from explorer.policy.solving import Solver
from explorer.search.line import Line
from explorer.search.nearby import polish_nearby
from explorer.search.task import (
    Trial,
    TryPoints,
    boundary_design,
    holds,
    level_count,
    own_size,
    value_at,
    values_across,
)
from sweeps.inputs.ranges import Choice, Range

# The stakes are how much a payoff changes when a lever moves by a tenth of its own size, in four steps.
_REACH = 0.1
_STEPS = 4
#: A gain counts if it is this share of the stakes. At a smooth peak that is a thousandth of the lever's size away.
TOLERANCE = 1e-4
# A player who is indifferent, as in a mixed strategy, has no stakes of its own. Those of all levers then count.
_JOINT_TOLERANCE = 1e-8
_SHORTEST_STEP = 1e-5  # A shorter step would gain less than the tolerance.
_GRID = 16
_OFFSET = (math.sqrt(5) - 1) / 2  # This keeps the grid off the round numbers that the search tries.
_RIVAL_PEAKS = 2
_MOST_ENUMERATED = 1024
_SOLVES_PER_LEVER = 12


class Deviation(NamedTuple):
    best: Trial
    gain: float
    tolerance: float
    unsolved: int

    @property
    def pays(self) -> bool:
        return self.gain > self.tolerance


def find_deviations(game: Game, solver: Solver, profile: Trial, seed: int) -> list[Deviation]:
    """Return each player's best deviation, up to the first that pays."""
    together = _joint_moves(game.planner, profile.point)
    joint = [profile, *solver.try_policies(together)] if together else [profile]
    found = []
    for player in game.players.values():
        start = Trial(own_part(player, profile.point), profile.outcomes)
        solve = solver.given(profile.point).try_policies
        tried = _try_deviations(player, solve, start, seed)
        best = min(tried, key=player.cost)
        gain = player.cost(start) - player.cost(best) if player.solved(start) else math.inf
        tolerance = 0.0
        if 0 < gain < math.inf:
            tolerance = 10 * ROUNDING * abs(player.cost(start)) + _JOINT_TOLERANCE * _variation(player, joint)
            tolerance += TOLERANCE * _stakes(player, solve, start)
        found.append(Deviation(best, gain, tolerance, sum(not player.solved(trial) for trial in tried)))
        if found[-1].pays:
            break
    return found


def _try_deviations(player: Problem, solve: TryPoints, start: Trial, seed: int) -> list[Trial]:
    tried = [start]

    def record(policies: Sequence[Policy]) -> list[Trial]:
        trials = solve(policies)
        tried.extend(trials)
        return trials

    if player.point_count <= _MOST_ENUMERATED:
        record(player.every_point())
        return tried
    for name, domain in player.domains.items():
        if name not in player.ranges:
            record([start.point | {name: value} for value in _levels(domain, start.point[name])])
            continue
        line = Line(player, record, start, name)
        grid = [value_at(domain, (place + _OFFSET) / _GRID) for place in range(_GRID)]
        line.try_values(
            [*line.landmarks(between=True), *(() if player.landmarks else grid), *line.ladder(_SHORTEST_STEP)]
        )
        if line.is_on_plateau():
            line.try_values(line.every_magnitude())
        for peak in [value for value in line.local_minima() if value != line.origin][:_RIVAL_PEAKS]:
            line.close_in(peak, precision=1e-3)
    if player.size > 1:
        solves = _SOLVES_PER_LEVER * player.size
        record(list(map(player.point_at, boundary_design(player.size, solves, np.random.default_rng([seed, 1])))))
        rival = min(tried[-solves:], key=player.cost)
        for origin in (start, rival):
            polish_nearby(player, record, origin, solves)
    return tried


def _levels(domain: Range | Choice, value: int) -> list[int]:
    """Return all levels of a discrete lever or, if there are very many, some across its range and some close by."""
    if level_count(domain) <= _MOST_ENUMERATED or isinstance(domain, Choice):
        return values_across(domain, 2 * _MOST_ENUMERATED)
    near = [value + side * 2**power for power in range(int(level_count(domain)).bit_length()) for side in (-1, 1)]
    return [*values_across(domain, 4 * _GRID), *(each for each in near if holds(domain, each))]


def _steps(domain: Range, value: float, side: int) -> list[float]:
    """Return no values if the bound on this side is too close."""
    reach = _REACH * own_size(domain, value)
    values = value + side * reach * np.arange(1, _STEPS + 1) / _STEPS
    return values.tolist() if domain.low <= values[-1] <= domain.high else []


def _joint_moves(planner: Problem, profile: Policy) -> list[Policy]:
    moves = {
        name: _steps(domain, profile[name], 1) or _steps(domain, profile[name], -1)
        for name, domain in planner.ranges.items()
    }
    return [
        planner.with_totals(profile | dict(zip(moves, values, strict=True)))
        for values in zip(*moves.values(), strict=True)
    ]


def _variation(player: Problem, trials: Sequence[Trial]) -> float:
    """Return how much the cost changes over these steps. The lower median of the steps ignores a cliff among them."""
    costs = [player.cost(trial) for trial in trials if player.solved(trial)]
    return _STEPS * float(np.quantile(np.abs(np.diff(costs)), 0.5, method="lower")) if len(costs) > 2 else 0.0


def _stakes(player: Problem, solve: TryPoints, start: Trial) -> float:
    """Of each lever the gentler side counts, since the other may be a wall. A side that is flat says nothing."""
    stakes = 0.0
    for name, domain in player.ranges.items():
        sides = [values for side in (-1, 1) if (values := _steps(domain, start.point[name], side))]
        changes = [
            _variation(player, [start, *solve([player.moved(start.point, name, each) for each in side])])
            for side in sides
        ]
        stakes = max(stakes, min(filter(None, changes), default=0.0))
    return stakes
