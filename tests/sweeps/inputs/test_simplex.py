"""Even draws of shares, against the Dirichlet distribution and against rejection from it."""

import numpy as np
import pytest
from scipy import optimize, stats

from sweeps.inputs.simplex import Simplex

CAPPED = [(0.5, 0.5, 0.5), (0.2, 0.7, 1.0, 0.4), (0.3, 0.45, 0.2, 0.25), (0.01, 0.9, 0.6)]


def even(dimensions, seed=0, power=14):
    return stats.qmc.Sobol(dimensions, rng=seed).random_base2(power)


def by_rejection(caps):
    draws = np.random.default_rng(0).dirichlet(np.ones(len(caps)), 1_000_000)
    return draws[(draws <= caps).all(axis=1)]


@pytest.mark.parametrize("count", [2, 3, 7, 200])
def test_shares_have_the_moments_of_the_dirichlet_distribution(count):
    shares = Simplex(5.0, (5.0,) * count).from_unit(even(count, power=13))
    law = stats.dirichlet(np.ones(count))
    assert shares.sum(axis=1) == pytest.approx(5, abs=1e-12) and shares.min() >= 0
    assert shares.mean(axis=0) == pytest.approx(5 * law.mean(), rel=0.01)
    assert np.cov(shares.T) == pytest.approx(25 * law.cov(), abs=25 * law.var()[0] * (0.07 if count > 7 else 0.01))
    assert stats.kstest(shares[:, -1] / 5, stats.beta(1, count - 1).cdf).statistic < 0.01


@pytest.mark.parametrize("caps", CAPPED)
def test_capped_shares_are_even_over_what_the_caps_leave(caps):
    simplex = Simplex(1.0, caps)
    shares, true = simplex.from_unit(even(len(caps))), by_rejection(caps)
    assert simplex.holds(shares, 1e-12).all()
    for member, own in enumerate(simplex.ranges()):
        assert stats.ks_2samp(shares[:, member], true[:, member]).pvalue > 0.01
        assert stats.kstest(simplex.quantiles(true, member), "uniform").pvalue > 0.001
        assert [own.low, own.high] == pytest.approx(np.quantile(true[:, member], [0, 1]), abs=0.03)
    assert np.corrcoef(shares.T) == pytest.approx(np.corrcoef(true.T), abs=0.03)


@pytest.mark.parametrize("cap", [0.0051, 0.008, 0.02])
def test_200_shares_under_one_cap_are_alike_whatever_their_place(cap):
    simplex = Simplex(1.0, (cap,) * 200)
    shares = simplex.from_unit(even(200, power=12))
    assert simplex.holds(shares, 1e-12).all()
    assert shares.mean(axis=0) == pytest.approx(1 / 200, rel=0.02)
    assert stats.ks_2samp(shares[:, 0], shares[:, -1]).pvalue > 0.01


@pytest.mark.parametrize("caps", [(1.0,) * 4, *CAPPED])
def test_moving_one_share_to_a_draw_of_its_own_gives_even_draws_again(caps):
    simplex = Simplex(1.0, caps)
    first, second = map(simplex.from_unit, np.hsplit(even(2 * len(caps)), 2))
    moved = simplex.moved(first, 1, second[:, 1])
    assert simplex.holds(moved, 1e-6).all() and (moved[:, 1] == second[:, 1]).all()
    assert np.cov(moved.T) == pytest.approx(np.cov(first.T), abs=0.01 * first.var(axis=0).max())
    assert simplex.moved(first, 1, first[:, 1]) == pytest.approx(first, abs=1e-6)


def test_the_others_keep_their_proportions_or_share_equally():
    moved = Simplex(1.0, (1.0,) * 3).moved(np.array([[0.2, 0.2, 0.6], [1, 0, 0]]), 0, 0.6)
    assert moved == pytest.approx(np.array([[0.6, 0.1, 0.3], [0.6, 0.2, 0.2]]))


@pytest.mark.parametrize("caps", [(1.0,) * 3, *CAPPED])
def test_the_nearest_shares_are_those_of_a_quadratic_programme(caps):
    simplex = Simplex(1.0, caps)
    values = np.vstack([np.random.default_rng(1).normal(0.3, 0.5, (8, len(caps))), np.zeros(len(caps)), caps])
    for value, nearest in zip(values, simplex.nearest(values), strict=True):
        true = optimize.minimize(
            lambda x, value=value: ((x - value) ** 2).sum(),
            value,
            bounds=[(0, cap) for cap in caps],
            constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
            tol=1e-12,
        )
        assert nearest == pytest.approx(true.x, abs=1e-6)
