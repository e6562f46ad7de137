"""Which search spends which part of a budget. The choice never depends on the clock, so a search can be repeated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from explorer.search.budget import Budget
from explorer.search.direct import DirectSearch
from explorer.search.guided import GuidedOptimum
from explorer.search.guided_front import GuidedFront
from explorer.search.task import Point

# A batch has a point for the whole box and one near the best trial. A front needs more, to spread along it.
_OPTIMUM_BATCH = 2
_FRONT_BATCH = 8
# Guidance saves the most solves at the start. After it the direct search polishes, at less cost in its own time.
_GUIDED_TRIALS = 40
_GUIDED_TRIALS_PER_VARIABLE = 12
_MOST_GUIDED_TRIALS = 120
_GUIDED_FRONT_TRIALS = 400


@dataclass(frozen=True)
class Strategy:
    seed: int
    #: True guides every trial, False none, and None those at the start.
    guided: bool | None
    #: It returns how many points can be solved at once.
    capacity: Callable[[], int] = lambda: 1
    #: Whether to give the very trials that the direct search of format version 1 gave.
    as_version_1: bool = False

    def find_optimum(self, budget: Budget, first: Sequence[Point], explore: bool = True) -> None:
        """`first` are tried first. Without `explore` they are good enough to go on from, in place of a design."""
        usual = min(_GUIDED_TRIALS + _GUIDED_TRIALS_PER_VARIABLE * budget.task.size, _MOST_GUIDED_TRIALS)
        if limit := self._guided_trials(budget, usual if explore else 0, _OPTIMUM_BATCH):
            GuidedOptimum(budget, self.seed, lambda: max(self.capacity(), _OPTIMUM_BATCH)).run(first, limit)
            first = [trial.point for trial in budget.reached]
        if limit < budget.size:
            self._direct(budget).find_optimum(first, explore and not limit)

    def find_front(self, budget: Budget, first: Sequence[Point]) -> None:
        if limit := self._guided_trials(budget, _GUIDED_FRONT_TRIALS, _FRONT_BATCH):
            GuidedFront(budget, self.seed, lambda: max(self.capacity(), _FRONT_BATCH)).run(first, limit)
        if limit < budget.size:
            self._direct(budget).find_front(first)

    def _guided_trials(self, budget: Budget, usual: int, batch: int) -> int:
        if self.as_version_1 or self.guided is False:
            return 0
        # The direct search solves few points at once, so it would leave many workers idle.
        return budget.size if self.guided or self.capacity() > batch else min(usual, budget.size)

    def _direct(self, budget: Budget) -> DirectSearch:
        return DirectSearch(budget, self.seed, growing_rounds=not self.as_version_1)
