"""The guided search for a Pareto front."""

from collections.abc import Sequence

import numpy as np

from explorer.search.dominance import front_rows
from explorer.search.guided import MOST_FITTED, GuidedSearch, log_chance_of_holding, with_failures
from explorer.search.process import Process, fit_kernel
from explorer.search.task import Trial
from sweeps.core.types import Floats

_OPTIMISM = 0.5  # A candidate is judged this many standard deviations better than predicted.
_POOL = 256  # This many candidates are bred in each generation.
_RADII = (0.2, 0.1, 0.03, 0.01)  # These are the steps of the generations, as shares of each range.
_MOST_FOR_KERNEL = 80  # Length scales need fewer trials than predictions do, and cost far more.
_MOST_COMPARED = 200  # Candidates are compared with this many trials of a larger front.


class GuidedFront(GuidedSearch):
    """It breeds candidates on one process per objective, and picks those that would push the front furthest."""

    def propose(self, trials: Sequence[Trial], count: int) -> list[Floats]:
        task, generator = self.task, self.generator
        units = self.units(trials)
        solved = np.array(list(map(task.solved, trials)))
        own_costs = np.array([task.costs(trial.outcomes) for trial in trials if task.solved(trial)])
        costs = np.column_stack([with_failures(column, solved) for column in own_costs.T])
        feasible = np.flatnonzero(list(map(task.feasible, trials)))
        front = feasible[front_rows(costs[feasible])]
        spans = np.ptp(costs[front], axis=0) if len(front) > 1 else np.ptp(costs, axis=0)
        costs = (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1)
        if len(front) > _MOST_COMPARED:
            front = front[np.linspace(0, len(front) - 1, _MOST_COMPARED).astype(int)]

        # The processes see much of the front, the latest trials, and a sample of the rest.
        preferred = [generator.permutation(front)[: MOST_FITTED // 3], np.arange(len(trials))[-MOST_FITTED // 3 :]]
        candidates = np.concatenate([*preferred, generator.permutation(len(trials))])
        rows = generator.permutation(list(dict.fromkeys(candidates.tolist()))[:MOST_FITTED])
        inputs = self.features(units[rows])

        def fit(values: Floats) -> Process:
            kernel = fit_kernel(inputs[:_MOST_FOR_KERNEL], values[rows[:_MOST_FOR_KERNEL]], may_warp=False)
            return Process(inputs, values[rows], kernel)

        objectives = list(map(fit, costs.T))
        limits = list(map(fit, self.limit_values(trials)))

        def judge(places: Floats) -> tuple[Floats, Floats]:
            features = self.features(places)
            predictions = [process.predict_values(features) for process in objectives]
            hopes = np.column_stack([mean - _OPTIMISM * deviation for mean, deviation in predictions])
            return hopes, np.exp(log_chance_of_holding(limits, features))

        old = {row.tobytes() for row in units.round(10)}
        parents = units[front] if len(front) else units
        pool = self.snap(1.3 * generator.random((_POOL, task.size)) - 0.15)
        hopes, chances = judge(pool)
        for radius in _RADII:
            children = self._breed(parents, radius)
            children = children[[row.tobytes() not in old for row in children.round(10)]]
            more_hopes, more_chances = judge(children)
            pool = np.vstack([pool, children])
            hopes = np.vstack([hopes, more_hopes])
            chances = np.append(chances, more_chances)
            picked = _pick(hopes, chances, costs[front], count)
            parents = np.vstack([pool[picked]] * 4 + [generator.permutation(units[front])[: 2 * count]])
        return list(pool[picked])

    def _breed(self, parents: Floats, radius: float) -> Floats:
        """Return places near the parents, and between pairs of them."""
        first, second = parents[self.generator.integers(len(parents), size=(2, _POOL // 4))]
        between = first + self.generator.random((len(first), 1)) * (second - first)
        return self.snap(np.vstack([self.around(parents, radius, _POOL - len(between)), between]))


def _pick(hopes: Floats, chances: Floats, front: Floats, count: int) -> list[int]:
    """Pick candidates one by one, by how much worse each could get before the front would dominate it."""
    margins = np.ones(len(hopes))
    if len(front):
        leads = [np.subtract.outer(known, hoped) for known, hoped in zip(front.T, hopes.T, strict=True)]
        margins = np.maximum.reduce(leads).min(axis=0)
    picked: list[int] = []
    for _ in range(count):
        scores = np.where(margins > 0, margins * chances, margins - (1 - chances))
        scores[picked] = -np.inf
        picked.append(int(scores.argmax()))
        margins = np.minimum(margins, (hopes[picked[-1]] - hopes).max(axis=1))
    return picked
