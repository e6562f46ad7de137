"""How observations scatter around the model's values. Arrays are [draw, period], and a scale is [draw, 1]."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from explorer.fitting.observations import Observed
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.ranges import Domain, LogRange

_SMALLEST_MEAN = 1e-12  # A mean of zero would make any positive count impossible, and leave the sampler no slope.
_STEEPNESS = 1e9


class Noise(ABC):
    """`scale` is a number, a prior if it is fitted, or None for a kind that has none."""

    kind = ""
    #: Whether the model's values matter by their ratios, so that they are best learned as logarithms.
    is_relative = False

    def __init__(self, observed: Observed, scale: float | Domain | None) -> None:
        self.observed = observed
        self.scale = self.default_scale() if scale is None else scale
        #: The model's values that would fit the data best.
        self.centre = observed.values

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

    def learn_from(self, values: Floats) -> None:  # noqa: B027
        """Look at the model's values over the prior."""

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


class Binomial(Noise):
    """The data count the positive among some who were tested, and the model's value is the chance of being positive."""

    kind = "binomial"

    def __init__(self, observed: Observed, tested: Floats) -> None:
        super().__init__(observed, None)
        self.tested = tested
        counts = observed.values
        if (
            wrong := ~((counts >= 0) & (counts <= tested) & (tested >= 1)) | (counts % 1 != 0) | (tested % 1 != 0)
        ).any():
            raise ParameterError(
                f'Binomial noise is for counts among some who were tested, and "{observed.name}" has '
                f"{counts[wrong][0]:g} of {tested[wrong][0]:g}. Give whole numbers, or leave that value out."
            )
        self.centre = counts / tested

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        chance = np.clip(predicted, _SMALLEST_MEAN, 1 - _SMALLEST_MEAN)
        counts = self.observed.values
        return (counts * np.log(chance) + (self.tested - counts) * np.log1p(-chance)).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        share = (self.observed.values + 1) / (self.tested + 2)
        return (share * (1 - share) / self.tested)[np.newaxis]

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return generator.binomial(self.tested.astype(np.int64), np.clip(predicted, 0, 1)) / self.tested

    def learn_from(self, values: Floats) -> None:
        if np.median(values) > 1:
            raise ParameterError(
                f'Under binomial noise the model must give "{self.observed.name}" as a chance from 0 to 1, and it '
                f"gives values such as {np.median(values):.3g}. Divide it by the number of people."
            )

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "tested": self.tested.tolist()}


class Target(Noise):
    """The model's value must lie within the scale of the observed one, and all such values are equally good."""

    kind = "target"

    def log_likelihood(self, predicted: Floats, scale: Floats) -> Floats:
        # A steep slope, and not a wall, leads a sampler to a target that no draw from the prior has hit.
        return -_STEEPNESS * np.maximum(np.abs(predicted - self.observed.values) / scale - 1, 0).sum(axis=1)

    def variance(self, scale: Floats) -> Floats:
        return scale**2 / 3

    def draw(self, predicted: Floats, scale: Floats, generator: np.random.Generator) -> Floats:
        return predicted + scale * generator.uniform(-1, 1, predicted.shape)


def size_of(observed: Observed) -> float:
    return float(observed.values.std() or np.abs(observed.values).max() or 1)
