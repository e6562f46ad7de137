"""A quick surrogate of many related values, such as the days of a curve, that knows how its errors move together.

A fit trains several times and asks a million times, and its likelihood needs the covariance of the errors. So all
values share one Gaussian process: one kernel, one matrix to factorise, and one factor per point for that covariance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from sklearn.linear_model import GammaRegressor

from explorer.numerics.process import Judgement, Prior, covariance, inverse_root, most_probable
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Choice, Domain

# Tuning takes a time that grows with the cube of its points and with its columns. More of either change little.
_MOST_TUNING_POINTS = 192
_MOST_TUNING_COLUMNS = 6
# The errors are kept as this many common patterns, and an independent rest. The likelihood costs its square.
_MOST_PATTERNS = 10
_LEAST_INDEPENDENT_SHARE = 1e-3  # A covariance from few points is never trusted to be singular.
# These limits, on standardised values, keep the covariance's condition within what float64 can solve.
_HEIGHTS = (1e-2, 1e4)
_LENGTHS = (0.1, 1e3)
_LEAST_NUGGET = 1e-8
_LEAST_SHARE_OF_NUGGET = 1e-3  # The search is over nugget / height, and a smooth model has a great height.
_SCORE_LIMIT = 6.0  # No Sobol point lies further out.


def features(box: Mapping[str, Domain], points: Points) -> Floats:
    """Return coordinates in which a model is likely to be smooth, and in which the prior has a width of about one."""
    columns = []
    for name, domain in box.items():
        values = points[name]
        if isinstance(domain, Choice):
            numbers = np.sort(domain.values) if domain.numeric else ()
            if len(numbers) > 1:
                columns.append(np.interp(values, numbers, np.linspace(0, 1, len(numbers))))
            else:
                columns += [values == choice for choice in domain.values]
        elif not isinstance(domain, Distribution):
            columns.append(domain.to_unit(values))
        elif domain.support[0] >= 0 and domain.high > 10 * domain.from_unit(np.array([0.5]))[0] and not domain.discrete:
            # It spans powers of ten, so its normal score is more even than its values.
            columns.append(np.clip(special.ndtri(domain.to_unit(values)), -_SCORE_LIMIT, _SCORE_LIMIT) / _SCORE_LIMIT)
        else:
            columns.append((values - domain.low) / (domain.high - domain.low or 1))
    return np.column_stack(columns).astype(np.float64)


class Errors(NamedTuple):
    """The covariance of the errors at a point is its factor times (patterns @ patterns.T + diag(independent))."""

    patterns: Floats  # [value, pattern]
    independent: Floats  # [value]


class Emulator:
    """For a random model it predicts the mean, and its errors are those of a single run."""

    def __init__(
        self, inputs: Floats, values: Floats, *, rotate: bool, is_random: bool, least_nugget: float = _LEAST_NUGGET
    ) -> None:
        """The first rows are tuned on. `rotate` suits points that crowd along a ridge."""
        self._centre = inputs.mean(axis=0)
        self._axes = _standardising_axes(inputs - self._centre, rotate)
        self._known = (inputs - self._centre) @ self._axes
        self._mean = values.mean(axis=0)
        self._spread = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 0)
        standard = (values - self._mean) / np.where(self._spread > 0, self._spread, 1)

        self._lengths, share, self._height = _tune(self._known, standard, least_nugget)
        self._nugget = share * self._height
        self._inverse_factor = inverse_root(self._known / self._lengths, share) / np.sqrt(self._height)
        solved = self._inverse_factor.T @ (self._inverse_factor @ standard)
        self._weights = solved * self._spread

        # These are the errors that the process makes at each point when that point is left out, per unit of factor.
        precisions = (self._inverse_factor**2).sum(axis=0)
        errors = solved / np.sqrt(precisions)[:, np.newaxis]
        self._scatter = _fit_scatter(self._known, errors) if is_random and errors.any() else None
        self.errors = _covariance(errors / np.sqrt(self._relative_scatter(self._known))[:, np.newaxis], self._spread)

    def _near(self, places: Floats) -> Floats:
        return self._height * covariance(places / self._lengths, self._known / self._lengths)

    def mean(self, inputs: Floats) -> Floats:
        return self._mean + self._near((inputs - self._centre) @ self._axes) @ self._weights

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Return the values as [point, value], and the factor of the errors' covariance at each point."""
        places = (inputs - self._centre) @ self._axes
        near = self._near(places)
        unexplained = self._height - ((near @ self._inverse_factor.T) ** 2).sum(axis=1)
        return self._mean + near @ self._weights, (np.maximum(unexplained, 0) + self._nugget) * self._relative_scatter(
            places
        )

    def unlearned_share(self, inputs: Floats) -> float:
        """Return the share of the errors at these points that more solves would remove. The rest is noise."""
        places = (inputs - self._centre) @ self._axes
        return float(np.mean(1 - self._nugget * self._relative_scatter(places) / self.predict(inputs)[1]))

    def _relative_scatter(self, places: Floats) -> Floats:
        if self._scatter is None:
            return np.ones(len(places))
        slopes, lowest, highest = self._scatter
        return np.exp(np.clip(places @ slopes, lowest, highest))


def _standardising_axes(centred: Floats, rotate: bool) -> Floats:
    deviations = centred.std(axis=0)
    varies = deviations > 1e-12
    axes = np.diag(1 / np.where(varies, deviations, 1))
    if not rotate:
        return axes
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(centred @ axes, rowvar=False)))
    # A direction in which the points do not spread at all keeps its scale, so that leaving them shows as doubt.
    return axes @ directions / np.sqrt(np.where(variances > 1e-10, variances, 1))


def _tune(inputs: Floats, standard: Floats, least_nugget: float) -> tuple[Floats, float, float]:
    """Return the lengths, the nugget as a share of the height, and the height."""
    left, sizes, _ = np.linalg.svd(standard[:_MOST_TUNING_POINTS], full_matrices=False)
    columns = (left * sizes)[:, :_MOST_TUNING_COLUMNS]
    columns /= np.sqrt(np.mean(columns**2)) or 1

    def of_all_columns(inverse: Floats, log_root: float) -> Judgement[float]:
        solved = inverse @ columns
        variance = float(np.mean(columns * solved))
        height = float(np.clip(variance, *_HEIGHTS))
        misfit = columns.size / 2 * (np.log(height) + variance / height) + columns.shape[1] * log_root
        return Judgement(misfit, (columns.shape[1] * inverse - solved @ solved.T / height) / 2, height)

    # Starting with much noise and long lengths avoids the poor optimum at which no point tells anything about the next.
    size = inputs.shape[1]
    bounds = np.log([_LENGTHS] * size + [(least_nugget * _LEAST_SHARE_OF_NUGGET, 1 / _HEIGHTS[0])])
    flat = Prior(np.log([3.0] * size + [3e-3]), np.full(size + 1, np.inf), list(map(tuple, bounds)))
    lengths, nugget, height = most_probable(inputs[:_MOST_TUNING_POINTS], of_all_columns, flat, {"ftol": 1e-5})
    return lengths, max(nugget, least_nugget / height), height


def _fit_scatter(places: Floats, errors: Floats) -> tuple[Floats, float, float]:
    """A larger epidemic scatters more. Return the slopes of the log variance, and its range over the points."""
    squares = (errors**2).mean(axis=1)
    # The penalty is that of a standard normal prior on each slope.
    slopes = GammaRegressor(alpha=1 / len(places)).fit(places, squares / squares.mean() + 1e-12).coef_
    return slopes, (places @ slopes).min(), (places @ slopes).max()


def _covariance(errors: Floats, spread: Floats) -> Errors:
    deviations = np.sqrt((errors**2).mean(axis=0))
    _, sizes, directions = np.linalg.svd(errors / np.where(deviations > 0, deviations, 1), full_matrices=False)
    patterns = directions[:_MOST_PATTERNS].T * sizes[:_MOST_PATTERNS] / np.sqrt(len(errors))
    independent = np.maximum(1 - (patterns**2).sum(axis=1), _LEAST_INDEPENDENT_SHARE)
    scale = deviations * spread
    return Errors(patterns * scale[:, np.newaxis], independent * scale**2)
