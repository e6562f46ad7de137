"""The likelihood with the emulator's error, against dense normal densities."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.fitting.belief import Belief, Wave, spread_out
from explorer.fitting.likelihood import EmulatedLikelihood, Unknowns
from explorer.fitting.noise_reading import read_noise
from explorer.fitting.observations import Observed
from sweeps.inputs.grammar import from_python
from sweeps.inputs.joint import JointDistribution

DATA = np.array([4.0, 9, 15])
RANDOM = np.random.default_rng(0)
SCORES = RANDOM.normal(size=(30, 2))
WITH_SCALES = np.array([[0.1, 0.3], [-0.4, -0.2], [0.8, 0.0]])
NEW = WITH_SCALES[:, :1]


def unknowns(*noises, is_random=False):
    prior = JointDistribution({"a": from_python("a", stats.norm())})
    read = [read_noise(Observed(f"y{n}", DATA, pd.RangeIndex(3)), each, is_random) for n, each in enumerate(noises)]
    return Unknowns(prior, read, is_random)


def model(scores):
    return DATA + scores[:, :1] * [1, 2, -1] + 0.1


ROUGH = model(SCORES) + RANDOM.normal(0, 0.2, (30, 1)) + RANDOM.normal(0, 0.1, (30, 3))


def test_the_unknowns_are_the_parameters_and_then_the_fitted_scales():
    both = unknowns("poisson", (1, 3), 0.5)
    assert both.size == 2 and both.parameters(NEW)["a"] == pytest.approx(NEW[:, 0])
    scales = 1 + 2 * stats.norm.cdf(WITH_SCALES[:, 1:])
    np.testing.assert_allclose(np.hstack(both.scales(WITH_SCALES)), np.column_stack([[0] * 3, scales, [0.5] * 3]))
    values = model(NEW)
    expected = stats.poisson.logpmf(DATA, values) + stats.norm.logpdf(DATA, values + 1, scales)
    expected += stats.norm.logpdf(DATA, values - 1, 0.5)
    found = both.log_likelihood(np.hstack([values, values + 1, values - 1]), both.scales(WITH_SCALES))
    np.testing.assert_allclose(np.diff(found), np.diff(expected.sum(axis=1)))


def covariances(likelihood, known):
    prediction, factor = likelihood.emulator.predict(known.features(NEW))
    patterns, independent = likelihood.emulator.errors
    return prediction, factor[:, None, None] * (patterns @ patterns.T + np.diag(independent))


@pytest.mark.parametrize(("is_local", "caution"), [(True, 1), (False, 4)])
@pytest.mark.parametrize("noise", [0.2, (0.1, 0.3)])
def test_the_emulators_error_adds_to_normal_noise(is_local, caution, noise):
    known = unknowns(noise)
    likelihood = EmulatedLikelihood(known, SCORES, ROUGH, is_local=is_local)
    width = 5 * np.median(np.abs(ROUGH - DATA), axis=0)
    prediction, errors = covariances(likelihood, known)
    np.testing.assert_allclose(likelihood.values(NEW), DATA + width * np.sinh(prediction))
    np.testing.assert_allclose(likelihood.values(NEW), model(NEW), atol=0.2)
    scores = WITH_SCALES[:, : known.size]
    found = likelihood.assess(scores)
    # The noise is normal in the values and the error in their warp, which is nearly straight here.
    for row, scale in enumerate(known.scales(scores)[0][:, 0]):
        total = caution * errors[row] * np.outer(width, width) + scale**2 * np.eye(3)
        gap = -prediction[row] * width
        expected = stats.multivariate_normal.logpdf(gap, cov=total) + 1.5 * np.log(2 * np.pi)
        assert found.log_likelihood[row] == pytest.approx(expected, rel=0.02, abs=0.01)
        assert found.deviance[row] == pytest.approx(gap @ np.linalg.solve(total, gap), rel=0.02)
        independent = caution * likelihood.emulator.predict(known.features(NEW))[1][row]
        apart = np.sqrt(scale**2 + independent * likelihood.emulator.errors.independent * width**2)
        np.testing.assert_allclose(found.residuals[row], np.linalg.solve(total, gap) * apart, rtol=1e-6)


@pytest.mark.parametrize("noise", ["poisson", ("lognormal", 0.2), ("negative-binomial", 0.05)])
def test_a_sure_emulator_gives_the_exact_likelihood_and_deviance(noise):
    known = unknowns(noise)
    likelihood = EmulatedLikelihood(known, SCORES, model(SCORES), is_local=True)
    exact, best = (known.log_likelihood(each, known.scales(NEW)) for each in (model(NEW), np.tile(DATA, (3, 1))))
    found = likelihood.assess(NEW)
    np.testing.assert_allclose([found.log_likelihood, found.deviance], [exact, 2 * (best - exact)], atol=0.005)
    # A residual is the gap between logarithms, or nearly so, in standard deviations.
    relative = np.sqrt(known.noises[0].variance(known.scales(NEW)[0])) / DATA
    np.testing.assert_allclose(found.residuals, np.log(DATA / model(NEW)) / relative, rtol=0.02, atol=0.002)


def test_lognormal_values_far_below_one_are_learned_by_their_ratios():
    known = unknowns(("lognormal", 0.2))
    likelihood = EmulatedLikelihood(known, SCORES, model(SCORES), is_local=True)
    assert np.diff(likelihood._warp(np.outer([0.1, 1], DATA)), axis=0) == pytest.approx(np.log(10), abs=0.01)


def test_a_value_that_the_model_always_matches_takes_its_width_from_the_others():
    values = model(SCORES) * [1, 1, 0] + [0, 0, 15]
    likelihood = EmulatedLikelihood(unknowns(0.2), SCORES, values, is_local=True)
    assert likelihood._width[2] == pytest.approx(likelihood._width.max() / 1000)


def test_a_likelihood_that_is_infinite_at_the_data_still_has_a_deviance():
    def spiked(seen, values):
        return np.inf if (seen == values).all() else -((seen - values) ** 2) / 2

    likelihood = EmulatedLikelihood(unknowns(spiked), SCORES, model(SCORES), is_local=True)
    expected = ((model(NEW) - DATA) ** 2).sum(axis=1) / DATA.var()
    np.testing.assert_allclose(likelihood.assess(NEW).deviance, expected, rtol=0.06)


def test_new_runs_scatter_as_the_errors_do():
    known = unknowns(0.2)
    likelihood = EmulatedLikelihood(known, SCORES, ROUGH, is_local=True)
    # Independent errors are otherwise too small to be seen.
    errors = likelihood.emulator.errors
    likelihood.emulator.errors = errors._replace(independent=500 * errors.independent)
    prediction, expected = covariances(likelihood, known)
    scores = np.tile(NEW[0], (10_000, 1))
    runs = likelihood.draw_values(scores, np.random.default_rng(0))
    warped = np.arcsinh((runs - DATA) / likelihood._width)
    np.testing.assert_allclose(np.cov(warped, rowvar=False), expected[0], rtol=0.1)
    squares = (warped - prediction[0]) ** 2 / expected[0].diagonal()
    np.testing.assert_allclose(likelihood.squared_errors(scores, runs), squares, atol=1e-9)
    assert squares.mean() == pytest.approx(1, abs=0.03)


def test_points_are_spread_out_from_the_first():
    places = np.array([[0, 0], [1, 1], [4, 0], [3, 3], [0, 3.5], [3, 3]]) + 10
    assert spread_out(places, 6).tolist() == [0, 3, 2, 4, 1, 5]


def wave(values, change=model):
    scores = np.asarray(values, dtype=float)[:, None]
    return Wave(scores, change(scores), 0)


def test_a_belief_has_the_exact_likelihood_and_rules_out_where_solves_fail():
    known = unknowns(0.5)
    first = wave(
        np.linspace(-3, 3, 25), lambda scores: np.where((scores < 1.1) | [True, True, False], model(scores), np.nan)
    )
    scores = np.array([[-0.5], [0.2], [1.05], [1.2]])
    exact = known.log_likelihood(model(scores), known.scales(scores))
    found = Belief(known, [first], None).log_likelihood(scores)
    np.testing.assert_allclose(found, [*exact[:3], -np.inf], atol=0.15)


def test_a_later_belief_learns_near_the_posterior_and_a_slope_leads_out_of_the_rest():
    known = unknowns(0.2)
    waves = [wave(np.linspace(-3, 3, 25)), wave([-2.6, 2.6]), wave([2.1, 0.11]), wave(np.linspace(-0.6, 0.6, 11))]
    belief = Belief(known, waves, Belief(known, waves[:1], None))
    # Those are the two last waves, and the points of the first from −0.5 to 0.5, which fit as well as the last do.
    assert len(belief.local.emulator._known) == 13 + 5
    scores = np.array([[0.1], [-0.3], [2.0]])
    deviances = belief._whole.assess(np.vstack([scores, *(each.scores for each in waves)])).deviance
    beyond = (deviances[2] - deviances[3:].min() - stats.chi2.isf(1e-6, 3)) / 2
    lowered = belief.local.assess(scores).log_likelihood - belief.log_likelihood(scores)
    np.testing.assert_allclose(lowered, [0, 0, beyond], atol=1e-6)
    assert beyond > 50


def test_with_few_points_near_the_posterior_the_next_best_fill_up():
    known = unknowns(0.2)
    waves = [wave(np.linspace(-3, 3, 25)), wave([0.01, 0.02])]
    local = Belief(known, waves, Belief(known, waves[:1], None)).local.emulator
    nearest = np.array([[-1], [-0.75], [-0.5], [-0.25], [0], [0.01], [0.02], [0.25], [0.5], [0.75]])
    assert local._centre == pytest.approx(known.features(nearest).mean())


def test_a_draw_rests_on_doubt_if_only_the_emulators_error_lets_it_fit():
    waves = [Wave(SCORES[:, :1], ROUGH, 0)]
    scores = np.array([[0.0], [1.0]])
    assert Belief(unknowns(0.2), waves, None).rests_on_doubt(scores).tolist() == [False, True]
    assert not Belief(unknowns(0.2, is_random=True), waves, None).rests_on_doubt(scores).any()


def test_an_unsure_emulator_gives_the_normal_density_with_all_of_its_determinant():
    known = unknowns(1e-3)
    likelihood = EmulatedLikelihood(known, SCORES, ROUGH, is_local=True)
    prediction, errors = covariances(likelihood, known)
    width = likelihood._width
    totals = errors * np.outer(width, width) + 1e-6 * np.eye(3)
    expected = [
        stats.multivariate_normal.logpdf(gap, cov=each) for gap, each in zip(prediction * width, totals, strict=True)
    ]
    np.testing.assert_allclose(likelihood.assess(NEW).log_likelihood - 1.5 * np.log(2 * np.pi), expected, atol=0.01)
