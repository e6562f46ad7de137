"""A fit's tables and warnings, from draws of a conjugate posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.fitting.belief import Belief, Wave
from explorer.fitting.diagnostics import misfit_warnings, mixing_doubts, note_on, r_hat
from explorer.fitting.likelihood import Assessment, Unknowns
from explorer.fitting.noise_reading import read_noise
from explorer.fitting.observations import Observed
from explorer.fitting.posterior import Posterior
from explorer.fitting.summary import summarise_posterior
from sweeps.inputs.grammar import from_python
from sweeps.inputs.joint import JointDistribution

SLOPES = np.array([1.0, 2, 2])
DATA = np.array([1.0, 3, 1])
PRIOR = JointDistribution({"a": from_python("a", stats.norm())})
EVEN = (np.arange(4000) + 0.5) / 4000
# The noise has a variance of 4, so the precision is 1 + 9/4.
EXACT = stats.norm(9 / 13, 2 / np.sqrt(13))
DRAWS = np.random.default_rng(0).permutation(EXACT.ppf(EVEN)).reshape(4, 1000, 1)


def unknowns(noise=2.0, data=DATA, is_random=False):
    return Unknowns(PRIOR, [read_noise(Observed("y", data, pd.RangeIndex(len(data))), noise, is_random)], is_random)


def summarised(known, level=0.9):
    scores = np.linspace(-3, 3, 20)[:, None]
    wave = Wave(scores, np.where(scores > -2.5, scores * SLOPES, np.nan), 0)
    belief = Belief(known, [wave], None)
    heights = belief.log_likelihood(DRAWS.reshape(-1, 1)).reshape(4, -1)
    runs = belief.runs(DRAWS[0], np.random.default_rng(0))
    return summarise_posterior(
        known, Posterior("surrogate", DRAWS, heights, runs, 0.99, [], 18, 2), wave.values, level, 0
    )


def test_the_level_sets_the_intervals_of_the_summary_and_the_band():
    fit = summarised(unknowns(), 0.5)
    np.testing.assert_allclose(
        fit.summary.loc["a", ["lower", "upper"]].astype(float), EXACT.ppf([0.25, 0.75]), atol=0.003
    )
    np.testing.assert_allclose(fit.band["model_upper"], SLOPES * EXACT.ppf(0.75), atol=0.1)
    assert "the 50% interval" in fit.describe()


def test_the_summary_and_the_band_are_those_of_the_conjugate_posterior():
    fit = summarised(unknowns())
    expected = [EXACT.mean(), EXACT.std(), *EXACT.ppf([0.05, 0.5, 0.95]), 1]
    np.testing.assert_allclose(fit.summary.iloc[0, :-1].astype(float), expected, atol=0.003)
    assert fit.best["a"] == pytest.approx(1, abs=0.02) and (fit.solved, fit.failed) == (18, 2)
    model = np.outer(SLOPES, EXACT.ppf([0.05, 0.5, 0.95]))
    np.testing.assert_allclose(fit.band[["model_lower", "model", "model_upper"]], model, atol=0.12)
    new = stats.norm(SLOPES * EXACT.mean(), np.hypot(2, SLOPES * EXACT.std())).ppf([[0.05], [0.95]]).T
    np.testing.assert_allclose(fit.band[["observation_lower", "observation_upper"]], new, atol=0.35)
    assert fit.band["observed"].tolist() == [1, 3, 1]
    assert [each[:22] for each in fit.warnings] == ["2 of 20 solves failed "]


def test_the_band_of_a_count_is_never_negative():
    band = summarised(unknowns("poisson")).band
    assert (band["model_lower"] == 0).all() and (band["model_upper"] > 1).all()


def test_r_hat_follows_from_the_analysis_of_variance_of_normal_scores():
    chains = np.random.default_rng(1).normal(size=(4, 500, 2))
    chains[0, :, 0] += 1
    chains[0, :, 1] *= 3
    normal = stats.norm.ppf(stats.rankdata(chains.reshape(-1, 2), axis=0) / 2001).reshape(chains.shape)
    ratios = [stats.f_oneway(*normal[:, :, 0]).statistic, stats.f_oneway(*np.abs(normal[:, :, 1])).statistic]
    np.testing.assert_allclose(r_hat(np.exp(chains)), np.sqrt(1 + np.array(ratios) / 499))


@pytest.mark.parametrize(
    ("prior", "quantiles", "note"),
    [
        ((0, 1), EVEN**1.2, "not informed by the data"),
        ((0, 1), stats.beta(9, 9).ppf(EVEN), ""),
        ((0, 1), stats.beta(1, 9).ppf(EVEN), "piled on the lower bound of its prior"),
        ((0, 1), stats.beta(900, 1).ppf(EVEN), "piled on the upper bound of its prior"),
        ((0, 1), stats.beta(1, 2).ppf(EVEN), ""),
        ((0, 1), stats.beta(3, 900).ppf(EVEN), ""),
        ([1, 2], stats.beta(1, 9).ppf(EVEN), ""),
        (stats.norm(), stats.beta(1, 9).ppf(EVEN), ""),
        (stats.norm(), 1 - EVEN / 1000, "far in the upper tail of its prior"),
    ],
)
def test_a_parameter_at_the_edge_of_its_prior_is_named(prior, quantiles, note):
    assert note_on(from_python("a", prior), quantiles) == note


@pytest.mark.parametrize(
    ("scores", "has_arrived", "is_named"),
    [
        (DRAWS, True, False),
        (DRAWS, False, True),
        (np.dstack([DRAWS, DRAWS + np.arange(4)[:, None, None] / 3]), True, True),
        (DRAWS.round(2), True, True),
    ],
)
def test_poor_sampling_is_named(scores, has_arrived, is_named):
    assert len(mixing_doubts(scores, has_arrived, "")) == is_named


def misfits(known, residuals, solved=(-9, 9)):
    """The second of two draws is the best, and has these residuals."""
    both = np.array([np.full(len(residuals), 50), residuals])
    assessment = Assessment(-(both**2).sum(axis=1) / 2, (both**2).sum(axis=1), both)
    return " ".join(misfit_warnings(known, assessment, np.outer(solved, np.ones(len(residuals)))))


def test_a_miss_beyond_the_chi_squared_limit_names_the_worst_series():
    noises = [read_noise(Observed(name, DATA[:2], pd.RangeIndex(2)), 1, False) for name in ("y", "z")]
    known = Unknowns(PRIOR, noises, False)
    # One chi-squared value in a thousand, with four degrees of freedom, is above 18.47.
    assert 'misses "z" by 4.1 standard' in misfits(known, [1, -1, 0.1, -4.1])
    assert not misfits(known, [1, -1, 0.1, -4.0])


def test_a_streak_of_misses_is_named_unless_the_model_is_random():
    # Equal misses on one side, n times in a row, are √(n − 1) standard deviations from chance. The limit is 3.09.
    assert "the course" in misfits(unknowns(data=np.ones(11)), np.full(11, 0.5))
    assert not misfits(unknowns(data=np.ones(10)), np.full(10, 0.5))
    assert not misfits(unknowns(data=np.ones(11)), 0.5 * (-1) ** np.arange(11))
    assert not misfits(unknowns(data=np.ones(11), is_random=True), np.full(11, 0.5))


@pytest.mark.parametrize(("solved", "is_named"), [((4, 9), True), ((-9, 0), True), ((2, 9), False), ((-9, 2), False)])
def test_data_beyond_every_solve_are_named_if_the_noise_could_grow_to_hide_them(solved, is_named):
    assert bool(misfits(unknowns("normal"), [1, -1, 1], solved)) == is_named
    assert not misfits(unknowns(2.0), [1, -1, 1], solved)
