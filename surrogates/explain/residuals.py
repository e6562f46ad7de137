"""The held-out errors of a surrogate. They are true solves, so they say how far its explanations can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogates.data.columns import point_numbers
from surrogates.data.splits import Indices, split_groups
from surrogates.explain.means import margin_above
from sweeps.core.types import Floats

_MOST_BLOCKS = 128  # These give a standard error to about 6%.
# Noise hides a fit's own error from the held-out rows. That error is at least the one of a fit with this many numbers
# for each input, such as a cubic.
_NUMBERS_PER_INPUT = 3


@dataclass(frozen=True)
class Residuals:
    inputs: Floats
    #: The model's value minus the prediction, as [row, outcome or period], and NaN where the model has none.
    errors: Floats
    is_noisy: NDArray[np.bool_]
    rows_fitted: int

    @cached_property
    def groups(self) -> Indices:
        """Rows with different numbers are independent draws."""
        return split_groups(self.inputs)

    @cached_property
    def blocks(self) -> Indices:
        """They are dealt at random, since every 128th point of a Sobol design lies in the same place."""
        return np.random.default_rng(0).permutation(self.groups.max() + 1)[self.groups] % _MOST_BLOCKS

    def of_rows(self, rows: Indices) -> "Residuals":
        return Residuals(self.inputs[rows], self.errors[rows], self.is_noisy, self.rows_fitted)

    def block_sums(self, values: Floats, rows: Indices | slice = slice(None)) -> Floats:
        """Add up values of these rows within blocks, skipping NaN. The rows are on the first axis."""
        members = np.arange(self.blocks.max() + 1)[:, None] == self.blocks[rows]
        return np.tensordot(members.astype(float), np.nan_to_num(values), 1)

    def mean_and_errors(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the mean over the rows that have a value, and independent errors whose mean it errs like."""
        sums, counts = self.block_sums(values), self.block_sums(np.isfinite(values))
        usual_count = np.where(counts.any(axis=0), counts.mean(axis=0), np.nan)
        mean = sums.mean(axis=0) / usual_count
        return mean, (sums - mean * counts) / usual_count

    @cached_property
    def mean_absolute_error(self) -> Floats:
        return self.mean_and_errors(np.abs(self.errors))[0]

    @cached_property
    def root_mean_square(self) -> Floats:
        return self._unit * np.sqrt(self.mean_and_errors(np.square(self.errors / self._unit))[0])

    def own_error(self, level: float) -> Floats:
        """Bound the root mean square distance between the surrogate and the model's mean, which excludes noise."""
        scaled = self.errors / self._unit
        points = pd.DataFrame(scaled).groupby(point_numbers(self.inputs))
        runs = points.transform("count").to_numpy()
        # The errors of two runs at one point share the surrogate's error, and not the noise.
        shared = scaled * (points.transform("sum").to_numpy() - scaled) / np.where(runs > 1, runs - 1, np.nan)
        mean, errors = self.mean_and_errors(np.where(self.is_noisy, shared, np.square(scaled)))
        seen = np.fmax(mean + np.where(self.is_noisy, 0, margin_above(errors, level)), 0)
        hidden = min(_NUMBERS_PER_INPUT * self.inputs.shape[1] / self.rows_fitted, 1)
        return np.hypot(self._unit * np.sqrt(seen), self.is_noisy * np.sqrt(hidden) * self.root_mean_square)

    @cached_property
    def _unit(self) -> Floats:
        """The squares of numbers such as 1e-200 and 1e200 are out of range."""
        largest = np.nan_to_num(np.abs(self.errors)).max(axis=0)
        return np.where(largest > 0, largest, 1)
