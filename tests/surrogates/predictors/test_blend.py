"""A blend of networks and processes whose own predictions are known, and the choice of its weights."""

import numpy as np
import pytest
import torch

from surrogates.data.splits import Split, folds_of
from surrogates.predictors import choice
from surrogates.predictors.blend import Blend, SideBySide
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.predictors.process_fitting import Fitted, ProcessFitter
from surrogates.predictors.task import Task
from tests.surrogates.predictors.examples import linear_networks, some_settings, uniform, unit_box

POINTS = torch.tensor(uniform(40, 2, seed=1))
SLOPES = uniform(6, 3, seed=2).reshape(3, 2, 3)
MEMBERS = POINTS.numpy() @ SLOPES
NETWORKS = linear_networks(SLOPES, centre=0.3, width=0.6)
WEIGHTS = np.linspace(0, 1, 11)


def working(values):
    return np.arcsinh((np.asarray(values) - 0.3) / 0.6)


def own_units(scaled):
    return 0.3 + 0.6 * np.sinh(scaled)


def process(seed):
    inputs, values = torch.tensor(uniform(8, 2, seed)), torch.tensor(uniform(8, 1, seed + 1)[:, 0])
    return GaussianProcess.conditioned(some_settings(2, seed), inputs, values, torch.ones_like(values))


PROCESSES = {0: process(3), 2: process(5)}


def blend_of(weights, scatters=None):
    return Blend(NETWORKS, PROCESSES, scatters or {}, torch.arange(2), torch.tensor(weights, dtype=torch.float64))


def expected_centre(weights):
    centre = MEMBERS.mean(axis=0)
    for column, each in PROCESSES.items():
        centre[:, column] = (1 - weights[column]) * centre[:, column] + weights[column] * working(each(POINTS))
    return centre


@pytest.mark.parametrize("weights", [[0.2, 0, 0.7], [1, 0, 0], [0, 0, 0]])
def test_a_blend_is_a_weighted_mean_on_the_working_scale_and_its_variants_keep_their_distances(weights):
    blend, centre = blend_of(weights), expected_centre(weights)
    np.testing.assert_allclose(blend(POINTS), own_units(centre))
    np.testing.assert_allclose(blend.centre_and_spread(POINTS)[0], centre)
    np.testing.assert_allclose(blend.variants(POINTS), own_units(centre + MEMBERS - MEMBERS.mean(axis=0)))
    for column in range(3):
        np.testing.assert_allclose(blend.focused_on([column])(POINTS)[:, column], own_units(centre[:, column]))


def test_the_spread_is_the_deviation_of_a_mixture_in_which_the_process_has_at_least_half():
    spread = blend_of([0.2, 0, 0.7]).centre_and_spread(POINTS)[1].numpy()
    np.testing.assert_allclose(spread[:, 1], MEMBERS[..., 1].std(axis=0, ddof=1))
    for column, share in ((0, 0.5), (2, 0.7)):
        below, middle, above = working(PROCESSES[column].with_deviation(POINTS))
        mean, deviation = MEMBERS[..., column].mean(axis=0), MEMBERS[..., column].std(axis=0, ddof=1)
        # Two points at one deviation from a mean have that mean and that deviation.
        atoms = [mean - deviation, mean + deviation, middle - (above - below) / 2, middle + (above - below) / 2]
        variance = np.cov(np.transpose(atoms), aweights=[1 - share, 1 - share, share, share], ddof=0).diagonal()
        np.testing.assert_allclose(spread[:, column], np.sqrt(variance))


def test_the_scatter_of_runs_adds_its_square_on_the_working_scale():
    scatter = process(7)
    centre, exact = blend_of([0.2, 0, 0.7]).centre_and_spread(POINTS).numpy()
    values, size = own_units(centre[:, 2]), np.maximum(scatter(POINTS).numpy(), 0)
    exact[:, 2] = np.hypot(exact[:, 2], (working(values + size) - working(values - size)) / 2)
    np.testing.assert_allclose(blend_of([0.2, 0, 0.7], {2: scatter}).centre_and_spread(POINTS)[1], exact)


def test_parts_side_by_side_give_each_outcome_its_own_column():
    first = blend_of([0.2, 0, 0.7])
    second = Blend(linear_networks(SLOPES[..., :1], width=9), {}, {}, torch.arange(2), torch.zeros(1).double())
    both = SideBySide([first, second], torch.tensor([0, 1, 0, 0]))
    for method in ("forward", "variants", "centre_and_spread"):
        joined = getattr(both, method)(POINTS)
        np.testing.assert_array_equal(joined[..., [0, 2, 3]], getattr(first, method)(POINTS))
        np.testing.assert_array_equal(joined[..., [1]], getattr(second, method)(POINTS))
    assert both.process_weights() == [0.2, 0, 0, 0.7]
    np.testing.assert_allclose(both.focused_on([3])(POINTS)[:, 3], first(POINTS)[:, 2])
    np.testing.assert_allclose(both.to_working_scale(both(POINTS)), both.centre_and_spread(POINTS)[0])
    np.testing.assert_allclose(both.from_working_scale(both.centre_and_spread(POINTS)[0]), both(POINTS))


@pytest.mark.parametrize(("mean", "power"), [(False, 1), (True, 2)])
def test_each_weight_is_judged_by_its_absolute_or_squared_errors(mean, power):
    values = uniform(40, 3, seed=9)
    values[0, 0] = np.nan
    losses = choice._losses(blend_of([1, 1, 1]), Task(unit_box(2), POINTS.numpy(), values, mean=mean))
    errors = np.array([own_units(expected_centre([weight] * 3)) - values for weight in WEIGHTS]) / 0.6
    np.testing.assert_allclose(losses, np.nansum(np.abs(errors) ** power, axis=1))


def test_the_best_weight_must_gain_enough_over_the_networks_alone():
    losses = 10 + np.abs(WEIGHTS[:, None] - [0.2, 0.4, 1, 0])
    np.testing.assert_allclose(choice._best(losses), [0.2, 0.4, 1, 0])
    np.testing.assert_allclose(choice._best(losses, least_gain=0.03), [0, 0.4, 1, 0])


class Trained:
    """Runs `fit_blend` with processes that are tuned briefly, and with networks of known slopes."""

    def __init__(self, monkeypatch):
        monkeypatch.setattr("surrogates.predictors.process.tuning._STEPS", 3)
        monkeypatch.setattr(choice, "_trained", self.networks)
        inputs = uniform(30, 2)
        noise = np.random.default_rng(4).normal(0, 0.1, (30, 2))
        self.task = Task(unit_box(2), inputs, inputs @ [[1, 2], [0, 0]] + noise)

    def networks(self, task, scalings, teams, architecture, seed):
        self.teams, self.given, self.steps = teams, task, architecture.steps
        networks = linear_networks(np.array([[[0.4, 1.5], [0.2, 0]]] * 2) / 1e3, width=1e3)
        # The blend gives its processes the networks' features, so the networks undo this scaling.
        networks.inputs = inputs = scalings[0]
        networks.ensemble.input_weight.mul_(inputs.scale)
        networks.ensemble.input_bias.add_(inputs.centre)
        return [networks] * len(teams)

    def blends(self, split, with_process, steps=1):
        return choice.fit_blend(self.task, split, Architecture("residual", 4, 1, 3, steps, 0), 0, with_process)

    def errors(self, blend, rows):
        """Return the first outcome's total absolute error at each weight."""
        points = torch.tensor(self.task.inputs[rows])
        own = blend.processes["0"](blend.networks.inputs(points)).numpy()
        mixed = np.outer(WEIGHTS, own) + np.outer(1 - WEIGHTS, blend.networks(points)[:, 0])
        return np.abs(mixed - self.task.values[rows, 0]).sum(axis=1)


def test_a_folds_weight_is_chosen_on_the_other_folds_and_the_final_one_on_all(monkeypatch):
    trained, rows = Trained(monkeypatch), np.arange(30)
    folds = folds_of(rows, rows, 3)
    blends = trained.blends(Split(rows, rows, rows[:0], folds), [0])
    errors = np.array([trained.errors(blend, fold.tested) for blend, fold in zip(blends.folds, folds, strict=True)])
    expected = WEIGHTS[np.argmin([errors.sum(axis=0), *(errors.sum(axis=0) - errors)], axis=1)]
    assert len(set(expected)) > 1
    np.testing.assert_allclose([each.weights for each in (blends.final, *blends.folds)], np.outer(expected, [1, 0]))
    for blend, fold in zip(blends.folds, folds, strict=True):
        fitted = blend.networks.inputs(torch.tensor(trained.task.inputs[fold.fitted]))
        np.testing.assert_array_equal(blend.processes["0"].inputs, fitted)
    # The process of one outcome cannot say which inputs matter to the other.
    assert [(team.members, team.relevance) for team in trained.teams] == [(3, None), (2, None), (2, None), (2, None)]


def test_without_folds_the_choosing_rows_give_the_weight_and_processes_slow_the_weak_inputs(monkeypatch):
    trained, rows = Trained(monkeypatch), np.arange(30)
    monkeypatch.setattr(ProcessFitter, "relevance", lambda *_: np.array([0.36, 0]))
    final = trained.blends(Split(rows[:20], rows[:0], rows[20:], []), [0, 1]).final
    assert 0 < final.weights[0] == WEIGHTS[trained.errors(final, rows[20:]).argmin()] < 1
    np.testing.assert_allclose(trained.teams[0].relevance, [0.6, 0.03])


@pytest.mark.parametrize(("scatter", "steps"), [(0, 60), (0.01, 500)])
def test_beside_an_exact_process_the_networks_take_few_steps(monkeypatch, scatter, steps):
    trained, rows = Trained(monkeypatch), np.arange(30)
    monkeypatch.setattr("surrogates.predictors.process.tuning._STEPS", 40)
    inputs = trained.task.inputs
    trained.task = Task(unit_box(2), inputs, inputs @ [[1, 2], [3, 0]] + [0, scatter] * uniform(30, 2, seed=3))
    trained.blends(Split(rows, rows, rows[:0], folds_of(rows, rows, 3)), [0, 1], steps=500)
    assert trained.steps == steps


@pytest.mark.parametrize(("runs", "error", "is_minor"), [(2, 1.24, True), (2, 1.21, False), (1, 9, False)])
def test_noise_is_minor_if_a_process_errs_by_more_than_the_mean_of_the_replicates(runs, error, is_minor):
    # The noise is 1, so a run lies the root of 1 + 1 / 2 from the mean of two others.
    scale = float(PROCESSES[0].settings.outcome_scale)
    values = scale * np.tile([-1, 1], 20)[:, None] / np.sqrt(2)
    task = Task(unit_box(2), np.repeat(uniform(40 // runs, 2), runs, axis=0), values)
    assert choice._is_noise_minor(task, {0: np.full(40, error)}, {0: Fitted(PROCESSES[0], None)}) == is_minor


def test_for_averages_the_networks_run_in_single_precision():
    blend = blend_of([0.2, 0, 0.7])
    difference = (blend.focused_on([0, 1, 2], for_averages=True)(POINTS) - blend(POINTS)).abs().max()
    assert 0 < difference < 1e-6


def test_the_folds_and_the_final_blend_get_one_typical_spread():
    def blend(size):
        return Blend(linear_networks(size * SLOPES), {}, {}, torch.arange(2), torch.zeros(3).double())

    final, *folds = map(blend, (20, 1, 2, 8))
    choice._align_spreads(final, folds, POINTS.numpy())
    expected = 2 * MEMBERS.std(axis=0, ddof=1)
    for each in (final, *folds):
        np.testing.assert_allclose(each.focused_on([0]).centre_and_spread(POINTS)[1], expected, rtol=1e-6)


def test_the_final_networks_go_on_from_those_of_the_folds(monkeypatch):
    # After one step at a tiny rate, each member is still the one that it started from.
    monkeypatch.setattr("surrogates.predictors.networks.fitting._RATE", 1e-9)
    task, rows = Task(unit_box(2), POINTS.numpy(), uniform(40, 1)), np.arange(40)
    teams = [Team(rows, 3, np.array([1, 0.2])), Team(rows[:30], 2, np.array([0.5, 1])), Team(rows[10:], 2)]
    final, first, second = choice._trained(task, task.scalings(rows), teams, Architecture("residual", 4, 1, 3, 1, 0), 0)
    expected = [first.variants(POINTS)[0], second.variants(POINTS)[0], first.variants(POINTS)[1]]
    np.testing.assert_allclose(final.variants(POINTS), torch.stack(expected), atol=1e-6)
