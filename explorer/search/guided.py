"""The guided search, which spends time on Gaussian processes to save solves of a slow function.

Each batch follows from the seed and the trials before it, so a stored search resumes without a replay.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special
from threadpoolctl import ThreadpoolController

from explorer.search.budget import Budget
from explorer.search.process import Kernel, Process, fit_kernel, log_expected_improvement
from explorer.search.task import Point, Trial, key_of, level_count
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Choice

#: A process costs the cube of its trials, so it sees no more than this.
MOST_FITTED = 120
_CANDIDATES = 128  # This many are scored at once.
# The best candidates are moved by these shares of the box in turn.
_RADII = (0.2, 0.07, 0.02, 0.005)
_SMOOTH = 0.15  # A step that moves every variable is alike over this share of a schedule.
_SEEN = 0.05  # A process sees a schedule as its means over this share of it.
_KEPT = 6  # This many candidates go on from one radius to the next.
_NEAR_PER_VARIABLE = 4  # These are enough to see a valley's direction, and few enough to leave distant cliffs out.


class GuidedSearch(ABC):
    """The batches of a guided search. A subclass proposes their points."""

    def __init__(self, budget: Budget, seed: int, batch: Callable[[], int]) -> None:
        self.budget = budget
        self.task = budget.task
        self.generator = np.random.default_rng(seed)
        self._seed = seed
        self._batch = batch
        # The matrices are small, so more threads would only wait for each other.
        self._libraries = ThreadpoolController()
        domains = list(self.task.domains.values())
        self._levels = np.array(list(map(level_count, domains)))
        self._choices = {index: each for index, each in enumerate(domains) if isinstance(each, Choice)}

    @abstractmethod
    def propose(self, trials: Sequence[Trial], count: int) -> list[Floats]:
        """Return places in the unit cube that are worth a solve, given these trials."""

    def run(self, first: Sequence[Point], limit: int) -> None:
        """Spend up to `limit` trials. `first` are tried first."""
        budget = self.budget
        task = self.task
        start = [point for point in (*first, *task.landmarks) if task.allows(point)]
        if task.point_count <= budget.size:
            start += task.every_point()
        else:
            count = task.size + 2
            count += -(len(start) + count) % self._batch()
            start += map(task.point_at, task.design(count, self._seed))
        start_size = len(set(map(key_of, start)))
        budget.reach_stored(limit)
        with budget.phase(limit):
            budget.scale_constraints(budget.try_points(start))
            while (before := len(budget.reached)) < min(limit, task.point_count):
                batch = self._batch()
                # A batch that was cut short is proposed again from the same trials, and so finished.
                known = before - (before - start_size) % batch
                self.generator = np.random.default_rng([self._seed, known])
                if sum(map(task.solved, budget.reached[:known])) >= 2:
                    with self._libraries.limit(limits=1):
                        proposed = self.propose(budget.reached[:known], batch)
                    budget.try_units(proposed)
                while (missing := int(min(known + batch, task.point_count)) - len(budget.reached)) > 0:
                    budget.try_units(self.generator.random((missing, task.size)))

    def units(self, trials: Sequence[Trial]) -> Floats:
        return np.array([self.budget.unit(trial) for trial in trials])

    def snap(self, units: Floats) -> Floats:
        """Move places into the cube, and discrete variables to the middle of their levels."""
        units = np.clip(units, 0, 1)
        discrete = np.isfinite(self._levels)
        levels = self._levels[discrete]
        units[:, discrete] = (np.minimum(np.floor(units[:, discrete] * levels), levels - 1) + 0.5) / levels
        return self.task.with_totals_at(units)

    def features(self, units: Floats) -> Floats:
        """Return the inputs of a process. Numbers in a list keep their order, and other choices get a column each."""
        columns = [np.delete(self.task.smoothed(units.copy(), _SEEN), list(self._choices), axis=1)]
        for index, choice in self._choices.items():
            count = len(choice.values)
            chosen = (units[:, index] * count).astype(int)
            codes = (
                np.argsort(np.argsort(choice.values))[:, np.newaxis] / count if choice.numeric else np.eye(count) / 2
            )
            columns.append(codes[chosen])
        return np.hstack(columns)

    def around(self, centres: Floats, radius: Floats | float, count: int = _CANDIDATES) -> Floats:
        """Return random places near these. Half of them move only a few variables."""
        generator, size = self.generator, self.task.size
        share = np.where(generator.random((count, 1)) < 0.5, 1, 1.5 / size)
        moved = generator.random((count, size)) < share
        moved[np.arange(count), generator.integers(size, size=count)] = True
        # A step shorter than one level would never change a discrete variable.
        steps = generator.normal(size=(count, size))
        steps = np.maximum(radius, 0.5 / self._levels) * np.where(
            share == 1, self.task.smoothed(steps.copy(), _SMOOTH), steps
        )
        return centres[generator.integers(len(centres), size=count)] + moved * steps

    def maximise(
        self, score: Callable[[Floats], Floats], starts: Floats, low: Floats, high: Floats, tried: Floats
    ) -> Floats:
        """Return the place between `low` and `high` with the highest score, among those not yet tried."""
        old = {row.tobytes() for row in tried.round(10)}
        inside = low + (high - low) * (1.3 * self.generator.random((2 * _CANDIDATES, self.task.size)) - 0.15)
        new = np.vstack([inside, self.around(starts, _RADII[1] * (high - low))])
        kept, kept_scores = np.empty((0, self.task.size)), np.empty(0)
        for radius in (*_RADII, 0.0):
            new = self.snap(np.clip(new, low, high))
            scores = np.where([row.tobytes() in old for row in new.round(10)], -np.inf, score(new))
            scores = np.append(kept_scores, scores)
            order = np.argsort(-scores, kind="stable")[:_KEPT]
            kept, kept_scores = np.vstack([kept, new])[order], scores[order]
            new = self.around(kept, radius * (high - low))
        return kept[0]

    def limit_values(self, trials: Sequence[Trial]) -> list[Floats]:
        """Return for each constraint a number per trial that must be zero or less. Not failing is a constraint too."""
        solved = np.array(list(map(self.task.solved, trials)))
        excesses = [list(self.task.excesses(each.outcomes).values()) for each in trials if self.task.solved(each)]
        columns = [with_failures(np.array(column), solved) for column in zip(*excesses, strict=True)]
        return columns if solved.all() else [*columns, np.where(solved, -1.0, 1.0)]


def with_failures(values: Floats, solved: np.ndarray) -> Floats:
    """Return a value for every trial from those of the solved ones. A failure counts as the worst of them."""
    filled = np.full(len(solved), values.max())
    filled[solved] = values
    return filled


def log_chance_of_holding(limits: Sequence[Process], features: Floats) -> Floats:
    total = np.zeros(len(features))
    for limit in limits:
        mean, deviation = limit.predict_values(features)
        total += special.log_ndtr(-mean / deviation)
    return total


class GuidedOptimum(GuidedSearch):
    """Half of each batch maximises the expected improvement over the whole box, and half near the best trial.

    The second half has a process of its own, fitted to the nearest trials only. It sees detail that a cliff elsewhere
    would hide from the first.
    """

    def propose(self, trials: Sequence[Trial], count: int) -> list[Floats]:
        size = self.task.size
        ranked = sorted(trials, key=self.budget.rank)
        units = self.units(ranked)
        best = units[0]
        chosen: list[Floats] = []

        rows = np.arange(len(ranked))
        if len(rows) > MOST_FITTED:
            others = self.generator.choice(rows[MOST_FITTED // 4 :], MOST_FITTED - MOST_FITTED // 4, replace=False)
            rows = np.append(rows[: MOST_FITTED // 4], others)
        whole = np.zeros(size), np.ones(size)
        kernel = self._add([ranked[row] for row in rows], *whole, 1.0, units, chosen, count - count // 2)

        distances = np.linalg.norm((self.features(units) - self.features(units[:1])) / kernel.lengths, axis=1)
        rows = np.sort(np.argsort(distances, kind="stable")[: min(_NEAR_PER_VARIABLE * (size + 1), MOST_FITTED)])
        reach = np.abs(units[rows] - best).max(axis=0)
        reach = np.maximum(reach, max(reach.max() / 10, 1e-9))
        near = np.maximum(best - reach / 2, 0), np.minimum(best + reach / 2, 1)
        self._add([ranked[row] for row in rows], *near, min(2 * reach.max(), 1), units, chosen, count // 2)
        return chosen

    def _add(
        self,
        ranked: Sequence[Trial],
        low: Floats,
        high: Floats,
        extent: float,
        tried: Floats,
        chosen: list[Floats],
        count: int,
    ) -> Kernel:
        """Fit processes to these trials, which span `extent`, and add `count` places to those chosen."""
        units = self.units(ranked)
        inputs = self.features(units) / extent
        solved = np.array(list(map(self.task.solved, ranked)))
        costs = with_failures(np.array([self.task.cost(trial) for trial in ranked])[solved], solved)
        objective = Process(inputs, costs, fit_kernel(inputs, costs, may_warp=True))
        limits = [Process(inputs, each, fit_kernel(inputs, each, may_warp=False)) for each in self.limit_values(ranked)]
        any_feasible = self.task.feasible(ranked[0])
        to_beat = float(objective.targets[0])

        def score(places: Floats) -> Floats:
            features = self.features(places) / extent
            improvement = log_expected_improvement(*objective.predict(features), to_beat) if any_feasible else 0
            return improvement + log_chance_of_holding(limits, features)

        expected = 0
        for _ in range(count):
            for place in chosen[expected:]:
                features = self.features(place[np.newaxis]) / extent
                if log_chance_of_holding(limits, features)[0] > np.log(0.5):
                    to_beat = min(to_beat, float(objective.predict(features)[0][0]))
                for process in (objective, *limits):
                    process.expect(features[0])
            expected = len(chosen)
            chosen.append(self.maximise(score, units[:3], low, high, np.vstack([tried, *chosen])))
        return objective.kernel
