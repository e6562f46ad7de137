"""The formulas between the true solves and the intervals, and the plan of the solves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from explorer.fitting.information.question import Policies, Pool, Question, near
from explorer.fitting.information.result import cautions, describe, most_useful
from explorer.fitting.information.rounds import Round, plan_rounds, share_found
from explorer.fitting.information.rules import high_end
from explorer.fitting.information.values import corrected_mean, in_the_running, missed_nearby, unseen_gain
from sweeps.inputs.draws import Distributions, Draws
from sweeps.inputs.ranges import Choice, IntegerRange, Range


def normals(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def test_a_corrected_mean_has_the_errors_of_its_two_parts():
    emulated = np.linspace(0, 9, 2000)
    found = corrected_mean(5 + 3 * normals(8000), emulated, emulated + 1 + 2 * normals(2000))
    margin = 1.645 * np.sqrt(9 / 8000 + 4 / 2000)
    assert found == pytest.approx((6, 6 - margin, 6 + margin), abs=0.02 * margin)


def test_it_is_the_mean_where_the_model_solves_wherever_it_was_expected_to():
    draws = (np.arange(4000) + 0.5) / 4000
    true = np.where(draws < 0.5, 10 + draws, np.nan)
    emulated = np.where(draws < 0.8, 10 + draws, np.nan)
    found = corrected_mean(emulated, emulated, true)
    # These are the two parts of the ratio's linear form.
    parts = np.array([draws < 0.8, (draws > 0.5) & (draws < 0.8)]) * (draws - 0.25) / 0.5
    margin = 1.645 * np.sqrt(parts.var(axis=1).sum() / 4000)
    assert found == pytest.approx((10.25, 10.25 - margin, 10.25 + margin), abs=0.03 * margin)
    assert np.isnan(corrected_mean(emulated, emulated[:3], true[:3])).all()


def test_a_share_of_solving_draws_is_never_taken_to_be_negative():
    true = np.array([2.0] * 4 + [np.nan] * 4)
    assert corrected_mean(np.array([0] + [np.nan] * 9), np.zeros(8), true).value == 2


@pytest.mark.parametrize("levers", [1, 3])
def test_explorers_win_back_their_share_of_a_regret(levers):
    generator = np.random.default_rng(0)
    steps = generator.normal(size=(400_000, levers)) * 0.02 ** generator.random((400_000, 1))
    steps[::4] = 9
    # The best policy lies 0.12 away, at the edge of a cliff or at the bottom of a bowl.
    cliff = np.where(steps[:, 0] < 0.12, 0.12 - steps[:, 0], 9)
    bowl = np.square(steps - 0.12 * np.eye(levers)[0]).sum(axis=1)
    for losses, regret, most in ((cliff, 0.12, levers), (bowl, 0.12**2, 2)):
        found = missed_nearby(np.column_stack([np.full(len(losses), regret), losses]), levers)
        assert 0.75 * regret < found < 1.05 * most * regret


def test_luck_wins_an_explorer_nothing():
    # The gains at the first seed are 2, 2, −1 and −1, and at the second 2, −2, −1 and 1.
    losses = np.array([[2.0, 0, 2, 0], [2, 0, 0, 2], [0, 1, 0, 1], [0, 1, 1, 0]])
    assert missed_nearby(losses, 1) * share_found(1) == pytest.approx((2 + 2 - 2 - 1) / 8)
    assert missed_nearby(losses[1:], 1) == 0


def test_seeing_no_gain_gives_a_bound_that_falls_with_the_draws():
    differences = np.array([[0, 1.0, -1], [0, 2, -7]])
    assert unseen_gain(differences, 100) == pytest.approx(5 * (1 - 0.05 ** (1 / 100)))
    assert np.isnan(unseen_gain(np.zeros((5, 2)), 100))


def test_a_contender_that_fails_more_often_than_chance_explains_is_out():
    failed = np.arange(100)[:, None] < [40, 16, 24, 100]
    assert in_the_running(failed).tolist() == [1, 2]


def test_the_high_end_of_normal_variants_is_their_quantile():
    assert high_end(3 + 2 * normals(4000)) == pytest.approx(stats.norm.ppf(0.95, 3, 2), rel=1e-3)


def table(*rows):
    return pd.DataFrame(rows, columns=["parameter", "value_lower", "value_upper"])


def test_a_winner_lies_above_zero_and_above_every_other_parameter():
    values = table(("a", 0, 1), ("b", 2, 4), ("c", 1, 3), ("both", 5, 6))
    assert most_useful(values, ["a", "b"]) == "b"
    assert most_useful(values, ["a", "b", "c"]) is None
    assert most_useful(values, ["a"]) is None


def test_what_is_unconfirmed_or_missing_is_said():
    decision = {"policy": {"cut": 0.123456, "arm": "new"}, "confirmed": True, "shortfall": 0.25, "rivals": 2}
    decision |= {"checks": 3, "solved": 90, "failed": 0}
    values = table(("a", 0, 1), ("b", 0, 1))
    assert "cut = 0.1235, arm = new. True solves against 2 rivals at 3 draws confirm it." in describe(decision)
    assert not list(cautions(values, decision))
    doubted = decision | {"confirmed": False, "failed": 10}
    assert "unconfirmed: another may be better by up to 0.25." in describe(doubted)
    first, second = cautions(values, doubted)
    assert "unconfirmed" in first and second.startswith("10 of 100 solves failed")
    assert "Only 3 draws" in next(cautions(values, doubted | {"shortfall": None}))
    assert "no upper bound" in next(cautions(table(("a", 0, 1), ("b", 0, np.nan)), decision))


def test_half_of_a_budget_checks_what_the_other_half_has_taught():
    assert plan_rounds([], 101, 16) == [Round(25, 0, False), Round(25, 1, False), Round(51, 2, True)]
    assert [each.solves for each in plan_rounds([], 2048, 16)] == [256, 256, 512, 1024]
    assert len(plan_rounds([], 2**18, 16)) == 5


@pytest.mark.parametrize(
    ("solves", "added"),
    [
        (200, []),
        (410, []),
        (500, [Round(100, 2, True)]),
        (810, [Round(410, 3, True)]),
        (2000, [Round(600, 3, False), Round(1000, 4, True)]),
    ],
)
def test_a_larger_budget_keeps_the_rounds_that_were_begun(solves, added):
    begun = plan_rounds([], 400, 16)
    assert plan_rounds(begun, solves, 16) == [*begun, *added]


def test_few_policies_are_listed_and_very_few_are_crossed():
    policies = Policies({"arm": Choice(("old", "new")), "dose": IntegerRange(3, 5)})
    listed = pd.DataFrame(policies.values(policies.crossed)).itertuples(index=False, name=None)
    assert list(listed) == [(arm, dose) for arm in ("old", "new") for dose in (3, 4, 5)]
    many = Policies({"dose": IntegerRange(1, 7)})
    assert many.crossed is None and many.values(many.listed)["dose"].tolist() == list(range(1, 8))
    assert len(many.distinct(np.linspace(0, 1, 50)[:, None])) == 7
    assert Policies({"dose": IntegerRange(0, 1000)}).listed is None


def test_spread_policies_are_even_and_a_tenth_lie_on_each_bound():
    policies = Policies({"cut": Range(2, 5)})
    spread = policies.spread(1024, np.random.default_rng(0))
    np.testing.assert_allclose(np.quantile(spread, [0.098, 0.3, 0.5, 0.902]), [0, 0.25, 0.5, 1], atol=0.003)
    assert policies.listed is None and policies.crossed is None
    assert policies.places(np.linspace(0, 1, 1000)[:, None]).std() == pytest.approx(1, abs=0.01)
    assert near(np.full(4000, 0.5), 0.1, np.random.default_rng(0)).std() == pytest.approx(0.1, rel=0.05)


def test_more_solves_add_draws_and_change_none():
    uncertainty = Distributions({"a": Range(3, 9), "kind": Choice(("x", "y")), "same": Choice((1,))}, None)
    small, large = Pool(uncertainty, 100, 0), Pool(uncertainty, 3000, 0)
    assert (small.size, large.size) == (4096, 12_000)
    places = large.places(small.learning)
    np.testing.assert_array_equal(small.places(small.learning), places)
    np.testing.assert_allclose([places.mean(axis=0), places.std(axis=0)], [[0] * 4, [1, 1, 1, 0]], atol=1e-9)
    assert small.columns(["kind"]).tolist() == [False, True, True, False]
    assert Question(None, uncertainty, {"a": ["a"], "all": ["a"]}, False).fewest_solves() == 96


def test_the_rows_of_a_table_come_round_again():
    drawn = Pool(Draws({"a": np.array([1.5, 2.5, 4.5])}), 100, 0).points(np.arange(6))["a"]
    assert sorted(drawn) == [1.5, 1.5, 2.5, 2.5, 4.5, 4.5]


def test_the_share_of_draws_that_solve_is_corrected_by_the_checks():
    everywhere = np.where(np.arange(100) < 90, 2.0, np.nan)
    emulated, true = (np.where(np.arange(20) < count, value, np.nan) for count, value in ((16, 2.0), (12, 3.0)))
    assert corrected_mean(everywhere, emulated, true).value == pytest.approx((1.8 + 1.8 - 1.6) / (0.9 + 0.6 - 0.8))
