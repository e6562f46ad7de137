import json

import numpy as np
import optuna
import pytest
from scipy import stats

import explorer
from explorer.policy.fresh_front import confirm_front, warn_of_constraints
from explorer.policy.problem import Problem
from explorer.policy.sample import Sample
from explorer.search.task import Trial
from tests.explorer.policy.helpers import model_here, solver_of


@model_here({"chance": (0, 1), "u": (0, 1)}, vectorised=True)
def even(chance=0.5, u=0.0):
    return {"a": chance + u, "b": -chance, "event": u < chance, "count": 1000.0 * (u < chance) * u}


def confirmed(chances, limits, objectives=lambda chance: (chance, -chance)):
    """Every trial passed in the search. The fresh scenarios are evenly spaced, so each share is known."""
    problem = Problem.check(even, {"chance": (0, 1)}, ["a", "b"], None, limits, range(2, 4))
    outcomes = [dict(zip("ab", objectives(each), strict=True)) | dict.fromkeys(limits, 0) for each in chances]
    trials = [Trial({"chance": chance}, each) for chance, each in zip(chances, outcomes, strict=True)]

    def seeds(multiple):
        return Sample(even, {"u": (np.arange(32 * multiple) + 0.5) / (32 * multiple)}, None, 0)

    return problem, confirm_front(problem, trials, solver_of(even), seeds)


def test_only_confirmed_policies_stay_and_only_doubtful_ones_get_more_runs():
    _, front = confirmed([0.0, 0.09, 0.14, 0.19, 0.21, 0.6], {"event": (None, 0.2)})
    rows = front["rows"][:-1]
    assert front["trials"] == [0, 1, 2] and front["left_off"] == 3 and [row["runs"] for row in rows] == [32, 128, 512]
    assert (rows[2]["event_lower"], rows[2]["event_upper"]) == pytest.approx(
        stats.binomtest(72, 512).proportion_ci(0.9)
    )
    assert {row["event_verdict"] for row in rows} == {"met"} and front["rows"][-1]["event_verdict"] == "broken"


def test_a_policy_that_only_a_rejected_one_beat_takes_its_place():
    _, front = confirmed([0.05, 0.6, 0.1, 0.4], {"event": (None, 0.2)}, lambda chance: (-chance, -chance))
    assert front["trials"] == [2] and front["left_off"] == 1


@pytest.mark.parametrize(
    ("chances", "kept", "message"),
    [([0.0, 0.1], [0], "cannot confirm event <= 0.001 for 1 of the 1"), ([0.1, 0.2], [0, 1], "2 of the 2 policies")],
)
def test_a_front_that_cannot_be_confirmed_is_kept_and_warned_of(chances, kept, message):
    problem, front = confirmed(chances, {"event": (None, 0.001)})
    assert front["trials"] == kept
    with pytest.warns(explorer.ExplorerWarning, match=message):
        warn_of_constraints(problem, front["rows"][:-1])


def test_a_doubtful_policy_stays_if_it_did_better_than_the_confirmed_ones():
    _, front = confirmed([0.0, 0.01], {"count": (None, 1)})
    assert [row["count_verdict"] for row in front["rows"][:-1]] == ["unconfirmed", "met"]


@model_here({"beds": (0, 200)})
def hospital(beds, seed):
    need = np.random.default_rng(seed).normal(100, 20)
    return {"cost": beds, "turned_away": max(need - beds, 0), "overflows": need > beds}


def search(**options):
    levers = {"beds": [115, 120, 125, 130, 140, 150]}
    limits = {"overflows": (None, 0.05)}
    return explorer.pareto(hospital, levers, minimize=["cost", "turned_away"], constraints=limits, trials=6, **options)


def test_a_lucky_search_gives_a_front_that_truly_meets_its_constraint(tmp_path):
    result = search(replicates=4, out=tmp_path)
    assert (result.trials["status"] == "ok")[:4].any() and result.front["beds"].min() == 140
    assert result.fresh["beds"][:-1].tolist() == result.front["beds"].tolist()
    assert "did not confirm the constraints for 1 more" in repr(result) and "overflows_upper" in repr(result)
    assert repr(search(replicates=4, out=tmp_path)) == repr(result)


def test_a_front_that_was_stored_without_intervals_stays_as_it_is(tmp_path):
    search(replicates=4, out=tmp_path)
    rows = [{"cost": 115.0, "turned_away": 3.0, "overflows": 0.25, "cost_standard_error": 0.0, "left_out": 0}] * 2
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(tmp_path / "journal.log")))
    optuna.load_study(study_name="policy", storage=storage).set_user_attr("fresh runs, 6 trials", rows)
    with pytest.warns(explorer.ExplorerWarning, match="1 of the 1 policies on the front break overflows <= 0.05"):
        assert "stored without intervals" in repr(search(replicates=4, out=tmp_path))
    assert json.loads((tmp_path / "search.json").read_text())["result"]["fresh"][0] == {"beds": 115} | rows[0]
