"""A best reply in one lever whose landmarks the model knows: score them, then close in beside the best."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from explorer.policy.problem import Policy, Problem, Trial

# In shares of the lever's range.
_NEARBY, _FURTHEST = 4e-4, 0.02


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
        if self.best() is self._answers[here] and 0 < here < 1:
            self._step_to_vertex(here)
        elif effort:
            self._close_in()

    def _step_to_vertex(self, here: float) -> None:
        """Try the bottom of the parabola through the current policy and a neighbour on each side."""
        step = min(_NEARBY, here, 1 - here)
        self._try([here - step, here + step])
        below, middle, above = (self._cost(place) for place in (here - step, here, here + step))
        if 0 < (curvature := below - 2 * middle + above) < math.inf:
            move = np.clip(step * (below - above) / (2 * curvature), -_FURTHEST, _FURTHEST)
            self._try([float(np.clip(here + move, 0, 1))])

    def _close_in(self) -> None:
        """Brent's method between the neighbours of the best policy so far."""
        places, best = sorted(self._answers), self.best()
        index = next(index for index, place in enumerate(places) if self._answers[place] is best)
        low, middle, high = places[max(index - 1, 0)], places[index], places[min(index + 1, len(places) - 1)]
        # On a plateau there is nothing to close in on.
        if len({self._cost(place) for place in (low, middle, high)}) > 1 and self._cost(middle) < math.inf:
            worst = max(cost for cost in map(self._cost, places) if cost < math.inf)
            optimize.minimize_scalar(
                lambda place: min(self._try([place]), worst), bounds=(low, high), options={"xatol": _NEARBY}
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
