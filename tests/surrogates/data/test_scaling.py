"""Features and working scales, against NumPy and SciPy."""

import numpy as np
import pytest
import torch
from scipy import special, stats

from surrogates.data.scaling import InputScaling, OutcomeScaling, centre_and_scale
from sweeps.inputs.ranges import Choice, Range

BOX = {"wide": Range(4, 400), "kind": Choice(["x", "y", "z"]), "narrow": Range(2, 3.9), "even": Range(0.1, 0.2)}
UNIT = np.linspace(0, 1, 201)
POINTS = np.column_stack([4 * 100**UNIT, np.arange(201) % 3, 2 + 1.9 * UNIT, 0.1 + 0.1 * UNIT])
QUANTILES = (np.arange(400) + 0.5) / 400


@pytest.mark.parametrize("unit", [3, 1e-200, 1e200])
def test_the_mean_and_deviation_are_found_at_any_magnitude(unit):
    centre, scale = centre_and_scale(torch.tensor(unit * np.array([[1.0, 5], [2, 5], [6, 5]])))
    np.testing.assert_allclose(centre, [3 * unit, 5 * unit])
    np.testing.assert_allclose(scale, [np.sqrt(14 / 3) * unit, 1])


def test_features_are_standard_numbers_logarithms_of_wide_ranges_and_indicators():
    scaling = InputScaling(BOX)
    scaling.fit(POINTS)
    numbers = stats.zscore(np.column_stack([POINTS[:, [0, 2, 3]], np.log(POINTS[:, [0, 3]])]))
    indicators = 2 * (np.eye(3)[np.arange(201) % 3] - 1 / 3)
    np.testing.assert_allclose(scaling(torch.tensor(POINTS)), np.hstack([numbers, indicators]), atol=1e-12)
    assert scaling.size == 8 and scaling.input_of_feature.tolist() == [0, 2, 3, 0, 3, 1, 1, 1]
    # Only the first input is spread evenly over its logarithm.
    assert scaling.least_skewed(POINTS).tolist() == [3, 1, 2, 5, 6, 7]


def test_a_logarithm_stops_at_a_tenth_of_the_lower_bound():
    features = InputScaling({"wide": Range(4, 400)})(torch.tensor([[-1], [0.5]], dtype=torch.float64))
    np.testing.assert_allclose(features[:, 1], np.log([0.4, 0.5]))


def fitted(*columns, linear=False):
    scaling = OutcomeScaling(len(columns))
    scaling.fit(columns, linear)
    return scaling


def in_absolute_deviations(values):
    return (values - np.median(values)) / np.abs(values - np.median(values)).mean()


def is_on_scale(values, expected, linear=False):
    scaling = fitted(np.append(values, np.nan), linear=linear)
    scaled = scaling(torch.tensor(values)[:, None])
    np.testing.assert_allclose(scaling.invert(scaled)[:, 0], values, rtol=1e-9, atol=1e-12 * np.abs(values).max())
    return np.allclose(scaled[:, 0], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        stats.norm(50, 7).ppf(QUANTILES),
        stats.norm(5e-20, 1e-20).ppf(QUANTILES),
        stats.expon(scale=9).ppf(QUANTILES),  # The mean is less than twice the median.
        stats.weibull_min(0.9, scale=9).ppf(QUANTILES),
        np.where(QUANTILES < 0.6, 3, 25.0),  # The high values are less than ten times the low ones.
        stats.t(1.8, scale=9).ppf(QUANTILES),  # The deviation is less than three mean absolute deviations.
    ],
)
def test_a_well_behaved_outcome_is_only_shifted_and_scaled(values):
    assert is_on_scale(values, in_absolute_deviations(values))


def test_a_skewed_positive_outcome_is_logarithmic_above_its_first_decile():
    values = np.append(stats.lognorm(2, scale=30).ppf(QUANTILES), [0] * 50)
    assert is_on_scale(values, in_absolute_deviations(np.arcsinh(values / np.quantile(values[:400], 0.1))))


def test_a_skewed_outcome_is_not_logarithmic_far_below_its_mean():
    values = 10.0 ** np.linspace(-30, 4, 400)
    assert is_on_scale(values, in_absolute_deviations(np.arcsinh(values / (1e-5 * values.mean()))))


@pytest.mark.parametrize("values", [stats.cauchy(40, 9).ppf(QUANTILES), stats.lognorm(2, -1, 30).ppf(QUANTILES)])
def test_heavy_tails_are_tamed_beyond_three_absolute_deviations(values):
    assert is_on_scale(values, in_absolute_deviations(np.arcsinh(in_absolute_deviations(values) / 3)))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_linear_scale_standardises_even_a_skewed_outcome(unit):
    values = unit * stats.lognorm(3).ppf(QUANTILES)
    assert is_on_scale(values, stats.zscore(values), linear=True)
    assert fitted(values, linear=True).width == pytest.approx(1000 * (values.max() - np.median(values)))


@pytest.mark.parametrize(
    ("values", "limits"),
    [
        (1 + QUANTILES, [0, np.inf]),
        (-1 - QUANTILES, [-np.inf, 0]),
        (QUANTILES - 0.5, [-np.inf, np.inf]),
        (np.append(1 + QUANTILES, [1] * 5 + [2] * 4), [1, np.inf]),  # A pile needs 1% of the rows,
        (np.array([1, 1, 2, 3, 3, 3.0]), [0, 3]),  # and at least three.
        (np.array([0, 1, 0.5]), [0, np.inf]),
        (np.ones(4), [1, 1]),
        (1e9 + np.array([0, 0, 0, 1e-6]), [1e9, 1e9]),
    ],
)
def test_predictions_stop_at_zero_and_at_values_where_rows_pile_up(values, limits):
    scaling = fitted(values)
    assert scaling.invert(torch.tensor([[-np.inf], [np.inf]])).flatten().tolist() == limits
    assert scaling.constant.tolist() == [limits[0] == limits[1]] and scaling.yes_no.tolist() == [False]


def test_a_yes_no_outcome_is_a_probability_whose_log_odds_the_networks_give():
    scaling = fitted(np.array([0, 1, np.nan, 1]), np.array([0, 1, 2.0]))
    outputs = torch.tensor([[0.7, 0.7]], dtype=torch.float64)
    np.testing.assert_allclose(scaling.from_network(outputs), [[special.expit(0.7), 0.7]])
    assert scaling(outputs)[0, 0] == scaling.invert(outputs)[0, 0] == 0.7
