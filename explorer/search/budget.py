"""The trials of one search, and how many more it may solve. Every phase of a search spends from one budget."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from explorer.search.task import Point, Task, Trial, TryPoints, key_of
from sweeps.core.types import Floats

#: How far the constraints are violated, and then the cost. Lower is better.
Rank = tuple[float, float]


class _SpentError(Exception):
    pass


class Budget:
    """A stored search resumes by running its phases again. They then reach its `stored` trials without a solve."""

    def __init__(self, task: Task, solve: TryPoints, size: int, stored: Iterable[Trial] = ()) -> None:
        self.task = task
        self.size = size
        #: The trials that the phases have reached, in their order.
        self.reached: list[Trial] = []
        #: The typical size of each constraint's excess, so that constraints in different units can be added.
        self.scales: dict[str, float] = {}
        self._solve = solve
        self._limit = size
        self._objective = 0
        self._answers = {key_of(trial.point): trial for trial in stored}
        self._reached_keys: set[tuple[object, ...]] = set()
        # The budget keeps every trial alive, so its `id` stays its own.
        self._ranks: dict[int, Rank] = {}
        self._units: dict[int, Floats] = {}
        self._leader: Trial | None = None
        self._compared = 0

    @property
    def trials(self) -> list[Trial]:
        """Every trial, stored or new."""
        return list(self._answers.values())

    def best(self) -> Trial:
        """Return the best feasible trial or, if there is none, the nearest to feasible."""
        return min(self.trials, key=self.rank)

    def leader(self) -> Trial:
        """Return the best of the trials that have been reached."""
        contenders = [self._leader] if self._leader else []
        self._leader = min(contenders + self.reached[self._compared :], key=self.rank)
        self._compared = len(self.reached)
        return self._leader

    @contextmanager
    def phase(self, limit: int) -> Iterator[None]:
        """Leave the block as soon as it asks for more than `limit` trials, counted from the start of the search."""
        self._limit = limit
        with suppress(_SpentError):
            yield

    def try_points(self, points: Sequence[Point]) -> list[Trial]:
        """Return the trials of these points. Only new ones are solved and charged."""
        points = list(map(self.task.with_totals, points))
        keys = list(map(key_of, points))
        wanted = {key: point for key, point in zip(keys, points, strict=True) if key not in self._reached_keys}
        allowed = list(wanted)[: max(self._limit - len(self.reached), 0)]
        new = [key for key in allowed if key not in self._answers][: max(self.size - len(self._answers), 0)]
        if new:
            self._answers.update(zip(new, self._solve([wanted[key] for key in new]), strict=True))
        answered = [key for key in allowed if key in self._answers]
        self._reached_keys.update(answered)
        self.reached += [self._answers[key] for key in answered]
        if len(answered) < len(wanted):
            raise _SpentError
        return [self._answers[key] for key in keys]

    def try_units(self, units: Iterable[Floats]) -> list[Trial]:
        return self.try_points([self.task.point_at(unit) for unit in units])

    def reach_stored(self, count: int) -> None:
        """Reach the first stored trials at once, for a phase that needs no replay."""
        self._reached_keys = set(list(self._answers)[:count])
        self.reached = self.trials[:count]
        self._forget_ranks()

    def unit(self, trial: Trial) -> Floats:
        if id(trial) not in self._units:
            self._units[id(trial)] = self.task.unit_of(trial.point)
        return self._units[id(trial)].copy()

    def rank(self, trial: Trial) -> Rank:
        if id(trial) not in self._ranks:
            rank = math.inf, math.inf
            if self.task.solved(trial):
                excesses = self.task.excesses(trial.outcomes).items()
                violation = sum(max(excess, 0) / self.scales.get(name, 1) for name, excess in excesses)
                rank = violation, float(self.task.costs(trial.outcomes)[self._objective])
            self._ranks[id(trial)] = rank
        return self._ranks[id(trial)]

    def rank_by(self, objective: int) -> None:
        self._objective = objective
        self._forget_ranks()

    def scale_constraints(self, trials: Sequence[Trial]) -> None:
        """Take the typical size of each constraint's excess from these trials."""
        excesses = [self.task.excesses(trial.outcomes) for trial in trials if self.task.solved(trial)]
        if excesses:
            self.scales = {name: float(np.mean([abs(each[name]) for each in excesses])) or 1.0 for name in excesses[0]}
            self._forget_ranks()

    def _forget_ranks(self) -> None:
        self._ranks.clear()
        self._leader = None
        self._compared = 0
