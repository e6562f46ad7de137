"""What a released version stored opens whole. Never regenerate these examples: add one for each new format version."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement
from sweeps.files.records import for_json

STORED = Path(__file__).parent / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")


@pytest.fixture(params=sorted(STORED.glob("version-*")), ids=lambda path: path.name)
def example(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "example")


def test_the_table_opens_and_todays_model_gives_its_rows(example):
    table = explorer.open_table(example / "run")
    frame, expected = table.to_pandas(active=True), pd.read_csv(example / "table.csv")
    assert frame["active"].sum() == 8 and set(frame["status"]) == {"ok", "failed"}
    pd.testing.assert_frame_equal(frame.drop(columns="message"), expected.drop(columns="message"), rtol=1e-12)
    # If this fails, the model's results have moved and its revision must be raised.
    solved = explorer.get_model("travel").evaluate(frame[table.inputs].assign(**table.manifest["fixed"]))
    np.testing.assert_allclose(
        solved[["deaths_home", "welfare_loss"]], frame[["deaths_home", "welfare_loss"]], rtol=1e-4
    )


def test_the_surrogate_predicts_what_it_did(example):
    surrogate, expected = explorer.load_surrogate(example / "run"), pd.read_csv(example / "predictions.csv")
    np.testing.assert_allclose(surrogate.predict(expected), expected[surrogate.outcomes], rtol=1e-4)
    upper = expected[[f"{name}_upper" for name in surrogate.outcomes]]
    np.testing.assert_allclose(surrogate.predict_interval(expected, level=0.8)[1], upper, rtol=1e-3)


def test_the_study_resumes_with_nothing_left_to_do(example, shared_workers):
    stored = [path for path in (example / "run").rglob("*") if path.suffix in (".parquet", ".safetensors")]
    searches = list((example / "run").glob("policy/*/search.json"))

    def state():
        return [path.read_bytes() for path in stored], [json.loads(path.read_text())["result"] for path in searches]

    before = state()
    report = StudyRun(str(example / "study.toml"), None).run(example / "run", Placement())
    for result in before[1]:
        if result.get("fresh") and (example / "run" / "fit").exists():
            # A fit of format 1 was never tested against the model, and what rests on it now says so.
            result["fresh"]["fit_unconfirmed"] = True
    assert state() == before and len(searches) == 3 and "Best policy" in report.read_text(encoding="utf-8")


def test_a_shipped_study_of_an_earlier_release_goes_on_as_it_began(tmp_path, shared_workers):
    run = shutil.copytree(STORED / "version-1" / "run", tmp_path / "run")
    record = json.loads((run / "study.json").read_text())
    (run / "study.json").write_text(json.dumps(record | {"command": "epi-explorer run default"}))
    report = StudyRun("default", None).run(run, Placement())
    assert "<h1>A stored example</h1>" in report.read_text(encoding="utf-8")


def test_a_surrogate_of_version_3_keeps_its_tilts_and_its_widening():
    surrogate, expected = explorer.load_surrogate(STORED / "surrogate-3"), pd.read_csv(STORED / "surrogate-3.csv")
    assert surrogate.training["process_weights"]["y"] > 0
    np.testing.assert_allclose(surrogate.predict(expected)["y"], expected["y"], rtol=1e-6)
    np.testing.assert_allclose(surrogate.predict_interval(expected)[1]["y"], expected["y_upper"], rtol=1e-5)


def test_a_fit_of_version_1_opens_and_goes_on_with_its_own_method(tmp_path, shared_workers):
    example = shutil.copytree(STORED / "version-2", tmp_path / "example")
    before = explorer.load(example / "run" / "fit")
    plan = StudyRun(str(example / "study.toml"), None)._fit
    plan._request["solves"] += 64
    after = plan.run(example / "run" / "fit", Placement())
    assert before.method == after.method == "surrogate" and after.solved > before.solved
    # An R0 of 3 gives eight times the observed deaths, which is four standard deviations. The stored draws missed that.
    assert not before.confirmed and after.confirmed and (after.draws["r0"] == 2).mean() > 0.99


def test_a_fit_of_version_2_opens_whole():
    fit = explorer.load(STORED / "fit-2")
    assert (fit.method, fit.confirmed, fit.level, fit.fixed) == ("exact", True, 0.8, {"b": 2.0})
    assert fit.draws["a"].quantile([0.1, 0.9]).tolist() == pytest.approx(
        fit.summary.loc["a", ["lower", "upper"]].tolist()
    )


def test_what_version_2_added_opens_whole():
    folder = STORED / "version-2"
    expected = pd.read_csv(folder / "curves.csv").to_numpy()
    table, surrogate = explorer.open_table(folder / "run"), explorer.load_surrogate(folder / "run")
    point = table.to_pandas().query("status == 'ok'")[table.inputs][:1]
    np.testing.assert_allclose(table.to_paths("infectious_home").loc[point.index[0]], expected[:, 0], rtol=1e-12)
    np.testing.assert_allclose(surrogate.predict_path("infectious_home", point).iloc[0], expected[:, 1], atol=1e-6)
    replicated = explorer.open_table(folder / "replicates").to_pandas().drop(columns="message")
    pd.testing.assert_frame_equal(
        replicated, pd.read_csv(folder / "replicates.csv").drop(columns="message"), check_dtype=False
    )


def test_load_opens_every_part_of_a_study_and_changes_nothing(example):
    run = example / "run"
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert [type(explorer.load(run / name)) for name in ("table", "surrogate")] == [explorer.Table, explorer.Surrogate]
    for name, kind in (("best", explorer.Optimum), ("front", explorer.Front), ("game", explorer.Equilibria)):
        result = explorer.load(run / "policy" / name)
        stored = json.loads((run / "policy" / name / "search.json").read_text())["result"]
        assert type(result) is kind and for_json(result.to_dict()) == stored and str(result)
        if name != "game":
            assert len(result.trials) == len(result.study.trials) == stored["solved"] + stored["failed"]
    assert before == {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    with pytest.raises(explorer.StorageError, match=r"one of its parts: .*policy"):
        explorer.load(run)
    with pytest.raises(explorer.StorageError, match="holds nothing"):
        explorer.load(example)


def test_a_loaded_search_is_the_one_that_was_returned(tmp_path):
    question = {"minimize": "deaths_home", "constraints": {"welfare_loss_home": (None, 1)}, "trials": 8}
    best = explorer.optimize("travel", {"inbound_cut_home": (0, 0.9)}, out=tmp_path, **question)
    loaded = explorer.load(tmp_path)
    assert str(loaded) == str(best)
    pd.testing.assert_frame_equal(loaded.trials, best.trials)
