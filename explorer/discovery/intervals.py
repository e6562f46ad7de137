"""Intervals for a share or a mean of rows that come in groups, such as the replicates of a point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from explorer.discovery.prim import Flags
from explorer.discovery.repeats import Groups, Repeats
from surrogates.explain.means import mean_interval, share_interval
from sweeps.core.types import Floats

LEVEL = 0.9


class Estimate(NamedTuple):
    """NaN means that the rows cannot tell."""

    value: float
    lower: float
    upper: float


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def share_among(is_counted: Flags, among: Flags, repeats: Repeats) -> Estimate:
    """Return the share of some rows that are counted. For independent rows the interval is Clopper and Pearson's."""
    if not among.any():
        return UNKNOWN
    counted, units = is_counted[among].astype(np.float64), _renumbered(repeats.units[among])
    share = float(counted.mean())
    sizes, counts = np.bincount(units).astype(np.float64), np.bincount(units, counted).astype(np.float64)
    shared = _shared_variance(counted - share, units, [each[among] for each in repeats.across])
    return Estimate(share, _least_share(counts, sizes, shared), 1 - _least_share(sizes - counts, sizes, shared))


def _least_share(counts: Floats, sizes: Floats, shared: float) -> float:
    """Allow for one more group with no counted row, and find how many independent rows would then be as sure."""
    if not counts.any():
        return 0.0
    counts, sizes = np.append(counts, 0), np.append(sizes, np.average(sizes, weights=sizes))
    share = counts.sum() / sizes.sum()
    variance = (np.square(counts - share * sizes).sum() + shared) / sizes.sum() ** 2 * len(sizes) / (len(sizes) + 1)
    rows = max(share * (1 - share) / variance - 1, 1)
    return float(share_interval(share * rows, rows - 1, LEVEL)[0])


def mean_among(values: Floats, among: Flags, repeats: Repeats, span: tuple[float, float] | None = None) -> Estimate:
    """Return the mean of some rows, in which each point counts once. `span` is as for `mean_interval`."""
    if not among.any():
        return UNKNOWN
    values, points, units = values[among], _renumbered(repeats.points[among]), _renumbered(repeats.units[among])
    weights = 1 / np.bincount(points)[points]
    mean = float(values[0] if np.ptp(values) == 0 else np.average(values, weights=weights))
    # These average to the error of the mean, over the units.
    errors = (values - mean) * weights / np.bincount(units, weights).mean()
    by_unit = np.bincount(units, errors)
    found = mean_interval(by_unit, LEVEL, span and (span[0] - mean, span[1] - mean))
    shared = _shared_variance(errors, units, [each[among] for each in repeats.across])
    further = stats.norm.ppf((1 + LEVEL) / 2) * np.sqrt(shared) / len(by_unit)
    return Estimate(mean, mean - float(np.hypot(found.lower, further)), mean + float(np.hypot(found.upper, further)))


def _renumbered(groups: Groups) -> Groups:
    return np.unique(groups, return_inverse=True)[1]


def _shared_variance(errors: Floats, units: Groups, across: Sequence[Groups]) -> float:
    """Return the variance that the sum of the errors gains from what rows of different units share, such as a seed.

    A few seeds show their variance only roughly, so it is raised as Student's quantile is, with Satterthwaite's degrees
    of freedom.
    """

    def squares(groups: Groups) -> float:
        return float(np.square(np.bincount(_renumbered(groups), errors)).sum())

    own, shared = squares(units), 0.0
    for groups in across:
        count = len(np.unique(groups))
        if count == 1:
            continue
        whole = squares(groups) * count / (count - 1)
        excess = whole - squares(groups * (units.max() + 1) + units)
        if excess > 0:
            freedom = (count - 1) * max((own + excess) / whole, 1) ** 2
            widening = stats.t.ppf((1 + LEVEL) / 2, freedom) / stats.norm.ppf((1 + LEVEL) / 2)
            shared += (own + excess) * widening**2 - own
    return shared
