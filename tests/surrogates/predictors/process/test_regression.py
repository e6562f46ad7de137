"""The covariance, the warps and the predictions of the Gaussian process, against scikit-learn."""

import numpy as np
import pytest
import torch

from surrogates.predictors.process import kernel
from surrogates.predictors.process.regression import GaussianProcess
from tests.surrogates.predictors.examples import Reference, some_settings, uniform

SETTINGS = some_settings(3)
REFERENCE = Reference(SETTINGS)
INPUTS, ASKED = uniform(20, 3), uniform(40, 3, seed=1)
VALUES = np.sin(3 * INPUTS[:, 0]) + INPUTS[:, 1]
COUNTS = 1.0 + np.arange(20) % 4


def conditioned(settings=SETTINGS, inputs=INPUTS, values=VALUES, counts=COUNTS):
    return GaussianProcess.conditioned(settings, *map(torch.tensor, (inputs, values, counts)))


def unwarped(warped, process):
    return kernel.unwarp_outcome(process.settings, torch.tensor(warped), process.seen).numpy()


def test_the_covariance_is_a_constant_a_bell_a_matern_and_an_additive_part():
    first, second = (kernel.features(SETTINGS, torch.tensor(each)) for each in (INPUTS, ASKED))
    expected = REFERENCE.kernel(REFERENCE.warped_inputs(INPUTS), REFERENCE.warped_inputs(ASKED))
    np.testing.assert_allclose(kernel.covariance(SETTINGS, first, second), expected, rtol=1e-10)


def test_the_outcomes_warp_is_undone_and_goes_on_in_a_line_beyond_the_values_seen():
    process, warped = conditioned(), REFERENCE.warped_values(VALUES)
    np.testing.assert_allclose(kernel.warp_outcome(SETTINGS, torch.tensor(VALUES)), warped)
    np.testing.assert_allclose(unwarped(warped, process), VALUES)
    ends, beyond = np.array([VALUES.min(), VALUES.max()]), np.array([-3, 5])
    slopes = 2e-6 / (REFERENCE.warped_values(ends + 1e-6) - REFERENCE.warped_values(ends - 1e-6))
    np.testing.assert_allclose(unwarped(REFERENCE.warped_values(ends) + beyond, process), ends + beyond * slopes)


def test_the_mean_and_the_deviation_are_scikit_learns():
    process = conditioned()
    mean, deviation = REFERENCE.fitted(INPUTS, VALUES, COUNTS).predict(REFERENCE.warped_inputs(ASKED), return_std=True)
    expected = unwarped(np.array([mean - deviation, mean, mean + deviation]), process)
    np.testing.assert_allclose(process.with_deviation(torch.tensor(ASKED)), expected, rtol=1e-8)
    np.testing.assert_allclose(process(torch.tensor(ASKED)), expected[1], rtol=1e-8)


def test_a_large_process_takes_its_deviation_from_its_first_points():
    sizes = {300: 300, 1025: 256}
    for size, used in sizes.items():
        assert (
            conditioned(SETTINGS, uniform(size, 3), np.arange(size) / size, np.ones(size)).points_for_deviation == used
        )


def test_left_out_predictions_are_those_of_processes_fitted_without_each_point():
    process = conditioned()
    expected = [
        REFERENCE.fitted(*(np.delete(each, row, axis=0) for each in (INPUTS, VALUES, COUNTS))).predict(
            REFERENCE.warped_inputs(INPUTS[[row]])
        )[0]
        for row in range(len(INPUTS))
    ]
    np.testing.assert_allclose(
        process.left_out_predictions(torch.tensor(VALUES)), unwarped(np.array(expected), process)
    )


def test_a_point_that_is_given_twice_without_noise_is_still_fitted():
    exact = SETTINGS._replace(noise=torch.zeros(1, dtype=torch.float64))
    process = conditioned(exact, np.tile(INPUTS, (2, 1)), np.tile(VALUES, 2), np.ones(40))
    np.testing.assert_allclose(process(torch.tensor(INPUTS)), VALUES, atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e-4])
@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_a_few_points_get_what_many_do(mode, unit):
    settings = SETTINGS._replace(input_centre=unit * SETTINGS.input_centre, input_scale=unit * SETTINGS.input_scale)
    process, points = conditioned(settings, unit * INPUTS), torch.tensor(unit * ASKED)
    with mode():
        np.testing.assert_allclose(process(points[:5]), process(points)[:5], atol=1e-9, rtol=0)


def test_a_finite_difference_gives_the_slope_although_large_weights_cancel():
    smooth = SETTINGS._replace(
        noise=1e-5 * SETTINGS.noise, rough=0 * SETTINGS.rough, relevance=0.1 * SETTINGS.relevance
    )
    process = conditioned(smooth, uniform(200, 3), uniform(200, 1, seed=2)[:, 0], np.ones(200))
    points = torch.tensor(ASKED[:5], requires_grad=True)
    (slopes,) = torch.autograd.grad(process(points).sum(), points)
    with torch.no_grad():
        differences = (process(points + torch.tensor([1e-8, 0, 0])) - process(points)) / 1e-8
    np.testing.assert_allclose(differences, slopes[:, 0], rtol=1e-3)
