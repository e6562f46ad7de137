"""The losses, the rates and the rows of training."""

import numpy as np
import pytest
import torch
from scipy import special
from sklearn.metrics import mean_absolute_error

from surrogates.data.scaling import InputScaling
from surrogates.data.splits import folds_of
from surrogates.predictors.networks import architecture_search, fitting
from surrogates.predictors.networks.ensemble import Architecture, Ensemble
from surrogates.predictors.networks.fitting import Team, _Descent, fit_networks
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from sweeps.core.errors import ModelError
from tests.surrogates.predictors.examples import linear_networks, outcome_scaling, uniform, unit_box

BOX = unit_box(2)
ONE_STEP = Architecture("residual", 4, 1, 2, 1, 0)


def scalings(outcomes, **options):
    return InputScaling(BOX), outcome_scaling(outcomes, **options)


@pytest.mark.parametrize("mean", [True, False])
def test_the_loss_is_squared_absolute_or_a_surprise_and_skips_missing_values(mean):
    inputs, slopes, relevance = uniform(6, 2), uniform(2, 3, seed=1), np.array([0.5, 0.25])
    outputs = inputs * relevance @ slopes
    errors = np.array([[0, 0.001, -0.002, 0.3, -2, np.nan], [0.001, 0, 1, np.nan, 0.5, 0.1]]).T
    answers = np.arange(6) % 2
    values = np.column_stack([np.sinh(outputs[:, :2] + errors), answers])
    task = Task(BOX, inputs, values, mean=mean, emphasis=np.array([1, 3, 5.0]))
    teams = [Team(np.arange(6), 1, relevance)]
    descent = _Descent(task, scalings(3, yes_no=[False, False, True]), teams, ONE_STEP, 0, "cpu")
    ensemble = linear_networks(slopes[None]).ensemble

    surprise = -special.log_expit(np.where(answers, outputs[:, 2], -outputs[:, 2]))
    losses = np.column_stack([errors**2 if mean else np.hypot(errors, 0.001), surprise])
    expected = np.average(np.nan_to_num(losses), axis=1, weights=[1, 3, 5])
    np.testing.assert_allclose(descent._losses(ensemble, [0], torch.arange(6)[None])[0], expected, rtol=1e-5)

    # The slopes that training uses are those of this loss. A bias of each row's own shows them one by one.
    shifts = torch.zeros(1, 6, 3, requires_grad=True)
    descent._losses(lambda features: ensemble(features) + shifts, [0], torch.arange(6)[None]).mean().backward()
    slopes = ensemble(descent._features * descent._gains[0])
    descent._into_slopes(slopes, torch.arange(6))
    np.testing.assert_allclose(slopes, shifts.grad, atol=1e-5)


def test_plain_networks_follow_adam_under_a_rate_that_rises_and_falls():
    # Both rows are the same, so it does not matter which a batch draws.
    inputs, values, relevance = np.array([[0.3, 0.8]] * 2), np.array([[2.0]] * 2), np.array([1, 0.5])
    architecture = Architecture("plain", 4, 2, 2, 100, 0.5)
    team = Team(np.arange(2), 2, relevance)
    (networks,) = fit_networks(Task(BOX, inputs, values, mean=True), scalings(1), [team], architecture, 0)

    expected = Ensemble.untrained(architecture, 2, 2, 1, seed=0).requires_grad_()
    tensors = list(expected.parameters())
    adam = torch.optim.Adam([{"params": tensors[:3], "weight_decay": 0.5}, {"params": tensors[3:]}], betas=(0.9, 0.99))
    features = torch.tensor(inputs[:1] * relevance, dtype=torch.float32)
    for rate in 1e-3 * np.concatenate([np.arange(1, 6) / 5, np.arange(95, 0, -1) / 95]):
        adam.zero_grad()
        (expected(features) - np.arcsinh(2)).square().sum().backward()
        for group in adam.param_groups:
            group["lr"] = rate
        adam.step()
    np.testing.assert_allclose(networks.ensemble.hidden_weight, expected.hidden_weight.detach(), atol=1e-5)
    np.testing.assert_allclose(
        networks.scaled_members(torch.tensor(inputs[:1])), expected(features).detach(), atol=1e-5
    )


@pytest.mark.parametrize(("width", "noisy", "rate"), [(8, False, 0.02), (64, False, 0.01), (8, True, 0.005)])
def test_wide_networks_and_noisy_outcomes_get_a_lower_rate(width, noisy, rate):
    task = Task(BOX, np.full((2, 2), 0.5), np.full((2, 1), 100.0), noisy=noisy)
    (networks,) = fit_networks(
        task, scalings(1), [Team(np.arange(2), 2)], Architecture("residual", width, 1, 2, 1, 0), 0
    )
    # Adam's first step is as long as its rate.
    np.testing.assert_allclose(networks.ensemble.output_bias.flatten(), [rate, rate], rtol=1e-5)


def test_each_team_learns_from_its_own_rows_only():
    inputs = np.full((40, 2), 0.5)
    task = Task(BOX, inputs, np.repeat([[-1.0], [1.0]], 20, axis=0))
    teams = [Team(np.arange(20), 3), Team(np.arange(20, 40), 2)]
    first, second = fit_networks(task, scalings(1), teams, Architecture("residual", 4, 1, 2, 60, 0), 0)
    np.testing.assert_allclose(on_arrays(first.variants, inputs), np.full((3, 40, 1), -1), atol=0.1)
    np.testing.assert_allclose(on_arrays(second.variants, inputs), np.full((2, 40, 1), 1), atol=0.1)


def test_one_weight_that_is_not_finite_stops_training(monkeypatch):
    broken = Ensemble.untrained(ONE_STEP, 2, 2, 1, seed=0)
    broken.input_weight[0, 0, 0] = np.nan
    monkeypatch.setattr(_Descent, "run", lambda *_: broken)
    with pytest.raises(ModelError, match="diverged"):
        fit_networks(Task(BOX, uniform(4, 2), uniform(4, 1)), scalings(1), [Team(np.arange(4), 2)], ONE_STEP, 0)


def test_each_member_stops_on_another_eighth_of_the_points_which_it_does_not_fit():
    inputs, values = np.repeat(uniform(20, 2), 3, axis=0), uniform(60, 1, seed=1)
    task = Task(BOX, inputs, np.sinh(values), noisy=True, mean=True)
    descent = _Descent(task, scalings(1), [Team(np.arange(60), 8)], ONE_STEP, 0, "cpu")
    assert sorted(np.concatenate(descent._watched)) == list(range(60))
    assert sorted(map(len, descent._watched)) == [6] * 4 + [9] * 4
    for fitted, watched in zip(descent._fitted, descent._watched, strict=True):
        assert len(fitted) + len(watched) == 60 and not set(fitted // 3) & set(watched // 3)

    silent = linear_networks(np.zeros((8, 2, 1))).ensemble
    errors = descent._early_stopping(silent, list(range(8)))._errors(silent)
    np.testing.assert_allclose(errors, [np.sum(values[watched] ** 2) for watched in descent._watched], rtol=1e-5)


def test_batches_grow_with_the_table():
    sizes = {256: 64, 257: 128, 1024: 128, 1025: 256, 49_999: 256, 50_000: 512}
    assert {rows: fitting._batch_size(rows, ONE_STEP) for rows in sizes} == sizes


def test_the_cross_validated_error_is_the_mean_absolute_error_in_standard_deviations():
    task, rows = Task(BOX, uniform(12, 2), uniform(12, 2, seed=1) * [1, 50]), np.arange(12)
    folds = folds_of(rows, rows, 3)
    networks = fit_networks(task, task.scalings(rows), [Team(fold.fitted, 1) for fold in folds], ONE_STEP, 0)
    predicted = np.vstack(
        [on_arrays(each, task.inputs[fold.tested]) for each, fold in zip(networks, folds, strict=True)]
    )
    deviations = task.values.std(axis=0)
    expected = mean_absolute_error(task.values / deviations, predicted / deviations)
    assert architecture_search.cross_validated_error(task, folds, ONE_STEP, 0) == pytest.approx(expected)


def test_the_papers_search_tries_the_default_and_all_36_cells_and_keeps_the_best(monkeypatch):
    def distance(task, folds, tried, seed):
        return abs(tried.depth - 3) + abs(tried.width - 50) + abs(tried.penalty - 1e-3)

    monkeypatch.setattr(architecture_search, "cross_validated_error", distance)
    best, trials = architecture_search.search_architecture(None, [], ONE_STEP, "paper", 0)
    assert (best.kind, best.depth, best.width, best.penalty) == ("plain", 3, 50, 1e-3)
    cells = [(depth, width, 10.0**-power) for depth in (2, 3) for width in (10, 50, 100) for power in range(1, 7)]
    assert [(trial["depth"], trial["width"], trial["penalty"]) for trial in trials] == [(1, 4, 0), *cells]
