"""A study of a user's model in which every finding has a closed form."""

import json
import re
import warnings

import pandas as pd
import pytest

import explorer
from explorer.studies.runner import StudyRun
from sweeps.execution.placement import Placement
from tests.conftest import opened

MODEL = """
import numpy as np

import explorer

LOSS = explorer.Outcome("loss", description="Welfare loss", unit="share of consumption")

@explorer.model(parameters={"risk": (0, 1), "cut": (0, 1), "idle": (0, 1)}, outcomes=[LOSS, "cases"])
def mine(risk=0.5, cut=0.0, idle=0.0):
    cases = (1 + risk) * np.exp(-(((np.arange(20) - 8 - 4 * cut) / 3) ** 2))
    return {"loss": 0.1 + 0.1 * (cut**2 / 2 - risk * cut), "cases": cases}
"""
STUDY = """
model = "model.py:mine"
samples = 64
paths = "cases"
surrogate = { architecture = { steps = 60, members = 2 } }
contrast.cut = { title = "Cutting contacts by 60%", policy = { cut = 0.6 }, samples = 256 }
discover.costly = { title = "The loss is above a tenth", conditions = { loss = { at_least = 0.1 } } }
fit = { observed = "cases.csv", noise = 0.1, priors = { risk = [0, 1] }, solves = 128 }
optimize.best = { levers = { cut = [0, 1] }, minimize = "loss", trials = 20 }
information.worth = { levers = { cut = [0, 1] }, minimize = "loss", uncertain = { risk = [0, 1] }, solves = 256 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("findings")
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY)
    (folder / "cases.csv").write_text("day,cases\n8,1.4\n")  # So the risk is normal, with 0.4 and 0.1.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", explorer.ExplorerWarning)
        StudyRun(str(folder / "study.toml"), None).run(folder / "out", Placement(client=client))
    return folder / "out"


@pytest.fixture(scope="module")
def page(folder):
    with opened(folder / "report.html") as page:
        yield page


def test_the_first_finding_is_the_effect_and_says_where_it_fails(page):
    # The change is 0.06 (0.3 − risk), and the risk is even from 0 to 1.
    first = page.locator("#findings li").first.inner_text()
    assert "Cutting contacts by 60% lowers welfare loss in 7 of 10 economies, by 1.2% of consumption" in first
    assert "It raises welfare loss mainly where risk is below 0.3." in first
    assert re.search("The loss is above a tenth in [23] of 10 economies", page.locator("#findings").inner_text())
    assert page.locator("#idle-controls [data-name=idle]").count() == 1


def test_the_policy_is_chosen_over_the_fits_draws(folder):
    risk = pd.read_parquet(folder / "fit" / "draws.parquet")["risk"]
    assert [risk.mean(), risk.std()] == pytest.approx([0.4, 0.1], abs=0.02)
    best = json.loads((folder / "policy/best/search.json").read_text())["result"]
    assert best["policy"]["cut"] == pytest.approx(0.4, abs=0.03) and best["fresh"]["standard_error"] > 0
    worth = pd.read_csv(folder / "tables/information-worth.csv")
    assert list(worth["value"]) == pytest.approx([0.05 / 12] * 2, rel=0.1)


def test_the_live_curve_follows_the_sliders_as_python_does(folder, page):
    for name, value in {"risk": "0.8", "cut": "0.3"}.items():
        page.locator(f"[data-name={name}] [type=number]").fill(value)
        page.keyboard.press("Enter")
    shown = page.evaluate(
        "new Promise(done => requestAnimationFrame(() => done(document.querySelector('#curves div').curve)))"
    )
    pictures = page.locator("img").evaluate_all("images => images.map(image => image.src)")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", explorer.ExplorerWarning)
        expected = explorer.load_surrogate(folder).predict_path("cases", risk=0.8, cut=0.3, idle=0.0)
    assert shown == pytest.approx(list(expected.iloc[0]), abs=1e-3)
    assert len(set(pictures)) == len(pictures)


def test_the_commands_for_fits_and_information(folder, command, scheduler_flags):
    model = f"{folder.parent / 'model.py'}:mine"
    data = ["--data", folder.parent / "cases.csv", "--noise", "cases=0.1", "--prior", "risk=0:1", "--solves", 128]
    fitted = json.loads(command("fit", model, *data, "--out", "fit", "--json", *scheduler_flags).stdout)
    assert fitted["summary"][0]["mean"] == pytest.approx(0.4, abs=0.02)
    question = ["--lever", "cut=0:1", "--minimize", "loss", "--draws", "fit", "--solves", 256]
    worth = json.loads(command("information", model, *question, "--json").stdout)
    assert worth[-1]["value"] == pytest.approx(0.05 * 0.1**2, rel=0.2)
    assert worth[-1]["policy"]["cut"] == pytest.approx(0.4, abs=0.02) and worth[-1]["confirmed"]
