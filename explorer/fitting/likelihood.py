"""The likelihood of the data: exactly, from the model's values, or from an emulator together with its own error."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from explorer.fitting.emulator import Emulator, features
from explorer.fitting.noise import LogNormal, Noise
from sweeps.core.types import Floats
from sweeps.inputs.joint import JointDistribution
from sweeps.inputs.points import Points
from sweeps.inputs.ranges import Domain

# Values within this many typical distances of the data are learned as they are, and wilder ones as logarithms.
_LINEAR_DISTANCES = 5
_LARGEST_EXPONENT = 200.0  # The square of a larger value would overflow.
_SCALE_GRID = np.linspace(-1, 1, 11)
_SCALE_REACHES = (4, 0.8, 0.16, 0.032)


class Unknowns:
    """The model's parameters, and then the fitted scales of noise. Under the prior, scores are standard normal."""

    def __init__(self, prior: JointDistribution, noises: Sequence[Noise], is_random: bool) -> None:
        self.prior = prior
        self.noises = list(noises)
        self.is_random = is_random
        self.scale_priors = {
            f"noise_{each.observed.name}": each.scale for each in noises if isinstance(each.scale, Domain)
        }
        self.parameter_count = len(prior.box)
        self.size = len(prior.box) + len(self.scale_priors)
        ends = np.cumsum([len(each.observed.values) for each in noises])
        #: Where each outcome or path lies in `data`.
        self.places = [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    @property
    def data(self) -> Floats:
        """The data in the model's units."""
        return np.concatenate([each.centre for each in self.noises])

    def parameters(self, scores: Floats) -> Points:
        return self.prior.from_unit(special.ndtr(scores[:, : self.parameter_count]))

    def features(self, scores: Floats) -> Floats:
        return features(self.prior.box, self.parameters(scores))

    def fitted_scales(self, scores: Floats) -> Points:
        units = special.ndtr(scores[:, self.parameter_count :]).T
        return {
            name: prior.from_unit(unit) for (name, prior), unit in zip(self.scale_priors.items(), units, strict=True)
        }

    def scales(self, scores: Floats) -> list[Floats]:
        """Return the scale of each noise as [draw, 1]."""
        fitted: dict[str, Any] = self.fitted_scales(scores)
        return [
            np.broadcast_to(fitted.get(f"noise_{each.observed.name}", each.scale or 0), len(scores))[:, np.newaxis]
            for each in self.noises
        ]

    def log_likelihood(self, values: Floats, scales: list[Floats]) -> Floats:
        """Return the likelihood of the data, given the model's values as [draw, value]."""
        parts = zip(self.noises, self.places, scales, strict=True)
        return np.sum([noise.log_likelihood(values[:, place], scale) for noise, place, scale in parts], axis=0)

    def log_likelihood_at(self, scores: Floats, values: Floats) -> Floats:
        """A run that lacks a value cannot have given the data."""
        heights = np.full(len(scores), -np.inf)
        if (usable := np.isfinite(values).all(axis=1)).any():
            with np.errstate(all="ignore"):
                heights[usable] = self.log_likelihood(values[usable], self.scales(scores[usable]))
        return np.where(np.isnan(heights), -np.inf, heights)

    def with_best_scales(self, scores: Floats, values: Floats) -> Floats:
        """Return the scores with each scale of noise where it is most probable. That takes no solve."""
        best = scores.copy()
        for column in range(self.parameter_count, self.size):
            best[:, column] = 0
            for reach in _SCALE_REACHES:
                tried = np.tile(best, (len(_SCALE_GRID), 1, 1))
                tried[:, :, column] += reach * _SCALE_GRID[:, np.newaxis]
                heights = [self.log_likelihood_at(each, values) - each[:, column] ** 2 / 2 for each in tried]
                best = tried[np.argmax(heights, axis=0), np.arange(len(best))]
        return best

    def variances(self, scores: Floats) -> Floats:
        """Return the variance of each observation, as [draw, value]."""
        variances = np.empty((len(scores), self.places[-1].stop))
        for noise, place, scale in zip(self.noises, self.places, self.scales(scores), strict=True):
            variances[:, place] = noise.variance(scale)
        return variances

    def observe(self, scores: Floats, values: Floats, generator: np.random.Generator) -> Floats:
        """Return new observations of these values."""
        parts = zip(self.noises, self.places, self.scales(scores), strict=True)
        return np.hstack([noise.draw(values[:, place], scale, generator) for noise, place, scale in parts])

    def assess(self, scores: Floats, values: Floats) -> "Assessment":
        """Judge values that have no error of their own."""
        exact = self.log_likelihood_at(scores, values)
        best = self.log_likelihood_at(scores, np.tile(self.data, (len(scores), 1)))
        residuals = (self.data - values) / np.sqrt(self.variances(scores))
        return Assessment(
            exact, 2 * (best - exact) if np.isfinite(best).all() else (residuals**2).sum(axis=1), residuals
        )


class Assessment(NamedTuple):
    log_likelihood: Floats
    #: How badly the data fit. For a model that is right, it is about chi-squared, with one degree per value.
    deviance: Floats
    #: The data less the model's values, in standard deviations, as [draw, value].
    residuals: Floats


class EmulatedLikelihood:
    """The likelihood with the emulator's error, and a random model's own variance, integrated out.

    The emulator learns g = asinh((value − centre) / width). Its error in g is normal, with the covariance S. Near the
    data y, the noise is about normal in g too, with the variance V. With C = S + V and α = C⁻¹ (g(y) − prediction), the
    likeliest error is δ = S α, and Laplace's method gives

        log L = log L(prediction + δ) − δ·α / 2 − log(det C / det V) / 2.

    The first term is the exact likelihood, so the whole becomes exact as the error vanishes.
    """

    def __init__(self, unknowns: Unknowns, scores: Floats, values: Floats, *, is_local: bool) -> None:
        self._unknowns = unknowns
        self._centre = unknowns.data
        distances = np.median(np.abs(values - unknowns.data), axis=0)
        self._width = _LINEAR_DISTANCES * np.maximum(distances, 1e-3 * distances.max() or 1)
        for noise, place in zip(unknowns.noises, unknowns.places, strict=True):
            if noise.is_relative:
                self._centre[place] = 0
                # Counts below one hardly matter. Under lognormal noise, values far below the data do not.
                self._width[place] = noise.observed.values / 100 if isinstance(noise, LogNormal) else 1
        # An emulator of the whole prior only rules out. It is kept smooth, and its errors count double.
        options = {} if is_local else {"least_nugget": 1e-4}
        self._caution = 1 if is_local else 4
        self.emulator = Emulator(
            unknowns.features(scores), self._warp(values), rotate=is_local, is_random=unknowns.is_random, **options
        )
        patterns = self.emulator.errors.patterns
        self._products = (patterns[:, :, np.newaxis] * patterns[:, np.newaxis, :]).reshape(len(patterns), -1)

    def _warp(self, values: Floats) -> Floats:
        return np.arcsinh((values - self._centre) / self._width)

    def _unwarp(self, warped: Floats) -> Floats:
        return self._centre + self._width * np.sinh(np.clip(warped, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    def assess(self, scores: Floats) -> Assessment:
        unknowns = self._unknowns
        scales = unknowns.scales(scores)
        prediction, factor = self.emulator.predict(unknowns.features(scores))
        factor = self._caution * factor[:, np.newaxis]
        patterns, independent = self.emulator.errors

        noise_variance = unknowns.variances(scores) / (self._width**2 + (unknowns.data - self._centre) ** 2)
        gap = self._warp(unknowns.data) - prediction

        # C is a diagonal plus a few patterns, so Woodbury's identity needs only a small matrix for each draw.
        diagonal = noise_variance + factor * independent
        count = patterns.shape[1]
        inner = np.eye(count) + ((factor / diagonal) @ self._products).reshape(-1, count, count)
        loadings = np.linalg.solve(inner, ((factor * gap / diagonal) @ patterns)[:, :, np.newaxis])[:, :, 0]
        alpha = (gap - loadings @ patterns.T) / diagonal
        error = gap - noise_variance * alpha
        cost = (error * alpha).sum(axis=1)
        log_ratio = np.log(diagonal / noise_variance).sum(axis=1) + np.linalg.slogdet(inner)[1]

        exact = unknowns.log_likelihood(self._unwarp(prediction + error), scales)
        # Only a fitted scale makes the best possible likelihood differ between draws.
        rows = len(scores) if unknowns.scale_priors else 1
        best = unknowns.log_likelihood(np.tile(unknowns.data, (rows, 1)), [scale[:rows] for scale in scales])
        deviance = cost + (2 * (best - exact) if np.isfinite(best).all() else (noise_variance * alpha**2).sum(axis=1))
        return Assessment(exact - cost / 2 - log_ratio / 2, deviance, alpha * np.sqrt(diagonal))

    def values(self, scores: Floats) -> Floats:
        return self._unwarp(self.emulator.mean(self._unknowns.features(scores)))

    def draw_values(self, scores: Floats, generator: np.random.Generator) -> Floats:
        """Return the values of one run at each draw, with the emulator's error and a random model's variance."""
        prediction, factor = self.emulator.predict(self._unknowns.features(scores))
        patterns, independent = self.emulator.errors
        errors = generator.normal(size=(len(scores), patterns.shape[1])) @ patterns.T
        errors += generator.normal(size=prediction.shape) * np.sqrt(independent)
        return self._unwarp(prediction + np.sqrt(factor)[:, np.newaxis] * errors)

    def squared_errors(self, scores: Floats, values: Floats) -> Floats:
        """Return the errors at new runs, squared and divided by the variance that was expected of them."""
        prediction, factor = self.emulator.predict(self._unknowns.features(scores))
        patterns, independent = self.emulator.errors
        variance = factor[:, np.newaxis] * ((patterns**2).sum(axis=1) + independent)
        varies = independent > 0
        return (self._warp(values) - prediction)[:, varies] ** 2 / variance[:, varies]
