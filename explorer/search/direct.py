"""The direct search, which fits no surrogate and so suits a quick function.

Objectives here have several peaks, cliffs, and optima on the boundary. So the search starts with a design that puts
points on the faces of the box. It then alternates a local descent with Optuna's TPE over the whole box. Its sequence
of points is fixed by the seed and the answers.
"""

import heapq
from collections.abc import Sequence

import numpy as np
import optuna

from explorer.search.budget import Budget, Rank
from explorer.search.descent import descend, polish
from explorer.search.dominance import non_dominated
from explorer.search.journal import distributions
from explorer.search.task import Point, Trial
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.core.types import Floats

_BASIN_RADIUS = 0.25  # A descent from this near to an earlier one would end at the same place.
_CELLS = 16  # TPE sees one trial per cell, with this many cells along each variable.
_SMALLEST_ROUND = 4
# Each round looks at all earlier trials, and TPE's cost grows with what it is shown. So a long search makes its
# rounds a share of the trials so far and shows TPE fewer, which keeps the time per trial level.
_ROUND_SHARE = 20
_MOST_SHOWN = 500
_MOST_SHOWN_WHEN_LONG = 100


class DirectSearch:
    """Without `growing_rounds`, it gives the sequence of the searches that are stored in format version 1."""

    def __init__(self, budget: Budget, seed: int, growing_rounds: bool = True) -> None:
        self._budget = budget
        self._task = budget.task
        self._generator = np.random.default_rng(seed)
        self._growing_rounds = growing_rounds
        # New descents start from the trials of the space-filling designs. This heap has the best one first.
        self._starts: list[tuple[Rank, int, Trial]] = []
        self._starts_added = 0

    def find_optimum(self, first: Sequence[Point], explore: bool = True) -> None:
        """Spend the budget. `first` are tried first. Without `explore` they take the place of the starting design."""
        budget, size = self._budget, self._task.size
        for_last_polish = min(budget.size // 5, 10 * size + 10) if self._task.ranges else 0
        with quiet_optuna():
            with budget.phase(budget.size - for_last_polish):
                self._start(first, explore)
                self._descend_and_explore()
            with budget.phase(budget.size):
                polish(budget, budget.leader(), for_last_polish)
                while self._explore(_SMALLEST_ROUND):
                    pass

    def find_front(self, first: Sequence[Point]) -> None:
        """Find the two or three ends of a Pareto front with a third of the budget, and then fill it in."""
        budget, objectives = self._budget, len(self._task.signs)
        with quiet_optuna():
            for objective in range(objectives):
                budget.rank_by(objective)
                with budget.phase(budget.size * (objective + 1) // (3 * objectives)):
                    self._start(first, explore=objective == 0)
                    descend(budget, budget.leader())
            with budget.phase(budget.size):
                front: list[Trial] = []
                compared = 0
                while True:
                    explored = self._explore(2 * _SMALLEST_ROUND)
                    front = non_dominated(self._task, front + budget.reached[compared:])
                    compared = len(budget.reached)
                    if not explored + self._fill_front(front):
                        break

    def _start(self, first: Sequence[Point], explore: bool) -> None:
        task = self._task
        points = [point for point in (*first, *task.landmarks) if task.allows(point)]
        if task.point_count <= self._budget.size:
            points += task.every_point()
        elif explore:
            points += map(task.point_at, task.design(2 * task.size + 4, self._generator))
        trials = self._budget.try_points(points)
        self._budget.scale_constraints(trials)
        self._add_starts(trials)

    def _descend_and_explore(self) -> None:
        budget, size = self._budget, self._task.size
        visited: list[Floats] = []
        polished: Trial | None = None
        while True:
            before = len(budget.reached)
            if start := self._next_start(visited, polished):
                visited.append(budget.unit(start))
                end = descend(budget, start)
                if end is budget.leader():
                    end = polished = polish(budget, end, 6 * size + 6)
                visited.append(budget.unit(end))
            self._explore(2 * size + 6)
            if len(budget.reached) == before:
                return

    def _add_starts(self, trials: Sequence[Trial]) -> None:
        for trial in filter(self._task.solved, trials):
            heapq.heappush(self._starts, (self._budget.rank(trial), self._starts_added, trial))
            self._starts_added += 1

    def _next_start(self, visited: list[Floats], polished: Trial | None) -> Trial | None:
        """Return the best trial if it is new, or else the best start that is away from every basin so far."""
        if not self._budget.reached or not self._task.solved(best := self._budget.leader()):
            return None
        if best is not polished:
            return best
        basins = np.array(visited)
        while self._starts:
            trial = heapq.heappop(self._starts)[-1]
            if np.abs(basins - self._budget.unit(trial)).max(axis=1).min() > _BASIN_RADIUS:
                return trial
        return None

    def _round_size(self, least: int) -> int:
        return max(least, len(self._budget.reached) // _ROUND_SHARE) if self._growing_rounds else least

    def _explore(self, least: int) -> int:
        """Try points from TPE and from a design, and return how many were new."""
        budget, task = self._budget, self._task
        before = len(budget.reached)
        count = self._round_size(least)
        is_long = count > max(least, 2 * task.size + 6)
        asked = self._ask_tpe(count - count // 3, _MOST_SHOWN_WHEN_LONG if is_long else _MOST_SHOWN)
        design = task.design(max(count // 3, 1), self._generator)
        self._add_starts(budget.try_points([*asked, *map(task.point_at, design)])[len(asked) :])
        if len(budget.reached) == before:  # Few choices are left, and TPE keeps to its favourites.
            budget.try_units(self._generator.random((count, task.size)))
        return len(budget.reached) - before

    def _ask_tpe(self, count: int, most_shown: int) -> list[Point]:
        """Failures are shown to TPE as worse than any success."""
        budget, task = self._budget, self._task
        # A descent leaves a dense cloud, which would pass for evidence that nowhere else is worth a look.
        worst_first = sorted(budget.reached, key=budget.rank, reverse=True)
        cells = {np.rint(_CELLS * budget.unit(trial)).astype(int).tobytes(): trial for trial in worst_first}
        shown = list(cells.values())[-most_shown:]
        solved = [task.costs(trial.outcomes) for trial in shown if task.solved(trial)]
        penalty = np.max(solved, axis=0) + np.ptp(solved, axis=0) + 1 if solved else np.ones(len(task.signs))
        sampler = optuna.samplers.TPESampler(n_startup_trials=4, seed=int(self._generator.integers(2**32)))
        study = optuna.create_study(directions=["minimize"] * len(task.signs), sampler=sampler)
        space = distributions(task)
        for trial in shown:
            study.add_trial(
                optuna.trial.create_trial(
                    params=trial.point,
                    distributions=space,
                    values=list(task.costs(trial.outcomes) if task.solved(trial) else penalty),
                    constraints={"violation": min(budget.rank(trial)[0], 1e300)},
                )
            )
        asked = [study.ask(space).params for _ in range(count)]
        return [{name: each[name] for name in space} for each in asked]

    def _fill_front(self, front: list[Trial]) -> int:
        """Try points between and around neighbours on the front, most often where it has the widest gaps."""
        if len(front) < 2:
            return 0
        budget, generator = self._budget, self._generator
        before = len(budget.reached)
        costs = np.array([self._task.costs(trial.outcomes) for trial in front])
        costs = (costs - costs.min(axis=0)) / np.maximum(np.ptp(costs, axis=0), 1e-300)
        order = np.argsort(costs[:, generator.integers(costs.shape[1])])
        gaps = np.linalg.norm(np.diff(costs[order], axis=0), axis=1) + 1e-12
        units = np.array([budget.unit(front[index]) for index in order])
        pairs = generator.choice(len(gaps), 2 * self._round_size(2 * _SMALLEST_ROUND), p=gaps / gaps.sum())
        between = units[pairs] + generator.random((len(pairs), 1)) * (units[pairs + 1] - units[pairs])
        moved = generator.random(between.shape) < 0.5 / self._task.size
        budget.try_units(between + moved * generator.normal(0, 0.1, between.shape))
        return len(budget.reached) - before
