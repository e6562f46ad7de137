"""The emulator of differences between policies, against dense Gaussian algebra and scikit-learn."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import Matern

from explorer.fitting.information import losses
from explorer.fitting.information.failures import Failures
from explorer.fitting.information.forecast import Forecast
from explorer.fitting.information.losses import Losses, batch_of, choose_centres, misfit, regress

RANDOM = np.random.default_rng(0)
PLACES = RANDOM.normal(size=(12, 3))
VALUES = RANDOM.normal(size=12)
DRAWS = np.split(np.arange(12), [2, 5, 8])
BATCHES = [batch_of(PLACES, VALUES, DRAWS[:2]), batch_of(PLACES, VALUES, DRAWS[2:])]
SETTINGS = np.log([[0.7, 1.3, 4, 0.2], [3, 0.4, 1, 0.01]])


def test_the_misfit_is_the_normal_density_of_the_differences_at_the_best_height():
    def expected(settings):
        lengths = np.exp(settings[:3])
        kernel = Matern(lengths[:1], nu=2.5)(PLACES[:, :1]) * Matern(lengths[1:], nu=2.5)(PLACES[:, 1:])
        kernel[:5, 5:] = kernel[5:, :5] = 0
        less_first = np.array([np.eye(12)[row] - np.eye(12)[rows[0]] for rows in DRAWS for row in rows[1:]])
        covariance = less_first @ (kernel + np.exp(settings[3]) * np.eye(12)) @ less_first.T
        best = optimize.minimize_scalar(
            lambda log: -stats.multivariate_normal.logpdf(less_first @ VALUES, cov=np.exp(log) * covariance)
        )
        return best.fun - stats.norm.logpdf(settings[:3], np.log(2), 1.5).sum()

    found = [misfit(each, BATCHES, 1)[0] for each in SETTINGS]
    assert found[0] - found[1] == pytest.approx(expected(SETTINGS[0]) - expected(SETTINGS[1]))


def test_its_gradient_is_its_slope():
    slopes = optimize.approx_fprime(SETTINGS[0], lambda each: misfit(each, BATCHES, 1)[0])
    np.testing.assert_allclose(misfit(SETTINGS[0], BATCHES, 1)[1], slopes, atol=1e-5)


def test_the_centres_give_back_the_kernel_and_leave_out_a_repeated_point():
    kernel = Matern(nu=2.5)(PLACES[[0, 1, 1, 2, 3]])
    chosen, whitening = choose_centres(kernel, 10)
    terms = kernel[:, chosen] @ whitening
    np.testing.assert_allclose(terms @ terms.T, kernel, atol=1e-12)
    assert len(chosen) == 4 and len(choose_centres(kernel, 2)[0]) == 2


def test_the_weights_and_their_variants_are_those_of_a_hierarchical_normal_model(monkeypatch):
    monkeypatch.setattr(losses, "VARIANTS", 20_000)
    generator = np.random.default_rng(1)
    terms = generator.normal(size=(30, 6)) * [1, 1, 0.5, 0.2, 0.05, 0.02]
    values = terms @ generator.normal(0, 5, 6) + generator.normal(0, 3, 30)
    mean, variants = regress(terms, values, 30, generator)

    signals = np.geomspace(1e-5, 1e6, 200)
    covariances = np.eye(30) + signals[:, None, None] * (terms @ terms.T)
    noises = np.linalg.inv(covariances) @ values @ values / 30
    chances = np.sqrt(signals / np.linalg.det(covariances)) * noises**-15
    chances /= chances.sum()
    inverses = np.linalg.inv(terms.T @ terms + np.eye(6) / signals[:, None, None])
    means = inverses @ terms.T @ values
    np.testing.assert_allclose(mean, chances @ means, rtol=1e-4)

    variances = np.maximum(noises[:, None], (values - terms @ mean) ** 2)
    middle = (terms.T * variances[:, None]) @ terms + np.eye(6) * (noises / signals)[:, None, None]
    spreads = (inverses @ middle @ inverses).diagonal(axis1=1, axis2=2) + (means - mean) ** 2
    np.testing.assert_allclose(variants.std(axis=0), np.sqrt(chances @ spreads), rtol=0.04)
    assert (np.abs(variants.mean(axis=0) - mean) < 0.03 * variants.std(axis=0)).all()


def learn(loss, draws=60):
    generator = np.random.default_rng(2)
    runs = np.repeat(np.arange(draws), 2)
    places = np.column_stack([generator.uniform(-1.7, 1.7, 2 * draws), generator.normal(size=(draws, 2))[runs]])
    return Losses(places, 1, runs, loss(*places.T, runs), generator.normal(size=(8, 3)), [0])


def differences(emulator, weights):
    """The second of two policies less the first, at three draws."""
    draws = emulator.of_draws(np.array([[-1.0, 0], [0, 1], [1, -1]]))
    return np.diff(draws * weights @ emulator.of_policies(np.array([[-0.5], [1.0]])).T)[:, 0]


def test_what_a_draw_or_a_seed_adds_to_every_policy_never_enters():
    emulator = learn(lambda x, a, idle, runs: 100 * (x - a) ** 2 + 1e5 * (idle + np.sin(runs)))
    np.testing.assert_allclose(differences(emulator, emulator.weights), [375, 75, -225], atol=1)
    np.testing.assert_allclose(differences(emulator, emulator.variants[0]), [375, 75, -225], atol=3)
    assert emulator.draw_lengths[1] > 5 * emulator.draw_lengths[0]


def test_the_variants_scatter_as_the_noise_allows():
    noise = np.random.default_rng(3).normal(0, 50, 300)
    emulator = learn(lambda x, a, idle, runs: 100 * x + noise, 150)
    # A line through 150 pairs has a standard error of 50 / √150 in its slope. A curve is a few times less sure.
    least = 1.5 * 50 / np.sqrt(150)
    spread = np.std([differences(emulator, each) for each in emulator.variants], axis=0)
    assert (0.7 * least < spread).all() and (spread < 4 * least).all()
    assert np.abs(differences(emulator, emulator.weights) - 150).mean() < 2 * spread.mean()


def test_policies_that_do_not_differ_have_no_differences():
    emulator = learn(lambda x, a, idle, runs: a / 3)
    assert not emulator.weights.any() and not emulator.variants.any()


def test_a_forecast_is_the_conditional_mean_and_has_not_seen_its_own_fold():
    generator = np.random.default_rng(4)
    known = generator.normal(size=(2000, 1))
    folds = np.arange(2000) // 500
    values = np.column_stack([np.sin(3 * known) + generator.normal(0, 0.3, (2000, 1)), folds == 0])
    forecast = Forecast(known, np.array([100.0]), folds, values, values[:, :1])
    places = np.linspace(-1.5, 1.5, 7)[:, None]
    np.testing.assert_allclose(forecast.terms(places) @ forecast.slopes[:, 0], np.sin(3 * places[:, 0]), atol=0.07)
    shares = forecast.terms(known).mean(axis=0) @ np.stack([*forecast.slopes_without, forecast.slopes])[:, :, 1].T
    np.testing.assert_allclose(shares, [0, 1 / 3, 1 / 3, 1 / 3, 1 / 4], atol=0.01)


def test_a_forecast_of_noise_is_a_straight_line():
    generator = np.random.default_rng(5)
    known, noise = generator.normal(size=(2, 400, 1))
    forecast = Forecast(known, np.array([0.1]), np.arange(400) % 4, 3 + 2 * known + noise, noise)
    line = np.polyval(np.polyfit(known[:, 0], (3 + 2 * known + noise)[:, 0], 1), known)
    np.testing.assert_allclose(forecast.terms(known) @ forecast.slopes, line, atol=0.05)


def test_failures_are_put_down_to_the_draw_or_to_the_policy():
    runs = np.repeat(np.arange(100), 3)
    policies, draws = np.tile([[0.1], [0.5], [0.9]], (100, 1)), runs[:, None] / 100
    solved = draws[:, 0] < 0.8
    solved[30:33] = False  # One draw that fails by chance marks out no region.
    failures = Failures(policies, draws, runs, solved)
    assert failures.draws_solve([[0.1], [0.78], [0.82]]).tolist() == [True, True, False]
    assert not failures.depend_on_policy
    failures = Failures(policies, draws, runs, solved & (policies[:, 0] < 0.7))
    assert failures.policies_solve([[0.5], [0.9]]).tolist() == [True, False] and failures.depend_on_policy


def test_a_forecast_is_a_ridge_regression_on_bumps_around_its_draws_with_and_without_each_fold():
    generator = np.random.default_rng(6)
    known, folds = generator.normal(size=(200, 2)), np.arange(200) % 4
    values = np.sin(3 * known[:, :1]) + generator.normal(0, 0.3, (200, 1))
    forecast = Forecast(known, np.array([0.5, 100]), folds, values, values)
    centres = forecast._centres * [0.5, 2 * np.sqrt(2)]
    assert np.abs(centres[:, None] - known).sum(axis=2).min(axis=1) == pytest.approx(0, abs=1e-12)
    terms = forecast.terms(known)
    penalty = (terms[:, 3] @ (values - terms @ forecast.slopes) / forecast.slopes[3]).item()
    ridge = np.diag([0, 0, 0, *[np.sqrt(penalty)] * len(centres)])
    rows = np.vstack([terms[folds != 1], ridge]), np.append(values[folds != 1], np.zeros(len(ridge)))
    np.testing.assert_allclose(forecast.slopes_without[1, :, 0], np.linalg.lstsq(*rows)[0], atol=1e-5)


def test_lengths_are_learned_although_some_policies_or_whole_draws_show_no_difference():
    generator = np.random.default_rng(7)
    runs = np.repeat(np.arange(60), 3)
    places = np.column_stack([np.tile([-1.0, 0, 1], 60), generator.normal(size=(60, 2))[runs]])
    differences = places[:, 0] * np.maximum(places[:, 1], 0)
    _, active, idle = losses._tune(places, differences, np.split(np.arange(180), 60), 1)
    assert idle > 5 * active
