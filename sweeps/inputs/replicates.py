"""Replicates: which point of the design, and which of its replicates, each row of a table is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
MOST_REPLICATES = 2**20


@dataclass(frozen=True)
class _Block:
    """Some replicates of some points. The replicates of one point lie next to each other."""

    first_row: int
    points: range
    replicates: range

    @property
    def rows(self) -> range:
        return range(self.first_row, self.first_row + len(self.points) * len(self.replicates))


class Layout:
    """Rows keep their ids as a table grows. `stages` has its numbers of points and replicates after each growth.

    Each stage first adds replicates to the earlier points, and then adds the new points.
    """

    def __init__(self, stages: Sequence[Sequence[int]]) -> None:
        self.stages = [list(stage) for stage in stages]
        self._blocks = []
        self.points = self.replicates = self.rows = 0
        for points, replicates in self.stages:
            for new in (
                (range(self.points), range(self.replicates, replicates)),
                (range(self.points, points), range(replicates)),
            ):
                self._blocks.append(_Block(self.rows, *new))
                self.rows = self._blocks[-1].rows.stop
            self.points = points
            self.replicates = replicates

    def grown_to(self, points: int, replicates: int) -> "Layout":
        if replicates == self.replicates and (len(self.stages) == 1 or self.stages[-2][1] == replicates):
            return Layout([*self.stages[:-1], [points, replicates]])
        return self if [points, replicates] == self.stages[-1] else Layout([*self.stages, [points, replicates]])

    def stretches(self, start: int, stop: int) -> Iterator[tuple[Integers, Integers]]:
        """Yield the points and the replicates of the rows from `start` up to `stop`. In each piece the points rise."""
        for block in self._blocks:
            places = np.arange(max(start, block.rows.start), min(stop, block.rows.stop)) - block.first_row
            if len(places):
                point, replicate = np.divmod(places, len(block.replicates))
                yield block.points.start + point, block.replicates.start + replicate

    def locate(self, run_ids: Integers) -> tuple[Integers, Integers]:
        """Return the point and the replicate of each of some rising ids."""
        if not len(run_ids):
            return run_ids, run_ids
        points, replicates = map(np.concatenate, zip(*self.stretches(run_ids[0], run_ids[-1] + 1), strict=True))
        return points[run_ids - run_ids[0]], replicates[run_ids - run_ids[0]]
