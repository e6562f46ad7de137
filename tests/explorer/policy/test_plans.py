"""Small searches from end to end, in this process."""

import json

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.policy.optimum_plan import OptimumPlan
from tests.explorer.policy.helpers import Rivals, model_here, solver_of

CHOICES = {"levers": {"x": [0.0, 0.5]}, "minimize": "loss"}


@model_here({"x": (0, 1), "u": (0, 1)})
def noisy(x=0.0, u=0.5, seed=0):
    return {"loss": 3 + (x - u) ** 2 + (1 - x) * (seed % 100 / 99) ** 4}


@pytest.mark.parametrize(
    ("arguments", "trials", "runs"),
    [
        ({}, 2, 128),
        ({"replicates": 2}, 2, 32),
        ({}, 200, 512),
        ({"uncertain": {"u": (0, 1)}, "replicates": 2}, 2, 2 * 32),
        ({"uncertain": {"u": (0, 1)}, "replicates": 2}, 16, 2 * 128),
        ({"uncertain": pd.DataFrame({"u": np.linspace(0, 1, 50)}), "replicates": 1}, 200, 50),
        ({"uncertain": {"u": (0, 1)}, "replicates": 1, "criterion": "regret", "scenarios": 2}, 200, 2),
    ],
)
def test_the_number_of_fresh_runs(arguments, trials, runs):
    plan = OptimumPlan(noisy, **CHOICES, **arguments)
    assert plan.score_afresh(solver_of(noisy), lambda _, compute: compute(), {"x": 0.5}, trials)["runs"] == runs


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_a_search_counts_its_trials_and_stores_its_gain(goal, tmp_path):
    model = model_here({"x": (0, 3)})(lambda x=0.0: {"y": 2 + x - x**2, "converged": x < 3})
    for _ in range(2):
        with pytest.warns(explorer.ExplorerWarning, match="1 of 4 trials failed"):
            best = explorer.optimize(model, {"x": [0, 0.5, 2, 3]}, **{goal: "y"}, out=tmp_path)
    assert (best.gain, best.solved, best.failed) == ({"minimize": 2, "maximize": 0.25}[goal], 3, 1)
    stored = json.loads((tmp_path / "search.json").read_text())
    assert stored["settings"]["objectives"] == {"y": goal} and stored["result"]["gain"] == best.gain
    assert repr(best).startswith(f"Best policy: x = {best.policy['x']}. It gives y = {best.value:g}, against 2")


def test_a_front_counts_its_trials():
    model = model_here({"x": (0, 3)})(lambda x=0.0: {"a": x, "b": -x, "converged": x < 3})
    with pytest.warns(explorer.ExplorerWarning, match="1 of 3 trials failed"):
        result = explorer.pareto(model, {"x": [0, 1, 3]}, minimize=["a", "b"], trials=3)
    assert (len(result.front), result.solved, result.failed) == (2, 2, 1) and "fresh" not in result.to_dict()


def test_a_map_gives_the_gain_of_a_model_without_chance():
    model = model_here({"x": (0, 1), "u": (0, 1)})(lambda x=0.0, u=0.5: {"loss": 3 + (x - u) ** 2})
    assert explorer.policy_map(model, **CHOICES).simulate(u=0.75).outcomes["gain"] == 0.5
    paths = explorer.policy_map(Rivals(), levers={"a": "path", "b": "path"}, minimize="total")
    assert paths.simulate().outcomes["gain"] == pytest.approx(1)


def test_a_map_that_was_started_with_textbook_errors_goes_on_with_them():
    today = explorer.policy_map(noisy, **CHOICES)
    stored = today.identity()
    assert today.as_started(stored).identity() == stored
    stored["fingerprint"]["policy problem"] = "0052002339d94bf2"  # This and the numbers below are from that release.
    with pytest.warns(explorer.ExplorerWarning, match="do not allow for skew"):
        started = today.as_started(stored)
    old, new = (each.simulate(seed=5).outcomes for each in (started, today))
    assert started.identity() == stored and [old["gain"], old["gain_standard_error"]] == pytest.approx(
        [0.346719006, 0.012260407]
    )
    assert new["gain"] == pytest.approx(old["gain"]) and new["gain_standard_error"] > old["gain_standard_error"]
