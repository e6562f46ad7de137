"""The size of the noise, with replicates and without."""

import numpy as np
import pytest
from scipy import stats

from surrogates.data.splits import folds_of
from surrogates.predictors import noise
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.process_fitting import MOST_OUTCOMES, ProcessFitter
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from tests.surrogates.predictors.examples import Reference, uniform, unit_box

QUICK = Architecture("residual", 4, 1, 2, 2, 0)


def found(inputs, values, is_random):
    task = Task(unit_box(inputs.shape[1]), inputs, values)
    return noise.find_noise(task, np.arange(len(inputs)), is_random, QUICK, 0)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_replicates_give_the_pooled_standard_deviation(unit):
    points = np.repeat(np.arange(9), [1, 2, 3, 4, 5, 1, 2, 3, 4])
    values = points + np.random.default_rng(0).normal(0, 0.3, len(points))
    values[[1, 7]] = np.nan
    known = ~np.isnan(values)
    _, (squares,), rank, _ = np.linalg.lstsq(np.eye(9)[points[known]], values[known])
    outcomes = unit * np.column_stack([values, points, points + 1e-9 * values, 0 * points])
    expected = [np.sqrt(squares / (known.sum() - rank)), 0, 0, 0]
    np.testing.assert_allclose(found(points[:, None] / 9, outcomes, None) / unit, expected)


def test_without_replicates_a_random_models_noise_is_the_error_of_a_process_at_points_left_out(monkeypatch):
    processes, fit_means = [], ProcessFitter.fit_means
    monkeypatch.setattr(
        ProcessFitter,
        "fit_means",
        lambda *given, **named: processes.append(fit_means(*given, **named)) or processes[-1],
    )
    inputs = uniform(20, 1)
    values = 30 * inputs + np.random.default_rng(1).normal(0, 2, (20, 1))
    size = found(inputs, values, True)

    reference, features = Reference(processes[0].settings), processes[0].inputs.numpy()
    standard = values[:, 0]
    errors = [
        reference.fitted(features[others], standard[others], np.ones(19)).predict(
            reference.warped_inputs(features[~others])
        )
        - reference.warped_values(standard[~others])
        for others in ~np.eye(20, dtype=bool)
    ]
    assert size[0] == pytest.approx(np.linalg.norm(errors) / np.sqrt(20) * values.std(), rel=1e-6)


def test_a_model_that_is_known_to_be_exact_is_believed_unless_a_repeat_differs():
    inputs, values = uniform(30, 1), np.random.default_rng(1).normal(0, 5, (30, 2))
    assert list(found(inputs, values, False)) == [0, 0]
    inputs[1], values[:, 1] = inputs[0], 7
    # One pair shows that there is noise, and a process then measures it on all rows.
    assert list(found(inputs, values, False)) == [pytest.approx(values[:, 0].std(), rel=0.1), 0]


def test_a_random_model_is_all_noise_where_no_process_can_look():
    values = uniform(12, MOST_OUTCOMES + 1, seed=1)
    values[:, 0], values[1:, 1] = 3, np.nan
    np.testing.assert_allclose(found(uniform(12, 1), values, True), [0, 0, *values[:, 2:].std(axis=0)])


def test_one_repeat_that_differs_shows_that_a_model_is_random():
    inputs, values = uniform(12, 1), uniform(12, MOST_OUTCOMES + 1, seed=1)
    inputs[1] = inputs[0]
    np.testing.assert_allclose(found(inputs, values, None), values.std(axis=0))


def test_of_an_unknown_model_a_line_is_exact_and_scatter_about_it_is_noise(monkeypatch):
    judged, is_pattern = [], noise._is_pattern
    monkeypatch.setattr(noise, "_is_pattern", lambda *given: judged.append(given) or is_pattern(*given))
    inputs = uniform(100, 1)
    scatter = np.random.default_rng(1).normal(0, 2, (100, 1))
    values = np.hstack([30 * inputs, 30 * inputs + scatter])
    values[::2, 1] = np.nan
    assert list(found(inputs, values, None)) == [0, pytest.approx(scatter[1::2].std(), rel=0.05)]
    ((_, _, process_mae, is_yes_no),) = judged
    assert process_mae * np.nanstd(values[:, 1]) == pytest.approx(np.abs(scatter[1::2]).mean(), rel=0.1)
    assert list(is_yes_no) == [False]


def test_a_fitted_noise_is_in_the_units_that_are_asked_for(monkeypatch):
    monkeypatch.setattr(noise, "_is_pattern", lambda errors, *_: np.zeros(errors.shape[1], dtype=bool))
    inputs = uniform(60, 1)
    scatter = np.random.default_rng(1).normal(0, 2, (60, 1))
    trial = Task(unit_box(1), inputs, 30 * inputs + scatter)
    size = noise._left_unexplained(trial, np.array([4.0]), np.array([False]), QUICK, 0)
    assert size == pytest.approx(scatter.std() / 4, rel=0.05)


def test_kinks_that_only_a_warped_process_can_follow_are_not_noise():
    inputs = stats.qmc.Sobol(4, rng=1).random(128)
    damping = np.array([0, 1, 4.5, 9])
    sobol_g = ((np.abs(4 * inputs - 2) + damping) / (1 + damping)).prod(axis=1, keepdims=True)
    assert list(found(inputs, sobol_g, None)) == [0]


def test_a_fitted_noise_must_explain_half_of_the_squared_error_and_cannot_exceed_it():
    np.testing.assert_allclose(noise._believed_noise(np.array([0.28, 0.29, 0.5]), np.full(3, 0.4)), [0, 0.29, 0.4])


@pytest.mark.parametrize(
    ("bias", "size", "process_mae", "is_yes_no", "is_pattern"),
    [
        (0, 0.34, 0.1, False, True),  # A squared error of 0.09 is below 0.8 × 0.34².
        (0, 0.33, 0.1, False, False),
        (0, 0.1, 0.31, False, True),  # The networks are no worse than the process.
        (0, 0.1, 0.29, False, False),
        (0, 0.1, 0.31, True, False),
        (0.07, 0.1, 0.31, False, True),  # The standard error is 0.03.
        (-0.08, 0.1, 0.31, False, False),
    ],
)
def test_noise_is_a_pattern_if_exact_networks_beat_it_or_do_no_harm(bias, size, process_mae, is_yes_no, is_pattern):
    errors = np.append(bias + np.tile([0.3, -0.3], 50), [np.nan] * 100)[:, None]
    assert list(noise._is_pattern(errors, *np.array([[size], [process_mae]]), np.array([is_yes_no]))) == [is_pattern]


def test_the_errors_of_exact_networks_are_on_rows_that_they_did_not_fit():
    task, rows = Task(unit_box(1), uniform(16, 1), stats.norm(10).rvs((16, 1), random_state=0)), np.arange(16)
    teams = [Team(fold.fitted, 1) for fold in folds_of(rows, rows, 4)]
    networks = fit_networks(task, task.scalings(rows), teams, Architecture.choose(16, 1, 1, {"steps": 2}), 0)
    predicted = np.vstack([on_arrays(*pair) for pair in zip(networks, np.split(task.inputs, 4), strict=True)])
    np.testing.assert_allclose(noise._errors_of_exact_networks(task, QUICK, 0), predicted - task.values)
