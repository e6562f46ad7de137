"""The likelihood that the runs of a random model teach: networks, mixed with the normal approximation."""

import numpy as np
from scipy import special
from sklearn.neighbors import KNeighborsRegressor

from explorer.fitting.belief import Wave
from explorer.fitting.emulator import Emulator
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.neural.density import MEMBERS, Density
from explorer.fitting.neural.summaries import Summariser
from sweeps.core.types import Floats

_MOST_NORMAL_POINTS = 512
_SHARES = np.linspace(0, 1, 11)
_NEIGHBOURS = 25  # Of a point, for the chance that a run there gives every observed value.


class NormalApproximation:
    """A Gaussian process gives the mean of the summaries, and they scatter normally around it."""

    def __init__(self, places: Floats, summaries: Floats) -> None:
        latest = slice(None, -_MOST_NORMAL_POINTS - 1, -1)
        self._emulator = Emulator(places[latest], summaries[latest], rotate=False, is_random=True)
        patterns, independent = self._emulator.errors
        covariance = patterns @ patterns.T + np.diag(independent + 1e-100)
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T

    def log_density(self, places: Floats, summaries: Floats) -> Floats:
        means, factors = self._emulator.predict(places)
        squares = np.square((summaries - means) @ self._whitening).sum(axis=1) / factors
        return np.linalg.slogdet(self._whitening)[1] - (squares + means.shape[1] * np.log(2 * np.pi * factors)) / 2


class LearnedLikelihood:
    def __init__(self, unknowns: Unknowns, waves: list[Wave], steps: int, generator: np.random.Generator) -> None:
        self._unknowns = unknowns
        scores, usable = np.vstack([wave.scores for wave in waves]), np.concatenate([wave.usable for wave in waves])
        self._workable = None
        if not usable.all():
            self._workable = KNeighborsRegressor(min(_NEIGHBOURS, len(scores))).fit(scores, usable)
        scores, values = scores[usable], np.vstack([wave.values for wave in waves])[usable]
        places = self._places(scores)
        self._summariser = Summariser(unknowns, places, unknowns.observe(scores, values, generator), generator)
        summaries = self._summariser.of_runs
        self._observed = self._summariser(unknowns.data[np.newaxis])
        self._density = Density(places, summaries, steps, generator)

        # The latest runs lie where the posterior is, so they decide the share of each.
        is_unseen = self._density.left_out_by == 0
        is_latest = np.arange(len(places)) >= len(places) // 2
        self._normal = NormalApproximation(places[~is_unseen], summaries[~is_unseen])
        judged = places[is_unseen & is_latest], summaries[is_unseen & is_latest]
        both = np.stack([self._normal.log_density(*judged), self._density.log_densities(*judged)[0]])
        totals = [special.logsumexp(both, axis=0, b=[[share], [1 - share]]).sum() for share in _SHARES]
        #: The share of the normal approximation.
        self.normal_share = float(_SHARES[np.argmax(np.nan_to_num(totals, nan=-np.inf))])
        if self.normal_share:
            self._normal = NormalApproximation(places, summaries)

    def _places(self, scores: Floats) -> Floats:
        return np.hstack([self._unknowns.features(scores), scores[:, self._unknowns.parameter_count :]])

    def summaries(self, runs: Floats) -> Floats:
        return self._summariser(runs)

    def log_likelihood(self, scores: Floats) -> Floats:
        return self.log_density(scores, self._observed)

    def log_density(self, scores: Floats, summaries: Floats) -> Floats:
        places, share = self._places(scores), self.normal_share
        parts = []
        if share < 1:
            members = self._density.log_densities(places, summaries)
            parts.append(special.logsumexp(members, axis=0) + np.log((1 - share) / MEMBERS))
        if share:
            parts.append(self._normal.log_density(places, summaries) + np.log(share))
        heights = np.logaddexp.reduce(parts, axis=0)
        if self._workable is not None:
            with np.errstate(divide="ignore"):
                heights += np.log(self._workable.predict(scores))
        return np.where(np.isnan(heights), -np.inf, heights)
