"""How observations scatter around the model's values. Arrays are [draw, period], and a scale is [draw, 1]."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from explorer.fitting.observations import Observed
from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError, describe
from sweeps.core.names import require
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import domain_to_json, from_python
from sweeps.inputs.ranges import Choice, Domain, LogRange
from sweeps.model.contract import NEWEST_RULES
from sweeps.model.user.fingerprint import Fingerprint

_SMALLEST_MEAN = 1e-12  # A mean of zero would make any positive count impossible, and leave the sampler no slope.


class Noise(ABC):
    """`scale` is a number, a prior if it is fitted, or None for a kind that has none."""

    kind = ""
    #: Whether the model's values matter by their ratios, so that they are best learned as logarithms.
    is_relative = False

    def __init__(self, observed: Observed, scale: float | Domain | None) -> None:
        self.observed = observed
        self.scale = self.default_scale() if scale is None else scale

    def default_scale(self) -> Domain | None:
        return None

    @abstractmethod
    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        """Return one number per draw."""

    @abstractmethod
    def variance(self, scale: Floats) -> Floats:
        """Return how far the model's value may be from each observation, as a variance. It need only be rough."""

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        """Return new observations. A kind that cannot draw any returns the model's values."""
        return predicted

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "scale": domain_to_json(self.scale) if isinstance(self.scale, Domain) else self.scale,
        }


class Normal(Noise):
    """The scale is the standard deviation."""

    kind = "normal"

    def default_scale(self) -> Domain:
        # This prior is even in the logarithm, over all that could be called noise in these data.
        size = size_of(self.observed)
        return LogRange(1e-4 * size, 3 * size)

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        return (-(((self.observed.values - predicted) / scale) ** 2) / 2 - np.log(scale)).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        return scale**2

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return generator.normal(predicted, scale)


class LogNormal(Noise):
    """The model's value is the median, and the scale is the standard deviation of the logarithm."""

    kind = "lognormal"
    is_relative = True

    def __init__(self, observed: Observed, scale: float | Domain | None) -> None:
        super().__init__(observed, scale)
        if observed.values.min() <= 0:
            raise ParameterError(
                f'Lognormal noise needs positive data, and "{observed.name}" has {observed.values.min():g}. '
                'Leave such values out, or use "negative-binomial" for counts.'
            )

    def default_scale(self) -> Domain:
        return LogRange(1e-3, 3)  # This goes from a tenth of a percent to a factor of twenty.

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        ratios = np.maximum(predicted / self.observed.values, _SMALLEST_MEAN)
        return (-((np.log(ratios) / scale) ** 2) / 2 - np.log(scale)).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        return (scale * self.observed.values) ** 2

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return predicted * generator.lognormal(0, scale, predicted.shape)


class Poisson(Noise):
    """The model's value is the mean."""

    kind = "poisson"
    is_relative = True

    def __init__(self, observed: Observed, scale: float | Domain | None) -> None:
        super().__init__(observed, scale)
        if (wrong := (observed.values < 0) | (observed.values % 1 != 0)).any():
            raise ParameterError(
                f'"{self.kind}" noise is for counts, and "{observed.name}" has {observed.values[wrong][0]:g}. '
                "Leave such values out, or choose another kind of noise."
            )

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        mean = np.maximum(predicted, _SMALLEST_MEAN)
        return (self.observed.values * np.log(mean) - mean).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        return np.maximum(self.observed.values, 1)[np.newaxis]

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return generator.poisson(np.maximum(predicted, 0)).astype(np.float64)


class NegativeBinomial(Poisson):
    """The scale is the inverse dispersion: a count with mean m has the variance m + scale × m²."""

    kind = "negative-binomial"

    def default_scale(self) -> Domain:
        return LogRange(1e-4, 10)  # This goes from almost Poisson to counts that are mostly zero.

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        counts = self.observed.values
        excess = scale * np.maximum(predicted, _SMALLEST_MEAN)
        size = 1 / scale
        combinations = -special.betaln(size, counts + 1) - np.log(size + counts)
        return (combinations + counts * np.log(excess) - (size + counts) * np.log1p(excess)).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        return super().variance(scale) + scale * self.observed.values**2

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return super().draw(predicted * generator.gamma(1 / scale, scale, predicted.shape), scale, generator)


class OwnLikelihood(Noise):
    """The user's function of the observed and the predicted values."""

    kind = "function"

    #: The rules of its fingerprint. A stored fit keeps those that it was started with.
    rules = NEWEST_RULES

    def __init__(self, observed: Observed, function: Callable[[Any, Any], Any]) -> None:
        super().__init__(observed, None)
        self._function = function
        # The variance is one over the likelihood's curvature at the data.
        values = observed.values
        steps = 1e-3 * np.where(values == 0, size_of(observed), np.abs(values))
        above, below = (self.log_likelihood(values + sign * np.diag(steps), steps) for sign in (1, -1))
        with np.errstate(all="ignore"):
            variance = steps**2 / (2 * self.log_likelihood(values[np.newaxis], steps) - above - below)
        # Where there is no such curvature, as at a count of zero, a typical one stands in.
        usable = np.isfinite(variance) & (variance > 0)
        self._variance = np.where(usable, variance, variance[usable].min() if usable.any() else size_of(observed) ** 2)

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        observed = self.observed
        try:
            with np.errstate(all="ignore"):
                if observed.periods is None:
                    found = [np.sum(self._function(observed.values[0], row[0])) for row in predicted]
                else:
                    found = [np.sum(self._function(observed.values, row)) for row in predicted]
            return np.nan_to_num(np.array(found, dtype=np.float64), nan=-np.inf, neginf=-np.inf, posinf=-np.inf)
        except Exception as error:
            raise ParameterError(
                f'The log-likelihood of "{observed.name}" failed ({describe(error)}). '
                "It must take the observed and the predicted values, in that order, and return a number."
            ) from None

    def variance(self, scale: Floats) -> Floats:
        return self._variance[np.newaxis]

    def to_json(self) -> dict[str, Any]:
        rules = {"rules": self.rules} if self.rules >= NEWEST_RULES else {}
        return {"kind": self.kind, "fingerprint": Fingerprint(self._function, rules=self.rules).pieces, **rules}


_KINDS: dict[str, type[Noise]] = {each.kind: each for each in (Normal, LogNormal, Poisson, NegativeBinomial)}


def size_of(observed: Observed) -> float:
    return float(observed.values.std() or np.abs(observed.values).max() or 1)


def read_noise(observed: Observed, written: Any, is_random: bool) -> Noise:
    if written is None or (is_number(written) and written == 0):
        if not is_random:
            raise ParameterError(
                f'Say how "{observed.name}" was measured, as in noise={{"{observed.name}": "poisson"}}. Give a '
                f"standard deviation, or one of {', '.join(_KINDS)}. Only a model that takes `seed` can do without."
            )
        # The model's own variance is then the only noise. This much more changes nothing, and keeps the sums finite.
        return Normal(observed, 1e-5 * size_of(observed))
    if isinstance(written, str):
        kind, scale = written, None
    elif isinstance(written, tuple | list) and len(written) == 2 and isinstance(written[0], str):
        kind, scale = written[0], _read_scale(observed.name, written[1])
    elif callable(written) and not hasattr(written, "cdf"):
        return OwnLikelihood(observed, written)
    else:
        kind, scale = Normal.kind, _read_scale(observed.name, written)
    if require(kind, _KINDS, "kind", "Noise") == Poisson.kind and scale is not None:
        raise ParameterError(
            f'Poisson noise has no scale. Leave it out for "{observed.name}", or use "negative-binomial".'
        )
    return _KINDS[kind](observed, scale)


def _read_scale(name: str, written: Any) -> float | Domain:
    if is_number(written):
        if not 0 < written < np.inf:
            raise ParameterError(f'The scale of the noise in "{name}" must be a positive number, not {written!r}.')
        return float(written)
    prior = from_python(f"the scale of the noise in {name}", written)
    if isinstance(prior, Choice) or (prior.support[0] < 0 if isinstance(prior, Distribution) else prior.low <= 0):
        raise ParameterError(f'The scale of the noise in "{name}" needs a prior on positive numbers, not {prior}.')
    return prior
