"""The sampler against posteriors with closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from explorer.fitting import sampler
from explorer.fitting.mixture import Mixture, widening
from explorer.fitting.sampler import Population, effective_share, move, sample, temper


def test_the_effective_share_is_kishs():
    weights = np.array([1.0, 2, 3, 10])
    assert effective_share(np.log(weights) + 700) == pytest.approx(weights.sum() ** 2 / (weights**2).sum() / 4)
    assert effective_share(np.array([0, 0, -np.inf, -np.inf])) == 0.5
    assert effective_share(np.full(3, -np.inf)) == 0


@pytest.mark.parametrize("highest", [0.201, 1.0])
def test_resampling_raises_the_power_until_half_of_the_sample_is_left(highest):
    values = np.append(-np.linspace(0, 900, 399) + 50, -np.inf)
    before = Population(np.arange(400.0)[:, None], values, 0.2)
    after = sampler._resample(before, highest, np.random.default_rng(0))
    weights = special.softmax((after.power - 0.2) * values)
    assert after.power == 0.201 if highest < 1 else 1 / (weights**2).sum() == pytest.approx(399 / 2)
    chosen = after.scores[:, 0].astype(int)
    assert np.abs(np.bincount(chosen, minlength=400) - 400 * weights).max() < 1
    np.testing.assert_array_equal(after.log_likelihoods, values[chosen])


def test_the_mixture_draws_from_its_own_density():
    generator = np.random.default_rng(0)
    scores = np.vstack([generator.normal([3, 1], [0.1, 2], (150, 2)), generator.normal([5, 9], [0.5, 1], (100, 2))])
    mixture = Mixture.fitted(scores, generator)
    drawn = mixture.draw(20_000, generator)
    assert len(mixture._weights) == 250 // 40 + 1 and mixture._weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(mixture._factors[-1] @ mixture._factors[-1].T, 1.5 * np.cov(scores, rowvar=False))
    np.testing.assert_allclose(drawn.mean(axis=0), scores.mean(axis=0), rtol=0.02)
    # Weighted by any density over the mixture's, its draws integrate that density to one.
    target = stats.multivariate_normal([4, 4], [0.5, 4])
    constant = 2 * np.pi
    assert np.exp(target.logpdf(drawn) - mixture.log_density(drawn)).mean() * constant == pytest.approx(1, abs=0.08)


def test_steps_along_differences_have_ter_braaks_size():
    scores = np.random.default_rng(0).normal(5, 1, (20_000, 8))
    steps = sampler._along_differences(scores, np.random.default_rng(1)) - scores
    usual = 2.38 / 4
    assert steps.std() ** 2 == pytest.approx(2 * (1 + usual**2 * (1 + 1 / 9 + 1 / 100)) / 4, rel=0.03)


def measured(scores):
    """Each unknown is measured as 1, with a variance of 1/8."""
    return -4 * ((scores - 1) ** 2).sum(axis=1)


def test_moves_keep_a_tempered_posterior_and_renew_its_members():
    generator = np.random.default_rng(0)
    scores = generator.normal(0.8, np.sqrt(0.2), (3000, 2))
    calls = []
    moved = move(Population(scores, measured(scores), 0.5), lambda each: calls.append(0) or measured(each), generator)
    np.testing.assert_allclose([moved.scores.mean(), moved.scores.var()], [0.8, 0.2], atol=0.015)
    np.testing.assert_array_equal(moved.log_likelihoods, measured(moved.scores))
    assert (moved.scores != scores).mean() > 0.9 and 3 <= len(calls) <= 5


@pytest.mark.parametrize("start", [None, Mixture.of_normals([1], [(np.array([0.3, 1.4]), 0.6 * np.eye(2))])])
def test_tempering_reaches_a_conjugate_posterior_from_the_prior_or_from_a_wrong_guess(start):
    generator = np.random.default_rng(1)
    (population,) = sample(measured, (1500, 2), [1], generator, start)
    assert population.power == 1
    np.testing.assert_allclose([population.scores.mean(), population.scores.var()], [8 / 9, 1 / 9], atol=0.02)


def test_only_what_is_possible_is_kept():
    def positive(scores):
        return np.where(scores[:, 0] > 0, 0, -np.inf)

    generator = np.random.default_rng(2)
    (population,) = sample(positive, (1500, 1), [1], generator)
    assert population.scores.mean() == pytest.approx(stats.halfnorm.mean(), abs=0.05)
    impossible = Population(population.scores, np.full(1500, -np.inf), 0.0)
    assert temper(impossible, 1, None, generator).power == 0


def test_two_modes_are_weighed_by_their_mass():
    def log_likelihood(x):
        return np.logaddexp(np.log(3) + stats.norm.logpdf(x[:, 0], 1, 0.01), stats.norm.logpdf(x[:, 0], -1, 0.05))

    generator = np.random.default_rng(0)
    (population,) = sample(log_likelihood, (4000, 2), [1], generator)
    assert (population.scores[:, 0] > 0).mean() == pytest.approx(0.75, abs=0.04)


def test_proposals_follow_a_population_that_has_become_very_narrow():
    generator = np.random.default_rng(0)
    scores = 1e-8 * generator.normal(size=(2000, 2))
    drawn = Mixture.fitted(scores, generator).draw(2000, generator)
    assert drawn.std() == pytest.approx(1e-8 * np.sqrt(widening(2)), rel=0.1)


def test_joined_mixtures_have_the_weighted_sum_of_their_densities():
    first, second = (
        Mixture.of_normals([1], [(np.full(1, mean), np.full((1, 1), scale))]) for mean, scale in ((0, 2), (3, 0.5))
    )
    points = np.linspace(-2, 4, 7)
    expected = 0.7 * stats.norm.pdf(points, 0, 2) + 0.3 * stats.norm.pdf(points, 3, 0.5)
    np.testing.assert_allclose(
        np.exp(first.joined(second, 0.3).log_density(points[:, None])), expected * np.sqrt(2 * np.pi)
    )
