"""Learned likelihoods against exact ones, and the test that confirms them."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.random_fits import TUNED_ON, Task
from explorer.fitting.neural import learned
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
    for summaries, true in ((summariser.of_runs, drifts[:400]), (summariser(runs[400:]), drifts[400:])):
        assert np.std(summaries[:, :1] - true) == pytest.approx(120**-0.5, rel=0.12)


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
