"""A bound is short where that costs nothing, and loses no case."""

import numpy as np
import pytest

from explorer.discovery.prim import Bounds, Subset, inside
from explorer.discovery.rounding import rounded

VALUES = (np.arange(10_000) + 0.5) / 10_000


def bounds_for(bounds, is_case, values=VALUES):
    return rounded({0: bounds}, values[:, None], is_case)[0]


@pytest.mark.parametrize(
    ("given", "cases", "expected"),
    [
        ((0.3004, 0.6996), (0.3004, 0.6996), (0.3, 0.7)),
        ((0.2996, 0.7004), (0.2996, 0.7004), (0.299, 0.701)),
        ((0.2996, 0.7004), (0.2997, 0.7003), (0.299, 0.701)),
        ((0.2996, 0.7004), (0.3, 0.7), (0.3, 0.7)),
        ((0.2932, 0.7068), (0.3, 0.7), (0.29, 0.71)),
        ((0.5013, 0.5037), (0.5013, 0.5037), (0.5013, 0.5037)),
        ((-np.inf, 0.9976), (0, 0.9976), (-np.inf, 0.998)),
    ],
)
def test_a_bound_moves_outwards_if_inwards_would_lose_a_case(given, cases, expected):
    assert bounds_for(Bounds(*given), Bounds(*cases).holds(VALUES)) == Bounds(*expected)


def test_a_bound_does_not_land_on_a_level_of_a_grid():
    values = np.repeat([0.1, 0.2, 0.3], 50)
    assert bounds_for(Bounds(0.25), values > 0.25, values) == Bounds(0.25)


@pytest.mark.parametrize(("offset", "scale"), [(2020, 1), (1e9, 1), (-5, 1e-6), (0, 1e-30)])
def test_no_case_is_lost_at_any_scale(offset, scale):
    values, region = offset + scale * VALUES, Bounds(offset + scale * 0.12341, offset + scale * 0.14568)
    kept = bounds_for(region, region.holds(values), values).holds(values)
    assert kept[region.holds(values)].all() and kept.sum() <= 1.04 * region.holds(values).sum()


def test_the_narrowest_restriction_comes_first():
    points = np.column_stack([VALUES, np.arange(10_000) % 4])
    region = {0: Bounds(0.5), 1: Subset(frozenset([2]))}
    assert list(rounded(region, points, inside(region, points)).items()) == list(region.items())[::-1]
