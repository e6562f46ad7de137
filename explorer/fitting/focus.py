"""A belief for a posterior that is too narrow to be seen from the whole prior.

It learns only from the points whose true likelihood is highest, and holds only among them. Each wave moves those points
on, until they lie around the posterior. The model is almost linear there, so the emulator becomes exact however large
the counts are. The emulator's error is not part of this likelihood, where a fitted noise could hide it.
"""

import numpy as np
from scipy import stats

from explorer.fitting.belief import Wave, Workable, best_in_each_cell, in_pieces
from explorer.fitting.climbing import Climber, climb
from explorer.fitting.likelihood import EmulatedLikelihood, Unknowns
from explorer.fitting.mixture import Mixture, shape_of
from explorer.fitting.modes import around_cells
from explorer.fitting.posterior import Runs
from explorer.fitting.sampler import log_prior
from sweeps.core.types import Floats

_POINTS_PER_PARAMETER = 12
_MOST_POINTS = 2048
_RECENT_WAVES = 2  # Their points show where the emulator was wrong.
_HOPEFUL = 30  # A cell whose top is expected within this much of the best must be tried.
_SETTLED = 3  # A true height this near to the expected top bears it out.
_NEAR = 1e-3  # A point is near if it fits as well as all but this share of a posterior that is twice as wide.
_REACH = 1.3  # A wave may go this much further out than the outermost good point.


class Focus:
    def __init__(self, unknowns: Unknowns, waves: list[Wave]) -> None:
        self._unknowns = unknowns
        self._workable = Workable(unknowns, waves)
        count = unknowns.parameter_count
        values = np.vstack([wave.values[wave.usable] for wave in waves])
        scores = unknowns.with_best_scales(np.vstack([wave.scores[wave.usable] for wave in waves]), values)
        heights = unknowns.log_likelihood_at(scores, values) + log_prior(scores)
        near = (heights > heights.max() - 2 * stats.chi2.isf(_NEAR, count)).sum()
        good = np.argsort(-heights)[: max(near, _POINTS_PER_PARAMETER * (count + 1))]
        cells = best_in_each_cell(unknowns, scores, heights)
        recent = len(scores) - sum(int(wave.usable.sum()) for wave in waves[-_RECENT_WAVES:])
        known = np.random.default_rng(0).permutation(
            np.unique(np.concatenate([good, np.arange(recent, len(scores)), *(rows for _, rows in cells)]))
        )[:_MOST_POINTS]
        self.local = EmulatedLikelihood(unknowns, scores[known], values[known], is_local=True)

        self._centre, shape = scores[good, :count].mean(axis=0), shape_of(scores[good, :count])
        self._rounding = np.linalg.inv(shape).T
        self._radius = self._distances(scores[good]).max()
        factor = np.eye(unknowns.size)
        factor[:count, :count] = shape
        self.start = Mixture.of_normals([1], [(np.pad(self._centre, (0, unknowns.size - count)), factor)])

        # The next start day may fit as well as this one, with other first cases. No small move would show that.
        tops = [each for each in self._climbed(cells, scores, heights) if each[0].height > heights.max() - _HOPEFUL]
        #: The tops that no solve has come near. The posterior cannot be believed until some have.
        self.probes = np.reshape(
            [top.scores for top, seen in tops if top.height > seen + _SETTLED], (-1, unknowns.size)
        )
        if tops:
            self.start = self.start.joined(around_cells(unknowns, [top for top, _ in tops], self.local.values), 0.7)

    def _climbed(
        self, cells: list[tuple[int, np.ndarray]], scores: Floats, heights: Floats
    ) -> list[tuple[Climber, float]]:
        """Return the emulator's top in each cell, and the best true height there."""
        pairs = []
        for column, rows in cells:
            # One climb starts from the cell's own best point, and one from the best of all, moved into the cell.
            starts = scores[[rows[0], heights.argmax()]]
            starts[1, column] = starts[0, column]
            pairs.append(Climber.at(self._unknowns, starts, self.local.values(starts)))
        climbers = [each for pair in pairs for each in pair]
        for each in climbers:
            each.nudges[[column for column, _ in cells]] = 0
        climb(self._unknowns, climbers, self.local.values, lambda: np.iinfo(np.int32).max)
        seen = [float(heights[rows[0]]) for _, rows in cells]
        return [(max(pair, key=lambda each: each.height), own) for pair, own in zip(pairs, seen, strict=True) if pair]

    def _distances(self, scores: Floats) -> Floats:
        return np.linalg.norm((scores[:, : len(self._centre)] - self._centre) @ self._rounding, axis=1)

    def log_likelihood(self, scores: Floats) -> Floats:
        def of_piece(piece: Floats) -> Floats:
            heights = self._unknowns.log_likelihood_at(piece, self.local.values(piece))
            is_inside = (self._distances(piece) <= _REACH * self._radius) & self._workable(piece)
            return np.where(is_inside, heights, -np.inf)

        return in_pieces(of_piece, scores, len(self._unknowns.data))

    def rests_on_doubt(self, scores: Floats) -> np.ndarray:
        """Return which draws lie beyond every good point, where the posterior may be cut off."""
        return np.asarray(self._distances(scores) > self._radius)

    def runs(self, scores: Floats, generator: np.random.Generator) -> Runs:
        values = self.local.values(scores)
        return Runs(scores, values, values, self._unknowns.assess(scores, values))
