"""Finding regions on some rows of a table, writing them with few digits, and scoring them on the other rows."""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from explorer.discovery.conditions import describe_conditions, judge_rows
from explorer.discovery.evidence import comparable_shares
from explorer.discovery.intervals import share_among
from explorer.discovery.prim import Bounds, Flags, Region, Subset, find_regions, inside
from explorer.discovery.repeats import ENOUGH_POINTS, Repeats, Scenarios, find_repeats
from explorer.discovery.result import SCORES, Discovery
from explorer.discovery.rounding import rounded
from surrogates.data.columns import Box, bounds, encode_points, is_coded
from surrogates.data.dataset import describe_left_out
from sweeps.core.errors import ParameterError, warn
from sweeps.core.types import Floats
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.ranges import Choice, Domain, IntegerRange

FEWEST_ROWS = 30
_HELD_OUT = 0.25
_MOST_SEARCHED = 2**15  # These place a bound more exactly than it is written. All other rows are held out.
_COUNTS = ("cases", "cases_inside", "rows_inside")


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
    repeats = find_repeats(points, frame.loc[is_usable].drop(columns=list(box)))
    _warn_of_few(repeats, box)
    order = np.random.default_rng(seed).permutation(repeats.units.max() + 1)
    searched = order[: min(round(len(order) * (1 - _HELD_OUT)), _MOST_SEARCHED)]
    held_out = ~np.isin(repeats.units, searched)
    regions = [rounded(region, points, is_case) for region in _search(points, is_case, ~held_out, repeats, box)]
    members = [inside(region, points) for region in regions]
    return Discovery(
        regions=[_by_name(region, box) for region in regions],
        scores=_scores(members, is_case, held_out, repeats),
        share=float(is_case.mean()),
        condition=describe_conditions(conditions),
        rows_held_out=int(held_out.sum()),
        rows_left_out=sum(left_out.values()),
        rows=frame.loc[is_usable, list(box)],
        is_case=is_case,
        held_out_inside=[flags & held_out for flags in members],
        box=box,
        labels=labels,
    )


def _warn_of_few(repeats: Repeats, box: Box) -> None:
    for columns, count in repeats.too_few.items():
        names = [name for place, name in enumerate(box) if place in columns]
        if not all(is_coded(box[name]) for name in names):
            warn(
                f"The table has only {count} different values of ({', '.join(names)}), however often it repeats them. "
                "So a region may be missed, and one that is found may not hold between those values. "
                f"For a firm answer, run {ENOUGH_POINTS} or more."
            )


def _search(points: Floats, is_case: Flags, is_searched: Flags, repeats: Repeats, box: Box) -> list[Region]:
    """The rows of a point are no independent evidence about an input. They only make its share of cases precise."""
    _, first, places = np.unique(repeats.points[is_searched], return_index=True, return_inverse=True)
    rows = np.flatnonzero(is_searched)[first]
    cases, runs = (np.bincount(places, each).astype(np.float64) for each in (is_case[is_searched], None))
    shares = comparable_shares(cases, runs)
    choices = {place: len(each.grid(0)) for place, each in enumerate(box.values()) if is_coded(each)}
    scenarios = [Scenarios(columns, groups[rows]) for columns, groups in repeats.scenarios]
    return find_regions(points[rows], shares, choices, scenarios)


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


def _scores(members: list[Flags], is_case: Flags, held_out: Flags, repeats: Repeats) -> pd.DataFrame:
    cases = is_case & held_out
    rows = []
    for flags, so_far in zip(members, accumulate(members, np.logical_or), strict=True):
        shares = [(flags, cases), (is_case, flags & held_out), (flags, held_out), (so_far, cases)]
        estimates = [share_among(*each, repeats) for each in shares]
        counts = [each.sum() for each in (cases, flags & cases, flags & held_out)]
        rows.append([*(each.value for each in estimates), *(end for each in estimates for end in each[1:]), *counts])
    columns = [*SCORES, *(f"{name}_{end}" for name in SCORES for end in ("lower", "upper")), *_COUNTS]
    return pd.DataFrame(rows, columns=columns, dtype=float).astype(dict.fromkeys(_COUNTS, int)).rename_axis("region")
