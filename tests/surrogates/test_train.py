import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_absolute_error, r2_score
from sklearn.utils.estimator_checks import check_estimator

import explorer
from benchmarks import functions

TINY = {"steps": 20, "members": 2, "depth": 1}


def fresh_ishigami(size):
    return functions.ishigami.evaluate(
        pd.DataFrame(np.random.default_rng(1).uniform(-np.pi, np.pi, (size, 3)), columns=["x1", "x2", "x3"])
    )


def plane(size=40):
    frame = pd.DataFrame(np.random.default_rng(0).random((size, 2)), columns=["a", "b"])
    return frame.assign(y=frame["a"] + 2 * frame["b"])


def test_scores_are_scikit_learns_on_rows_never_fitted(ishigami):
    held = ishigami.held_out
    predicted = ishigami.predict(held)["y"]
    assert ishigami.scores.loc["y", "r2"] == pytest.approx(r2_score(held["y"], predicted))
    assert ishigami.scores.loc["y", "mae"] == pytest.approx(mean_absolute_error(held["y"], predicted))
    assert len(held) + ishigami.training["rows_fitted"] + ishigami.training["rows_choosing"] == 2048
    assert not set(held["x1"]) & set(ishigami.state.sample.inputs[:, 0])


def test_beats_boosted_trees_on_fresh_rows(ishigami):
    rows, inputs = fresh_ishigami(4096), ishigami.inputs
    trees = HistGradientBoostingRegressor(max_iter=300).fit(rows[inputs][:2048], rows["y"][:2048])
    fresh = rows[2048:]
    assert mean_absolute_error(fresh["y"], ishigami.predict(fresh)["y"]) < 0.5 * mean_absolute_error(
        fresh["y"], trees.predict(fresh[inputs])
    )


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover_fresh_rows(ishigami, level):
    fresh = fresh_ishigami(8000)
    lower, upper = ishigami.predict_interval(fresh, level=level)
    standard_error = np.sqrt(level * (1 - level) / len(ishigami.held_out))
    assert fresh["y"].between(lower["y"], upper["y"]).mean() == pytest.approx(level, abs=3 * standard_error)


def test_a_level_that_the_held_out_rows_cannot_vouch_for_is_unbounded(ishigami):
    with pytest.warns(explorer.ExplorerWarning, match="Too few rows"):
        assert ishigami.predict_interval(x1=0, x2=0, x3=0, level=0.9999)[1]["y"][0] == np.inf


def test_every_way_of_asking_gives_one_answer(ishigami, tmp_path):
    (tmp_path / "points.csv").write_text("X3, x1 ,x2,note\n3,1,2,hello\n")
    expected = ishigami.predict(x1=1, x2=2, x3=3)["y"][0]
    frame = pd.DataFrame({"x3": [3], "other": [0], "x2": [2], "x1": [1]}, index=["mine"])
    for points in (
        frame,
        {"x2": 2, "x1": 1, "x3": 3},
        [1, 2, 3],
        np.array([[1, 2, 3]]),
        frame.iloc[0].drop("other"),
        tmp_path / "points.csv",
    ):
        assert list(ishigami.predict(points)["y"]) == [expected]
    assert list(ishigami.predict(frame).index) == ["mine"]
    assert ishigami.predict(x1=[0, 1], x2=2, x3=3)["y"][1] == pytest.approx(expected, rel=1e-5)
    assert ishigami.predict(frame[:0]).shape == (0, 1)


def test_a_query_outside_the_box_is_flagged(ishigami):
    with pytest.warns(explorer.ExplorerWarning, match="1 of 2 points lie outside the training box of x2"):
        ishigami.predict(x1=0, x2=[0, 4], x3=0)


def test_a_travel_surrogate_knows_its_defaults_its_fixed_values_and_its_jumps(client, brief_tuning):
    table = explorer.sweep(
        "travel", vary={"r0": (2, 3), "duration": (4, 6), "inbound_cut_home": (0, 0.9)}, samples=32, client=client
    )
    surrogate = explorer.train(table, "deaths_home", architecture=TINY)
    assert surrogate.predict(inbound_cut_home=0.5).equals(
        surrogate.predict(r0=2.6, duration=5.1, inbound_cut_home=0.5, fatality=0.015)
    )
    with pytest.raises(explorer.ExplorerError, match=r'"fatality" fixed at 0\.015'):
        surrogate.predict(surrogate.held_out.assign(fatality=0.1))
    with pytest.warns(explorer.ExplorerWarning, match="jumps at inbound_cut_home = 0"):
        surrogate.predict(r0=2.5)


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
def test_awkward_outcomes_and_choice_inputs():
    def rows(seed):
        generator = np.random.default_rng(seed)
        a, kind, switch = (
            generator.random(1500),
            generator.choice(["low", "high", "NA"], 1500),
            generator.random(1500) < 0.5,
        )
        shift = pd.Series(kind).map({"low": 0, "high": 2, "NA": 1}).to_numpy()
        outcomes = {
            "level": a + shift + switch,
            "skewed": 10 ** (5 * a - 9),
            "yes": generator.random(1500) < a,
            "flat": 0.1,
        }
        return pd.DataFrame(
            {"a": a, "kind": kind, "switch": switch, **outcomes, "partial": np.where(shift > 0, a, np.nan)}
        )

    surrogate = explorer.train(rows(0), inputs=["a", "kind", "switch"], architecture={"steps": 500, "members": 4})
    fresh = rows(1).query("0.01 < a < 0.99")
    with pytest.warns(explorer.ExplorerWarning, match="gave no value of partial"):
        predicted = surrogate.predict(fresh)
    assert (predicted["level"] - fresh["level"]).abs().mean() < 0.02
    assert (predicted["skewed"] / fresh["skewed"] - 1).abs().median() < 0.05
    assert predicted["yes"].between(0, 1).all() and (predicted["yes"] - fresh["a"]).abs().mean() < 0.1
    assert list(surrogate.training["noise"]) == ["yes"]
    assert (predicted["partial"] - fresh["partial"]).abs().mean() < 0.02
    assert (predicted["flat"] == 0.1).all() and surrogate.scores.loc["flat", "note"] == "does not vary"
    with pytest.warns(explorer.ExplorerWarning, match="flat: does not vary"):
        assert surrogate.importance("flat")["share"].eq(0).all()
        assert surrogate.sobol_indices("flat", samples=64)["note"].eq("does not vary").all()
    effect = surrogate.partial_dependence("kind", outcomes="level").set_index("kind")["level"]
    assert effect["high"] - effect["low"] == pytest.approx(2, abs=0.02)
    assert surrogate.as_estimator("level").predict(fresh[surrogate.inputs]) == pytest.approx(
        predicted["level"].to_numpy()
    )


def test_rows_left_out_are_counted_in_every_result():
    frame = plane().assign(status=["failed"] * 3 + ["not_converged"] * 2 + ["ok"] * 35)
    frame.loc[:4, "y"], frame.loc[10, "a"], frame.loc[11, "y"] = 1e9, np.nan, np.inf
    with pytest.warns(explorer.ExplorerWarning, match="7 rows were left out: 3 failed, 2 not converged"):
        surrogate = explorer.train(frame, inputs=["a", "b"], architecture=TINY)
    assert surrogate.scores.loc["y", "r2"] > 0.999
    assert surrogate.scores.loc["y", "rows_left_out"] == surrogate.importance().attrs["rows_left_out"] == 7
    assert "7 rows" in repr(surrogate) and "7 rows" in surrogate._repr_html_()


@pytest.mark.parametrize(
    ("frame", "arguments", "message"),
    [
        (plane(), {}, "which columns are the inputs"),
        (plane(5), {"inputs": ["a"]}, "at least 10"),
        (plane(), {"inputs": ["a"], "architecture": {"widht": 3}}, 'Closest match: "width"'),
        (plane(), {"inputs": ["a"], "search": "all"}, "paper"),
    ],
)
def test_a_bad_request_to_train_is_named(frame, arguments, message):
    with pytest.raises(explorer.ExplorerError, match=message):
        explorer.train(frame, **arguments)


def test_training_is_repeatable_and_leaves_torch_as_it_was(brief_tuning):
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    first, second, other = (
        explorer.train(plane(), inputs=["a", "b"], seed=seed, architecture=TINY).scores for seed in (0, 0, 1)
    )
    assert first.equals(second) and not first.equals(other)
    assert torch.get_num_threads() == threads and torch.equal(torch.get_rng_state(), state)


def test_a_saved_surrogate_loads_without_dask_numba_or_pickle(ishigami, tmp_path):
    ishigami.save(tmp_path)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".safetensors"]
    loaded, fresh = explorer.load_surrogate(tmp_path), fresh_ishigami(50)
    assert loaded.predict_interval(fresh)[0].equals(ishigami.predict_interval(fresh)[0])
    assert loaded.importance().equals(ishigami.importance())
    script = (
        "import sys, explorer; explorer.load_surrogate('.').importance(); print({'dask', 'numba'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout == "set()\n"
    )


def test_architecture_search_keeps_the_best_cross_validated_trial(brief_tuning):
    training = explorer.train(plane(), inputs=["a", "b"], architecture=TINY, search=3, folds=2).training
    assert training["folds"] == 0  # The search has seen every fitted row, so others give the scores.
    assert len(training["architecture_search"]) == 3
    assert (
        training["architecture"].items()
        <= min(training["architecture_search"], key=lambda trial: trial["error"]).items()
    )


def test_active_rows_go_to_the_cliff_and_stay_out_of_scores_and_averages(client, tmp_path):
    step = explorer.model(parameters={"a": (0, 1), "b": (0, 1)}, vectorised=True)(
        lambda a, b: {"y": a + 1.0 * (a + b > 1)}
    )
    table = explorer.sweep(step, samples=128, out=tmp_path, client=client)
    before = explorer.train(table, architecture={"steps": 300, "members": 3})
    after = explorer.refine(before, table, 64, model=step, client=client)
    added = table.to_pandas(active=True).query("active")
    assert len(table.to_pandas()) == 128 and list(added["run_id"]) == list(range(-1, -65, -1))
    assert ((added["a"] + added["b"] - 1).abs() < 0.1).mean() > 0.6
    assert after.training["rows_fitted"] == before.training["rows_fitted"] + 64
    assert after.held_out.equals(before.held_out) and after.background.equals(before.background)


def test_the_estimator_learns_a_plane_without_a_random_state():
    rows = plane(40)
    estimator = explorer.SurrogateRegressor(TINY, random_state=None).fit(rows[["a", "b"]], rows["y"])
    assert estimator.score(rows[["a", "b"]], rows["y"]) > 0.999


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_the_estimator_passes_scikit_learns_checks():
    results = check_estimator(explorer.SurrogateRegressor({"steps": 40, "members": 2, "depth": 1}))
    assert sum(result["status"] == "passed" for result in results) > 40
