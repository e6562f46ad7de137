"""The evidence of a region against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import rel_entr

from explorer.discovery.evidence import Surprise, comparable_shares


@pytest.mark.parametrize("ones", [1, 300, 990])
def test_for_yes_or_no_it_is_the_binomial_likelihood_ratio(ones):
    chance, counts = ones / 1000, np.array([0, 3, 20, 39, 40])
    ratios = stats.binom.logpmf(counts, 40, counts / 40) - stats.binom.logpmf(counts, 40, chance)
    assert Surprise(1.0 * (np.arange(1000) < ones)).of(counts, 40) == pytest.approx(ratios, rel=3e-3)


def test_shares_of_four_runs_are_as_surprising_as_their_runs():
    shares = np.repeat(np.arange(5) / 4, [1, 4, 6, 4, 1])
    assert Surprise(shares).of(8.0, 10) == pytest.approx(40 * rel_entr([0.8, 0.2], 0.5).sum(), rel=2e-3)


def test_precise_shares_count_as_yes_or_no_however_close_they_are():
    assert Surprise(np.repeat([0.3, 0.31], [75, 25])).of(0.31 * 25, 25) == pytest.approx(25 * np.log(4), rel=0.02)


def test_one_stray_share_counts_only_for_its_rarity():
    shares = np.append(np.full(999, 0.5), 1)
    assert Surprise(shares).of(4.5, 8) == pytest.approx(8 * rel_entr([1 / 8, 7 / 8], [0.001, 0.999]).sum(), rel=3e-3)


def test_equal_shares_and_no_points_are_no_surprise():
    assert Surprise(np.zeros(9)).of(0.0, 4) == Surprise(np.arange(2.0)).of(0.0, 0) == 0


@pytest.mark.parametrize(("cases", "runs"), [([1, 4, 0], [5, 5, 5]), ([1, 0, 9], [1, 4, 9])])
def test_shares_stay_if_their_precision_is_equal(cases, runs):
    assert comparable_shares(np.array(cases), np.array(runs)) == pytest.approx(np.divide(cases, runs))


def test_single_runs_are_drawn_in_to_the_spread_of_many():
    generator = np.random.default_rng(0)
    runs = np.tile([1, 20], 20_000)
    shares = comparable_shares(generator.binomial(runs, generator.beta(3, 7, len(runs))), runs)
    deviation = stats.betabinom(20, 3, 7).std() / 20
    assert [shares[::2].std(), shares[1::2].std(), shares.mean()] == pytest.approx(
        [deviation, deviation, 0.3], rel=0.03
    )


def test_the_scale_of_the_shares_changes_nothing():
    shares = 1.0 * (np.arange(100) < 30)
    assert Surprise(1e-5 * shares).of(1e-5 * 20, 40) == pytest.approx(Surprise(shares).of(20.0, 40))
