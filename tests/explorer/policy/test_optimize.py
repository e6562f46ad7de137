import json
import os
import pickle
import subprocess
import time
from unittest.mock import Mock

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import optimize, stats

import explorer
from explorer.models.tariffs.gradients import RatePaths
from explorer.policy import optimum_plan
from tests.conftest import COMMAND, wait_until
from tests.explorer.policy.helpers import model_here

PLANE = {"x": (-2, 2), "y": (-2, 2)}


@model_here(PLANE | {"n": explorer.IntegerRange(0, 50), "kind": ["plain", "dear", "cheap"], "target": (0, 1)})
def bowl(x, y, n=37, kind="plain", target=1.0):
    cost = (x - target) ** 2 + (y - 0.5) ** 2 + (n - 37) ** 2 / 100 + {"plain": 0, "dear": 1, "cheap": -1}[kind]
    return {"cost": cost, "profit": -cost, "radius": x**2 + y**2}


def test_finds_an_analytic_optimum_over_mixed_levers():
    levers = PLANE | {"n": (0, 50), "kind": ["plain", "dear", "cheap"]}
    best = explorer.optimize(bowl, levers, maximize="profit")
    assert best.policy == pytest.approx({"x": 1, "y": 0.5, "n": 37, "kind": "cheap"}, abs=1e-4)
    assert best.outcomes == bowl.simulate(**best.policy).outcomes
    assert best.baseline["value"] == -1.25 and best.gain == pytest.approx(2.25)
    assert best.study.best_params == best.policy and len(best.study.trials) == 200
    assert not best.trials.duplicated(list(levers)).any()


@pytest.mark.parametrize("seed", range(2))
def test_follows_a_curved_constraint(seed):
    best = explorer.optimize(bowl, PLANE, minimize="cost", constraints={"radius": (None, 0.5)}, trials=120, seed=seed)
    assert list(best.policy.values()) == pytest.approx(np.array([1, 0.5]) * np.sqrt(0.5 / 1.25), abs=1e-3)
    assert best.outcomes["radius"] <= 0.5 and best.study.best_value == best.value


def test_reaches_the_boundary_exactly_and_scores_no_policy_outside_the_ranges():
    best = explorer.optimize(bowl, {"x": (0.1, 0.7), "y": explorer.LogRange(0.6, 1.9)}, minimize="cost", trials=40)
    assert best.policy == {"x": 0.7, "y": 0.6}
    outside = explorer.optimize("travel", {"distancing_home": (0.5, 0.9)}, minimize="welfare_loss_home", trials=10)
    assert outside.baseline["policy"] == {"distancing_home": 0} and outside.gain < 0


@pytest.mark.parametrize("seed", range(2))
def test_finds_the_higher_of_two_peaks(seed):
    @model_here(PLANE)
    def peaks(x, y):
        return {"height": np.exp(-(x**2) - y**2) + 1.5 * np.exp(-2 * (x - 1.5) ** 2 - 2 * (y + 1.5) ** 2)}

    assert explorer.optimize(peaks, PLANE, maximize="height", seed=seed).value > 1.5


def test_failures_are_counted_and_steered_away_from():
    @model_here(PLANE)
    def fragile(x, y):
        return {"cost": (x + 1) ** 2 + y**2, "converged": x < -0.5}

    with pytest.warns(explorer.ExplorerWarning, match="trials failed.*converged=False"):
        best = explorer.optimize(fragile, PLANE, minimize="cost", trials=120)
    assert best.value < 1e-8 and 0 < best.failed < 0.35 * 120 and np.isnan(best.gain)
    with pytest.raises(explorer.ExplorerError, match=r"All 20 trials failed.*converged=False"):
        explorer.optimize(fragile, {"x": (0, 1), "y": (0, 1)}, minimize="cost", trials=20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one outcome"),
        ({"minimize": "cost", "maximize": "profit"}, "one outcome"),
        ({"minimize": "cots"}, 'Closest match: "cost"'),
        ({"minimize": "cost", "constraints": {"radius": (2, 1)}}, "reversed"),
        (
            {"minimize": "cost", "constraints": {"radius": (None, -1)}, "trials": 20},
            "meets the constraints. The nearest has radius = 0",
        ),
        ({"minimize": "cost", "fixed": {"x": 1}}, "both varied and fixed"),
        ({"minimize": "cost", "criterion": "tail"}, "uncertain"),
        ({"minimize": "cost", "trials": 0}, "trials must be"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.optimize(bowl, PLANE, **arguments)


def test_a_misspelt_objective_does_not_spoil_the_folder(tmp_path):
    with pytest.raises(explorer.ExplorerError):
        explorer.optimize(bowl, PLANE, minimize="cots", out=tmp_path)
    assert explorer.optimize(bowl, PLANE, minimize="cost", trials=10, out=tmp_path).solved == 10


def test_workers_change_nothing(client):
    here, there = (explorer.optimize("travel", trials=30, client=each) for each in (None, client))
    pd.testing.assert_frame_equal(here.trials, there.trials, check_exact=True)


def test_a_stored_search_extends_and_refuses_another_problem(tmp_path):
    short = explorer.optimize(bowl, PLANE, minimize="cost", trials=30, out=tmp_path)
    longer = explorer.optimize(bowl, PLANE, minimize="cost", trials=60, out=tmp_path)
    pd.testing.assert_frame_equal(longer.trials[:30], short.trials)
    assert len(longer.trials.drop_duplicates(["x", "y"])) == len(longer.study.trials) == 60
    with pytest.raises(explorer.ExplorerError, match='cost was "minimize" and is now "maximize"'):
        explorer.optimize(bowl, PLANE, maximize="cost", out=tmp_path)
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(str(tmp_path / "journal.log")))
    assert optuna.load_study(study_name="policy", storage=storage).best_params == longer.policy


def test_a_journal_cut_anywhere_resumes_to_the_same_trials(tmp_path, recwarn):
    def search():
        return explorer.optimize(
            bowl, PLANE, minimize="cost", constraints={"radius": (None, 1)}, trials=40, out=tmp_path
        )

    whole, journal = search().trials, tmp_path / "journal.log"
    content = journal.read_bytes()
    for cut in np.random.default_rng(0).integers(1, len(content), 6):
        journal.write_bytes(content[:cut])
        (tmp_path / "journal.log.lock").touch()
        resumed = search()
        pd.testing.assert_frame_equal(resumed.trials, whole)
        assert len(resumed.study.trials) == 40
    journal.write_bytes(damaged := content[:300] + b"\0\n" + content[300:])
    with pytest.raises(explorer.ExplorerError, match="damaged at line"):
        search()
    assert journal.read_bytes() == damaged


def test_a_killed_search_resumes_without_repeating_or_losing_trials(tmp_path, start):
    (tmp_path / "model.py").write_text(
        "import time, explorer\n"
        "@explorer.model(parameters={'x': (-2, 2), 'y': (-2, 2)})\n"
        "def slow(x, y):\n"
        "    time.sleep(0.03)\n"
        "    return {'cost': (x - 1) ** 2 + abs(y + 0.3)}\n"
    )
    arguments = [*COMMAND, "optimize", "model.py:slow", "--lever", "x=-2:2", "--lever", "y=-2:2", "--minimize", "cost"]
    arguments += ["--trials", "80", "--json", "--out", "search"]
    process, journal = start(arguments, cwd=tmp_path), tmp_path / "search" / "journal.log"
    wait_until(lambda: journal.exists() and journal.read_text().count("outcomes") >= 30)
    process.kill()
    process.wait()
    assert journal.read_text().count("outcomes") < 80
    resumed = json.loads(subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=True).stdout)
    calm, stored = (
        explorer.optimize(f"{tmp_path}/model.py:slow", PLANE, minimize="cost", trials=80, out=out)
        for out in (None, journal.parent)
    )
    assert resumed["policy"] == calm.policy
    pd.testing.assert_frame_equal(stored.trials, calm.trials)


def test_a_poor_surrogate_misleads_neither_the_value_nor_the_policy(client):
    table = explorer.sweep(bowl, vary=PLANE, samples=32, client=client)
    surrogate = explorer.train(table, architecture={"kind": "plain", "steps": 5, "members": 2})
    best = explorer.optimize(bowl, PLANE, minimize="cost", surrogate=surrogate)
    assert best.value == bowl.simulate(**best.policy).outcomes["cost"] < 1e-6
    assert best.predicted["cost"] == pytest.approx(surrogate.predict(best.policy)["cost"][0], rel=1e-4)
    assert abs(best.predicted["cost"] - best.value) > 0.1
    with pytest.raises(explorer.ExplorerError, match='"target" fixed at 1'):
        explorer.optimize(bowl, PLANE, minimize="cost", fixed={"target": 0.5}, surrogate=surrogate)


def test_a_good_surrogate_saves_solves(client):
    surrogate = explorer.train(
        explorer.sweep(bowl, vary=PLANE, samples=256, client=client), architecture={"steps": 300, "members": 2}
    )
    assisted, alone = (
        explorer.optimize(bowl, PLANE, minimize="cost", trials=4, surrogate=each) for each in (surrogate, None)
    )
    assert assisted.value < 0.05 < alone.value


@model_here({"x": (0, 1), "u": (0, 1)})
def guess(x, u):
    """The best x is u², and every x pays a further u."""
    return {"loss": (x - u**2) ** 2 + u, "score": -((x - u**2) ** 2) - u}


@pytest.mark.parametrize(
    ("criterion", "objective"),
    [
        ("mean", {"minimize": "loss"}),
        ("tail", {"minimize": "loss"}),
        ("tail", {"maximize": "score"}),
        ("regret", {"maximize": "score"}),
    ],
)
def test_each_criterion_under_uncertainty_finds_its_own_answer(criterion, objective):
    u = np.linspace(0, 1, 2001)
    tail = optimize.minimize_scalar(lambda x: np.sort((x - u**2) ** 2 + u)[-200:].mean(), bounds=(0, 1)).x
    best = explorer.optimize(guess, {"x": (0, 1)}, **objective, uncertain={"u": (0, 1)}, criterion=criterion, trials=16)
    assert best.policy["x"] == pytest.approx({"mean": 1 / 3, "tail": tail, "regret": 0.5}[criterion], abs=0.05)
    assert best.gain > 0 and best.fresh["left_out"] == 0
    assert best.value != best.fresh["value"] == pytest.approx(best.value, abs=0.05)


def test_the_front_between_two_bowls_is_the_line_that_joins_them():
    result = explorer.pareto(bowl, PLANE, minimize="radius", maximize="profit", trials=300)
    front = result.front
    assert len(front) > 30 and front["radius"].min() == 0 and front["profit"].max() > -0.01
    assert np.median(np.sqrt(front["radius"]) + np.sqrt(front["cost"])) == pytest.approx(np.sqrt(1.25), rel=0.01)
    assert front["radius"].is_monotonic_increasing and front["profit"].is_monotonic_increasing
    assert len(result.study.best_trials) == len(front) == len(result.plot()[0].collections[0].get_offsets())


def test_a_map_of_optima_is_swept_like_any_model(client):
    best = explorer.policy_map(guess, levers={"x": (0, 1)}, minimize="loss")
    frame = explorer.sweep(best, samples=16, client=client).to_pandas()
    np.testing.assert_allclose(frame["best_x"], frame["u"] ** 2, atol=1e-3)
    np.testing.assert_allclose(frame["gain"], frame["u"] ** 4, atol=1e-6)


def test_a_map_takes_a_declared_problem_with_its_fixed_values():
    outcomes = explorer.policy_map("travel", problem="small-region", trials=30).simulate(r0=3).outcomes
    assert outcomes["welfare_loss_home"] == explorer.optimize("travel", fixed={"r0": 3}, trials=30, guided=False).value


def test_a_map_keeps_the_models_own_outcome_of_the_same_name():
    model = model_here({"x": (0, 1), "u": (0, 1)})(lambda x, u: {"loss": (x - u) ** 2, "gain": -99.0})
    outcomes = explorer.policy_map(model, levers={"x": (0, 1)}, minimize="loss").simulate(u=0.5).outcomes
    assert outcomes["gain"] == pytest.approx(0.25) and outcomes["model_gain"] == -99


def test_guidance_saves_solves_on_a_curved_valley():
    @model_here(dict.fromkeys("abcd", (0, 1)))
    def valley(a, b, c, d):
        return {"cost": 10 * (a + b - c - 0.3) ** 2 + (a - 0.7) ** 2 + 3 * (d - b**2) ** 2 + (c - 0.8) ** 2}

    levers = dict.fromkeys("abcd", (0, 1))
    guided, direct = (
        explorer.optimize(valley, levers, minimize="cost", trials=50, guided=each) for each in (None, False)
    )
    assert guided.value < min(0.005, direct.value / 3)


def test_a_crash_and_an_overrun_fail_only_their_own_trials():
    @explorer.model(parameters={"x": list(range(5))})
    def fragile(x):
        if x == 1:
            os._exit(3)
        time.sleep(60 * (x == 2))
        return {"cost": abs(x - 2.2)}

    with pytest.warns(explorer.ExplorerWarning, match="1 of 3 trials failed.*crashed"):
        assert explorer.optimize(fragile, {"x": [0, 1, 3]}, minimize="cost").policy == {"x": 3}
    with pytest.warns(explorer.ExplorerWarning, match="1 of 3 trials failed.*time limit"):
        assert explorer.optimize(fragile, {"x": [0, 2, 3]}, minimize="cost", time_limit=0.5).policy == {"x": 3}


def test_a_function_that_logs_its_calls_runs_where_its_user_can_read_the_log():
    calls = []
    model = explorer.model(parameters={"x": (0, 1)})(lambda x: calls.append(x) or {"cost": x})
    assert explorer.optimize(model, {"x": (0, 1)}, minimize="cost", trials=8).trials["x"].tolist() == calls[:8]


def test_profiles_are_true_solves_that_show_a_cliff_and_a_flat_lever():
    @model_here({"x": (0, 1), "y": (0, 1)})
    def cliff(x, y):
        return {"cost": -x + 5 * (x > 0.6)}

    best = explorer.optimize(cliff, {"x": (0, 1), "y": (0, 1)}, minimize="cost", trials=60)
    along = dict(list(best.profiles().groupby("lever")))
    np.testing.assert_array_equal(along["x"]["objective"], -along["x"]["value"] + 5 * (along["x"]["value"] > 0.6))
    beside = along["x"][along["x"]["value"].between(0.6, 0.62, inclusive="right")]
    assert len(beside) and set(along["y"]["objective"]) == {best.value}
    assert len(best.plot()) == 2 and pickle.loads(pickle.dumps(best)).profiles().equals(best.profiles())


def test_joint_draws_keep_their_dependence(tmp_path):
    @model_here({"x": (-1, 1), "u": (-9, 9), "v": (-9, 9)})
    def product(x, u, v):
        return {"loss": (x - u * v) ** 2}

    draws = pd.DataFrame(
        np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 4000), columns=["u", "v"]
    )
    draws.to_csv(tmp_path / "draws.csv", index=False)
    normal = dict.fromkeys("uv", stats.truncnorm(-8, 8))
    for uncertain in ({"uncertain": tmp_path / "draws.csv"}, {"uncertain": normal, "correlation": {("u", "v"): 0.683}}):
        best = explorer.optimize(product, {"x": (-1, 1)}, minimize="loss", scenarios=256, trials=12, **uncertain)
        assert best.policy["x"] == pytest.approx(0.7, abs=0.08)


def test_a_search_over_whole_paths_keeps_its_budget_and_resumes(tmp_path, client):
    def search(trials, **options):
        with pytest.warns(explorer.ExplorerWarning, match=f"still improving after {trials} solves"):
            return explorer.optimize("tariffs", fixed={"horizon_weeks": 40}, trials=trials, **options)

    here = search(6)
    assert here.solved == 6 and here.gain > 0 and search(6, client=client).policy == here.policy
    # Ctrl-C comes after the last solve.
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(optimum_plan, "store_result", Mock(side_effect=KeyboardInterrupt))
        search(4, out=tmp_path)
    assert len((tmp_path / "solves.log").read_text().splitlines()) == 4
    with pytest.MonkeyPatch.context() as patch:
        solves = Mock(side_effect=RatePaths.value_and_slopes)
        patch.setattr(RatePaths, "value_and_slopes", lambda *arguments: solves(*arguments))
        assert search(6, out=tmp_path).policy == here.policy and solves.call_count == 2
