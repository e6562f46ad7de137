"""Which rows are fitted and which are scored. The rows of one draw stay together, or the scores would flatter."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surrogates.data.columns import draw_numbers
from surrogates.data.dataset import FEWEST_ROWS, Dataset

Indices = NDArray[np.int64]

FOLDS = 5  # Eight took half as long again, and gave no better scores or intervals.
#: With more points than this, 15% are enough to score on, and the rest lose little by their absence.
MOST_CROSS_VALIDATED_POINTS = 1024
HELD_OUT_SHARE = 0.15
MOST_HELD_OUT = 16384
_MOST_CHOOSING = 1024  # This many rows settle one weight per outcome.


class Fold(NamedTuple):
    fitted: Indices
    tested: Indices


@dataclass(frozen=True)
class Split:
    """Any start of each list of fitted rows is spread like the whole table."""

    #: The rows of the predictor that users get.
    fitted: Indices
    #: The rows behind the scores. With folds these are the folds' tested rows, one fold after another.
    held_out: Indices
    #: Without folds, the rows on which the blend is chosen. They are neither fitted nor scored.
    choosing: Indices
    folds: list[Fold]

    def fold_of_held_out(self) -> Indices:
        sizes = [len(fold.tested) for fold in self.folds] or [len(self.held_out)]
        return np.repeat(np.arange(len(sizes)), sizes)


def folds_of(rows: Indices, points: Indices, count: int) -> list[Fold]:
    """Cut rows, whose replicates are side by side, into stretches. A stretch of a Sobol sequence is evenly spread."""
    place = np.cumsum(np.diff(points[rows], prepend=points[rows[0]]) != 0)
    count = min(count, place[-1] + 1)
    fold = place * count // (place[-1] + 1)
    return [Fold(rows[fold != number], rows[fold == number]) for number in range(count)]


def split_groups(inputs: NDArray[np.float64]) -> Indices:
    """Number the groups of rows that stay together. A handful of points cannot be split, so then each row is one."""
    draws = draw_numbers(inputs)
    return draws if draws.max() + 1 >= FEWEST_ROWS else np.arange(len(inputs))


def split_rows(data: Dataset, seed: int, cross_validate: bool) -> Split:
    """Cross-validate a small table if that is allowed, and otherwise hold rows out. Active rows are only fitted."""
    points = split_groups(data.inputs)
    design = np.flatnonzero(~data.active)
    generator = np.random.default_rng(seed)
    # A user's table may be sorted, so its start would not stand for the whole.
    rank = points if data.in_sobol_order else generator.permutation(points.max() + 1)[points]
    design = design[np.argsort(rank[design], kind="stable")]

    def with_active(fitted: Indices, unseen: Indices) -> Indices:
        return np.concatenate([fitted, np.flatnonzero(data.active & ~np.isin(points, points[unseen]))])

    def share_of(rows: Indices, most: float) -> Indices:
        return rows if len(rows) <= most else rows[np.sort(generator.choice(len(rows), int(most), replace=False))]

    if cross_validate and len(np.unique(points[design])) <= MOST_CROSS_VALIDATED_POINTS:
        folds = [
            Fold(with_active(fitted, tested), share_of(tested, MOST_HELD_OUT / FOLDS))
            for fitted, tested in folds_of(design, points, FOLDS)
        ]
        return Split(
            with_active(design, design[:0]), np.concatenate([fold.tested for fold in folds]), design[:0], folds
        )

    size = int(np.clip(HELD_OUT_SHARE * len(design), 2, MOST_HELD_OUT))
    is_unseen = rank[design] >= rank[design[-size]]
    unseen = design[is_unseen]
    is_choosing = rank[unseen] < rank[unseen[min(len(unseen) // 3, _MOST_CHOOSING)]]
    return Split(with_active(design[~is_unseen], unseen), unseen[~is_choosing], unseen[is_choosing], [])
