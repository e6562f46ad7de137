"""Narrow, curved, stepwise and large posteriors against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import explorer
from benchmarks import real_fits
from benchmarks.real_fits import Case
from explorer.fitting.climbing import Climber, climb


def assert_near(fit, means, deviations):
    assert fit.confirmed, fit.warnings
    np.testing.assert_allclose((fit.draws.mean() - means) / deviations, 0, atol=0.25)
    np.testing.assert_allclose(fit.draws.std(), deviations, rtol=0.2)


def test_a_climb_ends_at_the_mode_of_a_line_with_its_curvature_and_its_noise():
    design = np.column_stack([np.ones(30), np.arange(30) / 10])
    data = design @ [1, -0.5] + np.random.default_rng(0).normal(0, 0.1, 30)
    unknowns = Case(None, [stats.norm()] * 2, [data], ("normal", stats.lognorm(2))).unknowns()

    def solve(scores):
        return scores[:, :2] @ design.T

    def loss(scores):
        return scores @ scores / 2 - stats.norm.logpdf(data, design @ scores[:2], np.exp(2 * scores[2])).sum()

    starts = np.array([[-2.0, 2, 0], [2, 1, 0]])
    (end,) = climb(unknowns, Climber.at(unknowns, starts, solve(starts)), solve, lambda: 1000)
    mode = optimize.minimize(loss, [1, -0.5, -1]).x
    np.testing.assert_allclose(end.scores, mode, atol=0.01)
    np.testing.assert_allclose(end.curvature, design.T @ design / np.exp(4 * mode[2]) + np.eye(2), rtol=0.05)


@pytest.mark.parametrize(("solves", "method"), [(None, "exact"), (2048, "surrogate")])
def test_national_counts_have_the_posterior_of_laplaces_method(solves, method):
    case = real_fits.national()
    counts = case.data[0]

    def residuals(point):
        return 2 * (np.sqrt(case.values(point[None])[0] + 3 / 8) - np.sqrt(counts + 3 / 8))

    best = optimize.least_squares(residuals, [0.4, 0.22, 100, 0.3], x_scale="jac")
    fit = case.fit(solves=solves)
    assert fit.method == method
    assert_near(fit, best.x, np.sqrt(np.linalg.inv(best.jac.T @ best.jac).diagonal()))


def test_fifty_parameters_have_the_posterior_of_a_linear_model():
    generator = np.random.default_rng(0)
    design = generator.normal(size=(70, 50))
    data = design @ generator.normal(size=50) + generator.normal(size=70)
    covariance = np.linalg.inv(np.eye(50) + design.T @ design)
    fit = Case(lambda points: points @ design.T, [stats.norm()] * 50, [data], 1.0, affordable=2**17).fit()
    assert_near(fit, covariance @ design.T @ data, np.sqrt(covariance.diagonal()))


def test_two_narrow_modes_keep_their_proportion():
    # The left mode is three times as wide, and the prior is even.
    case = Case(lambda points: np.where(points > 0, 3 * points, -points), [(-2.0, 2.0)], [[1.0]], 1e-4)
    fit = case.fit("exact")
    assert fit.confirmed and (fit.draws["x0"] < 0).mean() == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize(
    ("method", "days", "whole"),
    [
        ("exact", explorer.IntegerRange(0, 7), np.copy),
        ("exact", (0.0, 8.0), np.floor),
        ("surrogate", explorer.IntegerRange(0, 7), np.copy),
    ],
)
def test_every_start_day_gets_its_share_though_each_has_a_narrow_mode_of_its_own(method, days, whole):
    # A later start needs more first cases, and their interval is wider in the same proportion.
    def values(points):
        return points[:, :1] * np.exp(0.25 * (np.arange(30, 36) - whole(points[:, 1:])))

    fit = Case(values, [(1.0, 1000.0), days], [np.round(values(np.array([[100, 3.0]]))[0])], "poisson").fit(method)
    shares = np.bincount(np.floor(fit.draws["x1"]).astype(int), minlength=8) / len(fit.draws)
    np.testing.assert_allclose(shares, special.softmax(0.25 * np.arange(8)), atol=0.05)


def test_a_budget_that_ends_before_the_members_have_moved_is_not_confirmed():
    fit = real_fits.late_start().fit("exact", 4600)
    assert not fit.confirmed and fit.solved <= 4600 and "Raise `solves`" in fit.warnings[0]


def test_a_model_that_is_random_without_saying_so_is_not_confirmed():
    noise = np.random.default_rng(0).normal
    fit = Case(lambda points: noise(points, 0.05), [(0.0, 1.0)], [[0.5]], 0.05).fit("exact")
    assert not fit.confirmed and "argument `seed`" in fit.warnings[0]


@pytest.mark.parametrize(("affordable", "method"), [(4096, "surrogate"), (2**15, "exact")])
def test_only_a_quick_model_is_sampled_itself_and_the_budget_repeats_the_fit(affordable, method):
    case = real_fits.three_waves()
    case.affordable = affordable
    fit = case.fit()
    assert fit.method == method and fit.solved <= (affordable if method == "exact" else 512)
    if method == "exact":
        assert fit.draws.equals(case.fit(solves=affordable).draws)
