"""Intervals for a mean and for a share, which hold under skew, heavy tails and rare events.

Student's interval misses a skewed mean far too often, since a sample that lacks the tail has both a low mean and a low
spread. So each side also allows for one value that has not been seen yet, and takes a quantile of the mean under even
Dirichlet weights. For yes/no values, with that value at 0 or 1, this is Clopper and Pearson's interval.

No method can allow for an event that is rarer than one in the sample, and that leaves no trace in the other values.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from sweeps.core.types import Floats

# The unseen value is up to this many times as far from the mean as the furthest one. It is that far only if the
# furthest one holds all the variance, and it draws in as the tail gets lighter.
_REACH = 3


class MeanInterval(NamedTuple):
    """NaN means that the values cannot tell."""

    mean: float
    lower: float
    upper: float
    #: It is never 0 because nothing happened to be seen. It then follows from the bound, or is NaN.
    standard_error: float


def share_interval(count: Any, total: Any, level: float) -> tuple[Any, Any]:
    """Return Clopper and Pearson's bounds on a chance, from numbers or arrays. With no trials they are 0 and 1."""
    count, total = np.asarray(count, dtype=float), np.asarray(total, dtype=float)
    tail = (1 - level) / 2
    lower = np.where(count > 0, stats.beta.ppf(tail, count, total - count + 1), 0.0)
    upper = np.where(count < total, stats.beta.isf(tail, count + 1, total - count), 1.0)
    return lower[()], upper[()]


def mean_interval(values: Any, level: float, span: tuple[float, float] | None = None) -> MeanInterval:
    """Bound the mean of independent values, leaving out any NaN.

    Values that are all equal say nothing of how far another could lie, so their bounds are NaN, unless they are
    booleans or `span` gives the least and the greatest value that the quantity can take, or took elsewhere. Pass
    (0, 1) for an outcome that is known to be yes or no. The caller deals with a quantity that is known to be exact.
    """
    if np.asarray(values).dtype == bool:
        span = (0.0, 1.0)
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    size = len(values)
    mean = float(values.mean()) if size else np.nan
    if size and np.ptp(values) == 0 and span and span[0] < span[1]:
        mean = float(values[0])
        chance = float(share_interval(0, size, level)[1])
        below, above = chance * max(mean - span[0], 0), chance * max(span[1] - mean, 0)
        return MeanInterval(mean, mean - below, mean + above, max(below, above) / stats.norm.isf((1 - level) / 2))
    if size < 2 or np.ptp(values) == 0:
        return MeanInterval(mean, np.nan, np.nan, np.nan)

    # The squares of numbers such as 1e-200 and 1e200 are out of range.
    unit = np.ptp(values)
    standard_error = float(stats.sem((values - mean) / unit) * unit)
    if np.isin(values, (0, 1)).all():
        lower, upper = share_interval(values.sum(), size, level)
    else:
        lower, upper = mean - margin_above(mean - values, level), mean + margin_above(values - mean, level)
    return MeanInterval(mean, float(lower), float(upper), standard_error)


def unseen_error(errors: Floats) -> Floats:
    """Return the value to allow for above those seen, for errors from their mean along the first axis."""
    furthest = errors.max(axis=0)
    length = np.hypot.reduce(errors, axis=0)
    return _REACH * furthest * (furthest / np.where(length > 0, length, 1))


def margin_above(errors: Floats, level: float, feared: Any = 0.0) -> Floats:
    """Return how far the true mean may lie above the sample's, for errors from that mean along the first axis.

    `feared` is an error that other evidence shows to be possible.
    """
    size = len(errors)
    unseen = np.maximum(unseen_error(errors), feared)
    unit = np.maximum(np.abs(errors).max(axis=0), unseen)
    values = np.concatenate([errors, unseen[None]]) / np.where(unit > 0, unit, 1)
    students = stats.t.isf((1 - level) / 2, size - 1) * values[:-1].std(axis=0, ddof=1) / np.sqrt(size)

    # These are the mean, the variance and the third moment of a mean of the values under even Dirichlet weights.
    count = len(values)
    mean = values.mean(axis=0)
    variance = np.maximum(values.var(axis=0) / (count + 1), 1e-100)
    third = 2 * ((values - mean) ** 3).mean(axis=0) / ((count + 1) * (count + 2))
    weighted = mean + np.sqrt(variance) * stats.pearson3.isf((1 - level) / 2, third / variance**1.5)
    return unit * np.maximum(students, weighted)
