"""Each layout's terms average to the parts of the variance that quadrature gives."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.referee.quadrature import variance_shares
from surrogates.data.population import Population
from surrogates.explain import layouts
from surrogates.explain.designs import Design, one_run, outcomes_at
from sweeps.inputs.grammar import from_python

UNIT = np.hsplit(stats.qmc.Sobol(9, rng=0).random(2**14), 3)
NODES = np.ix_(*[np.linspace(-6, 6, 61)] * 3)
EACH = [[0], [1], [2]]


def function(a, b, c):
    return a + 2 * b + 1.5 * a * c + 0.7 * np.sin(b) * c + 0.5 * c


def population(correlation):
    pairs = [["a", "b", 6 / np.pi * np.arcsin(correlation / 2)]] if correlation else []
    source = {"design": {"kind": "sobol", "correlation": pairs}, "defaults": dict.fromkeys("abc")}
    return Population(dict.fromkeys("abc", from_python("input", stats.norm())), source, UNIT[0][:64])


def assert_shares(layout, kinds, correlation=0.0):
    a, b, c = NODES
    weights = np.exp(-(a**2 + (b - correlation * a) ** 2 / (1 - correlation**2) + c**2) / 2)
    true = variance_shares(function(a, b, c), weights)
    variance = np.average(function(a, b, c) ** 2, weights=weights)
    values = function(*np.moveaxis(layout.points, 2, 0))[:, :, None]
    parts, moments = (each.mean(axis=1)[:, 0] / variance for each in layout.parts(values, values))
    np.testing.assert_allclose(parts, np.concatenate([true[kind] for kind in kinds]), atol=0.015)
    np.testing.assert_allclose(moments, 1, atol=0.015)


def test_layouts_for_independent_inputs():
    first, second = map(stats.norm.ppf, UNIT[:2])
    assert_shares(layouts.swapped(population(0), EACH, first, second), ["first_order", "total"])
    assert_shares(layouts.swapped_both_ways(population(0), EACH, first, second), ["second_order"])
    assert_shares(layouts.pairs_around(EACH, first, second), ["second_order"])
    assert_shares(layouts.around(population(0), EACH, first, first, UNIT[1], None), ["first_order", "total"])


@pytest.mark.parametrize("correlation", [0, 0.7, -0.5])
def test_the_layout_for_dependent_inputs(correlation):
    inputs = population(correlation)
    anchor = inputs.from_unit(UNIT[0])
    layout = layouts.around(inputs, EACH, anchor, anchor, UNIT[1], UNIT[2].argsort(axis=1))
    assert_shares(layout, ["shapley", "first_order", "total"], correlation)


def test_one_extreme_run_cannot_make_a_share_above_one():
    values = np.random.default_rng(0).normal(size=(5, 100, 1))
    values[2, 0] = 1e6
    parts, moments = layouts.swapped(population(0), EACH, UNIT[0][:100], UNIT[1][:100]).parts(values, values)
    assert parts[3].mean() / moments[3].mean() == pytest.approx(1, abs=1e-4)


def attempts():
    """Draw d has the points d, 10 + d, 20 + d, and each attempt adds 100 to all but the first."""
    points = (np.array([0, 10, 20])[:, None] + np.arange(3.0))[:, :, None]
    return Design(points, None, lambda attempt, draws: points[:, draws] + 100 * attempt * (points[:, draws] >= 10))


def response(points):
    x = points[:, 0]
    first = np.where(np.isin(x, [1, 10, 110, 22]), np.nan, x)
    return np.column_stack([first, np.where(np.isin(x, [1, 2, 20]), np.nan, x)])


def test_each_outcome_takes_its_first_attempt_with_a_value():
    (values,) = outcomes_at(attempts(), one_run(response))
    np.testing.assert_equal(values[:, :, 0].T, [[0, 210, 20], [np.nan] * 3, [2, 12, 122]])
    np.testing.assert_equal(values[:, :, 1].T, [[0, 10, 120], [np.nan] * 3, [np.nan] * 3])


def test_a_point_is_drawn_again_if_either_run_lacks_a_value():
    values = outcomes_at(attempts(), lambda points, _: response(points).T[:, :, None])
    np.testing.assert_equal(values[:, 1:, :, 0], [[[210, np.nan, np.nan], [120, np.nan, np.nan]]] * 2)


@pytest.mark.parametrize(("most", "expected"), [(8, 8), (1000, 11)])
def test_attempts_stop_at_the_budget(most, expected):
    solved = []
    outcomes_at(attempts(), one_run(lambda points: solved.extend(points) or response(points)), most)
    assert len(solved) == expected
