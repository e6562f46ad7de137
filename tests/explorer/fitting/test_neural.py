"""Learned likelihoods against exact ones, and the test that confirms them."""

from functools import partial

import numpy as np
import pytest
import torch
from scipy import special, stats

from benchmarks.random_fits import TUNED_ON, Task
from explorer.fitting.belief import Wave
from explorer.fitting.neural import features, learned, rounds, summaries
from explorer.fitting.neural.density import Density
from explorer.fitting.neural.features import Features
from explorer.fitting.neural.rounds import recovery_distance
from explorer.fitting.neural.summaries import Summariser

WALK = Task(
    lambda points, generator: np.cumsum(points + generator.normal(size=(len(points), 120)), axis=1),
    lambda points, data: -((120 * points[:, 0] - data[-1]) ** 2) / 240,
    [(-1.0, 2.0)],
    [0.5],
)


def test_the_density_integrates_to_one_and_follows_two_modes_and_a_changing_spread():
    generator = np.random.default_rng(0)
    places = generator.random((2000, 1))
    values = 10 * places + generator.choice([-3, 3], (2000, 1)) + (0.3 + places) * generator.normal(size=(2000, 1))
    grid = np.linspace(-10, 20, 1201)
    found = np.exp(Density(places, values, 400, generator).log_densities(np.full((1201, 1), 0.3), grid[:, None]))
    np.testing.assert_allclose(np.trapezoid(found, grid), 1, atol=1e-3)
    true = (stats.norm.pdf(grid, 0, 0.6) + stats.norm.pdf(grid, 6, 0.6)) / 2
    assert np.trapezoid(np.abs(found.mean(axis=0) - true), grid) < 0.15


def test_the_density_and_the_normal_approximation_of_correlated_normal_runs_are_that_normal():
    generator = np.random.default_rng(0)
    true = stats.multivariate_normal(cov=[[4, 1.5], [1.5, 1]])
    places = generator.random((1000, 1))
    values = places * [5, -2] + true.rvs(1000, random_state=1)
    asked = true.rvs(200, random_state=2)
    at = np.full((200, 1), 0.5), asked + np.array([2.5, -1])
    for found in (
        Density(places, values, 100, generator).log_densities(*at).mean(axis=0),
        learned.NormalApproximation(places, values).log_density(*at),
    ):
        assert np.abs(found - true.logpdf(asked)).mean() < 0.15


def test_the_summary_of_a_random_walk_is_as_good_as_its_last_value_and_no_better_on_the_runs_that_taught_it():
    generator = np.random.default_rng(0)
    drifts = generator.uniform(-1, 2, (1200, 1))
    runs = WALK.simulate(drifts, generator)
    summariser = Summariser(WALK.case(runs[0]).unknowns(), drifts[:400], runs[:400], generator)
    for found, true in ((summariser.of_runs, drifts[:400]), (summariser(runs[400:]), drifts[400:])):
        assert np.std(found[:, :1] - true) == pytest.approx(120**-0.5, rel=0.12)


def test_a_runs_features_do_not_depend_on_the_others_beside_it():
    runs = np.random.default_rng(0).poisson(3, (50, 20)).astype(float)
    features = Features(runs, [slice(0, 10), slice(10, 20)])
    np.testing.assert_allclose(features(runs[:1]), features(runs)[:1])


@pytest.mark.parametrize(("shift", "scale", "expected"), [(0, 1, 0), (1, 1, 0.38), (0, 0.4, 0.41)])
def test_the_recovery_distance_is_that_of_a_misplaced_or_narrow_normal(shift, scale, expected):
    # Under a wide prior, a shift of one gives 2 Φ(1/2) − 1.
    generator = np.random.default_rng(0)
    scores = generator.uniform(-30, 30, (1500, 1))
    heights = stats.norm.logpdf(generator.normal(scores) + shift, scores.T, scale)
    assert recovery_distance(scores, heights, generator) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("task", [WALK, TUNED_ON["Persistent shocks"]], ids=["walk", "shocks"])
def test_a_fit_has_the_exact_posterior(task):
    data = task.data()
    exact, fit = task.exact_draws(data, proposals=20_000), task.case(data).fit(solves=800)
    assert (fit.method, fit.confirmed) == ("neural", True)
    np.testing.assert_allclose((fit.draws.mean() - exact.mean(axis=0)) / exact.std(axis=0), 0, atol=0.5)
    np.testing.assert_allclose(fit.draws.std(), exact.std(axis=0), rtol=0.3)


def test_a_likelihood_that_is_off_by_a_deviation_and_a_half_is_not_confirmed(monkeypatch):
    def misplaced(self, scores, summaries):
        return stats.norm.logpdf(summaries[:, 0], scores[:, 0] + 0.15, 0.1)

    monkeypatch.setattr(learned.LearnedLikelihood, "log_density", misplaced)
    monkeypatch.setattr("explorer.fitting.neural.rounds._STEPS", (2, 2))
    task = Task(lambda points, generator: generator.normal(points, 0.1), None, [stats.norm()], [0.3])
    fit = task.case(task.data()).fit(solves=1000)
    assert not fit.confirmed and "does not recover" in fit.warnings[0]


def test_the_features_of_a_path_are_the_statistics_that_they_are_named_for():
    path = np.array([0, 3, 1, 4, 1, 5, 9, 2, 6, 0, 3, 5.0])
    expected = [*path.reshape(4, 3).mean(axis=1), 0, 5, 6, 2 / 12]
    for series in (path, np.diff(path)):
        (slope,) = np.linalg.lstsq(series[:-1, None], series[1:])[0]
        expected += [series.mean(), series.std(), np.log(series.std() + 1e-3), series.max(), series.min()]
        expected += [np.abs(series).mean(), *np.percentile(series, [25, 50, 75])]
        expected += [stats.pearsonr(series[lag:], series[:-lag])[0] for lag in (1, 2, 3, 7)]
        expected += [slope, np.log(np.std(series[1:] - slope * series[:-1]) + 1e-3)]
    timing = stats.rv_discrete(values=(np.arange(12), path / path.sum()))
    expected += [timing.mean(), timing.std(), np.log1p(timing.std())]
    np.testing.assert_allclose(np.ravel(features._of_path(path[None], 4)), expected, atol=1e-9)


def test_features_are_standardised_and_hold_the_logarithms_of_counts_and_how_two_paths_move_together():
    runs = np.random.default_rng(0).poisson(20, (40, 12)) - np.repeat([0, 30.0], 6)
    found = Features(runs, [slice(0, 6), slice(6, 12)])
    raw, logarithms = found._raw(runs), np.arcsinh(runs[:, :6] / np.quantile(runs[:, :6], 0.05))
    np.testing.assert_allclose(raw[:, :6], runs[:, :6] / runs[:, :6].mean())
    np.testing.assert_allclose(raw[:, (raw.shape[1] - 1) // 3 :][:, :6], logarithms)
    np.testing.assert_allclose(raw[:, -1], stats.pearsonr(np.diff(logarithms), np.diff(runs[:, 6:]), axis=1)[0])
    np.testing.assert_allclose(found(runs), 8 * np.tanh(stats.zscore(raw[:, np.ptp(raw, axis=0) > 0]) / 8), atol=1e-9)


def test_a_sparse_regression_is_least_squares_on_the_features_that_matter():
    generator = np.random.default_rng(0)
    known, asked = (5 + generator.normal(size=(rows, 30)) * np.arange(1, 31) for rows in (200, 5))
    targets = np.column_stack([2 + known[:, 3] - known[:, 20] / 5, np.zeros(200)]) + generator.normal(size=(200, 2))
    slopes = np.linalg.lstsq(np.column_stack([known[:, [3, 20]], np.ones(200)]), targets[:, 0])[0]
    expected = np.column_stack([asked[:, [3, 20]] @ slopes[:2] + slopes[2], np.full(5, targets[:, 1].mean())])
    np.testing.assert_allclose(summaries._sparse(known, targets)(asked), expected)


def test_few_values_are_their_own_summaries_and_whole_ones_are_spread_over_their_cells():
    generator = np.random.default_rng(0)
    runs = np.column_stack([generator.poisson(3, 2000), generator.normal(size=2000)])
    summariser = Summariser(WALK.case(runs[0]).unknowns(), runs[:, 1:], runs, generator)
    moved = summariser.of_runs - runs
    assert stats.kstest(moved[:, 0], stats.uniform(-0.5).cdf).statistic < 0.03 and not moved[:, 1].any()
    np.testing.assert_array_equal(summariser(runs), runs)


def test_the_networks_outputs_mean_a_mixture_of_normal_distributions():
    generator = np.random.default_rng(0)
    density = Density(generator.random((20, 1)), generator.normal(size=(20, 2)), 1, generator)
    outputs, residual = generator.normal(0, 0.5, 64), np.array([0.3, -0.4])
    pieces, stretch = outputs[4:].reshape(10, 6), np.diag(np.exp(7 * np.tanh(outputs[2:4] / 7)))
    expected = 0
    for weight, piece in zip(special.softmax(pieces[:, 0]), pieces, strict=True):
        root = np.diag(np.exp(7 * np.tanh(piece[3:5] / 7))) @ [[1, 0], [piece[5], 1]] @ stretch
        mean = outputs[:2] + np.linalg.solve(stretch, piece[1:3])
        expected += weight * stats.multivariate_normal.pdf(residual, mean, np.linalg.inv(root.T @ root))
    found = density._log_densities(torch.tensor(outputs), torch.tensor(residual))
    assert float(found) == pytest.approx(np.log(2 * np.pi * expected))


@pytest.mark.parametrize(("noise", "least", "most"), [("normal", 0.5, 1), ("two modes", 0, 0.1)])
def test_the_likelihood_mixes_the_networks_with_the_normal_approximation_and_the_chance_of_a_value(noise, least, most):
    generator = np.random.default_rng(0)
    scores = generator.normal(size=(600, 1))
    errors = generator.normal(0, 0.2, (600, 1)) + (noise != "normal") * generator.choice([-1, 1], (600, 1))
    values = np.where(scores < 1, np.sin(2 * scores) + errors, np.nan)
    unknowns = Task(None, None, [stats.norm()], []).case([0.5]).unknowns()
    found = learned.LearnedLikelihood(unknowns, [Wave(scores, values, 0)], 1 if noise == "normal" else 200, generator)
    assert least <= found.normal_share <= most
    found.normal_share, asked = 0.3, np.array([[0.2], [1.0], [2.5]])
    at = unknowns.features(asked), np.array([[0.5]])
    mixed = 0.3 * np.exp(found._normal.log_density(*at)) + 0.7 * np.exp(found._density.log_densities(*at)).mean(axis=0)
    chances = [(scores[np.argsort(np.abs(scores - each), axis=0)[:25]] < 1).mean() for each in asked]
    np.testing.assert_allclose(np.exp(found.log_likelihood(asked)), mixed * chances)


class Exact:
    """The true likelihood of one normal value, in the place of a learned one."""

    def __init__(self, *_):
        pass

    def summaries(self, runs):
        return runs

    def log_likelihood(self, scores):
        return self.log_density(scores, np.ones((1, 1)))

    def log_density(self, scores, data):
        return stats.norm.logpdf(data[:, 0], scores[:, 0], 0.5)


def test_the_waves_share_the_budget_and_go_on_from_stored_ones(monkeypatch):
    monkeypatch.setattr(rounds, "LearnedLikelihood", Exact)
    monkeypatch.setattr("explorer.fitting.sampler._MEMBERS", 200)
    unknowns = Task(None, None, [stats.norm()], []).case([1.0]).unknowns()
    stored = []

    def solve(number, propose):
        if number == len(stored):
            scores, checks = propose()
            stored.append(Wave(scores, np.random.default_rng(number).normal(scores, 0.5), checks))
        return stored[number]

    for solves, sizes in ((1000, []), (1000, []), (2000, [800, 200])):
        solve.stored_waves = partial(int, len(stored))
        posterior = rounds.learn_posterior(unknowns, solve, solves, 0)
        assert [len(each.scores) for each in stored] == [250, 217, 217, 216, 100, *sizes]
        assert posterior.solved == solves and not posterior.doubts and posterior.agreement > 0.85
    # Half of the explorers come from the likelihood's root, with a variance of 1/3, and half from the posterior.
    assert stored[5].scores.var() == pytest.approx((1 / 3 + 1 / 5) / 2 + (1 / 15) ** 2, rel=0.15)
    top = stats.norm.logpdf(0, 0, 0.5)
    said = [
        rounds._tried(unknowns, Exact(), stored[-1], height, np.random.default_rng(0))[1]
        for height in (top - 3, top - 12)
    ]
    assert said[0] == [] and "unlike any run" in said[1][0]
