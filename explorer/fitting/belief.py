"""What the solves so far say about the posterior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import spatial, stats

from explorer.fitting.likelihood import EmulatedLikelihood, Unknowns
from explorer.fitting.mixture import Mixture
from explorer.fitting.posterior import Runs
from sweeps.core.types import Floats
from sweeps.inputs.joint import has_ties

# A prediction takes a time that grows with the square of its points. A random model needs more, to average its noise.
_MOST_POINTS = 320
_MOST_POINTS_IF_RANDOM = 768
_RECENT_WAVES = 2  # All of their points are learned from. Those that fit badly show where not to look again.
# A point is ruled out if data as far from it as these would come about once in a million times.
_IMPLAUSIBLE = 1e-6
_DOUBT = 3.0  # The emulator's error then makes a draw 20 times likelier than its prediction does.
_GENEROUS_SCORE = 2.5  # This is a fitted scale near the top of its prior.
_MOST_CELLS = 32
_BEST_PER_CELL = 2
_ROWS_AT_ONCE = 2**18  # Draws times observed values. It keeps the arrays of one call to a few megabytes.


@dataclass(frozen=True)
class Wave:
    """One sweep of a fit."""

    scores: Floats  # [point, unknown]
    #: The model's value for each observed one. It is NaN where the model gave none.
    values: Floats
    #: How many of the first points are plain draws from the posterior as it then stood. The others explore around it.
    checks: int

    @property
    def usable(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.values).all(axis=1))


class Workable:
    """The model is taken to fail wherever the nearest solve failed."""

    def __init__(self, unknowns: Unknowns, waves: list[Wave]) -> None:
        self._unknowns = unknowns
        self._usable = np.concatenate([wave.usable for wave in waves])
        scores = np.vstack([wave.scores for wave in waves])
        self._neighbours = None if self._usable.all() else spatial.KDTree(unknowns.features(scores))

    def __call__(self, scores: Floats) -> np.ndarray:
        if self._neighbours is None:
            return np.ones(len(scores), dtype=bool)
        return np.asarray(self._usable[self._neighbours.query(self._unknowns.features(scores))[1]])


def in_pieces(compute: Callable[[Floats], Floats], scores: Floats, values: int) -> Floats:
    pieces = -(-len(scores) * values // _ROWS_AT_ONCE)
    return np.concatenate([compute(piece) for piece in np.array_split(scores, pieces)])


class Belief:
    """One emulator of the whole prior rules out what is implausible. Another is exact near the posterior."""

    #: Samplers start from the prior.
    start: Mixture | None = None

    def __init__(self, unknowns: Unknowns, waves: list[Wave], before: "Belief | None") -> None:
        self._unknowns = unknowns
        scores = np.vstack([wave.scores for wave in waves])
        values = np.vstack([wave.values for wave in waves])
        numbers = np.concatenate([np.full(len(wave.scores), number) for number, wave in enumerate(waves)])
        usable = np.concatenate([wave.usable for wave in waves])
        most = _MOST_POINTS_IF_RANDOM if unknowns.is_random else _MOST_POINTS

        self._workable = Workable(unknowns, waves)
        scores, values, numbers = scores[usable], values[usable], numbers[usable]

        spread = spread_out(unknowns.features(scores), min(len(scores), _MOST_POINTS))
        self._whole = EmulatedLikelihood(unknowns, scores[spread], values[spread], is_local=False)
        self.local = self._whole
        if before is not None:
            heights = before.log_likelihood(scores)
            latest = heights[numbers == numbers[-1]]
            is_recent = (numbers > 0) & (numbers >= len(waves) - _RECENT_WAVES)
            near = np.flatnonzero(is_recent | (heights >= np.quantile(latest, 0.1, method="lower")))[::-1][:most]
            # With too few points near the posterior, the next best fill up.
            fewest = min(10 * unknowns.parameter_count, len(scores))
            near = near if len(near) >= fewest else np.argsort(-heights)[:fewest]
            # An emulator that has seen only one choice would take all the others for equally good.
            for _, rows in best_in_each_cell(unknowns, scores, heights):
                near = np.append(near, rows[~np.isin(rows, near)])
            self.local = EmulatedLikelihood(unknowns, scores[near], values[near], is_local=True)

        # The limit starts from the best fit, so that data which the model cannot match still leave something.
        generous = scores.copy()
        generous[:, unknowns.parameter_count :] = _GENEROUS_SCORE
        self._limit = self._whole.assess(generous).deviance.min() + stats.chi2.isf(_IMPLAUSIBLE, len(unknowns.data))

    def log_likelihood(self, scores: Floats) -> Floats:
        return in_pieces(self._log_likelihood, scores, len(self._unknowns.data))

    def runs(self, scores: Floats, generator: np.random.Generator) -> Runs:
        local = self.local
        return Runs(scores, local.values(scores), local.draw_values(scores, generator), local.assess(scores))

    def rests_on_doubt(self, scores: Floats) -> np.ndarray:
        """Return which draws fit the data only if the emulator is far wrong there. For a random model, none do."""
        if self._unknowns.is_random:
            return np.zeros(len(scores), dtype=bool)
        as_predicted = self._unknowns.log_likelihood(self.local.values(scores), self._unknowns.scales(scores))
        return np.asarray(self.log_likelihood(scores) - as_predicted > _DOUBT)

    def _log_likelihood(self, scores: Floats) -> Floats:
        whole = self._whole.assess(scores)
        heights = whole.log_likelihood
        if self.local is not self._whole:
            # A slope, and not a wall, leads a sampler out of what is ruled out.
            heights = self.local.assess(scores).log_likelihood - np.maximum(whole.deviance - self._limit, 0) / 2
        return np.where(np.isnan(heights) | ~self._workable(scores), -np.inf, heights)


def spread_out(places: Floats, count: int) -> np.ndarray:
    """Choose rows one by one, each as far as possible from those before it."""
    chosen = [0]
    distances = np.full(len(places), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, ((places - places[chosen[-1]]) ** 2).sum(axis=1))
        distances[chosen[-1]] = -1
        chosen.append(int(distances.argmax()))
    return np.array(chosen)


def best_in_each_cell(unknowns: Unknowns, scores: Floats, heights: Floats) -> list[tuple[int, np.ndarray]]:
    """For the values of each whole parameter near its best one, return its column and the best points there."""
    cells = []
    for column, (name, values) in enumerate(unknowns.parameters(scores).items()):
        if has_ties(unknowns.prior.box[name]):
            ranks = np.unique(values, return_inverse=True)[1]
            nearest = np.argsort(np.abs(np.arange(ranks.max() + 1) - ranks[heights.argmax()]), kind="stable")
            for rank in nearest[:_MOST_CELLS]:
                rows = np.flatnonzero(ranks == rank)
                cells.append((column, rows[np.argsort(-heights[rows])[:_BEST_PER_CELL]]))
    return cells
