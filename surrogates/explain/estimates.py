"""Averages and functions of averages, with their sampling error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from sweeps.core.types import Floats

_RESAMPLES = 1000
# If one solve holds nearly all the variance, resamples without it give ratios that mean nothing.
_MOST_WIDENING = 2


@dataclass(frozen=True)
class Estimate:
    """An array of estimates. Arithmetic carries their errors along by the delta method.

    The error of `value` is about the mean of `drawn` plus the mean of `solved`, each over its first axis. `drawn`
    has one entry per independent block of the surrogate's draws, and `solved` one per draw that the model solved.
    """

    value: Floats
    drawn: Floats
    solved: Floats

    @classmethod
    def mean(cls, blocks: Floats, corrections: Floats) -> "Estimate":
        correction = corrections.mean(axis=0) if len(corrections) else 0
        return cls(blocks.mean(axis=0) + correction, blocks - blocks.mean(axis=0), corrections - correction)

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.drawn[:, index], self.solved[:, index])

    def _combined(self, other: "Estimate", value: Floats, own_slope: Any, other_slope: Any) -> "Estimate":
        drawn = own_slope * self.drawn + other_slope * other.drawn
        return Estimate(value, drawn, own_slope * self.solved + other_slope * other.solved)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value - other.value, 1, -1)

    def __mul__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """The ratio is NaN unless the denominator is positive."""
        denominator = np.where(other.value > 0, other.value, np.nan)
        return self._combined(other, self.value / denominator, 1 / denominator, -self.value / denominator / denominator)

    def scaled(self, factor: Any) -> "Estimate":
        return Estimate(factor * self.value, factor * self.drawn, factor * self.solved)

    def total(self) -> "Estimate":
        """Return the sum over the first axis, which stays as an axis of length one."""
        drawn, solved = (each.sum(axis=1, keepdims=True) for each in (self.drawn, self.solved))
        return Estimate(self.value.sum(axis=0, keepdims=True), drawn, solved)

    @property
    def standard_error(self) -> Floats:
        return np.sqrt(sum(each.var(axis=0, ddof=1) / len(each) for each in (self.drawn, self.solved) if len(each)))

    def margin(self, level: float) -> Floats:
        """Return the half-width of an interval.

        The differences between a model and a surrogate are few and skewed, so their multiplier comes from the
        symmetric bootstrap-t and not from a table.
        """
        usual = stats.t.ppf((1 + level) / 2, min(len(self.drawn), len(self.solved) or np.inf) - 1)
        if not len(self.solved):
            return usual * self.standard_error
        generator = np.random.default_rng(0)
        shift = np.zeros((_RESAMPLES, *self.value.shape))
        variance = np.full_like(shift, 1e-300)
        for errors in (self.drawn, self.solved):
            size = len(errors)
            weights = generator.multinomial(size, np.full(size, 1 / size), _RESAMPLES) / size
            mean = np.tensordot(weights, errors, 1)
            shift += mean
            variance += np.maximum(np.tensordot(weights, errors**2, 1) - mean**2, 0) / (size - 1)
        resampled = np.quantile(np.abs(shift) / np.sqrt(variance), level, axis=0)
        return np.minimum(resampled, _MOST_WIDENING * usual) * self.standard_error
