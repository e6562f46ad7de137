"""Finding regions on some rows of a table, writing them with few digits, and scoring them on the other rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.discovery.conditions import describe_conditions, judge_rows
from explorer.discovery.prim import Bounds, Flags, Region, Subset, find_regions, inside
from explorer.discovery.result import Discovery
from surrogates.data.columns import Box, bounds, encode_points, is_coded, point_numbers
from surrogates.data.dataset import describe_left_out
from sweeps.core.columns import REPLICATE
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.ranges import Choice, Domain, IntegerRange

FEWEST_ROWS = 30
_HELD_OUT = 0.25
_MOST_SEARCHED = 2**15  # These place a bound more exactly than it is written. All other rows are held out.
_MOVED_BY_ROUNDING = 0.005  # A bound is rounded as far as this share of the points changes sides.


def discover_in(frame: pd.DataFrame, box: Box, labels: Mapping[str, str], conditions: Any, seed: int) -> Discovery:
    is_case, is_usable, left_out = judge_rows(frame, conditions)
    points = encode_points(box, frame)
    if missing := int((is_usable & np.isnan(points).any(axis=1)).sum()):
        left_out["with a missing input"] = missing
        is_usable &= ~np.isnan(points).any(axis=1)
    if is_usable.sum() < FEWEST_ROWS:
        raise ParameterError(
            f"Finding regions needs at least {FEWEST_ROWS} usable rows, and the table has {is_usable.sum()}. "
            f"{describe_left_out(left_out)}"
        )
    if left_out:
        warn(describe_left_out(left_out))
    points, is_case = points[is_usable], is_case[is_usable]

    # Replicates of a point are no independent evidence about an input. They count as one, and are held out together.
    units = point_numbers(points) if REPLICATE in frame else np.arange(len(points))
    units = units if units.max() >= FEWEST_ROWS else np.arange(len(points))
    order = np.random.default_rng(seed).permutation(units.max() + 1)
    searched = order[: min(round(len(order) * (1 - _HELD_OUT)), _MOST_SEARCHED)]
    shares = np.bincount(units, is_case) / np.bincount(units)
    known = points[np.unique(units, return_index=True)[1][searched]]
    choices = {place: len(each.grid(0)) for place, each in enumerate(box.values()) if is_coded(each)}
    regions = [_rounded(region, known) for region in find_regions(known, shares[searched], choices)]

    held_out = ~np.isin(units, searched)
    return Discovery(
        regions=[_by_name(region, box) for region in regions],
        scores=_scores(regions, points[held_out], is_case[held_out]),
        share=float(is_case.mean()),
        condition=describe_conditions(conditions),
        rows_held_out=int(held_out.sum()),
        rows_left_out=sum(left_out.values()),
        rows=frame.loc[is_usable, list(box)],
        is_case=is_case,
        box=box,
        labels=labels,
    )


def _rounded(region: Region, points: Floats) -> Region:
    def shortest(bound: float, values: Floats) -> float:
        for digits in range(1, 16) if math.isfinite(bound) else ():
            rounded = float(f"{bound:.{digits}g}")
            moved = (values >= min(bound, rounded)) & (values <= max(bound, rounded))
            if moved.sum() <= _MOVED_BY_ROUNDING * len(values):
                return rounded
        return bound

    rounded: Region = {}
    for column, each in sorted(region.items(), key=lambda item: item[1].holds(points[:, item[0]]).mean()):
        values = points[inside(region, points, without=column), column]
        rounded[column] = (
            each if isinstance(each, Subset) else Bounds(shortest(each.low, values), shortest(each.high, values))
        )
    return rounded


def _by_name(region: Region, box: Box) -> dict[str, Any]:
    named = list(box.items())
    return {named[column][0]: _as_written(each, named[column][1]) for column, each in region.items()}


def _as_written(restriction: Bounds | Subset, domain: Domain) -> Any:
    """Return a restriction as a user would write it under `vary`. A side that is free has the box's own bound."""
    if isinstance(domain, Choice):
        codes = np.arange(len(domain.values), dtype=np.float64) if is_coded(domain) else domain.grid(0)
        return [value for value, holds in zip(domain.values, restriction.holds(codes), strict=True) if holds]
    assert isinstance(restriction, Bounds)
    lowest, highest = domain.support if isinstance(domain, Distribution) else bounds(domain)
    low, high = max(restriction.low, lowest), min(restriction.high, highest)
    return (math.ceil(low), math.floor(high)) if isinstance(domain, IntegerRange) else (float(low), float(high))


def _scores(regions: list[Region], points: Floats, is_case: Flags) -> pd.DataFrame:
    def share(part: Flags, whole: Flags) -> float:
        return float((part & whole).sum() / whole.sum()) if whole.any() else math.nan

    rows = []
    covered = np.zeros(len(points), dtype=bool)
    for region in regions:
        flags = inside(region, points)
        covered |= flags
        rows.append((share(flags, is_case), share(is_case, flags), flags.mean(), share(covered, is_case)))
    columns = ["coverage", "density", "size", "coverage_so_far"]
    return pd.DataFrame(rows, columns=columns, dtype=float).rename_axis("region")
