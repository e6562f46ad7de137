import numpy as np
import pytest
from scipy import integrate, optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from explorer.search.process import Kernel, Process, fit_kernel, log_expected_improvement

INPUTS, POINTS = np.split(np.random.default_rng(0).random((20, 2)), [14])
SMOOTH = 5 + 3 * np.sin(4 * INPUTS[:, 0]) + INPUTS[:, 1]
KERNEL = Kernel(np.array([0.4, 1.3]), 1e-3, np.inf)


def generalised_least_squares(values, kernel):
    """Return the most likely mean and variance, and the matrix of correlations."""
    matrix = Matern(kernel.lengths, nu=2.5)(INPUTS) + kernel.nugget * np.eye(len(INPUTS))
    weights = np.linalg.solve(matrix, np.ones(len(values)))
    mean = np.average(values, weights=weights)
    return mean, (values - mean) @ np.linalg.solve(matrix, values - mean) / len(values), matrix


def regressor(inputs, values):
    kernel = Matern(KERNEL.lengths, nu=2.5)
    return GaussianProcessRegressor(kernel, alpha=KERNEL.nugget, optimizer=None).fit(inputs, values)


def test_predictions_are_scikit_learns():
    mean, variance, _ = generalised_least_squares(SMOOTH, KERNEL)
    rest, deviation = regressor(INPUTS, SMOOTH - mean).predict(POINTS, return_std=True)
    found = Process(INPUTS, SMOOTH, KERNEL).predict_values(POINTS)
    np.testing.assert_allclose(found, [mean + rest, np.sqrt(variance) * deviation], rtol=1e-7)


def test_an_expected_point_narrows_the_deviation_and_leaves_the_mean():
    fitted = Process(INPUTS, SMOOTH, KERNEL)
    before, _ = fitted.predict_values(POINTS)
    fitted.expect(POINTS[0])
    _, deviation = regressor(np.vstack([INPUTS, POINTS[0]]), np.zeros(15)).predict(POINTS, return_std=True)
    variance = generalised_least_squares(SMOOTH, KERNEL)[1]
    np.testing.assert_allclose(fitted.predict_values(POINTS), [before, np.sqrt(variance) * deviation], rtol=1e-7)


def warped(values, width):
    """Return the values after a warp, and its slope at each."""
    above = values - values.min()
    scale = np.median(np.sort(above)[1:])
    return (
        (above, np.ones(len(values)))
        if width == np.inf
        else (np.log(above + width * scale), 1 / (above + width * scale))
    )


def log_posterior(logs, values, width):
    targets, slopes = warped(values, width)
    mean, variance, matrix = generalised_least_squares(targets, Kernel(np.exp(logs[:2]), np.exp(logs[2]), width))
    priors = stats.norm.logpdf(logs, np.log([0.5 * np.sqrt(2), 0.5 * np.sqrt(2), 1e-6]), [1, 1, 3]).sum()
    return (
        stats.multivariate_normal.logpdf(targets, np.full(14, mean), variance * matrix) + np.log(slopes).sum() + priors
    )


@pytest.mark.parametrize("values", [SMOOTH, np.exp(2 * SMOOTH)], ids=["smooth", "a steep wall"])
def test_a_kernel_is_fitted_by_its_posterior_and_the_true_gradient(values, monkeypatch):
    widths = (np.inf, 10.0, 1.0, 0.1)
    places = np.log([[0.3, 0.9, 1e-3], [0.8, 2.0, 1e-2], [0.1, 0.1, 1e-4]])
    answers = []
    monkeypatch.setattr(optimize, "minimize", lambda loss, *_, **__: answers.extend(map(loss, places)))
    kernel = fit_kernel(INPUTS, values, may_warp=True)
    table = np.array([[log_posterior(logs, values, width) for width in widths] for logs in places])
    np.testing.assert_allclose(np.diff([loss for loss, _ in answers]), -np.diff(table.max(axis=1)), rtol=1e-6)
    place, width = np.unravel_index(table.argmax(), table.shape)
    assert [*kernel.lengths, kernel.nugget, kernel.warp_width] == pytest.approx([*np.exp(places[place]), widths[width]])
    slopes = optimize.approx_fprime(places[place], log_posterior, 1e-6, values, widths[width])
    np.testing.assert_allclose(answers[place][1], -slopes, atol=1e-3)


def test_targets_are_warped_and_standardised():
    targets = Process(INPUTS, SMOOTH, Kernel(KERNEL.lengths, 1e-3, 0.1)).targets
    np.testing.assert_allclose(targets, stats.zscore(warped(SMOOTH, 0.1)[0]))


def test_an_idle_input_gets_a_long_scale_and_equal_values_are_predicted():
    active, idle = fit_kernel(INPUTS, np.sin(6 * INPUTS[:, 0]), may_warp=False).lengths
    assert idle > 10 * active
    flat = np.full(14, 3.0)
    mean, deviation = Process(INPUTS, flat, fit_kernel(INPUTS, flat, may_warp=True)).predict_values(POINTS)
    assert mean == pytest.approx(3) and ((deviation > 0) & (deviation < 1e-5)).all()


@pytest.mark.parametrize("mean", [-4.0, 0.3, 1.0, 2.5, 12.0, 90.0])
def test_expected_improvement_is_its_integral_even_far_in_the_tail(mean):
    density = stats.norm(mean, 1.7).logpdf
    gains = np.linspace(0, 20 / max(mean / 10, 1), 20001)
    relative = integrate.simpson(gains * np.exp(density(1 - gains) - density(1)), x=gains)
    found = log_expected_improvement(np.array([mean]), np.array([1.7]), 1.0)
    assert found[0] == pytest.approx(np.log(relative) + density(1), abs=1e-6)
