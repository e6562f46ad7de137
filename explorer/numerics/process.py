"""The core of the small Gaussian processes of searches and fits: a Matérn 5/2 kernel with a length for each input.

The covariance has a height of one, and a nugget on its diagonal. Its true height has a closed form, so it is not
searched. This needs only NumPy and SciPy, so it can run on a worker.
"""

from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from sweeps.core.types import Floats

Extra = TypeVar("Extra")


class Judgement(NamedTuple, Generic[Extra]):
    """How some values fit a covariance K."""

    #: Minus their log likelihood.
    misfit: float
    #: Its slope in each entry of K.
    slopes: Floats
    #: Whatever the judge wants to have back from the best settings.
    extra: Extra


class Prior(NamedTuple):
    """A normal prior on the logarithms of the lengths and then of the nugget."""

    means: Floats
    deviations: Floats
    bounds: list[tuple[float, float]]


def covariance(first: Floats, second: Floats) -> Floats:
    """The points are in units of the lengths."""
    return _matern(np.sqrt(5) * cdist(first, second))


def inverse_root(points: Floats, nugget: float) -> Floats:
    """Return the lower triangle R with RᵀR = K⁻¹."""
    identity = np.eye(len(points))
    factor = linalg.cholesky(covariance(points, points) + nugget * identity, lower=True, check_finite=False)
    return linalg.solve_triangular(factor, identity, lower=True, check_finite=False)


def most_probable(
    inputs: Floats, judge: Callable[[Floats, float], Judgement[Extra]], prior: Prior, options: Mapping[str, Any]
) -> tuple[Floats, float, Extra]:
    """Return the lengths, the nugget and the judge's extra. The judge gets K⁻¹ and half of the log determinant of K."""
    count, size = inputs.shape
    squares = ((inputs[:, np.newaxis] - inputs) ** 2).reshape(-1, size)
    tried: list[tuple[float, Floats, Extra]] = []

    def loss(logs: Floats) -> tuple[float, Floats]:
        weights = np.exp(-2 * logs[:-1])
        nugget = np.exp(logs[-1])
        distance = np.sqrt(5 * squares @ weights).reshape(count, count)
        factor = linalg.cholesky(_matern(distance) + nugget * np.eye(count), lower=True, check_finite=False)
        inverse = linalg.cho_solve((factor, True), np.eye(count), check_finite=False)
        misfit, by_entry, extra = judge(inverse, np.log(np.diag(factor)).sum())
        scores = (logs - prior.means) / prior.deviations
        tried.append((float(misfit + scores @ scores / 2), logs.copy(), extra))
        by_length = (by_entry * 5 / 3 * (1 + distance) * np.exp(-distance)).ravel() @ squares * weights
        return tried[-1][0], np.append(by_length, nugget * np.trace(by_entry)) + scores / prior.deviations

    optimize.minimize(loss, prior.means, jac=True, method="L-BFGS-B", bounds=prior.bounds, options=dict(options))
    _, logs, extra = min(tried, key=lambda each: each[0])
    return np.exp(logs[:-1]), float(np.exp(logs[-1])), extra


def _matern(distance: Floats) -> Floats:
    """The distance is in length scales, times the root of 5."""
    return (1 + distance + distance**2 / 3) * np.exp(-distance)
