"""Learning where a model has a value."""

import numpy as np
import pytest
import torch

from surrogates.predictors.region import Region, fit_region
from surrogates.predictors.threads import on_arrays
from tests.surrogates.predictors.examples import linear_networks, uniform, unit_box


def test_a_point_is_inside_where_its_outcomes_chance_reaches_the_threshold():
    networks = linear_networks(np.array([np.eye(2)] * 2) / 1e3, width=1e3)
    region = Region(networks, torch.tensor([1, -1, 0]), torch.tensor([0.3, 0.6]), torch.zeros(3))
    points = uniform(50, 2)
    expected = np.column_stack([points[:, 1] > 0.6, np.full(50, True), points[:, 0] > 0.3])
    for outcomes in ([0, 1, 2], [1], [0], [2]):
        np.testing.assert_array_equal(region.contains(points, outcomes), expected[:, outcomes])


def test_a_border_is_found_and_values_that_are_missing_at_random_have_none():
    inputs = np.linspace(0, 1, 400)[:, None]
    inside, by_chance = inputs[:, 0] < 0.7, np.arange(400) % 10 > 0
    region = fit_region(unit_box(1), inputs, np.column_stack([inside, by_chance, inside | True, inputs > 0.2]), 200, 0)
    assert region.shares.tolist() == pytest.approx([0.3, 0, 0, 0.2], abs=0.02)
    assert region.patterns[1:3].tolist() == [-1, -1]
    np.testing.assert_array_equal(region.contains(np.array([[0.66], [0.74]]), range(4)), [[1, 1, 1, 1], [0, 1, 1, 1]])
    usual = np.median(on_arrays(region.networks, inputs[inside])[:, region.patterns[0]])
    assert region.thresholds[region.patterns[0]] == pytest.approx(usual / 2)
    assert fit_region(unit_box(1), inputs, by_chance[:, None], 40, 0) is None


@pytest.mark.parametrize(("rows", "undefined"), [(100, 2), (5000, 9)])
def test_a_handful_of_rows_or_a_sliver_of_the_box_is_no_region(rows, undefined):
    # The rows lie far from all others, so networks would find them at once.
    defined = np.arange(rows)[:, None] >= undefined
    assert fit_region(unit_box(1), defined + 0.001 * uniform(rows, 1), defined, 150, 0) is None
