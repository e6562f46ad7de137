"""Searches along one continuous variable, while the others stay where they are."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from scipy import optimize

from explorer.search.task import Task, Trial, TryPoints, own_size, place_of, value_at
from sweeps.inputs.ranges import Range

# These are shares of the range. A parabola is fitted over the first, and trusted as far as the second.
_NEARBY = 4e-4
_FURTHEST = 0.02
_LADDER_RATIO = 4  # Each step of the ladder is this much shorter than the one before, if the budget allows.
_MAGNITUDES = 24  # Halving the range this often reaches a ten-millionth of it.
_PRECISION = 1e-6  # Brent's method stops at this share of the value's own size.


class _SpentError(Exception):
    pass


class Line:
    """The trials along one variable through `start`. No more than `most` new ones are solved."""

    def __init__(self, task: Task, solve: TryPoints, start: Trial, name: str, most: float = math.inf) -> None:
        domain = task.domains[name]
        assert isinstance(domain, Range)
        self.domain = domain
        self.origin = float(start.point[name])
        self._task = task
        self._solve = solve
        self._name = name
        self._most = most
        self._trials = {self.origin: start}

    @property
    def trials(self) -> list[Trial]:
        return list(self._trials.values())

    def cost(self, value: float) -> float:
        """Return the cost at a value, which is infinite if that failed or has not been tried."""
        return self._task.cost(self._trials[value]) if value in self._trials else math.inf

    def best_value(self) -> float:
        """Ties go to the value that is nearest to the start."""
        return min(self._trials, key=lambda value: (self.cost(value), abs(value - self.origin)))

    def best(self) -> Trial:
        return self._trials[self.best_value()]

    def try_values(self, values: Iterable[float]) -> None:
        """Solve those that are new and within the bounds, all at once."""
        inside = (float(value) for value in values if self.domain.low <= value <= self.domain.high)
        new = [value for value in dict.fromkeys(inside) if value not in self._trials]
        new = new[: int(min(len(new), self._most + 1 - len(self._trials)))]
        if new:
            point = self._trials[self.origin].point
            self._trials.update(
                zip(new, self._solve([self._task.moved(point, self._name, value) for value in new]), strict=True)
            )

    def ladder(self, shortest: float, most_steps: float = math.inf) -> list[float]:
        """Return values on both sides, in steps from a share of the own size up to the whole range."""
        first = shortest * own_size(self.domain, self.origin)
        width = self.domain.high - self.domain.low
        count = int(min(math.ceil(math.log(width / first, _LADDER_RATIO)), most_steps))
        steps = np.geomspace(first, width, count, endpoint=False).tolist()
        return [self.origin + side * step for step in reversed(steps) for side in (-1, 1)]

    def every_magnitude(self) -> list[float]:
        """Return values of every order of size in the range, so that very wide bounds hide no narrow valley."""
        centre = min(max(0.0, self.domain.low), self.domain.high)
        width = self.domain.high - self.domain.low
        steps = (width * 0.5 ** np.arange(1, _MAGNITUDES + 1)).tolist()
        return [centre + side * step for step in steps for side in (-1, 1)]

    def is_on_plateau(self) -> bool:
        return sum(self.cost(value) == self.cost(self.origin) for value in self._trials) > 2

    def landmarks(self, between: bool) -> list[float]:
        """Return the bounds and the task's landmarks, and with `between` also the middle of each gap."""
        marks = sorted({self.domain.low, self.domain.high, *(point[self._name] for point in self._task.landmarks)})
        places = np.array([place_of(self.domain, value) for value in marks])
        return marks + [value_at(self.domain, place) for place in (places[1:] + places[:-1]) / 2 if between]

    def step_to_vertex(self) -> None:
        """Try the bottom of the parabola through the start and a near neighbour on each side."""
        here = place_of(self.domain, self.origin)
        step = min(_NEARBY, here, 1 - here)
        if step <= 0:
            return
        sides = [value_at(self.domain, place) for place in (here - step, here + step)]
        self.try_values(sides)
        below, above = map(self.cost, sides)
        curvature = below - 2 * self.cost(self.origin) + above
        if 0 < curvature < math.inf:
            move = np.clip(step * (below - above) / (2 * curvature), -_FURTHEST, _FURTHEST)
            self.try_values([value_at(self.domain, np.clip(here + move, 0, 1))])

    def local_minima(self) -> list[float]:
        """Return the values that are no worse than both neighbours and better than one. The best comes first."""
        values = sorted(self._trials)
        costs = [math.inf, *map(self.cost, values), math.inf]
        minima = [
            value
            for value, before, cost, after in zip(values, costs, costs[1:], costs[2:], strict=False)
            if cost <= min(before, after) and cost < max(before, after)
        ]
        return sorted(minima, key=self.cost)

    def close_in(self, middle: float, precision: float = _PRECISION) -> None:
        """Run Brent's method between the neighbours of a value that has been tried."""
        values = sorted(self._trials)
        index = values.index(middle)
        low = values[max(index - 1, 0)]
        high = values[min(index + 1, len(values) - 1)]
        tolerance = precision * own_size(self.domain, middle)
        on_plateau = len({self.cost(value) for value in (low, middle, high)}) == 1
        if on_plateau or self.cost(middle) == math.inf or high - low <= tolerance:
            return
        if middle in (low, high):
            # Brent's method would creep towards a bound. One step inside shows whether the bound is the best.
            inside = middle + math.copysign(min(10 * tolerance, (high - low) / 2), low + high - 2 * middle)
            self.try_values([inside])
            if self.cost(inside) >= self.cost(middle):
                return
        worst = max(cost for cost in map(self.cost, values) if cost < math.inf)

        def cost(offset: float) -> float:
            value = float(middle + offset)
            self.try_values([value])
            if value not in self._trials:
                raise _SpentError
            return min(self.cost(value), worst)

        with suppress(_SpentError):
            optimize.minimize_scalar(cost, bounds=(low - middle, high - middle), options={"xatol": tolerance})
