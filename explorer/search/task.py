"""What a search is asked: the variables that it may choose, its objectives and its constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweeps.core.types import Floats, to_python
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange, Range
from sweeps.inputs.simplex import Simplex, simplices

Point = dict[str, Any]
Limits = tuple[float | None, float | None]

# Optima often lie on a bound. So a design reaches this far beyond each face, and those points are moved onto it.
_OVERHANG = 0.15
# A value this close to zero, as a share of its range, has no size of its own.
_SMALLEST_SIZE = 1e-6
_EXACT = 1e-12  # Shares that miss their total by this share of it have it.
_FEWEST_KNOTS = 4
_MOST_TURNS = 5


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
    #: The names of the knots of each schedule, in their order in time.
    knots: tuple[tuple[str, ...], ...] = field(default=(), kw_only=True)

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
        is_inside = all(holds(domain, point[name]) for name, domain in self.domains.items())
        return is_inside and self.with_totals(point) == point

    @cached_property
    def shares(self) -> list[tuple[list[str], Simplex]]:
        return simplices(self.domains)

    @cached_property
    def schedules(self) -> list[list[int]]:
        """The places of each schedule's knots among the variables, if it has enough to be smooth."""
        places = {name: index for index, name in enumerate(self.domains)}
        knots = ([places[name] for name in names if name in self.ranges] for names in self.knots)
        return [each for each in knots if len(each) >= _FEWEST_KNOTS]

    def with_totals(self, point: Point) -> Point:
        """Return the point with each group of shares scaled to its total."""
        for names, simplex in self.shares:
            values = np.array([[point[name] for name in names]], dtype=np.float64)
            if not simplex.holds(values, _EXACT)[0]:
                point = point | dict(zip(names, simplex.scaled(values)[0].tolist(), strict=True))
        return point

    def moved(self, point: Point, name: str, value: Any) -> Point:
        """Return the point with one other value. If that is a share, the rest of its group makes room."""
        for names, simplex in self.shares:
            if name in names:
                values = np.array([[point[each] for each in names]], dtype=np.float64)
                moved = simplex.moved(values, names.index(name), value)[0].tolist()
                return self.with_totals(point | dict(zip(names, moved, strict=True)))
        return point | {name: value}

    def point_at(self, unit: Floats) -> Point:
        """Return the point at a place in the unit cube, whose faces are exactly the bounds."""
        places = zip(self.domains.items(), np.clip(unit, 0, 1), strict=True)
        return self.with_totals({name: value_at(domain, place) for (name, domain), place in places})

    def with_totals_at(self, units: Floats) -> Floats:
        """Move places in the unit cube to where their shares have their totals."""
        for names, simplex in self.shares:
            columns = list(map(list(self.domains).index, names))
            low, high = np.array([(each.low, each.high) for each in simplex.ranges()]).T
            units[:, columns] = (simplex.scaled(low + units[:, columns] * (high - low)) - low) / (high - low)
        return units

    def smoothed(self, steps: Floats, share: float) -> Floats:
        """Make the standard normal steps of neighbouring knots alike, over this share of each schedule."""
        for knots in self.schedules:
            places = np.linspace(0, 1, len(knots))
            weights = np.exp(-np.square((places[:, np.newaxis] - places) / share))
            steps[:, knots] = steps[:, knots] @ (weights / np.linalg.norm(weights, axis=0))
        return steps

    def design(self, size: int, seed: int | np.random.Generator) -> Floats:
        """Return places across the unit cube, some of them on its faces. Schedules are smooth."""
        units = boundary_design(self.size, size, seed)
        for knots in self.schedules:
            # Each runs straight through a few of its own knots, from one for a constant up.
            for row, unit in enumerate(units):
                kept = np.linspace(0, len(knots) - 1, min(1 + row % _MOST_TURNS, len(knots))).round().astype(int)
                unit[knots] = np.interp(range(len(knots)), kept, unit[knots][kept])
        return units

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
