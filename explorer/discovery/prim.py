"""The patient rule induction method (Friedman and Fisher, 1999), with a price on each restriction.

Peeling cuts thin slices off the box, which gives a row of ever smaller regions. Each is scored by the
log-likelihood of "one share of cases inside, and another outside". The best ones are then polished: each bound moves to
its best place, and a restriction stays only if it gains more than the best of all the others tried would by chance.
A restriction on the inputs of scenarios must do so among the scenarios, however many points each of them has.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.discovery.evidence import Surprise
from explorer.discovery.repeats import Scenarios
from sweeps.core.types import Floats

Flags = NDArray[np.bool_]

MOST_REGIONS = 3  # A reader can keep this many in mind.
_SLICES = (0.05, 0.15)  # The first is the usual share to peel. Thicker slices are less easily misled by noise.
_FEWEST_INSIDE = 8
_FALSE_ALARMS = 0.01  # This is the chance of a restriction where the cases are pure noise.
_CUTS_PER_SIDE = 16  # Neighbouring cuts give almost the same gain, so all those of a side count as about this many.
_STARTS = 4  # This many regions of each peeling are polished.
_MOST_PASSES = 10
_PATIENT = 2.0  # Peeling goes on until a region has one part in this many of the cases of its best predecessor.


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf

    def holds(self, values: Floats) -> Flags:
        return (values >= self.low) & (values <= self.high)


@dataclass(frozen=True)
class Subset:
    """The allowed codes of an input whose choices have no order."""

    codes: frozenset[int]

    def holds(self, values: Floats) -> Flags:
        return np.isin(values, list(self.codes))


#: The restriction on each restricted column.
Region = dict[int, Bounds | Subset]


def inside(region: Region, points: Floats, without: int | None = None) -> Flags:
    flags = np.ones(len(points), dtype=bool)
    for column, restriction in region.items():
        if column != without:
            flags &= restriction.holds(points[:, column])
    return flags


def find_regions(
    points: Floats, cases: Floats, choices: dict[int, int], scenarios: Sequence[Scenarios]
) -> list[Region]:
    """Return regions that are rich in cases. Each is found among the points that the earlier ones leave.

    `cases` is each point's share of runs that are cases. `choices` counts those of each column without an order.
    """
    regions: list[Region] = []
    left = np.ones(len(points), dtype=bool)
    while len(regions) < MOST_REGIONS and left.sum() > 2 * _FEWEST_INSIDE and cases[left].any():
        search = _Search(np.asfortranarray(points[left]), cases[left], choices)
        region = search.best_region([Scenarios(columns, groups[left]) for columns, groups in scenarios])
        covered = left & inside(region, points)
        if not region or cases[covered].mean() <= cases.mean():
            break
        regions.append(region)
        left &= ~covered
    return regions


class _Search:
    def __init__(self, points: Floats, cases: Floats, choices: dict[int, int]) -> None:
        self._points = points
        self._cases = cases
        self._choices = choices
        self._total = cases.sum()
        self._surprise = Surprise(cases)
        self._price = math.log(2 * points.shape[1] * _CUTS_PER_SIDE / _FALSE_ALARMS)

    def _gain(self, cases: Any, size: Any) -> Any:
        """Return the rise in log-likelihood from a region with these cases among this many points, if it is richer."""
        everyone = len(self._cases)
        split = self._surprise.of(cases, size) + self._surprise.of(self._total - cases, everyone - size)
        is_richer = (cases * everyone >= self._total * size) & (size >= _FEWEST_INSIDE)
        return np.where(is_richer, split, -np.inf)

    def _price_of(self, column: int, restriction: Bounds | Subset) -> float:
        if isinstance(restriction, Subset):
            return self._price + math.log(2 ** self._choices[column] / (2 * _CUTS_PER_SIDE))
        return self._price * (math.isfinite(restriction.low) + math.isfinite(restriction.high))

    def _score(self, region: Region) -> float:
        flags = inside(region, self._points)
        price = sum(self._price_of(column, each) for column, each in region.items())
        return float(self._gain(self._cases[flags].sum(), flags.sum())) - price

    def best_region(self, scenarios: Sequence[Scenarios]) -> Region:
        starts: list[Region] = [{}, *(start for share in _SLICES for start in self._starts(share))]
        polished = [self._polish(start, range(self._points.shape[1])) for start in starts]
        return max([{}, *(self._borne_out(region, scenarios) for region in polished)], key=self._score)

    def _starts(self, share: float) -> list[Region]:
        regions, gains = self._peel(share)
        if not regions:
            return []
        # Smaller regions than the best one may polish into a purer part of a shape that is no box.
        best = int(np.argmax(gains))
        places = np.linspace(best // 2, len(regions) - 1, _STARTS - 1).round()
        return [regions[int(place)] for place in {best, *places}]

    def _borne_out(self, region: Region, scenarios: Sequence[Scenarios]) -> Region:
        """Polish the restrictions on each set of scenarios again, with each scenario as a single point."""
        free = set(range(self._points.shape[1]))
        for columns, groups in scenarios:
            free -= set(columns)
            others = {column: each for column, each in region.items() if column not in columns}
            own = {column: each for column, each in region.items() if column in columns}
            flags = inside(others, self._points)
            _, first, places = np.unique(groups[flags], return_index=True, return_inverse=True)
            shares = np.bincount(places, self._cases[flags]) / np.bincount(places)
            search = _Search(self._points[flags][first], shares, self._choices)
            region = others | max([{}, search._polish(own, columns)], key=search._score)
        return self._polish(region, sorted(free)) if scenarios else region

    def _peel(self, share: float) -> tuple[list[Region], list[float]]:
        region: Region = {}
        regions, gains = [], []
        points, cases = self._points, self._cases
        best = 0.0
        while cases.mean() < 1 and cases.sum() * _PATIENT >= best:
            options = [
                (self._merit(cases, kept), column, restriction, kept)
                for column in range(points.shape[1])
                for restriction in self._slices(column, region.get(column), points[:, column], share)
                if _FEWEST_INSIDE <= (kept := restriction.holds(points[:, column])).sum() < len(cases)
            ]
            if not options:
                break
            _, column, restriction, kept = max(options, key=lambda option: option[0])
            region = region | {column: restriction}
            points, cases = points[kept], cases[kept]
            regions.append(region)
            gains.append(float(self._gain(cases.sum(), len(cases))))
            best = cases.sum() if gains[-1] == max(gains) else best
        return regions, gains

    @staticmethod
    def _merit(cases: Floats, kept: Flags) -> float:
        """Return the rise in the share of cases per point that is peeled off. It keeps thick slices from winning."""
        return float((cases[kept].mean() - cases.mean()) * kept.sum() / (~kept).sum())

    def _slices(self, column: int, now: Bounds | Subset | None, values: Floats, share: float) -> list[Bounds | Subset]:
        if column in self._choices:
            codes = now.codes if isinstance(now, Subset) else frozenset(range(self._choices[column]))
            return [Subset(codes - {code}) for code in sorted(codes)]
        bounds = now if isinstance(now, Bounds) else Bounds()
        low, high = np.quantile(values, [share, 1 - share], method="nearest")
        return [Bounds(np.nextafter(low, math.inf), bounds.high), Bounds(bounds.low, np.nextafter(high, -math.inf))]

    def _polish(self, region: Region, columns: Sequence[int]) -> Region:
        """Give each of these columns in turn its best restriction, or none, until nothing changes."""
        for _ in range(_MOST_PASSES):
            before = region
            for column in columns:
                others = {key: each for key, each in region.items() if key != column}
                flags = inside(others, self._points)
                values, cases = self._points[flags, column], self._cases[flags]
                if column in self._choices:
                    options = self._subsets(values, cases)
                else:
                    options = self._bounds(values, cases, region.get(column))
                region = max([others, region, *(others | {column: each} for each in options)], key=self._score)
            if region == before:
                break
        return region

    def _subsets(self, values: Floats, cases: Floats) -> list[Bounds | Subset]:
        """The best subset is some of the richest choices."""
        codes, places = np.unique(values.astype(int), return_inverse=True)
        totals, sizes = np.bincount(places, cases), np.bincount(places)
        order = np.argsort(-totals / sizes, kind="stable")
        count = 1 + int(np.argmax(self._gain(totals[order].cumsum(), sizes[order].cumsum())))
        return [Subset(frozenset(codes[order[:count]].tolist()))]

    def _bounds(self, values: Floats, cases: Floats, now: Bounds | Subset | None) -> list[Bounds | Subset]:
        """Return the best lower bound, the best upper bound, and the best pairs that are reached from these."""
        levels, places = np.unique(values, return_inverse=True)
        # A bound lies halfway between two values. The first and the last edge mean no bound.
        edges = np.concatenate([[-math.inf], (levels[1:] + levels[:-1]) / 2, [math.inf]])
        totals, sizes = (np.append(0, np.bincount(places, each).cumsum()) for each in (cases, None))

        def best_low(high: int) -> int:
            return int(np.argmax(self._gain(totals[high] - totals[:high], sizes[high] - sizes[:high])))

        def best_high(low: int) -> int:
            found = totals[low + 1 :] - totals[low]
            return low + 1 + int(np.argmax(self._gain(found, sizes[low + 1 :] - sizes[low])))

        last = len(levels)
        present = max(int(np.searchsorted(levels, now.high, "right")), 1) if isinstance(now, Bounds) else last
        pairs = [(best_low(last), last), (0, best_high(0))]
        pairs += [(low, best_high(low)) for low in (best_low(present), best_low(pairs[1][1]))]
        return [Bounds(edges[low], edges[high]) for low, high in pairs if (low, high) != (0, last)]
