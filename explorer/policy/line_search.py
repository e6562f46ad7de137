"""A best reply in one lever whose landmarks the model knows: score them, then close in beside the best."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from explorer.policy.problem import Policy, Problem, Trial

# In shares of the lever's range.
_NEARBY, _PRECISION = 4e-3, 5e-5


class LineSearch:
    def __init__(self, problem: Problem, solve: Callable[[Sequence[Policy]], list[Trial]]) -> None:
        self._problem, self._solve = problem, solve
        self._answers: dict[float, Trial] = {}

    @property
    def trials(self) -> list[Trial]:
        return list(self._answers.values())

    def best(self) -> Trial:
        """Ties go to the policy nearest to no policy."""
        none = self._place(self._problem.no_policy)
        return self._answers[min(self._answers, key=lambda place: (self._cost(place), abs(place - none)))]

    def run(self, current: Policy, effort: int) -> None:
        """Effort 0 looks only near the current policy, 1 at every landmark, and 2 between them as well."""
        here = self._place(current)
        (self._answers[here],) = self._solve([current])
        if effort:
            marks = np.unique([0.0, 1.0, *map(self._place, self._problem.landmarks)])
            self._try([*marks, *((marks[1:] + marks[:-1]) / 2 if effort > 1 else ())])
        else:
            self._try([max(here - _NEARBY, 0.0), min(here + _NEARBY, 1.0)])
        places, best = sorted(self._answers), self._place(self.best().policy)
        index = int(np.abs(np.array(places) - best).argmin())
        low, middle, high = places[max(index - 1, 0)], places[index], places[min(index + 1, len(places) - 1)]
        # On a plateau there is nothing to close in on.
        if len({self._cost(place) for place in (low, middle, high)}) > 1 and self._cost(middle) < math.inf:
            worst = max(cost for cost in map(self._cost, places) if cost < math.inf)
            optimize.minimize_scalar(
                lambda place: min(self._try([place]), worst), bounds=(low, high), options={"xatol": _PRECISION}
            )

    def _place(self, policy: Policy) -> float:
        return float(self._problem.unit_of(policy)[0])

    def _cost(self, place: float) -> float:
        trial = self._answers[place]
        return float(self._problem.costs(trial.outcomes)[0]) if self._problem.solved(trial) else math.inf

    def _try(self, places: Sequence[float]) -> float:
        if new := [place for place in places if place not in self._answers]:
            trials = self._solve([self._problem.policy_at(np.array([place])) for place in new])
            self._answers.update(zip(new, trials, strict=True))
        return self._cost(places[0])
