"""What a search is asked: the variables that it may choose, its objectives and its constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweeps.core.types import Floats, to_python
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange, Range

Point = dict[str, Any]
Limits = tuple[float | None, float | None]

# Optima often lie on a bound. So a design reaches this far beyond each face, and those points are moved onto it.
_OVERHANG = 0.15
# A value this close to zero, as a share of its range, has no size of its own.
_SMALLEST_SIZE = 1e-6


@dataclass(frozen=True)
class Trial:
    """A point and its outcomes. One that failed has no outcomes, and `message` says why."""

    point: Point
    outcomes: dict[str, float]
    message: str = ""


TryPoints = Callable[[Sequence[Point]], list[Trial]]


@dataclass(frozen=True)
class Task:
    domains: dict[str, Range | Choice]
    #: For each objective, 1 to minimise it or -1 to maximise it.
    signs: dict[str, int]
    constraints: dict[str, Limits]
    #: Points that are always worth trying.
    landmarks: tuple[Point, ...]

    @property
    def size(self) -> int:
        return len(self.domains)

    @property
    def point_count(self) -> float:
        """The number of different points. It is infinite if any variable is continuous."""
        return math.prod(map(level_count, self.domains.values()))

    @property
    def ranges(self) -> dict[str, Range]:
        """The continuous variables."""
        return {name: each for name, each in self.domains.items() if isinstance(each, Range) and is_continuous(each)}

    @property
    def outcomes_needed(self) -> list[str]:
        return list(self.signs | self.constraints)

    def solved(self, trial: Trial) -> bool:
        return all(math.isfinite(trial.outcomes.get(name, math.nan)) for name in self.outcomes_needed)

    def costs(self, outcomes: Mapping[str, Any]) -> Floats:
        """Return the objectives, each with the sign that makes lower better."""
        return np.array([sign * outcomes[name] for name, sign in self.signs.items()])

    def cost(self, trial: Trial) -> float:
        """Return the first of the costs, or infinity if the trial failed."""
        name, sign = next(iter(self.signs.items()))
        return sign * trial.outcomes[name] if self.solved(trial) else math.inf

    def excesses(self, outcomes: Mapping[str, Any]) -> dict[str, Any]:
        """Return how far each limit is exceeded. That is zero or less where it holds."""
        return {
            f"{name} {relation} {limit:g}": sign * (outcomes[name] - limit)
            for name, limits in self.constraints.items()
            for limit, relation, sign in zip(limits, (">=", "<="), (-1, 1), strict=True)
            if limit is not None
        }

    def feasible(self, trial: Trial) -> bool:
        return self.solved(trial) and all(excess <= 0 for excess in self.excesses(trial.outcomes).values())

    def allows(self, point: Point) -> bool:
        return all(holds(domain, point[name]) for name, domain in self.domains.items())

    def point_at(self, unit: Floats) -> Point:
        """Return the point at a place in the unit cube, whose faces are exactly the bounds."""
        places = zip(self.domains.items(), np.clip(unit, 0, 1), strict=True)
        return {name: value_at(domain, place) for (name, domain), place in places}

    def unit_of(self, point: Point) -> Floats:
        return np.array([place_of(domain, point[name]) for name, domain in self.domains.items()])

    def every_point(self) -> list[Point]:
        axes = [(np.arange(count) + 0.5) / count for count in map(level_count, self.domains.values())]
        return list(map(self.point_at, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, self.size)))


def is_continuous(domain: Range | Choice) -> bool:
    return not isinstance(domain, Choice | IntegerRange)


def level_count(domain: Range | Choice) -> float:
    if isinstance(domain, Choice):
        return len(domain.values)
    return domain.high - domain.low + 1 if isinstance(domain, IntegerRange) else math.inf


def holds(domain: Range | Choice, value: Any) -> bool:
    if isinstance(domain, Choice):
        return value in domain.values
    if value is None or isinstance(value, str):
        return False
    return bool(domain.low <= value <= domain.high and (is_continuous(domain) or value == int(value)))


def value_at(domain: Range | Choice, place: float) -> Any:
    if place == 1 and isinstance(domain, Range) and is_continuous(domain):
        return float(domain.high)
    return to_python(domain.from_unit(np.array([place]))[0])


def place_of(domain: Range | Choice, value: Any) -> float:
    if isinstance(domain, Choice):
        return (domain.values.index(value) + 0.5) / len(domain.values)
    if isinstance(domain, IntegerRange):
        return float((value - domain.low + 0.5) / level_count(domain))
    return float(domain.to_unit(np.array(value)))


def own_size(domain: Range, value: float) -> float:
    """Return the length against which a change of this value is large or small. Wider bounds do not change it."""
    width = domain.high - domain.low
    smallest = 0.0 if isinstance(domain, LogRange) else _SMALLEST_SIZE * width
    return min(max(abs(value), smallest), width)


def values_across(domain: Range | Choice, count: int) -> list[Any]:
    """Return every choice, or up to `count` evenly spaced values with both bounds among them."""
    if isinstance(domain, Choice):
        return list(domain.values)
    return list(dict.fromkeys(value_at(domain, place) for place in np.linspace(0, 1, count)))


def boundary_design(dimensions: int, size: int, seed: int | np.random.Generator) -> Floats:
    """Return Sobol points in the unit cube, some of them on its faces."""
    from scipy.stats import qmc  # It takes half a second to import.

    unit = qmc.Sobol(dimensions, rng=seed).random_base2(math.ceil(math.log2(size)))[:size]
    return np.clip(unit * (1 + 2 * _OVERHANG) - _OVERHANG, 0, 1)


def key_of(point: Point) -> tuple[object, ...]:
    """Return what identifies a point. Rounding lets a search on another machine find its stored trials."""
    return tuple(float(f"{value:.12g}") if isinstance(value, float) else value for _, value in sorted(point.items()))
