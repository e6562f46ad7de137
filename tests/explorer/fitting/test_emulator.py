"""The emulator of a fit against scikit-learn's Gaussian process."""

import numpy as np
import pytest
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from explorer.fitting.emulator import Emulator, _tune, features
from sweeps.inputs.grammar import from_python

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.random((24, 2)) * [3, 0.2] + [5, 1]
NEW = RANDOM.random((5, 2)) * [3, 0.2] + [5, 1]
VALUES = np.column_stack([7 * np.sin(2 * INPUTS[:, 0]), INPUTS.prod(axis=1) + 50]) + RANDOM.normal(0, 0.1, (24, 2))


def standard(values, like):
    return (values - like.mean(axis=0)) / like.std(axis=0)


@pytest.fixture(scope="module")
def emulator():
    return Emulator(INPUTS, VALUES, rotate=False, is_random=False)


def reference(emulator, rows=slice(None), optimizer=None):
    kernel = emulator._height * Matern(emulator._lengths, (0.1, 1e3), nu=2.5) + WhiteKernel(emulator._nugget)
    process = GaussianProcessRegressor(kernel, alpha=0, optimizer=optimizer)
    return process.fit(standard(INPUTS, INPUTS)[rows], standard(VALUES, VALUES)[rows])


def test_its_mean_and_its_doubt_are_scikit_learns(emulator):
    mean, deviation = reference(emulator).predict(standard(NEW, INPUTS), return_std=True)
    values, factor = emulator.predict(NEW)
    np.testing.assert_allclose(standard(values, VALUES), mean, atol=1e-8)
    np.testing.assert_allclose(emulator.mean(NEW), values)
    np.testing.assert_allclose(factor, deviation[:, 0] ** 2, rtol=1e-6)
    assert emulator.unlearned_share(NEW) == pytest.approx(np.mean(1 - emulator._nugget / deviation[:, 0] ** 2))


def test_its_settings_are_the_likeliest(emulator):
    best = reference(emulator, optimizer="fmin_l_bfgs_b").log_marginal_likelihood_value_
    assert reference(emulator).log_marginal_likelihood_value_ == pytest.approx(best, abs=0.01)


def test_its_errors_are_those_of_leaving_each_point_out(emulator):
    errors = []
    for row in range(24):
        process = reference(emulator, np.arange(24) != row)
        mean, deviation = process.predict(standard(INPUTS, INPUTS)[[row]], return_std=True)
        errors.append((standard(VALUES, VALUES)[row] - mean[0]) / deviation[0] * VALUES.std(axis=0))
    expected = np.transpose(errors) @ errors / 24
    patterns, independent = emulator.errors
    np.testing.assert_allclose(patterns @ patterns.T, expected, rtol=1e-6)
    np.testing.assert_allclose(independent, expected.diagonal() / 1000, rtol=1e-6)


def test_a_random_models_scatter_is_learned_with_its_trend():
    inputs = np.linspace(0, 1, 80)[:, None]
    noise = np.random.default_rng(1).normal(size=(80, 40)) * np.exp(inputs)
    emulator = Emulator(inputs, np.column_stack([3 * inputs + noise, np.ones(80)]), rotate=False, is_random=True)
    places = np.array([[0.1], [0.9], [1.0]])
    values, factor = emulator.predict(places)
    patterns, independent = emulator.errors
    variances = (patterns**2).sum(axis=1) + independent
    np.testing.assert_allclose(factor * variances[:-1].mean(), np.exp(2 * places[:, 0]), rtol=0.15)
    assert (values[:, -1] == 1).all() and variances[-1] == 0
    assert 0 < emulator.unlearned_share(places) < 0.15
    # The trend is not followed beyond the points.
    beyond = emulator._relative_scatter((np.array([[-9], [0], [1], [9]]) - 0.5) / inputs.std())
    assert beyond[0] == pytest.approx(beyond[1]) and beyond[3] == pytest.approx(beyond[2])


def test_a_ridge_is_made_round_and_an_input_that_never_varies_keeps_its_scale():
    ridge = np.column_stack([INPUTS[:, 0], INPUTS[:, 0] + INPUTS[:, 1] / 5, np.full(24, 2.0)])
    emulator = Emulator(ridge, VALUES, rotate=True, is_random=False)
    np.testing.assert_allclose(np.cov(emulator._known, rowvar=False), np.diag([0, 1, 1]), atol=1e-9)
    assert np.linalg.norm(emulator._axes[2]) == pytest.approx(1)
    np.testing.assert_allclose(emulator.mean(ridge), VALUES, atol=0.4)


@pytest.mark.parametrize(
    ("written", "values", "expected"),
    [
        ((2, 6), [2, 5], [[0], [0.75]]),
        ([10, 1, 3], [1, 3, 10], [[0], [0.5], [1]]),
        (["old", "new"], ["new", "old"], [[0, 1], [1, 0]]),
        (stats.lognorm(2), np.exp([-2, 0, 6, 100]), [[-1 / 6], [0], [0.5], [1]]),
    ],
)
def test_features_are_even_in_the_prior(written, values, expected):
    np.testing.assert_allclose(features({"a": from_python("a", written)}, {"a": np.array(values)}), expected, atol=1e-9)


@pytest.mark.parametrize("distribution", [stats.norm(0.01, 2), stats.gamma(30), stats.geom(0.3)])
def test_other_distributions_keep_their_own_scale(distribution):
    domain = from_python("a", distribution)
    values = np.linspace(domain.low, domain.high, 3)
    np.testing.assert_allclose(features({"a": domain}, {"a": values})[:, 0], [0, 0.5, 1])


def test_the_settings_do_not_depend_on_the_size_of_the_values():
    inputs, values = standard(INPUTS, INPUTS), standard(VALUES, VALUES)
    plain, scaled = (np.hstack(_tune(inputs, size * values, 1e-8)) for size in (1, 3))
    np.testing.assert_allclose(scaled, plain, rtol=1e-3)
