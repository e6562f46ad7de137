import math

import numpy as np
import pytest
from scipy import stats

from explorer.policy.estimates import (
    EXACTLY_ZERO,
    Estimate,
    estimate_largest,
    estimate_mean,
    estimate_tail,
    unseen_chance,
)
from explorer.policy.results import unseen_note, with_error
from explorer.policy.verdicts import constraint_verdict, excess, gain_verdict

ERRORS = 1.6448536
NAN = math.nan
NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


def test_a_normal_mean_has_students_interval_and_the_usual_error():
    found = estimate_mean(5 + 3 * NORMAL, 0.9)
    error = 3 / math.sqrt(4000)
    assert found.value == pytest.approx(5) and found.standard_error == pytest.approx(error, rel=0.01)
    assert (found.lower - 5, found.upper - 5) == pytest.approx((-ERRORS * error, ERRORS * error), rel=0.01)
    assert estimate_mean(6 + 4 * NORMAL, 0.9, less=1 + NORMAL)[:4] == pytest.approx(found[:4])


@pytest.mark.parametrize("count", [0, 3, 125])
def test_a_share_has_the_exact_interval_and_an_error_that_covers_it(count):
    found = estimate_mean((np.arange(128) < count).astype(float), 0.9, (0, 1))
    exact = stats.binomtest(count, 128).proportion_ci(0.9)
    assert found[:3] == pytest.approx((count / 128, *exact)) and found.is_unvaried == (count == 0)
    assert ERRORS * found.standard_error == pytest.approx(np.abs(np.array(exact) - count / 128).max())


def test_one_favourable_event_makes_no_winner():
    assert estimate_mean((np.arange(128) < 1).astype(float), 0.9, less=np.zeros(128)).lower < 0


def test_differences_that_vary_only_by_rounding_have_no_interval():
    found = estimate_mean(1e6 * NORMAL + 0.1, 0.9, less=1e6 * NORMAL)
    assert found.value == pytest.approx(0.1) and found.is_unvaried and np.isnan(found[1:4]).all()
    assert not estimate_mean(np.array([1.0]), 0.9).is_unvaried
    assert not estimate_mean(1e-30 * NORMAL, 0.9).is_unvaried
    assert not estimate_mean(np.zeros(4000), 0.9, less=1e-30 * NORMAL).is_unvaried


def test_an_unseen_event_has_the_chance_that_would_hide_it_once_in_twenty():
    assert (1 - unseen_chance(128)) ** 128 == pytest.approx(0.05)


def test_a_normal_tail_has_its_closed_form_and_its_asymptotic_error():
    threshold = stats.norm.isf(0.1)
    first = stats.norm.pdf(threshold) - 0.1 * threshold
    second = 0.1 * (1 + threshold**2) - threshold * stats.norm.pdf(threshold)
    error = math.sqrt((second - first**2) / 4000) / 0.1
    found = estimate_tail(NORMAL[:, np.newaxis], 0.9)
    assert found.value == pytest.approx(stats.norm.pdf(threshold) / 0.1, abs=1e-3)
    assert found.upper - found.lower == pytest.approx(2 * ERRORS * error, rel=0.08)
    tripled = estimate_tail(3 * NORMAL[:, np.newaxis], 0.9, less=NORMAL[:, np.newaxis])
    assert tripled[:4] == pytest.approx([2 * each for each in found[:4]], rel=0.005)


def test_a_tenth_may_hold_part_of_a_run_and_runs_of_one_unit_count_once():
    costs = np.arange(32.0)
    assert estimate_tail(costs[:, np.newaxis], 0.9).value == pytest.approx((31 + 30 + 29 + 0.2 * 28) / 3.2)
    once, repeated = (estimate_tail(np.repeat(NORMAL[:, np.newaxis], runs, axis=1), 0.9) for runs in (1, 4))
    assert repeated[:4] == pytest.approx(once[:4], rel=0.03)
    assert estimate_tail(costs[:20, np.newaxis], 0.9)[:4] == pytest.approx((18.5, NAN, NAN, NAN), nan_ok=True)


def test_a_tail_allows_for_an_event_that_was_never_seen_or_may_be_rarer_than_it_seems():
    never = estimate_tail(np.full((128, 1), 2.0), 0.9, (2, 7))
    assert never[:3] == pytest.approx((2, 2, 2 + 5 * (1 - 0.05 ** (1 / 128)) / 0.1))
    # The worst tenth is all events in these runs, but their chance may be 6%.
    events = (np.arange(128) < 13)[:, np.newaxis] + 1e-3 * np.sin(np.arange(128))[:, np.newaxis]
    assert estimate_tail(events, 0.9)[:2] == pytest.approx((1, 0.6), abs=0.05)
    assert estimate_tail(0 * events, 0.9, less=events).upper == pytest.approx(-0.6, abs=0.05)


def test_the_largest_gain_is_bounded_jointly_from_below_and_singly_from_above():
    singly = [Estimate(2, 1, 3, 0.6), Estimate(1, -3, 5, 2.4)]
    jointly = [Estimate(2, 0.5, 3.5, 0.6), Estimate(1, -5, 7, 2.4)]
    assert estimate_largest(singly, jointly)[:4] == pytest.approx((2, 0.5, 5, 3 / ERRORS))
    losing = [Estimate(-4, -5, -3, 0.6), Estimate(-9, -11, -7, 1.2)]
    assert estimate_largest(losing, losing)[:4] == (0, 0, 0, 0.6)
    steady = Estimate(4, is_unvaried=True)
    for gains in ([steady], [steady, *singly[:1]]):
        assert estimate_largest(gains, gains)[:4] == pytest.approx((4, NAN, NAN, NAN), nan_ok=True)
    assert math.isnan(estimate_largest([Estimate(NAN)], [Estimate(NAN)]).value)


def test_a_sign_turns_an_interval_round():
    assert Estimate(2, 1, 5, 0.7).times(-1) == Estimate(-2, -5, -1, 0.7)


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [
        (Estimate(2, 1, 3, 1), "better"),
        (Estimate(-2, -3, -1, 1), "worse"),
        (Estimate(2, -1, 5, 1), "unconfirmed"),
        (Estimate(2), "unconfirmed"),
        (Estimate(0, is_unvaried=True), "unconfirmed"),
        (Estimate(2, is_unvaried=True), "unvaried"),
        (Estimate(1, -0.2, 1, 0.7, is_unvaried=True), "unconfirmed"),
        (EXACTLY_ZERO, "same"),
    ],
)
def test_the_verdict_on_a_gain(gain, verdict):
    assert gain_verdict(gain) == verdict


@pytest.mark.parametrize(
    ("found", "limits", "verdict"),
    [
        (Estimate(2, 1, 3, 1), (0, 4), "met"),
        (Estimate(2, 1, 3, 1), (None, 2.5), "unconfirmed"),
        (Estimate(2, 1, 3, 1), (2.5, None), "unconfirmed"),
        (Estimate(2, 1, 3, 1), (None, 0.5), "broken"),
        (Estimate(2, 1, 3, 1), (3.5, 9), "broken"),
        (Estimate(2), (None, 9), "unconfirmed"),
        (Estimate(0, 0, 9, 5, is_unvaried=True), (None, 5), "unconfirmed"),
        (Estimate(0.1 + 0.2, is_unvaried=True), (None, 0.3), "unvaried"),
        (Estimate(2, is_unvaried=True), (None, 1), "broken"),
        (Estimate(0, is_unvaried=True), (None, 0), "unvaried"),
        (Estimate(0, is_unvaried=True), (None, 0.03), "unvaried"),
        (Estimate(0, is_unvaried=True), (None, 0.02), "unconfirmed"),
        (Estimate(1, is_unvaried=True), (0.97, None), "unvaried"),
        (Estimate(1, is_unvaried=True), (0.98, None), "unconfirmed"),
    ],
)
def test_the_verdict_on_a_constraint_after_128_runs(found, limits, verdict):
    assert constraint_verdict(found, limits, 128) == verdict


def test_an_excess_is_the_distance_beyond_the_nearer_limit():
    assert [excess(value, (2, 7)) for value in (0, 3, 8)] == pytest.approx([2, -1, 1])


def test_scores_are_shown_with_the_errors_that_they_have():
    scores = {"gain": 2.0, "gain_standard_error": 0.5, "gain_lower": 1.25, "gain_upper": 3.0, "unseen_chance": 0.0231}
    assert with_error(scores, "gain") == "2 (standard error 0.5, 90% interval 1.25 to 3)"
    assert with_error({"value": 2.0, "standard_error": None}, "value", "") == "2"
    note = "The fresh runs may have missed an event with a chance of up to 2.3%."
    assert unseen_note([scores], ["gain_standard_error"]) == note
    assert unseen_note([scores], ["other"]).startswith(f"{note} A score has no interval")


def test_rounding_is_judged_by_the_largest_value_of_either_policy():
    large = np.array([0, 1e9, 2e9, 3e9])
    assert estimate_mean(large + np.array([0, 1e-6, 0, 1e-6]), 0.9, less=large).is_unvaried
    assert estimate_mean(np.array([0, 1e-6, 0, 1e-6]), 0.9, less=np.full(4, 1e9)).is_unvaried


def test_a_turned_zero_has_no_sign():
    assert not np.signbit(EXACTLY_ZERO.times(-1)[:3]).any()


def test_the_rounding_of_large_values_is_no_variation_of_their_difference():
    less = np.array([0.1, 1e9 + 0.1, 3e9 + 0.7])
    found = estimate_mean(less + 0.3, 0.9, less=less)
    assert found.is_unvaried and found.value == pytest.approx(0.3)


def test_a_zero_that_changes_sign_is_still_written_as_zero():
    assert str(EXACTLY_ZERO.times(-1)[:3]) == "(0.0, 0.0, 0.0)"
