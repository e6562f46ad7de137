"""The whole job from a study file, and its report in a real browser."""

import json
import subprocess

import pandas as pd
import pytest

import explorer
from explorer.studies import shipped_studies
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement
from tests.conftest import COMMAND, opened

MARKUP = "</script><img src=x onerror=alert(1)> $\\frac$ {{ 7 * 7 }}"
MODEL = f"""
import explorer

BOX = {{"a": explorer.LogRange(0.1, 10), "b": (0, 1), "n": explorer.IntegerRange(1, 5), "kind": ["x", {MARKUP!r}]}}

@explorer.model(parameters=BOX)
def mine(a=1.0, b=0.0, n=1, kind="x"):
    if a > 9:
        raise ValueError({MARKUP!r})
    return {{"y": a * (b - 0.3) ** 2 + n + (kind == "x"), {MARKUP!r}: a**2, "yes": b > 0.5, "flat": 1}}
"""
STUDY = f"""
title = '{MARKUP}'
model = "model.py:mine"
samples = 64

[surrogate]
architecture = {{ steps = 60, members = 2 }}
refine = 8

[[figures]]
parameters = ["a", "kind"]
outcomes = "y"

[optimize.best]
levers = {{ b = [0, 1] }}
minimize = "y"
constraints = {{ yes = {{ at_most = 0.5 }} }}
surrogate = true
trials = 30

[pareto.front]
levers = {{ a = {{ log = [0.1, 5] }}, b = [0, 1] }}
minimize = "y"
maximize = '{MARKUP}'
trials = 40

[nash.game]
players.one = {{ levers = {{ n = [1, 5] }}, minimize = "y" }}
players.two = {{ levers = {{ b = {{ choices = [0, 1] }} }}, maximize = "yes" }}

[comparison]
cases = {{ '{MARKUP}' = {{ a = 2 }} }}
policies = {{ Best = "best" }}
outcomes = ["y"]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory, scheduler_flags):
    folder = tmp_path_factory.mktemp("study")
    (folder / "model.py").write_text(MODEL)
    (folder / "mine.toml").write_text(STUDY)

    def run():
        arguments = [
            *COMMAND,
            "run",
            folder / "mine.toml",
            "--out",
            folder / "out",
            *scheduler_flags,
        ]
        done = subprocess.run(arguments, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return folder / "out", run(), run


def test_a_study_fills_its_folder_and_run_again_computes_nothing(study):
    folder, first, run = study
    assert first.stdout == f"{folder / 'report.html'}\n"
    assert json.loads((folder / "policy/best/search.json").read_text())["result"]["policy"]["b"] == pytest.approx(
        0.3, abs=1e-3
    )
    assert (folder / "figures/importance-y.pdf").read_bytes().startswith(b"%PDF")
    assert r"\textbackslash{}frac\$" in (folder / "tables/scores.tex").read_text()
    stored = [*folder.glob("table/**/*.parquet"), *folder.glob("surrogate/*"), *folder.glob("policy/*/journal.log")]
    before = [path.stat().st_mtime_ns for path in stored if path.suffix != ".log"], (folder / "report.html").read_text()
    run()
    assert (
        [path.stat().st_mtime_ns for path in stored if path.suffix != ".log"],
        (folder / "report.html").read_text(),
    ) == before


@pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
def test_the_live_panel_agrees_with_python_offline_and_shows_markup_as_text(study):
    folder, surrogate = study[0], explorer.load_surrogate(study[0])
    with opened(folder / "report.html") as page:
        page.locator("[data-name=a] [type=range]").fill("750")
        page.locator("[data-name=b] [type=range]").fill("620")
        page.locator("[data-name=kind] select").select_option(index=1)
        page.wait_for_selector("#responses svg")

        point = {
            "a": float(page.locator("[data-name=a] [type=number]").input_value()),
            "b": 0.62,
            "n": 1,
            "kind": MARKUP,
        }
        assert point["a"] == 3.16
        shown = page.locator("#predictions td[data-value]").evaluate_all(
            "cells => cells.map(cell => ({...cell.dataset}))"
        )
        for key, frame in zip(
            ("value", "lower", "upper"), (surrogate.predict(point), *surrogate.predict_interval(point)), strict=True
        ):
            assert [float(cell[key]) for cell in shown] == pytest.approx(list(frame.iloc[0]), abs=1e-4)
        assert page.title() == page.locator("h1").inner_text() == MARKUP
        assert f"ValueError: {MARKUP}" in page.locator("#failures").inner_text()


@pytest.mark.slow
def test_a_report_sets_solved_cases_and_whole_path_policies_side_by_side(tmp_path, client):
    (tmp_path / "s.toml").write_text(
        """
        model = "tariffs"
        samples = 32
        outcomes = "welfare"
        vary = { congestion = [0, 0.1], base_tariff = [0, 0.2] }
        fixed = { horizon_weeks = 50 }
        surrogate = { architecture = { steps = 20 } }
        figures = [{ parameters = ["base_tariff", "congestion"], outcomes = "welfare", change = true }]
        nash.war = {}
        [comparison]
        cases = { Free = {} }
        policies = { Nash = "war" }
        outcomes = ["welfare", "lasting_tariff"]
        paths = { infected_a = "Infected" }
        regions = { deaths = "Deaths" }
        """
    )
    with pytest.warns(explorer.ExplorerWarning):
        StudyRun(str(tmp_path / "s.toml"), None).run(tmp_path / "out", Placement(client=client))
    table, paths = (pd.read_csv(tmp_path / f"out/tables/{name}.csv") for name in ("comparison", "policy-war-paths"))
    model = explorer.get_model("tariffs")
    free, war = model.simulate(horizon_weeks=50), model.simulate(horizon_weeks=50, trade_war=True, **paths)
    assert table.loc[0, ["Free", "Nash"]].tolist() == pytest.approx([free.outcomes["welfare"], war.outcomes["welfare"]])
    assert {"comparison-infected_a.pdf", "comparison-deaths.pdf"} < {
        path.name for path in tmp_path.glob("out/figures/*")
    }


@pytest.mark.parametrize("name", shipped_studies())
def test_each_shipped_study_is_valid(name):
    assert StudyRun(name, None).design.size >= 1024


def test_a_study_sweeps_a_policy_map_and_passes_its_fixed_values_on(tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "travel"\n[vary]\nr0 = [2, 3]\n[fixed]\nduration = 7\n'
        '[map]\ngame = "cuts"\n[optimize.a]\nproblem = "small-region"\n'
    )
    run = StudyRun(str(tmp_path / "s.toml"), None)
    assert "welfare_lost" in run.model.outcomes
    assert {"duration": 7, "home_share": 1e-5}.items() <= run.policies.plans["a"].fixed().items()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("samples = ", "not valid TOML.*line 2"),
        ("sampels = 8", 'no setting "sampels". Closest match: "samples"'),
        ('samples = "many"', "samples should be a valid integer"),
        ('outcomes = ["deaths"]', 'Closest match: "deaths_home"'),
        ("format_version = 2", "Upgrade"),
        ("[vary]\nr00 = [1, 2]", 'Closest match: "r0"'),
        ("[vary]\nr0 = [2, 1]", "vary.r0: The bounds 2 and 1 are reversed"),
        ("[vary]\nr0 = { lgo = [1, 2] }", 'Closest match: "log"'),
        ("[vary]\nr0 = 3", "Write .low, high."),
        ("[fixed]\nfatality = 2", "at most 1"),
        ("[[figures]]\nparameters = 'horizon'\noutcomes = 'end_day'", "no varied parameter"),
        (
            "[optimize.a]\nminimise = 'welfare_loss'",
            r'\[optimize.a\] has no setting "minimise". Closest match: "minimize"',
        ),
        ("[optimize.a]\nproblem = 'planer'", r'\[optimize.a\].*Closest match: "planner"'),
        ("[optimize.a]\nsurrogate = true", "surrogate has no input"),
        ("[optimize.'../a']", "names a folder"),
        ("[nash.a.players.b]\nlever = 1", 'Closest match: "levers"'),
        ("[comparison]\npolicies = { Best = 'a' }", r"\[comparison\] The study has no .* section \"a\""),
        ("[comparison]\ncases = { Mild = { r00 = 2 } }", 'Closest match: "r0"'),
        ("[comparison]\ncases = { Usual = {} }\nregions = { death = 'Deaths' }", 'start with "death_"'),
        ("world = 3", "takes no `world`"),
        ("[slurm]\njobs = 1", '"slurm.cores" is missing'),
    ],
)
def test_a_broken_study_is_named_before_anything_starts(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(f'model = "travel"\n{text}\n')
    with pytest.raises(explorer.ExplorerError, match=message):
        StudyRun(str(tmp_path / "s.toml"), None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_saved_on_windows_is_read(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes('title = "Été"\r\nmodel = "travel"\r\n'.encode(encoding))
    assert StudyRun(str(tmp_path / "s.toml"), None).study.title == "Été"
