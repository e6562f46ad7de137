"""Means and tails of independent runs, with intervals that hold under skew and rare events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from explorer.policy.sample import TAIL_SHARE
from surrogates.explain.means import mean_interval, share_interval
from sweeps.core.types import Floats

LEVEL = 0.9
#: A winner is named at this level. Chance then names one of two equal policies in well under 5% of problems.
VERDICT_LEVEL = 0.98
_ROUNDING = 1e-12
_FEWEST_FOR_TAIL = 3  # With fewer runs in the worst tenth, its largest one says little of what lies beyond.

#: The least and the greatest value that a quantity can take, or took under another policy.
Span = tuple[float, float] | None


class Estimate(NamedTuple):
    """NaN means that the runs cannot tell."""

    value: float
    lower: float = math.nan
    upper: float = math.nan
    #: It is widened under skew, until the normal interval that a reader would make from it covers the one above.
    standard_error: float = math.nan
    #: Whether several runs all gave the same value.
    is_unvaried: bool = False

    def times(self, sign: int) -> "Estimate":
        lower, upper = (self.lower, self.upper)[::sign]
        value, lower, upper = (sign * each + 0.0 for each in (self.value, lower, upper))  # The sum turns -0 into 0.
        return self._replace(value=value, lower=lower, upper=upper)

    def errors(self, prefix: str) -> dict[str, float]:
        return {f"{prefix}{name}": getattr(self, name) for name in ("standard_error", "lower", "upper")}


EXACTLY_ZERO = Estimate(0.0, 0.0, 0.0, 0.0)


def unseen_chance(count: int) -> float:
    """Return the upper bound on the chance of something that none of this many independent runs showed."""
    return float(share_interval(0, count, LEVEL)[1])


def estimate_mean(values: Floats, level: float, span: Span = None, less: Floats | None = None) -> Estimate:
    """Estimate the mean of independent values or, with `less`, of their differences from those."""
    size = np.abs(values if less is None else [values, less]).max()
    if less is not None:
        values = values - less
    is_unvaried = bool(np.ptp(values) <= _ROUNDING * size)
    if is_unvaried:
        values = np.full(len(values), values[0])
    # Differences that happen to be 0 or 1 are no yes/no values, since the next could be -1.
    origin = 0.0 if less is None or is_unvaried else float(values.mean())
    mean, lower, upper, standard_error = mean_interval(values - origin, level, span)
    found = Estimate(origin + mean, origin + lower, origin + upper, standard_error, is_unvaried and len(values) > 1)
    return _widened(found, level)


def estimate_tail(costs: Floats, level: float, span: Span = None, less: Floats | None = None) -> Estimate:
    """Estimate the mean of the highest tenth of costs [unit, run] or, with `less`, its difference from that of those.

    That mean is the least value, over all thresholds t, of t + mean(max(cost - t, 0)) / share. At a given threshold
    it is thus a plain mean. The runs place the best threshold only roughly, so each side of the interval also tries the
    lowest threshold that they allow.
    """
    in_tail = math.ceil(TAIL_SHARE * costs.size)
    at_most = math.ceil(share_interval(in_tail, costs.size, level)[1] * costs.size)
    own, own_wider = (_tail_terms(costs, rank) for rank in (in_tail, at_most))
    other, other_wider = (None if less is None else _tail_terms(less, rank) for rank in (in_tail, at_most))
    term_span = (own[0], own[0] + (span[1] - own[0]) / TAIL_SHARE) if span and less is None else None
    found = estimate_mean(own, level, term_span, other)
    if TAIL_SHARE * costs.size < _FEWEST_FOR_TAIL:
        return Estimate(found.value)
    if math.isnan(found.lower):
        return found
    lower = np.fmin(found.lower, estimate_mean(own_wider, level, None, other).lower)
    upper = np.fmax(found.upper, estimate_mean(own, level, None, other_wider).upper)
    return _widened(found._replace(lower=float(lower), upper=float(upper)), level)


def _tail_terms(costs: Floats, rank: int) -> Floats:
    """Return a term for each unit, with the threshold at the cost that has this rank from the top."""
    threshold = np.sort(costs, axis=None)[-rank]
    return threshold + np.maximum(costs - threshold, 0).mean(axis=1) / TAIL_SHARE


def estimate_largest(singly: Sequence[Estimate], jointly: Sequence[Estimate]) -> Estimate:
    """Estimate the largest of some gains and 0, from intervals that hold one by one and others that hold all at once.

    The largest estimate is probably a lucky one, so only the joint intervals bound it from below.
    """
    if all(math.isnan(each.lower) and not each.is_unvaried for each in singly):
        return Estimate(math.nan)
    value = float(np.nanmax([0.0, *(each.value for each in singly)]))
    if all(math.isnan(each.lower) for each in singly):
        return Estimate(value)
    lower = np.nanmax([0.0, *(each.value if each.is_unvaried else each.lower for each in jointly)])
    upper = np.nanmax([value, *(each.upper for each in singly)])
    if lower == upper > 0:  # The best gain never varied.
        return Estimate(value)
    found = _widened(Estimate(value, float(lower), float(upper), 0.0), LEVEL)
    # Where every move clearly loses, the interval closes on 0, but the moves are still known only roughly.
    least = float(np.nanmin([each.standard_error for each in singly]))
    return found._replace(standard_error=found.standard_error or least)


def _widened(found: Estimate, level: float) -> Estimate:
    margin = np.maximum(found.value - found.lower, found.upper - found.value)
    return found._replace(
        standard_error=float(np.maximum(found.standard_error, margin / special.ndtri((1 + level) / 2)))
    )
