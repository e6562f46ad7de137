"""Samples, and scores on them, from outcomes that can be worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import explorer
from explorer.policy import sample as sample_module
from explorer.policy.fresh_optimum import affordable_units, score_optimum, warn_of_luck
from explorer.policy.inner_optimum import hindsight_costs
from explorer.policy.problem import Problem
from explorer.policy.sample import Criterion, Sample
from explorer.policy.scores import Scores
from surrogates.explain.means import mean_interval
from tests.explorer.policy.helpers import model_here, solver_of

OUTCOMES = ["loss", "payoff", "cost", "late", "harm", explorer.Outcome("never", unit="yes or no")]


@model_here({"x": (0, 9), "u": (0, 99)}, outcomes=[*OUTCOMES, explorer.Outcome("day", sometimes_undefined=True)])
def table(x=0.0, u=0.0, seed=0):
    if x == 9 or (x == 8 and u >= 30):
        raise ValueError(f"too high at {u:g}")
    loss = (1 + x) * u
    return loss, -loss, x, u > 35 + 9 * x, 5.0 * (u > 35 + 9 * x), 0, u if u >= 10 else math.nan


def sample_of(criterion=None, replicates=None, units=40):
    return Sample(table, {"u": np.arange(float(units))}, replicates or 1, 0, criterion)


def scores_of(*values, needed=(), criterion=None):
    return Scores(sample_of(criterion), solver_of(table), [{"x": float(x)} for x in values], needed)


def test_each_criterion_of_a_small_table():
    values = np.array([[[1.0, 3], [10, 20], [0, 2], [4, 4], [5, 7], [6, 8]]])
    assert [Criterion("mean", "y", sign).of(values, None)[0] for sign in (1, -1)] == pytest.approx([70 / 12] * 2)
    assert [Criterion("tail", "y", sign).of(values, None)[0] for sign in (1, -1)] == [15, 0.5]
    assert Criterion("regret", "y", 1).of(values, np.array([0, 14, 1, 1, 5, 7]))[0] == 3
    assert Criterion("regret", "y", -1).of(values, -np.array([9, 15, 1, 4, 6, 7]))[0] == 7
    assert Criterion("regret", "y", 1).of(values, np.full(6, 99))[0] == 0


def test_every_policy_meets_every_run_and_fails_if_one_does(monkeypatch):
    monkeypatch.setattr(sample_module, "_RUNS_AT_ONCE", 240)
    sample, batches = sample_of(Criterion("tail", "loss", 1), replicates=3), []
    solver = sample.averaging(solver_of(table, batches, capacity=250))
    first, failed, last = solver.try_policies([{"x": 0.0}, {"x": 8.0}, {"x": 2.0}])
    assert [len(each["x"]) for each in batches] == [240, 120] and len(set(batches[0]["seed"])) == 120
    assert [first.outcomes["loss"], last.outcomes["loss"], last.outcomes["tail_loss"]] == [19.5, 58.5, 112.5]
    assert failed.message.startswith("30 of 120 runs failed") and "too high at 30" in failed.message
    assert solver.capacity() == 3
    assert sample.within_unit(solver_of(table, batches), 7).try_policies([{"x": 1.0}])[0].outcomes["loss"] == 14
    assert batches[-1]["seed"].tolist() == sample.points["seed"][21:24].tolist()


def test_hindsight_finds_the_least_cost_of_each_scenario_within_its_budget():
    model, batches = model_here({"x": (0, 1), "u": (0, 1)})(lambda x, u: {"y": 3 + u - (x - u) ** 2}), []
    problem = Problem.check(model, {"x": (0, 1)}, maximize="y", constraints={"y": (None, 0)})
    sample = Sample(model, {"u": np.array([0.2, 0.7])}, None, 0)
    assert hindsight_costs(problem, sample, solver_of(model, batches), 0) == pytest.approx([-3.2, -3.7])
    assert sum(len(each["x"]) for each in batches) == 80


def test_differences_are_paired_and_a_policy_does_not_differ_from_itself():
    scores = scores_of(3, 1, 1)
    gain = scores.estimate("loss", 0, less=1)
    assert gain[:3] == pytest.approx(mean_interval(2.0 * np.arange(40), 0.9)[:3]) and gain.value == 39
    assert scores.estimate("loss", 1, less=2)[:4] == (0, 0, 0, 0)


def test_replicates_of_one_scenario_are_one_unit():
    once, thrice = (
        Scores(sample_of(replicates=each), solver_of(table), [{"x": 1.0}, {"x": 0.0}], ()) for each in (1, 3)
    )
    assert thrice.estimate("loss", 0, less=1) == once.estimate("loss", 0, less=1)
    assert thrice.counts() == once.counts() | {"runs": 120}


def test_a_unit_that_fails_or_lacks_an_outcome_is_left_out_for_all():
    scores = scores_of(0, 8, 9, needed=["day"])
    assert (scores.units, scores.left_out) == (20, 20) and scores.outcomes(0)["loss"] == 19.5
    assert scores.row(1, ["loss"])["loss"] == 9 * 19.5 and math.isnan(scores.row(2, ["loss"])["loss"])
    assert math.isnan(scores.estimate("loss", 0, less=2).value) and scores_of(9).left_out == 40


def test_what_never_varied_is_bounded_by_what_other_policies_showed_or_has_no_interval():
    scores, chance = scores_of(1, 0, 2), 1 - 0.05 ** (1 / 40)
    for name, most in (("late", 1), ("harm", 5), ("never", 1)):
        assert scores.estimate(name, 0)[:3] == pytest.approx((0, 0, most * chance))
    assert scores.estimate("late", 0, less=2)[:3] == pytest.approx((0, -chance, chance))
    assert np.isnan([*scores.estimate("cost", 0)[1:4], *scores.estimate("harm", 0, less=2)[1:4]]).all()


def test_the_tail_of_a_payoff_mirrors_that_of_a_loss():
    loss, payoff = (scores_of(1, 0, criterion=Criterion("tail", *each)) for each in (("loss", 1), ("payoff", -1)))
    assert loss.outcomes(0)["tail_loss"] == pytest.approx(75)
    assert payoff.estimate("tail_payoff", 0, less=1) == loss.estimate("tail_loss", 0, less=1).times(-1)
    harm = scores_of(1, 0, criterion=Criterion("tail", "harm", 1)).estimate("tail_harm", 0)
    assert harm[:3] == pytest.approx((0, 0, 50 * (1 - 0.05 ** (1 / 40))))


def test_a_largest_regret_has_a_value_and_no_interval():
    sample = sample_of(Criterion("regret", "loss", 1))
    sample.best_costs = np.append(np.arange(39) / 2, np.nan)
    scores = Scores(sample, solver_of(table), [{"x": 2.0}, {"x": 0.0}], ())
    assert scores.estimate("regret_loss", 0)[:4] == pytest.approx((95, *[math.nan] * 3), nan_ok=True)
    assert scores.estimate("regret_loss", 1, less=0).value == -76 and scores.left_out == 1


def test_stored_maps_keep_the_textbook_error():
    sample = sample_of()
    sample.has_plain_errors = True
    found = Scores(sample, solver_of(table), [{"x": 3.0}, {"x": 1.0}], ()).estimate("loss", 0, less=1)
    assert (found.value, found.standard_error) == pytest.approx((39, 2 * stats.sem(np.arange(40))))


def test_a_longer_search_pays_for_more_fresh_runs():
    assert [affordable_units(trials, 32) for trials in (1, 16, 31, 32, 200)] == [8, 128, 128, 256, 512]


def test_an_optimum_is_scored_with_its_constraints():
    problem = Problem.check(table, {"x": (0, 9)}, maximize="loss", constraints={"late": (None, 0.08), "cost": (1, 3)})
    fresh = score_optimum(problem, sample_of(Criterion("mean", "loss", -1)), solver_of(table), {"x": 2.0})
    assert [fresh[key] for key in ("value", "baseline_value", "gain", "verdict")] == [58.5, 19.5, 39, "better"]
    assert fresh["gain_lower"] == pytest.approx(2 * fresh["baseline_lower"])
    verdicts = [[each["verdict"] for each in fresh[key].values()] for key in ("constraints", "baseline_constraints")]
    assert verdicts == [["met", "unvaried"], ["unconfirmed", "broken"]]


@pytest.mark.parametrize(
    ("searched", "changes", "limits", "message"),
    [
        (15.9, {}, None, None),
        (16.1, {}, None, "lucky"),
        (10 + 1e-9, {"standard_error": 0.0}, None, None),
        (10, {"gain": -1.0, "verdict": "worse"}, None, "worse than no policy"),
        (10, {"gain": -1.0, "verdict": "unconfirmed"}, None, None),
        (10, {"verdict": "unvaried"}, None, None),
        (10, {"outcomes": {"late": 0.2}}, (0, 0.1), "breaks late >= 0 and late <= 0.1: late = 0.2"),
        (10, {"constraints": {"late": {"value": 0.05, "verdict": "unconfirmed"}}}, (None, 0.1), "cannot confirm"),
        (10, {"constraints": {"late": {"value": 0.05, "verdict": "met"}}}, (None, 0.1), None),
    ],
)
def test_luck_is_warned_of(searched, changes, limits, message, recwarn):
    problem = Problem.check(table, {"x": (0, 9)}, maximize="payoff", constraints=limits and {"late": limits})
    fresh = {"value": 10.0, "standard_error": 1.0, "gain": 1.0, "runs": 512, "outcomes": {}} | changes
    warn_of_luck(problem, searched, fresh, 128, "Give more")
    assert [message in str(each.message) for each in recwarn] == ([True] if message else [])


def test_one_failed_replicate_leaves_out_its_scenario_and_an_unscored_policy_has_no_difference():
    sample = sample_of(replicates=2)
    unlucky = sample.points["seed"][0]

    @model_here({"x": (0, 9), "u": (0, 99)})
    def fragile(x, u, seed):
        return {"loss": math.nan if seed == unlucky or x == 9 else u}

    scores = Scores(sample, solver_of(fragile), [{"x": 0.0}, {"x": 9.0}], ["loss"])
    assert (scores.left_out, scores.outcomes(0)["loss"]) == (1, 20)
    assert math.isnan(scores.estimate("loss", 0, less=1).lower)
