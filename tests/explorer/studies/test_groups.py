"""Studies with groups: a function's through to its page, and deSolve's with a long table."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.policy.folder import read_search
from explorer.studies.model import program_in
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement
from tests.conftest import opened

AGES = ["0-19", "20-64", "65+"]
SEIR = Path(__file__).with_name("ages") / "study.toml"
MODEL = """
import numpy as np
import pandas as pd

import explorer

AGES = ["0-19", "20-64", "65+"]
BOX = {"r0": (1, 3), "doses": explorer.Shares(AGES), "closure": explorer.Schedule(6, (0, 1), 2)}


@explorer.model(parameters=BOX, period="week")
def town(r0=2.0, doses=(0, 0, 1), closure=0):
    cases = pd.DataFrame(r0 * np.outer(1 - closure / 2, [1, 2, 4] * (1 - doses)), columns=AGES)
    return {"cases": cases, "deaths": cases.sum(), "loss": cases.sum(axis=None) + 5 * (closure**2).sum()}
"""
STUDY = """
model = "town.py:town"
samples = 32
surrogate = { architecture = { steps = 30, members = 2 }, check = 0 }
contrast.closing = { policy = { closure = 1 }, samples = 16 }

[optimize.best]
levers = { doses = { shares = ["0-19", "20-64", "65+"] }, closure = [0, 1] }
minimize = "loss"
trials = 40
"""


def test_a_report_draws_each_group_together_and_its_sliders_keep_the_total(client, tmp_path, brief_tuning):
    (tmp_path / "town.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY)
    report = StudyRun(str(tmp_path / "study.toml"), None).run(tmp_path / "run", Placement(client=client))
    policy = read_search(tmp_path / "run/policy/best")["result"]["policy"]
    assert list(policy.values()) == pytest.approx([0, 0, 1, 0.3, 0.3], abs=0.03)
    figures = [path.stem for path in (tmp_path / "run/figures").iterdir()]
    assert {"comparison-cases", "contrast-closing-deaths", "importance-deaths"} <= set(figures)
    assert not [name for name in figures if "cases-65" in name or "deaths-65" in name]
    with opened(report) as page:
        assert "Changing closure lowers it for 3 of 3 labels" in page.inner_text("body")
        boxes = [page.locator(f'[data-name="doses[{age}]"] input[type=number]') for age in AGES]
        boxes[0].evaluate("box => { box.value = 0.4; box.dispatchEvent(new Event('change')); }")
        assert [float(box.input_value()) for box in boxes] == [0.4, 0, 0.6]


def admissions(doses, steps_per_day=4):
    """The same equations by Heun's method, for splits as [row, age]."""
    people = np.array([24000, 58000, 18000])
    contacts = np.array([[8, 4, 0.5], [1.7, 8, 1], [0.7, 3.2, 2.5]])

    def change(state):
        susceptible, exposed, infectious, _ = state
        new = susceptible * 0.03 * (infectious / people @ contacts.T)
        return np.array([-new, new - exposed / 3, exposed / 3 - infectious / 5, [0.002, 0.015, 0.05] * exposed / 3])

    state = np.array([people - 0.9 * 18000 * doses, 0 * doses, 0 * doses + [10, 20, 5], 0 * doses])
    for _ in range(182 * steps_per_day):
        first = change(state) / steps_per_day
        state = state + (first + change(state + first) / steps_per_day) / 2
    return state[3]


@pytest.fixture
def desolve():
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(deSolve)"]).returncode:
        pytest.skip("needs R with deSolve")


def test_desolve_takes_groups_and_writes_a_long_table(desolve):
    run = program_in(SEIR).simulate(transmission=0.03, doses=[0.2, 0.3, 0.5], closure=0)
    (true,) = admissions(np.array([[0.2, 0.3, 0.5]]))
    np.testing.assert_allclose(run.paths[[f"admissions[{age}]" for age in AGES]].sum(), true, rtol=1e-3)
    assert run.outcomes == pytest.approx({"loss": true.sum()}, rel=1e-3) and len(run.paths) == 182


@pytest.mark.slow
def test_a_desolve_study_finds_the_split_of_a_fine_grid(desolve, client, tmp_path):
    StudyRun(str(SEIR), None).run(tmp_path, Placement(client=client))
    grid = np.array([(young, adult, 100 - young - adult) for young in range(101) for adult in range(101 - young)]) / 100
    losses = admissions(grid).sum(axis=1)
    found = read_search(tmp_path / "policy/split")["result"]
    assert list(found["policy"].values()) == pytest.approx(grid[losses.argmin()], abs=0.02)
    assert found["value"] == pytest.approx(losses.min(), rel=1e-3)
    assert explorer.load_surrogate(tmp_path / "surrogate").paths == [f"admissions[{age}]" for age in AGES]
