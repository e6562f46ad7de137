"""What fresh runs say of a gain and of a constraint."""

from explorer.policy.estimates import EXACTLY_ZERO, Estimate, unseen_chance
from explorer.search.task import Limits

BETTER = "better"
WORSE = "worse"
SAME = "same"
MET = "met"
BROKEN = "broken"
UNCONFIRMED = "unconfirmed"
#: Every run gave the same value. It may be exact, or the runs may have missed a rare event.
UNVARIED = "unvaried"
_ROUNDING = 1e-9


def gain_verdict(gain: Estimate) -> str:
    if gain == EXACTLY_ZERO:
        return SAME
    if gain.lower > 0:
        return BETTER
    if gain.upper < 0:
        return WORSE
    return UNVARIED if gain.is_unvaried and gain.value and not gain.standard_error > 0 else UNCONFIRMED


def excess(value: float, limits: Limits) -> float:
    """Return how far a value lies beyond its limits and beyond rounding. That is zero or less within them."""
    sides = [(sign, limit) for sign, limit in zip((-1, 1), limits, strict=True) if limit is not None]
    return max((sign * (value - limit) - _ROUNDING * abs(limit) for sign, limit in sides), default=0.0)


def constraint_verdict(found: Estimate, limits: Limits, units: int) -> str:
    """A constraint is met or broken only if the whole interval says so."""
    low, high = limits
    if excess(found.lower, limits) <= 0 and excess(found.upper, limits) <= 0:
        return MET
    if excess(found.lower, (None, high)) > 0 or excess(found.upper, (low, None)) > 0:
        return BROKEN
    if not found.is_unvaried or found.standard_error > 0:
        return UNCONFIRMED
    if excess(found.value, limits) > 0:
        return BROKEN
    # An outcome that was always 0, or always 1, may be yes or no, with a chance that these runs are too few to bound.
    if found.value in (0, 1):
        chance = unseen_chance(units)
        as_share = chance if found.value == 0 else 1 - chance
        if excess(as_share, limits) > 0 and found.value not in limits:
            return UNCONFIRMED
    return UNVARIED
