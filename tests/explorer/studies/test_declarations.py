"""What a study declares once holds in each of its sections."""

import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.report.outdated import outdated_cautions, uncorrelated_folders
from explorer.report.page import write_report
from explorer.report.study_record import read_study_record
from explorer.studies.comparison import Comparison, compare
from explorer.studies.declarations import Declarations
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement

MODEL = """
import numpy as np

import explorer

@explorer.model(parameters={name: (-1, 1) for name in "xyuvwk"})
def product(x=0.0, y=0.0, u=0.0, v=0.0, w=0.0, k=0.0):
    return {"loss": (x - u * v) ** 2, "size": x + y + k, "sum": u + v}

product.trusted = True
"""
SLOW_MODEL = """
import time

import explorer

@explorer.model(parameters={"pause": (0, 100)})
def slow(pause, seed):
    time.sleep(pause)
    return {"drawn": seed}
"""
TOP = """
model = "model.py:product"
samples = 32
seed = 7
vary = { u = [-1, 1], v = [-1, 1], y = [0, 1] }
fixed = { k = 0.5 }
correlation = { u = { v = 0.9 } }
surrogate = { architecture = { steps = 20, members = 2 }, check = 0 }
"""
QUESTION = 'levers = { x = [-1, 1] }, minimize = "loss"'
BOTH = "{ u = [-1, 1], v = [-1, 1] }"
OPTIMUM = f"optimize.best = {{ {QUESTION}, uncertain = {BOTH}, scenarios = 128, trials = 12 }}\n"
INFORMATION = f"information.worth = {{ {QUESTION}, uncertain = {BOTH}, solves = 256 }}\n"
FIT = f"fit = {{ observed = {{ sum = 0.0 }}, noise = 1, priors = {BOTH}, solves = 64 }}\n"
FRONT = 'pareto.front = { levers = { x = [-1, 1] }, minimize = ["loss", "size"], trials = 4 }\n'
GAME = """
[nash.game]
planner = { minimize = "loss" }
players.one = { levers = { x = [0, 0.5, 1] }, minimize = "loss" }
players.two = { levers = { y = [0, 0.5, 1] }, minimize = "size" }
"""


def study(folder, text):
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(text)
    return StudyRun(str(folder / "study.toml"), None)


def test_every_section_gets_the_correlation_the_fixed_values_and_the_seed(tmp_path):
    run = study(tmp_path, TOP + OPTIMUM + INFORMATION + FIT + FRONT + "contrast.up = { policy = { y = 1.0 } }" + GAME)
    searches = {name: plan.settings() | {"fixed": plan.fixed()} for name, plan in run.policies.plans.items()}
    drawing = [searches["best"], run._fit._settings(), run._information["worth"].settings()]
    for settings in [*drawing, run._contrasts["up"]._design.settings]:
        assert settings["correlation"] == [["u", "v", 0.9]]
    for settings in [*drawing, searches["front"], searches["game"]]:
        assert (settings["fixed"]["k"], settings["seed"]) == (0.5, 7)


def test_a_pair_holds_only_where_both_are_drawn_and_must_be_drawn_somewhere(tmp_path):
    top = TOP.replace("v = 0.9", "v = 0.5, w = -0.3")
    run = study(tmp_path, top + OPTIMUM.replace("v = [", "w = ["))
    assert run.design.settings["correlation"] == [["u", "v", 0.5]]
    assert run.policies.plans["best"].settings()["correlation"] == [["u", "w", -0.3]]
    with pytest.raises(explorer.StudyError, match='no varied parameter "w"'):
        study(tmp_path, top + OPTIMUM)


def test_a_section_may_fix_one_of_the_fitted_parameters():
    declared = Declarations({}, {("u", "v"): 0.9}, 0, None, pd.DataFrame({"u": [1, 2], "v": [3, 4]}))
    assert list(declared.doubt(None, ["u"])["uncertain"]) == ["v"] and not declared.doubt(None, ["u", "v"])


def test_replicates_reach_the_searches_unless_one_has_its_own_or_was_begun_without(tmp_path):
    own = FRONT.replace("front", "own").replace("trials", "replicates = 2, trials")
    run = study(tmp_path, TOP + "replicates = 3\n" + OPTIMUM + FRONT + own + INFORMATION + GAME)
    assert [plan.replicates for plan in run.policies.plans.values()] == [3, 3, 2, 3]
    assert run._information["worth"].settings()["random"]
    before = study(tmp_path, TOP + FRONT).policies.run(tmp_path / "policy", Placement(), None)["front"]
    with pytest.warns(explorer.ExplorerWarning, match="started without the study's 3 replicates"):
        after = study(tmp_path, TOP + "replicates = 3\n" + FRONT).policies.run(tmp_path / "policy", Placement(), None)
    pd.testing.assert_frame_equal(after["front"].front, before.front)


def compared(folder, pause, time_limit):
    (folder / "slow.py").write_text(SLOW_MODEL)
    model = explorer.get_model(f"{folder / 'slow.py'}:slow")
    return compare(Comparison(outcomes=["drawn"]), model, {"case": {"pause": pause}}, 7, time_limit)


def test_the_comparison_has_the_seed(tmp_path):
    assert compared(tmp_path, 0, 60)["outcomes"][0]["values"] == [7]


@pytest.mark.slow
def test_the_comparison_has_the_time_limit(tmp_path):
    with pytest.raises(explorer.ModelError, match="time limit"):
        compared(tmp_path, 100, 0.2)


def test_a_fit_without_the_correlation_spoils_the_searches_that_rest_on_it(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/version-2/run", tmp_path / "run")
    searches, pairs = ["best", "front", "game", "new"], [("r0", "duration")]
    assert uncorrelated_folders(folder, searches, pairs) == []
    record = json.loads((folder / "fit/fit.json").read_text())
    record["settings"]["priors"]["duration"] = record["settings"]["priors"]["r0"]
    (folder / "fit/fit.json").write_text(json.dumps(record))
    assert [path.name for path in uncorrelated_folders(folder, searches, pairs)] == ["best", "front", "game", "fit"]
    (caution,) = outdated_cautions(folder, read_study_record(folder), explorer.open_table(folder))
    assert "wrong: policy/best, policy/front, policy/game, fit." in caution


def test_a_stored_search_without_the_correlation_is_set_aside(tmp_path):
    uncorrelated = study(tmp_path, TOP.replace("correlation", "# correlation") + OPTIMUM)
    assert uncorrelated.policies.run(tmp_path / "policy", Placement(), None)["best"].policy["x"] == pytest.approx(
        0, abs=0.03
    )
    run = study(tmp_path, TOP + OPTIMUM)
    with pytest.warns(explorer.ExplorerWarning, match="best.uncorrelated-1"):
        run._set_aside_uncorrelated(tmp_path)
    # For even ranges, the mean of u v is the rank correlation times their variance of 1/3.
    assert run.policies.run(tmp_path / "policy", Placement(), None)["best"].policy["x"] == pytest.approx(0.3, abs=0.03)
    assert not uncorrelated_folders(tmp_path, ["best"], [("u", "v")])


@pytest.mark.slow
def test_a_search_that_was_stored_without_the_correlation_is_marked_and_then_solved_again(tmp_path, client):
    out = tmp_path / "out"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", explorer.ExplorerWarning)
        study(tmp_path, TOP + OPTIMUM + INFORMATION).run(out, Placement(client=client))
    record = json.loads((out / "study.json").read_text())
    assert record["information"]["worth"]["decision"]["policy"]["x"] == pytest.approx(0.3, abs=0.02)
    assert "the best policy has x at 0." in (out / "report.html").read_text(encoding="utf-8")

    # This is the folder as it was stored when the sections dropped the correlation.
    shutil.rmtree(out / "policy")
    study(tmp_path, TOP.replace("correlation", "# correlation") + OPTIMUM).policies.run(
        out / "policy", Placement(), None
    )
    del record["information"]["worth"]["decision"], record["information"]["worth"]["settings"]["correlation"]
    (out / "study.json").write_text(json.dumps(record))
    with pytest.warns(explorer.ExplorerWarning, match="wrong: policy/best, information/worth"):
        assert "without the study&#39;s correlation" in write_report(out).read_text(encoding="utf-8")
    with pytest.warns(explorer.ExplorerWarning, match="solved again"):
        report = study(tmp_path, TOP + OPTIMUM + INFORMATION).run(out, Placement(client=client))
    assert "without the study" not in report.read_text(encoding="utf-8")
    for name, best in (("best", 0.3), ("best.uncorrelated-1", 0)):
        policy = json.loads((out / "policy" / name / "search.json").read_text())["result"]["policy"]
        assert policy["x"] == pytest.approx(best, abs=0.03)
