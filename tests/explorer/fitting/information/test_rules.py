"""The rules and the whole estimate, with a formula in the place of a model's solves."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import explorer
from explorer.fitting.information import rounds, rules
from explorer.fitting.information import values as values_module
from explorer.fitting.information.question import Policies, Pool, Question, Solves, near
from explorer.fitting.information.rounds import Course, plan_rounds
from explorer.fitting.information.rules import Rules
from explorer.fitting.information.values import estimate_values
from sweeps.inputs.draws import Distributions, Draws
from sweeps.inputs.ranges import Choice, Range

LEVER = Range(-3, 3)
GROUPS = {"a": ["a"], "all": ["a", "b"]}
# These 512 draws keep the tests quick. The variances of `a` and `b` are 1/3 and 1/12.
DRAWS = Draws(Distributions({"a": Range(0, 2), "b": Range(-0.5, 0.5)}, None).sample(512, 0))


def run(loss, lever=LEVER, solves=192, is_random=False):
    asked = []

    def solve(index, points, runs):
        asked.append(points | {"runs": runs})
        return loss(**points, runs=runs)

    question = Question(Policies({"x": lever}), DRAWS, GROUPS, is_random)
    course = Course(question, plan_rounds([], solves, 16), solve, 0)
    values, decision = estimate_values(course)
    return values.set_index("parameter"), decision, course, asked


def square(x, a, b, runs=None):
    return (x - a - b) ** 2


def holds(values, truth):
    return (values["value_lower"] <= truth).all() and (truth <= values["value_upper"]).all()


def test_a_squared_loss_is_worth_the_variance_that_is_learned():
    values, decision, course, asked = run(square)
    np.testing.assert_allclose(values["value"], [1 / 3, 5 / 12], rtol=0.01)
    # The gain from knowing everything is the square of a + b − 1, so the 512 draws alone leave this much open.
    margin = 1.645 * np.std((DRAWS.sample(512, 0)["a"] + DRAWS.sample(512, 0)["b"] - 1) ** 2) / np.sqrt(512)
    assert values.loc["all", "value_lower"] == pytest.approx(5 / 12 - margin, abs=0.1 * margin)
    assert 1 < (values.loc["all", "value_upper"] - 5 / 12) / margin < 1.4  # This side also allows for what is missed.
    assert decision["policy"]["x"] == pytest.approx(1, abs=0.01) and decision["confirmed"]
    assert decision["solved"] == sum(len(each["runs"]) for each in asked) <= 192 and decision["failed"] == 0
    # The rivals lie on either side, where a policy may lose only a tenth of the value of knowing everything.
    rivals = LEVER.from_unit(course.rules(2).contenders[1:, 0])
    assert sorted(rivals - 1) == pytest.approx([-np.sqrt(5 / 120), np.sqrt(5 / 120)], rel=0.4)
    # Chance alone makes the best policy under doubt this much better than the one for 512 draws.
    assert 1 < decision["shortfall"] / (5 / 12 / 512) < 8
    for points in asked:
        assert len(set(zip(points["runs"], points["a"], strict=True))) == len(set(points["runs"]))
    assert not any(set(first["runs"]) & set(second["runs"]) for first, second in combinations(asked, 2))


def test_the_interval_holds_where_the_emulator_rounds_a_kink():
    values, *_ = run(lambda x, a, b, runs: np.maximum(9 * (a + b - x), x - a - b), solves=512)
    needs = DRAWS.sample(512, 0)["a"] + DRAWS.sample(512, 0)["b"]
    everything = np.maximum(9 * (needs - np.quantile(needs, 0.9)), np.quantile(needs, 0.9) - needs).mean()
    assert holds(values, np.array([everything - 0.45, everything]))
    assert values["value"].iloc[1] > 0.6 * everything and values["value_upper"].iloc[1] < 1.8 * everything


def test_true_solves_overrule_an_emulator_that_was_misled():
    # The draws that teach the emulator make the second policy look worse by 1, and all others better by 2.
    values, decision, *_ = run(lambda x, a, b, runs: x * (np.where(runs < 96, 1, -2) + b), Choice((0, 1)))
    assert decision["policy"] == {"x": 1} and decision["confirmed"] and decision["checks"] == 48
    assert (values["value"] == 0).all() and holds(values, 0)


def test_a_gain_that_the_emulator_has_missed_is_in_the_upper_end():
    # No smooth function follows this loss, whose sign is as good as random. Knowing everything gains 1 half the time.
    values, *_ = run(lambda x, a, b, runs: x * np.sign(np.sin(1e4 * b)), Choice((0, 1)), solves=512)
    assert values.loc["all", "value"] < 0.3 and holds(values, np.array([0, 0.5]))


def test_noise_that_hides_the_choice_leaves_it_unconfirmed():
    noise = np.random.default_rng(0).normal
    values, decision, *_ = run(lambda x, a, b, runs: noise(size=len(x)), Choice((0, 1)), 512, True)
    error = np.sqrt(2 / 128)
    assert not decision["confirmed"] and 0.5 * error < decision["shortfall"] < 2 * error
    assert holds(values, 0) and (values["value_upper"] < 5 * error).all()


def test_a_random_model_solves_its_explorers_with_two_seeds():
    noise = np.random.default_rng(1).normal
    values, _, _, asked = run(lambda x, a, b, runs: square(x, a, b) + noise(0, 0.05, len(x)), is_random=True)
    assert holds(values, np.array([1 / 3, 5 / 12])) and (values["value_upper"] - values["value_lower"] < 0.25).all()
    rows = set(zip(*(asked[-1][name] for name in ("runs", "x", "a")), strict=True))
    twins = {(number - 1, x, a) for number, x, a in rows if number % 2}
    assert twins <= rows and len(twins) >= len(set(asked[-1]["a"]))


def test_draws_that_fail_are_left_out_and_policies_that_fail_are_not_chosen():
    values, decision, *_ = run(
        lambda x, a, b, runs: np.where((a < 1.5) & (x < 2.3), square(x, a, b), np.nan), solves=384
    )
    assert holds(values, 1.5**2 / 12 + np.array([0, 1 / 12])) and (values["value_upper"] < 0.35).all()
    assert decision["policy"]["x"] == pytest.approx(0.75, abs=0.1) and decision["failed"] > 0.2 * 384


def test_the_best_policy_may_lie_at_the_edge_of_the_failures():
    _, decision, *_ = run(lambda x, a, b, runs: np.where(x < 0.5, square(x, a, b), np.nan), solves=384)
    assert 0.3 < decision["policy"]["x"] < 0.5


def test_a_policy_that_always_fails_is_no_rival():
    values, decision, *_ = run(lambda x, a, b, runs: np.where(x == 2, np.nan, x * (1.5 - a)), Choice((2, 1, 0)))
    assert decision["policy"] == {"x": 0} and holds(values, 1 / 16) and (values["value_upper"] < 0.1).all()


def test_too_many_failures_are_refused():
    with pytest.raises(explorer.ModelError, match="Only 3 of the first"):
        run(lambda x, a, b, runs: np.where(runs == 0, x, np.nan))


def taught(loss, lever, count=90):
    question = Question(Policies({"x": lever}), DRAWS, GROUPS, False)
    pool, numbers = Pool(DRAWS, 0, 0), np.arange(count) // 3
    policies = np.random.default_rng(0).random((count, 1))
    losses = loss(lever.from_unit(policies[:, 0]), **pool.points(numbers))
    return Rules(question, pool, Solves(policies, 2 * numbers, losses), [0]), pool


def test_each_rule_picks_the_expected_best_and_a_wrong_one_misses_its_squared_error():
    right, pool = taught(square, LEVER)
    drawn = pool.points(pool.learning)
    chosen = LEVER.from_unit(right.candidates[right.choices(pool.learning, right.candidates), 0])
    assert np.abs(chosen - np.column_stack([drawn["a"], drawn["a"] + drawn["b"]])).mean() < 0.02
    wrong, _ = taught(lambda x, a, b: square(x + 0.5, a, b), LEVER)
    np.testing.assert_allclose(right.missed_by(wrong), 0.25, rtol=0.05)
    assert (right.missed_by(right) < 0.003).all()
    # The best x under doubt is 1, and the mean of 512 draws may be off by this much.
    error = stats.norm.ppf(0.95) * np.sqrt(5 / 12 / 512)
    missed = right.missed_under_doubt(LEVER.to_unit(np.array([[0.0], [-2.0]])))
    assert missed == pytest.approx((1 + error) ** 2, abs=error)


def test_the_gaps_between_candidates_cost_what_rounding_does():
    right, _ = taught(square, LEVER)
    right.candidates = LEVER.to_unit(np.arange(-1, 3.01, 0.25))[:, None]
    assert right.missed_by(right)[1] == pytest.approx(0.25**2 / 12, rel=0.15)


def steps_taken(module, monkeypatch):
    taken = []

    def recording(policies, reach, generator):
        taken.append((policies, reach))
        return near(policies, reach, generator)

    monkeypatch.setattr(module, "near", recording)
    return taken


def test_explorers_step_from_a_fiftieth_of_the_informed_choices_spread_to_all_of_it(monkeypatch):
    taken = steps_taken(rounds, monkeypatch)
    run(square)
    informed, reach = taken[-1]
    shares = np.log(reach[:, 0] / (informed.std() + 0.02)) / np.log(0.02)
    assert 0 < shares.min() < 0.1 and 0.9 < shares.max() < 1


def test_the_candidates_are_narrowed_in_steps_that_halve(monkeypatch):
    taken = steps_taken(rules, monkeypatch)
    taught(square, LEVER)
    shares = [reach.item() / (chosen.std() + 0.02) for chosen, reach in taken[-3:]]
    assert shares == pytest.approx([1 / 2, 1 / 4, 1 / 8], rel=0.15)


def test_the_mean_loss_is_over_the_draws_that_solve():
    right, _ = taught(lambda x, a, b: np.where(a < 1, square(x, a, b), np.nan), LEVER, 180)
    first, second = right._mean_losses(LEVER.to_unit(np.array([[0.5], [-1.5]])))
    assert second - first == pytest.approx(4, rel=0.1)


def test_an_emulator_in_doubt_adds_what_its_variants_would_gain():
    noise = np.random.default_rng(2).normal(0, 1, 90)
    unsure, _ = taught(lambda x, a, b: square(x, a, b) + noise, LEVER)
    chosen = (unsure._bumps @ unsure._profiles(unsure.candidates)).argmin(axis=1)
    tables = [unsure._bumps @ unsure._profiles(unsure.candidates, each) for each in unsure._losses.variants]
    regrets = [np.mean(np.take_along_axis(each, chosen[:, None], 1)[:, 0] - each.min(axis=1)) for each in tables]
    assert unsure.missed_by(unsure)[1] == pytest.approx(np.mean(regrets) + 1.645 * np.std(regrets, ddof=1), rel=0.05)


def test_with_three_levers_half_of_the_candidates_lose_the_cube_root_of_four_times_as_much():
    right, _ = taught(square, LEVER)
    right._policies = Policies(dict.fromkeys("xyz", LEVER))
    gap = right._between_candidates(np.array([[1.0, 0]]))
    assert gap + 1 == pytest.approx(gap * 4 ** (1 / 3))


def test_a_list_of_few_policies_has_each_as_a_contender_once():
    right, _ = taught(square, LEVER)
    right.candidates = right.candidates[:2]
    assert len(np.unique(right._contenders())) == len(right._contenders()) == 2


def test_the_upper_end_adds_what_failed_choices_and_explorers_show(monkeypatch):
    _, _, course, _ = run(lambda x, a, b, runs: 3 * square(x, a, b))
    chosen = course.rules(2)
    count = len(chosen.contenders)
    before, decision = estimate_values(course)
    assert decision["rivals"] == count - 1
    assert (before["value_lower"] <= before["value"]).all()

    monkeypatch.setattr(values_module, "missed_nearby", lambda *_: 0.0)
    without = estimate_values(course)[0]["value_upper"]
    monkeypatch.setattr(values_module, "missed_nearby", lambda *_: 1.0)
    added = estimate_values(course)[0]["value_upper"] - without
    assert added.tolist() == pytest.approx((before["value"] / before["value"].iloc[-1]).tolist())

    # The first rule fails at every draw, and one draw fails altogether. What the rule was expected to gain stays open.
    monkeypatch.setattr(values_module, "missed_nearby", lambda *_: 0.0)
    monkeypatch.setattr(values_module, "corrected_mean", lambda *_: values_module.Gain(0.0, 0.0, 0.0))
    monkeypatch.setattr(values_module, "unseen_gain", lambda *_: 0.0)
    monkeypatch.setattr(Rules, "missed_by", lambda *_: np.zeros(2))
    course.losses[:, count] = course.losses[0] = np.nan
    losses = course.losses[1:]
    emulated = values_module._emulated(course, chosen, course.checked)[1:]
    regret = (losses[:, count + 1] - np.nanmin(losses[:, : count + 2], axis=1)).mean()
    hoped = np.maximum(emulated[:, 0] - emulated[:, count], 0).mean()
    assert estimate_values(course)[0]["value_upper"].tolist() == pytest.approx([hoped + regret, regret])


def test_the_lower_end_allows_for_a_policy_that_was_not_tried(monkeypatch):
    _, _, course, _ = run(square)
    ends = []
    for untried in (0.0, 0.1):
        monkeypatch.setattr(Rules, "missed_under_doubt", lambda *_, untried=untried: untried)
        ends.append(estimate_values(course)[0]["value_lower"])
    assert (ends[0] - ends[1]).tolist() == pytest.approx([0.1, 0.1])
