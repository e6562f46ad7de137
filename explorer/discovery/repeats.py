"""Which rows of a table may share their luck: those of one point, of one scenario, or of one seed.

A scenario is a combination of some inputs that the table repeats while other inputs change, as when a hundred
economies each meet eight policies. All is read from the values, so the names of the columns do not matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogates.data.columns import point_numbers
from sweeps.core.columns import SEED
from sweeps.core.names import find
from sweeps.core.types import Floats

#: A number for each row, from 0, which is the same for the rows of one group.
Groups = NDArray[np.int64]

ENOUGH_POINTS = 30
# Fewer scenarios than this are a list of alternatives, such as policies, and no sample of anything.
_FEWEST_SCENARIOS = 12
# Combinations are repeated on purpose if there are at most this many for each that shuffled columns would give.
_REPEATED = 0.65
_UNEVEN = 4  # Values are no grid if this many times as many would fit at their smallest distance.


class Scenarios(NamedTuple):
    columns: tuple[int, ...]
    groups: Groups


@dataclass(frozen=True)
class Repeats:
    #: The rows that count as one point.
    points: Groups
    #: Each set of inputs that is crossed with others. The one with the most scenarios comes first.
    scenarios: list[Scenarios]
    #: Rows of different points that have one seed, or one value of whatever else tells a point's rows apart.
    seeds: Groups | None
    #: The sets of inputs with too few combinations to judge by, and how many each has.
    too_few: dict[tuple[int, ...], int]

    @property
    def units(self) -> Groups:
        """The groups that are held out whole, and that count as the independent draws."""
        return self.scenarios[0].groups if self.scenarios else self.points

    @property
    def across(self) -> list[Groups]:
        """The groupings that cut across the units."""
        return [*(each.groups for each in self.scenarios[1:]), *([] if self.seeds is None else [self.seeds])]


def find_repeats(inputs: Floats, others: pd.DataFrame) -> Repeats:
    """`others` has the table's remaining columns, among which the seeds are looked for."""
    points = point_numbers(inputs)
    distinct = inputs[first_rows(points)]
    found = [Scenarios(columns, groups[points]) for columns, groups in _scenarios(distinct)]
    found.sort(key=lambda each: -_count(each.groups))
    everything = Scenarios(tuple(range(inputs.shape[1])), points)
    too_few = {columns: _count(groups) for columns, groups in [everything, *found] if _count(groups) < ENOUGH_POINTS}
    seeds = _shared_seeds(points, others)
    if len(distinct) < ENOUGH_POINTS and len(distinct) > _REPEATED * _count(point_numbers(_shuffled(inputs))):
        # A small grid has every point that can be asked about, so each run tells something new about the grid.
        points = np.arange(len(inputs))
    return Repeats(points, [each for each in found if _count(each.groups) >= _FEWEST_SCENARIOS], seeds, too_few)


def first_rows(groups: Groups) -> NDArray[np.int64]:
    return np.unique(groups, return_index=True)[1]


def _count(groups: Groups) -> int:
    return int(groups.max()) + 1


def _numbered(values: Any) -> Groups:
    return pd.factorize(values, use_na_sentinel=False)[0]


def _paired(first: Groups, second: Groups) -> Groups:
    return _numbered(first * _count(second) + second)


def _shuffled(columns: NDArray[Any]) -> NDArray[Any]:
    return np.random.default_rng(0).permuted(columns, axis=0)


def _scenarios(points: Floats) -> Iterator[Scenarios]:
    most = _REPEATED * len(points)
    levels = {
        column: groups for column, values in enumerate(points.T) if 1 < _count(groups := _numbered(values)) <= most
    }
    left = sorted(levels, key=lambda column: -_count(levels[column]))
    tried: set[int] = set()
    while start := [column for column in left if column not in tried][:1]:
        best, least = None, _REPEATED
        if _is_sample(points[:, start[0]]):
            best = Scenarios((start[0],), levels[start[0]])
        for columns, groups in _growing(start[0], {column: levels[column] for column in left}, most):
            tried.update(columns)
            by_chance = _count(point_numbers(_shuffled(points[:, columns])))
            if (ratio := _count(groups) / by_chance) <= least or (best and _count(groups) == _count(best.groups)):
                best, least = Scenarios(columns, groups), min(ratio, least)
        if best:
            yield Scenarios(tuple(sorted(best.columns)), best.groups)
            left = [column for column in left if column not in best.columns]


def _growing(start: int, levels: dict[int, Groups], most: float) -> Iterator[Scenarios]:
    """Add the column that is least crossed with the earlier ones, for as long as their combinations repeat."""
    columns, groups = [start], levels[start]
    while True:
        yield Scenarios(tuple(columns), groups)
        counts = {column: _count(_paired(groups, each)) for column, each in levels.items() if column not in columns}
        crossing = {column: count / _count(levels[column]) for column, count in counts.items() if count <= most}
        if not crossing:
            return
        columns.append(min(crossing, key=crossing.__getitem__))
        groups = _paired(groups, levels[columns[-1]])


def _is_sample(values: Floats) -> bool:
    """Whether the values of one column are scattered, and each is repeated about as often as the others."""
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < ENOUGH_POINTS or counts.max() > 2 * np.median(counts):
        return False
    scales = [levels, np.log(levels[levels > 0])] if levels[1] > 0 else [levels]
    return all(np.ptp(each) > _UNEVEN * len(each) * np.diff(each).min() for each in scales)


def _shared_seeds(points: Groups, others: pd.DataFrame) -> Groups | None:
    """Without a column of seeds, look for one that differs among the rows of each point and recurs between points."""
    if seed := find(SEED, list(others)):
        seeds = _numbered(others[seed])
        return seeds if _count(seeds) < len(seeds) else None
    for name in others if _count(points) < len(points) else ():
        seeds = _numbered(others[name].astype(str))
        if _count(seeds) <= _REPEATED * len(seeds) and _count(_paired(points, seeds)) == len(seeds):
            return seeds
    return None
