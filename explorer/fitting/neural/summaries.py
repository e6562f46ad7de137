"""Short summaries of long data: what a regression on the data says of each unknown (Fearnhead and Prangle, 2012).

Each run's summary comes from regressions that have not fitted it. It would otherwise look sharper than the real data's.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize
from sklearn.linear_model import RidgeCV, orthogonal_mp

from explorer.fitting.likelihood import Unknowns
from explorer.fitting.neural.features import Features
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from sweeps.core.progress import silent
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Range

Regression = Callable[[Floats], Floats]

_FOLDS = 5
_PENALTIES = np.geomspace(1e-3, 1e4, 15)
_NEAR_SHARE = 0.7
_FEWEST_NEAR = 300
_COMPONENTS = 16
_MOST_CHOSEN = 24
_SHAPE = {"width": 32, "depth": 2, "steps": 500}
_TELLING = 0.3  # A squared error is a summary too if this share of its variance can be foreseen, as with two modes.


class Summariser:
    """Data with few values are their own summaries."""

    def __init__(self, unknowns: Unknowns, places: Floats, runs: Floats, generator: np.random.Generator) -> None:
        """`places` are the unknowns of the `runs`."""
        self._features = None
        if runs.shape[1] > 2 * unknowns.size and np.ptp(runs, axis=0).any():
            self._features = Features(runs, unknowns.places)
        if self._features is None:
            # Whole numbers have no density. Spreading each over its cell changes no likelihood.
            is_whole = (runs % 1 == 0).all(axis=0)
            self.of_runs = runs + is_whole * generator.uniform(-0.5, 0.5, runs.shape)
            return
        features = self._features(runs)
        folds = generator.permutation(len(runs)) % _FOLDS
        # A regression serves the real data best if it learns from the runs that are most like them.
        others = [np.flatnonzero(folds != fold) for fold in range(_FOLDS)]
        self._rough = _Folded.linear(_ridge, features, places, others, folds)
        self._own = self._rough(self._features(unknowns.data[np.newaxis]))
        distances = self._distances(self._rough.unseen)
        self._reach = np.quantile(distances, min(max(_NEAR_SHARE, _FEWEST_NEAR / len(runs)), 1))
        is_near = distances <= self._reach
        fitted = [np.flatnonzero(is_near & (folds != fold)) for fold in range(_FOLDS)]
        self._dense, self._sparse = (
            _Folded.linear(each, features, places, fitted, folds) for each in (_ridge, _sparse)
        )
        self._components = np.linalg.svd(features, full_matrices=False)[2][:_COMPONENTS].T
        inputs = np.hstack([self._dense.unseen, self._sparse.unseen, features @ self._components])
        self._networks = _Folded(_networks(inputs, places, fitted, int(generator.integers(2**31))), inputs, folds)

        # Each of the three counts by how well it foresees the runs that it left out.
        self._centre = places.mean(axis=0)
        guesses = np.stack([each.unseen for each in (self._dense, self._sparse, self._networks)]) - self._centre
        blends = [
            optimize.nnls(own[is_near], target[is_near])[0]
            for own, target in zip(guesses.T, (places - self._centre).T, strict=True)
        ]
        self._weights = np.transpose([each if each.any() else [1, 0, 0] for each in blends])[:, np.newaxis]
        means = (self._weights * guesses).sum(axis=0)
        squares = np.square(places - self._centre - means)
        self._spreads = _Folded.linear(_ridge, features, squares, fitted, folds)
        unforeseen = (squares - self._spreads.unseen)[is_near].var(axis=0)
        self._is_telling = unforeseen < (1 - _TELLING) * squares[is_near].var(axis=0)
        means = self._anchored(means, self._rough.unseen)
        self.of_runs = np.hstack([means, self._spreads.unseen[:, self._is_telling]])

    def _distances(self, rough: Floats) -> Floats:
        return np.square((rough - self._own) / (self._rough.unseen.std(axis=0) + 1e-300)).sum(axis=1)

    def _anchored(self, means: Floats, rough: Floats) -> Floats:
        """Far runs keep the rough guess. A regression that saw none like them could take them for the real data."""
        shares = np.clip(2 * self._distances(rough) / (self._reach + 1e-300) - 2, 0, 1)[:, np.newaxis]
        return (1 - shares) * means + shares * (rough - self._centre)

    def __call__(self, data: Floats) -> Floats:
        if self._features is None:
            return data
        features = self._features(data)
        linear = [self._dense(features), self._sparse(features)]
        guesses = np.stack([*linear, self._networks(np.hstack([*linear, features @ self._components]))]) - self._centre
        means = self._anchored((self._weights * guesses).sum(axis=0), self._rough(features))
        return np.hstack([means, self._spreads(features)[:, self._is_telling]])


class _Folded:
    """One regression for each fold. New data get the mean of all."""

    def __init__(self, regressions: list[Regression], inputs: Floats, folds: np.ndarray) -> None:
        self._regressions = regressions
        #: What each run gets from the regression that left it out.
        self.unseen = np.stack([each(inputs) for each in regressions])[folds, np.arange(len(folds))]

    @classmethod
    def linear(
        cls,
        fit: Callable[[Floats, Floats], Regression],
        inputs: Floats,
        targets: Floats,
        fitted: list[np.ndarray],
        folds: np.ndarray,
    ) -> "_Folded":
        return cls([fit(inputs[rows], targets[rows]) for rows in fitted], inputs, folds)

    def __call__(self, inputs: Floats) -> Floats:
        return np.mean([each(inputs) for each in self._regressions], axis=0)


def _ridge(known: Floats, targets: Floats) -> Regression:
    ridge = RidgeCV(_PENALTIES, alpha_per_target=True).fit(known, targets)
    return lambda asked: ridge.predict(asked).reshape(len(asked), -1)


def _sparse(known: Floats, targets: Floats) -> Regression:
    """Add features one by one, as far as Schwarz's criterion allows."""
    centre, means = known.mean(axis=0), targets.mean(axis=0)
    lengths = np.linalg.norm(known - centre, axis=0) + 1e-9
    units, count = (known - centre) / lengths, len(known)
    slopes = []
    for target in (targets - means).T:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Some features are copies of others.
            path = orthogonal_mp(units, target, n_nonzero_coefs=min(_MOST_CHOSEN, *units.shape), return_path=True)
        path = np.column_stack([np.zeros(len(centre)), path.reshape(len(centre), -1)])
        squares = np.square(target[:, np.newaxis] - units @ path).sum(axis=0) + 1e-300
        costs = count * np.log(squares) + np.log(count * len(centre)) * (path != 0).sum(axis=0)
        slopes.append(path[:, costs.argmin()] / lengths)
    return lambda asked: means + (asked - centre) @ np.transpose(slopes)


def _networks(inputs: Floats, targets: Floats, fitted: list[np.ndarray], seed: int) -> list[Regression]:
    box = {str(column): Range(-1, 1) for column in range(inputs.shape[1])}
    task = Task(box, inputs, targets, noisy=True, mean=True)
    architecture = Architecture.choose(len(inputs), len(box), targets.shape[1], _SHAPE)
    teams = [Team(rows, 1) for rows in fitted]
    with silent():
        networks = fit_networks(task, task.scalings(np.arange(len(inputs))), teams, architecture, seed)
    return [partial(on_arrays, each) for each in networks]
