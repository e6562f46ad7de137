"""Mixtures of normal distributions, from which samplers start and propose."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from sweeps.core.types import Floats

_COMPONENTS = 8  # This many normal pieces follow a curved ridge or a few modes well enough to propose from.


def widening(unknowns: int) -> float:
    """Return the factor on a variance that reaches the tails. In many dimensions a large one would miss the body."""
    return 1 + min(0.5, 4 / unknowns)


class Mixture:
    def __init__(self, weights: Floats, means: Floats, factors: Floats) -> None:
        """Each piece's covariance is its factor times the transpose."""
        self._weights = weights / weights.sum()
        self._means = means
        self._factors = factors
        self._inverses = np.linalg.inv(factors)
        self._heights = np.log(self._weights) - np.linalg.slogdet(factors)[1]

    @classmethod
    def fitted(cls, scores: Floats, generator: np.random.Generator, narrowest: float = 1e-5) -> "Mixture":
        """Return one that is somewhat wider than these points. No piece has less than `narrowest` of their variance."""
        size = scores.shape[1]
        centre, shape = scores.mean(axis=0), shape_of(scores)
        # Each piece needs some members for each of its numbers.
        count = int(np.clip(len(scores) // max(10 * size + 20, size**2), 1, _COMPONENTS))
        seed = int(generator.integers(2**31))
        mixture = GaussianMixture(count, max_iter=12, reg_covar=narrowest, init_params="k-means++", random_state=seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # A rough fit proposes well enough.
            # In these coordinates the points are round, however narrow they have become.
            mixture.fit(np.linalg.solve(shape, (scores - centre).T).T)
        # One wide piece covers whatever the others miss.
        means = np.vstack([mixture.means_, np.zeros(size)])
        factors = np.linalg.cholesky(widening(size) * np.stack([*mixture.covariances_, np.eye(size)]))
        return cls(np.append(0.9 * mixture.weights_, 0.1), centre + means @ shape.T, shape @ factors)

    @classmethod
    def of_normals(cls, weights: Sequence[float], normals: Sequence[tuple[Floats, Floats]]) -> "Mixture":
        return cls(np.array(weights), *(np.stack(each) for each in zip(*normals, strict=True)))

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        weights = np.append((1 - share) * self._weights, share * other._weights)
        return Mixture(weights, np.vstack([self._means, other._means]), np.vstack([self._factors, other._factors]))

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        pieces = generator.choice(len(self._weights), count, p=self._weights)
        steps = self._factors[pieces] @ generator.normal(size=(count, self._means.shape[1], 1))
        return self._means[pieces] + steps[:, :, 0]

    def log_density(self, scores: Floats) -> Floats:
        """The constant of the normal density is left out."""
        standard = (scores - self._means[:, np.newaxis]) @ self._inverses.transpose(0, 2, 1)
        return np.logaddexp.reduce(self._heights[:, np.newaxis] - (standard**2).sum(axis=2) / 2, axis=0)


def shape_of(scores: Floats) -> Floats:
    """Return Cholesky's factor of the covariance of some points."""
    covariance = np.atleast_2d(np.cov(scores, rowvar=False))
    return np.asarray(np.linalg.cholesky(covariance + np.diag(1e-11 * covariance.diagonal() + 1e-26)), np.float64)
