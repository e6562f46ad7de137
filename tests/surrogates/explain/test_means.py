import numpy as np
import pytest
from scipy import stats

from surrogates.explain.means import margin_above, mean_interval, share_interval, unseen_error


@pytest.mark.parametrize(("count", "total"), [(0, 20), (1, 20), (7, 30), (30, 30)])
def test_a_share_has_scipys_exact_interval(count, total):
    expected = stats.binomtest(count, total).proportion_ci(0.9)
    assert share_interval(count, total, 0.9) == pytest.approx(expected)
    assert mean_interval(np.arange(total) < count, 0.9)[:3] == pytest.approx((count / total, *expected))


def test_no_trials_allow_any_chance():
    assert share_interval(0, 0, 0.9) == (0, 1)


def test_equal_values_give_a_bound_or_nothing():
    chance = 1 - 0.05 ** (1 / 50)
    found = mean_interval(np.full(50, 3.0), 0.9, span=(1, 13))
    assert found == pytest.approx((3, 3 - 2 * chance, 3 + 10 * chance, 10 * chance / 1.6448536))
    assert mean_interval(np.full(50, 3.0), 0.9, span=(-7, 2)) == pytest.approx(
        (3, 3 - 10 * chance, 3, 10 * chance / 1.6448536)
    )
    for values, span in ((np.zeros(50), None), (np.zeros(50), (0, 0)), ([2.0, np.nan], None), ([], (0, 1))):
        assert np.isnan(mean_interval(values, 0.9, span)[1:]).all()


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_a_light_tail_has_barely_more_than_students_interval(unit):
    values = np.linspace(2, 5, 400)
    margin = stats.ttest_1samp(values, 0).confidence_interval(0.8).high - 3.5
    mean, lower, upper, standard_error = np.divide(mean_interval(values * unit, 0.8), unit)
    assert (mean, standard_error) == pytest.approx((3.5, stats.sem(values)))
    assert upper - mean == pytest.approx(mean - lower) and margin <= upper - mean < 1.02 * margin


def test_a_long_tail_has_the_quantile_of_a_dirichlet_mean():
    values = np.array([0.5, 1, 1.5, 2, 2, 3, 3, 4, 9, 24])
    errors = values - 5
    unseen = 5 + 3 * 19 * np.sqrt(19**2 / (errors**2).sum())
    means = np.random.default_rng(0).dirichlet(np.ones(11), 200_000) @ [*values, unseen]
    found = mean_interval(values, 0.9)
    assert found.upper == pytest.approx(np.quantile(means, 0.95), rel=0.01)
    assert found.lower == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.9).low)
    assert mean_interval(-values, 0.9).lower == pytest.approx(-found.upper)


@pytest.mark.parametrize("distribution", [stats.norm(), stats.lognorm(1.5), stats.pareto(2.5), stats.gamma(0.02)])
def test_the_interval_holds_a_skewed_mean(distribution):
    values = distribution.rvs((128, 2000), random_state=1)
    errors, miss = values - values.mean(axis=0), distribution.mean() - values.mean(axis=0)
    assert 0.88 < np.mean((-margin_above(-errors, 0.9) <= miss) & (miss <= margin_above(errors, 0.9))) < 0.96


def test_the_margin_of_a_few_skewed_values_has_the_three_moments_of_their_dirichlet_mean():
    errors = np.array([-1.0, -1, -1, -1, -1, -1, 6])
    values = np.append(errors, unseen_error(errors))
    draws = np.random.default_rng(0).dirichlet(np.ones(8), 2_000_000) @ values
    expected = stats.pearson3(stats.skew(draws), draws.mean(), draws.std()).isf(0.05)
    assert margin_above(errors, 0.9) == pytest.approx(expected, rel=0.004)
