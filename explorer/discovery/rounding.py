"""Writing the bounds of a region with few digits, without losing a case."""

import math
from dataclasses import replace
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Context

from explorer.discovery.prim import Bounds, Flags, Region, inside
from sweeps.core.types import Floats

# Rounding moves at most these shares of the rows across a bound: of those on both its sides, and of the region's own.
_MOST_MOVED = 0.005
_MOST_OF_REGION = 0.02


def rounded(region: Region, points: Floats, is_case: Flags) -> Region:
    """Return the region with short bounds, and with its narrowest restriction first."""
    region = dict(sorted(region.items(), key=lambda item: item[1].holds(points[:, item[0]]).sum()))
    for column, each in region.items():
        if isinstance(each, Bounds):
            near = inside(region, points, without=column)
            allowed = min(_MOST_MOVED * near.sum(), _MOST_OF_REGION * inside(region, points).sum())
            values, cases = points[near, column], is_case[near]
            low, high = _lower(each.low, values, cases, allowed), -_lower(-each.high, -values, cases, allowed)
            region[column] = replace(each, low=low + 0.0, high=high + 0.0)
    return region


def _lower(bound: float, values: Floats, is_case: Flags, allowed: float) -> float:
    """Round a lower bound. A row on the new bound counts as moved, so that "above" and "at least" agree."""
    for digits in range(1, 16) if math.isfinite(bound) else ():
        for way in (ROUND_HALF_EVEN, ROUND_FLOOR):
            short = float(Context(digits, way).create_decimal_from_float(float(bound)))
            moved = (values >= min(bound, short)) & (values <= max(bound, short))
            loses_case = short > bound and is_case[moved].any()
            if moved.sum() <= allowed and not loses_case and short > values.min():
                return short
    return bound
