"""Intervals of grouped rows against SciPy and against simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.discovery.intervals import _shared_variance, mean_among, share_among
from explorer.discovery.repeats import Repeats, Scenarios
from surrogates.explain.means import mean_interval


def grouped(points, seeds=None):
    return Repeats(np.asarray(points), [], seeds, {})


def everything(size):
    return np.ones(size, dtype=bool)


@pytest.mark.parametrize("copies", [1, 7])
@pytest.mark.parametrize("count", [0, 1, 12, 20])
def test_a_share_of_points_is_clopper_and_pearsons_however_often_they_are_copied(count, copies):
    points = np.arange(25).repeat(copies)
    expected = stats.binomtest(count, 20).proportion_ci(0.9, "exact")
    assert share_among(points < count, points < 20, grouped(points)) == pytest.approx((count / 20, *expected))


def test_unequal_groups_give_the_quantiles_of_a_bayesian_bootstrap_with_one_worst_group():
    generator = np.random.default_rng(0)
    sizes = generator.integers(5, 30, 30)
    counts = generator.binomial(sizes, generator.beta(3, 5, 30))
    counted = np.concatenate([np.arange(size) < count for size, count in zip(sizes, counts, strict=True)])
    weights, worst = generator.dirichlet(np.ones(31), 40_000), sizes @ sizes / sizes.sum()
    draws = [weights @ np.append(counts, each) / (weights @ np.append(sizes, worst)) for each in (0, worst)]
    found = share_among(counted, everything(len(counted)), grouped(np.arange(30).repeat(sizes)))
    assert found[1:] == pytest.approx((np.quantile(draws[0], 0.05), np.quantile(draws[1], 0.95)), abs=0.003)


def test_no_rows_tell_nothing():
    nothing = np.zeros(3, dtype=bool)
    assert np.isnan([function(nothing, nothing, grouped(range(3))) for function in (share_among, mean_among)]).all()


def test_each_point_counts_once_in_a_mean():
    means, runs = np.random.default_rng(0).exponential(size=20), np.arange(20) % 3 + 1
    found = mean_among(means.repeat(runs), everything(runs.sum()), grouped(np.arange(20).repeat(runs)))
    assert found == pytest.approx(mean_interval(means, 0.9)[:3])


def test_scenarios_are_the_draws_of_a_mean():
    values = np.random.default_rng(0).normal(5, 2, (20, 4))
    repeats = Repeats(np.arange(80), [Scenarios((0,), np.arange(80) // 4)], None, {})
    assert mean_among(values.ravel(), everything(80), repeats) == pytest.approx(mean_interval(values.mean(1), 0.9)[:3])


def test_equal_values_have_a_bound_only_within_a_span():
    arguments = np.full(30, 0.1), everything(30), grouped(range(30))
    unseen = 1 - 0.05 ** (1 / 30)
    assert mean_among(*arguments, (-1, 3)) == pytest.approx((0.1, 0.1 - 1.1 * unseen, 0.1 + 2.9 * unseen))
    assert np.isnan(mean_among(*arguments)[1:]).all()


def test_what_only_the_seed_decides_has_students_interval_over_the_seeds():
    by_seed, rows = np.array([3.0, 1, 4, 1, 5]), np.arange(10_000)
    repeats = grouped(rows // 5, rows % 5)
    expected = stats.t.interval(0.9, 4, by_seed.mean(), stats.sem(by_seed))
    assert mean_among(by_seed[rows % 5], everything(10_000), repeats, (2.8, 2.81))[1:] == pytest.approx(
        expected, abs=2e-3
    )


def test_the_variances_of_points_and_of_seeds_add_up():
    by_point, by_seed = np.tile([-3.0, 3], 100), np.array([-1.0, 1] * 3) / 2
    values, rows = np.add.outer(by_point, by_seed).ravel(), np.arange(1200)
    variances = np.array([stats.sem(by_point), stats.sem(by_seed)]) ** 2
    freedom = 5 * (variances.sum() / variances[1]) ** 2
    margin = stats.t.ppf(0.95, freedom) * np.sqrt(variances.sum())
    found = mean_among(values, everything(1200), grouped(rows // 6, rows % 6))
    assert found[1:] == pytest.approx((-margin, margin), rel=0.04)


def test_a_share_that_only_the_seed_decides_rests_on_the_seeds():
    rows = np.arange(40_000)
    found = share_among(rows % 200 < 60, everything(40_000), grouped(rows // 200, rows % 200))
    assert found[1:] == pytest.approx(stats.binomtest(60, 200).proportion_ci(0.9, "wilson"), abs=0.006)


def test_a_mean_among_some_rows_is_that_of_those_rows():
    values = np.random.default_rng(0).normal(size=40)
    found = mean_among(values, np.arange(40) < 25, grouped(range(40)))
    assert found == pytest.approx(mean_interval(values[:25], 0.9)[:3])


def test_what_seeds_share_is_the_two_way_variance_of_cameron_gelbach_and_miller():
    generator = np.random.default_rng(0)
    rows = pd.DataFrame({"unit": generator.integers(12, size=400), "seed": generator.integers(7, size=400)})
    rows["error"] = generator.normal(size=400) + generator.normal(0, 0.4, 7)[rows["seed"]]
    units, seeds, cells = ((rows.groupby(by)["error"].sum() ** 2).sum() for by in ("unit", "seed", ["unit", "seed"]))
    both = units + seeds * 7 / 6 - cells
    widening = stats.t.ppf(0.95, 6 * max(both / (seeds * 7 / 6), 1) ** 2) / stats.norm.ppf(0.95)
    found = _shared_variance(rows["error"].to_numpy(), rows["unit"].to_numpy(), [rows["seed"].to_numpy()])
    assert units + found == pytest.approx(both * widening**2)
