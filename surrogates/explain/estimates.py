"""Averages and functions of averages, with their errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from surrogates.explain.means import margin_above, unseen_error
from sweeps.core.types import Floats


class Errors(Enum):
    """Where an estimate's errors come from. Each kind is an array with one more axis, at the front."""

    #: Independent blocks of draws on the surrogate. The estimate errs as their mean does.
    DRAWN = auto()
    #: Draws that the model solved. The estimate errs as their mean does.
    SOLVED = auto()
    #: What solved draws might have been, given the held-out errors. They show a rare error that no solve met.
    IMAGINED = auto()
    #: What solved draws might have been, had they met the border of a failed region in another place.
    AT_BORDER = auto()
    #: Independent blocks of held-out rows. Their mean is how far the model's own value lies from the estimate.
    HELD_OUT = auto()
    #: Other distributions of the inputs that the table's rows allow. The estimate errs as one of these does.
    RESAMPLED = auto()


class Bounded(NamedTuple):
    """Values with their intervals. NaN bounds mean that nothing can be promised."""

    value: Floats
    lower: Floats
    upper: Floats

    def columns(self, name: str) -> dict[str, Floats]:
        return {name: self.value, f"{name}_lower": self.lower, f"{name}_upper": self.upper}

    def unbounded_where(self, flags: Any) -> "Bounded":
        return Bounded(self.value, np.where(flags, np.nan, self.lower), np.where(flags, np.nan, self.upper))

    def as_share(self) -> "Bounded":
        """Move an estimate that chance put outside 0 to 1 back in, with its margins."""
        value = np.clip(self.value, 0, 1)
        moved = value - self.value
        return Bounded(value, np.maximum(self.lower + moved, 0), np.minimum(self.upper + moved, 1))


@dataclass(frozen=True)
class Estimate:
    """An array of estimates. Arithmetic carries their errors along by the delta method."""

    value: Floats
    errors: Mapping[Errors, Floats]

    def _changed(self, value: Floats, change: Callable[[Floats], Floats]) -> "Estimate":
        return Estimate(value, {kind: change(each) for kind, each in self.errors.items()})

    def _combined(self, other: "Estimate", value: Floats, own_slope: Any, other_slope: Any) -> "Estimate":
        errors = {kind: own_slope * each + other_slope * other.errors[kind] for kind, each in self.errors.items()}
        return Estimate(value, errors)

    def __getitem__(self, index: Any) -> "Estimate":
        return self._changed(self.value[index], lambda each: each[:, index])

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value - other.value, 1, -1)

    def __mul__(self, other: "Estimate") -> "Estimate":
        return self._combined(other, self.value * other.value, other.value, self.value)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        """The ratio is NaN unless the denominator is positive."""
        denominator = np.where(other.value > 0, other.value, np.nan)
        return self._combined(other, self.value / denominator, 1 / denominator, -self.value / denominator / denominator)

    def missing_where(self, flags: Any) -> "Estimate":
        return Estimate(np.where(flags, np.nan, self.value), self.errors)

    def with_errors(self, kind: Errors, errors: Floats) -> "Estimate":
        return Estimate(self.value, {**self.errors, kind: errors})

    def total(self) -> "Estimate":
        """Return the sum over the first axis, which stays as an axis of length one."""
        return self._changed(self.value.sum(axis=0, keepdims=True), lambda each: each.sum(axis=1, keepdims=True))

    def with_sums(self, groups: Sequence[Sequence[int]]) -> "Estimate":
        """Add the sum over each of these lists of places along the first axis."""
        value = np.vstack([self.value, *(self.value[list(group)].sum(axis=0, keepdims=True) for group in groups)])
        return self._changed(
            value,
            lambda each: np.hstack([each, *(each[:, list(group)].sum(axis=1, keepdims=True) for group in groups)]),
        )

    @property
    def standard_error(self) -> Floats:
        total = np.zeros_like(self.value)
        for kind, errors in self.errors.items():
            if kind is Errors.RESAMPLED:
                total = np.hypot(total, _root_mean_square(errors))
            elif kind not in (Errors.IMAGINED, Errors.AT_BORDER):
                total = np.hypot(total, _root_mean_square(errors - errors.mean(axis=0)) / np.sqrt(len(errors) - 1))
        return total

    def bounded(self, level: float) -> Bounded:
        return Bounded(self.value, self.value - self._margin(-1, level), self.value + self._margin(1, level))

    def _margin(self, side: int, level: float) -> Floats:
        """The kinds of error are independent, so their margins add as squares."""
        errors = {kind: side * each for kind, each in self.errors.items()}
        feared = np.zeros_like(self.value)
        if Errors.IMAGINED in errors:
            imagined = errors.pop(Errors.IMAGINED)
            imagined = imagined - imagined.mean(axis=0)
            feared = np.minimum(unseen_error(imagined), imagined.max(axis=0))
        if Errors.AT_BORDER in errors:
            feared = np.maximum(feared, _root_mean_square(errors.pop(Errors.AT_BORDER)))
        margin = np.zeros_like(self.value)
        for kind, each in errors.items():
            if kind is Errors.RESAMPLED:
                own = stats.t.isf((1 - level) / 2, len(each)) * _root_mean_square(each)
            else:
                own = margin_above(each - each.mean(axis=0), level, feared if kind is Errors.SOLVED else 0)
            margin = np.hypot(margin, own)
        if Errors.HELD_OUT in errors:
            margin += np.maximum(errors[Errors.HELD_OUT].mean(axis=0), 0)
        return margin


def _root_mean_square(values: Floats) -> Floats:
    """The squares of numbers such as 1e-200 and 1e200 are out of range, and hypot forms none."""
    return np.hypot.reduce(values, axis=0) / np.sqrt(len(values))
