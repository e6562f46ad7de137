"""Each kind of noise against SciPy's distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import explorer
from explorer.fitting.noise import size_of
from explorer.fitting.noise_reading import read_noise
from explorer.fitting.observations import Observed

COUNTS = Observed("y", np.array([3.0, 12, 40]), pd.RangeIndex(3))
WITH_ZERO = Observed("y", np.array([0.0, 12, 40]), pd.RangeIndex(3))
PREDICTED = np.array([[2.0, 15, 33], [5, 9, 50], [0.5, 12, 41]])
SCALES = np.array([[0.3], [0.7], [0.1]])
DISTRIBUTIONS = {
    "normal": lambda mean, scale: stats.norm(mean, scale),
    "lognormal": lambda median, scale: stats.lognorm(scale, scale=median),
    "poisson": lambda mean, scale: stats.poisson(mean),
    "negative-binomial": lambda mean, scale: stats.nbinom(1 / scale, 1 / (1 + scale * mean)),
}


def log_density(kind, values, predicted, scale):
    distribution = DISTRIBUTIONS[kind](predicted, scale)
    return distribution.logpdf(values) if "normal" in kind else distribution.logpmf(values)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_a_likelihood_is_scipys_up_to_a_constant(kind):
    observed = COUNTS if kind == "lognormal" else WITH_ZERO
    found = read_noise(observed, kind, False).log_likelihood(PREDICTED, SCALES)
    expected = log_density(kind, observed.values, PREDICTED, SCALES).sum(axis=1)
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=1e-10)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_its_variance_is_one_over_its_curvature_at_the_data(kind):
    values = COUNTS.values
    below, at, above = (log_density(kind, values, values + step, SCALES) for step in (-1e-3, 0, 1e-3))
    found = read_noise(COUNTS, kind, False).variance(SCALES)
    np.testing.assert_allclose(*np.broadcast_arrays(found, 1e-6 / (2 * at - below - above)), rtol=1e-3)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_new_observations_have_its_distribution(kind):
    predicted = np.tile(PREDICTED[0], (20_000, 1))
    drawn = read_noise(COUNTS, kind, False).draw(predicted, np.full((20_000, 1), 0.3), np.random.default_rng(0))
    expected = DISTRIBUTIONS[kind](PREDICTED[0], 0.3)
    np.testing.assert_allclose([drawn.mean(axis=0), drawn.std(axis=0)], [expected.mean(), expected.std()], rtol=0.03)


@pytest.mark.parametrize("kind", ["lognormal", "poisson", "negative-binomial"])
def test_a_model_value_of_zero_is_unlikely_and_not_impossible(kind):
    found = read_noise(COUNTS, kind, False).log_likelihood(np.array([[0.0, 12, 40], [0.01, 12, 40]]), SCALES[:1])
    assert -np.inf < found[0] < found[1]


def test_a_count_of_zero_has_the_variance_of_a_count_of_one():
    assert read_noise(WITH_ZERO, "poisson", False).variance(SCALES).tolist() == [[1, 12, 40]]


def test_a_users_likelihood_is_summed_and_its_curvature_is_found():
    noise = read_noise(WITH_ZERO, stats.poisson.logpmf, False)
    expected = stats.poisson.logpmf(WITH_ZERO.values, PREDICTED).sum(axis=1)
    np.testing.assert_allclose(noise.log_likelihood(PREDICTED, SCALES), expected)
    np.testing.assert_allclose(noise.variance(SCALES), [[12, 12, 40]], rtol=1e-4)
    assert noise.log_likelihood(-PREDICTED, SCALES)[0] == -np.inf
    single = read_noise(Observed("y", np.array([0.0])), lambda seen, model: -((seen - model) ** 2) / 18, False)
    assert single.log_likelihood(np.array([[6.0]]), SCALES) == -2 and single.variance(SCALES) == pytest.approx(9)
    flat = read_noise(COUNTS, lambda seen, model: 0.0, False)
    np.testing.assert_allclose(flat.variance(SCALES), COUNTS.values.var())


def test_scales_follow_the_size_of_the_data():
    size = np.std([3, 12, 40])
    prior = read_noise(COUNTS, "normal", False).scale
    assert (prior.low, prior.high) == pytest.approx((1e-4 * size, 3 * size))
    assert read_noise(COUNTS, None, True).scale == pytest.approx(1e-5 * size)
    assert [size_of(Observed("y", np.array(each))) for each in ([-4.0, -4.0], [0.0])] == [4, 1]
    assert read_noise(COUNTS, 2, False).scale == read_noise(COUNTS, ("lognormal", 2), False).scale == 2
    assert read_noise(COUNTS, (1, 2), False).scale.high == 2
    assert read_noise(COUNTS, stats.gamma(2, loc=0.5), False).scale.support[0] == 0.5


@pytest.mark.parametrize(
    ("values", "noise", "message"),
    [
        ([0, 1], "lognormal", "positive data"),
        ([-1, 1], "poisson", "is for counts"),
        ([1, 1.5], "negative-binomial", "is for counts"),
        ([1, 2], ("poisson", 2), "has no scale"),
        ([1, 2], -1, "positive number"),
        ([1, 2], np.inf, "positive number"),
        ([1, 2], (0, 1), "prior on positive numbers"),
        ([1, 2], stats.norm(), "prior on positive numbers"),
        ([1, 2], lambda only: 0, "observed and the predicted"),
    ],
)
def test_noise_that_cannot_be_is_refused(values, noise, message):
    with pytest.raises(explorer.ParameterError, match=message):
        read_noise(Observed("y", np.array(values, dtype=float), pd.RangeIndex(2)), noise, False)


def test_the_size_of_equal_or_opposite_values_is_their_spread_or_else_their_magnitude():
    assert [size_of(Observed("y", np.array(values))) for values in ([-3.0, 3], [-5.0, -5], [0.0])] == [3, 5, 1]


def test_an_own_likelihood_of_one_number_adds_its_terms_and_records_its_rules():
    noise = read_noise(Observed("y", np.array([2.0])), lambda seen, value: [-((seen - value) ** 2), -1], False)
    assert noise.log_likelihood(np.array([[5.0]]), np.ones((1, 1))) == [-10] and noise.to_json()["rules"] == 3
    noise.rules = 2
    assert "rules" not in noise.to_json()


def test_binomial_noise_is_scipys_whatever_form_the_tested_take():
    gaps = Observed("y", COUNTS.values, pd.Index([0, 2, 3]), listed=pd.RangeIndex(4))
    chances, tested = PREDICTED / 60, np.array([10, 50, 60])
    expected = stats.binom.logpmf(COUNTS.values, tested, chances).sum(axis=1)
    for written in (tested, [10, 1, 50, 60], pd.Series([60, 10, 50, 7], [3, 0, 2, 9])):
        noise = read_noise(gaps, ("binomial", written), False)
        np.testing.assert_allclose(np.diff(noise.log_likelihood(chances, SCALES)), np.diff(expected))
    drawn = noise.draw(np.tile(chances[0], (20_000, 1)), SCALES[:1], np.random.default_rng(0))
    np.testing.assert_allclose(drawn.var(axis=0), chances[0] * (1 - chances[0]) / tested, rtol=0.05)
    np.testing.assert_allclose(noise.variance(SCALES)[0], noise.centre * (1 - noise.centre) / tested, rtol=0.07)
    assert read_noise(gaps, ("binomial", 70), False).tested.tolist() == [70] * 3


def test_a_likelihood_of_counts_under_chances_finds_its_centre_among_the_chances():
    tested = np.array([10, 50, 60])
    noise = read_noise(COUNTS, lambda counts, chance: stats.binom.logpmf(counts, tested, chance), False)
    noise.learn_from(np.outer(np.linspace(0.05, 0.95, 9), np.ones(3)))
    shares = COUNTS.values / tested
    np.testing.assert_allclose(noise.centre, shares, atol=1e-3)
    np.testing.assert_allclose(noise.variance(SCALES)[0], shares * (1 - shares) / tested, rtol=0.01)


def test_a_target_is_flat_inside_and_slopes_towards_it_outside():
    noise = read_noise(Observed("y", np.array([5.0]), reach=2.0), None, False)
    heights = noise.log_likelihood(np.array([[3.0], [6.9], [7.1], [2.8]]), np.full((4, 1), 2))
    assert list(heights[:2]) == [0, 0] and heights[3] == pytest.approx(2 * heights[2]) and heights[2] < -1e6
    drawn = noise.draw(np.zeros((5000, 1)), np.full((1, 1), 2), np.random.default_rng(0))
    assert drawn.var() == pytest.approx(noise.variance(np.array(2.0)), rel=0.05) == stats.uniform(-2, 4).var()
