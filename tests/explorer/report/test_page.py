"""The page of a small folder, written in this process."""

import html
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.report.claims import claim_section
from explorer.report.effects import EffectSections
from explorer.report.exhibits import Exhibits
from explorer.report.page import write_report
from explorer.report.study_record import RECORD, record_without_study
from explorer.report.wording import Wording
from explorer.studies.record import write_study_record
from surrogates.plots.style import offscreen

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
SMALL = {"steps": 20, "members": 2, "width": 4, "depth": 1}
CONTRAST = {"title": "Cutting", "outcomes": ["y", "part"], "policy": {"cut": 1}, "baseline": {"cut": 0}, "fixed": {}}


@explorer.model(parameters={"risk": (0, 1), "idle": (0, 1)}, outcomes=["y", "part"], vectorised=True)
def town(risk, idle, cut=0.0):
    return {"y": np.where(risk < 0.9375, 1 + risk + cut * (0.25 - risk), np.nan), "part": 1.0 - cut * (risk > 0.5)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("page")
    out = folder / "contrast/cut/table"
    table = explorer.sweep(explorer.contrast(town, {"cut": 0}), fixed={"cut": 1}, samples=64, out=out, client=client)
    explorer.train(table, ["y_change"], architecture=SMALL).save(out.parent / "surrogate")
    return folder


def test_a_contrast_gets_its_table_and_its_figures(folder, tmp_path):
    sections = EffectSections(Exhibits(tmp_path), folder, Wording({}))
    with offscreen():
        section = sections.section("cut", CONTRAST)
    assert [figure["alt"] for figure in section["figures"]] == [
        "Cutting: the exceptions for y",
        "Cutting: what decides the change in y",
        "Cutting: the change in part",
    ]
    row = pd.read_csv(tmp_path / "tables/contrast-cut.csv").iloc[0]
    expected = [1 + 0.9375 / 2, 0.25 - 0.9375 / 2, 44 / 60, 16 / 60]
    assert row[["mean without", "mean change", "share that falls", "share that rises"]].tolist() == pytest.approx(
        expected, abs=0.005
    )
    assert section["economies"] == 64 and sections.findings()[0]["text"].endswith(
        "4 more runs have no value and were left out."
    )


@pytest.mark.parametrize(
    ("limit", "start"),
    [
        (0.25, "in 3 of 10 economies (90% interval 17% to 38%). This holds mainly where risk is below 0.2"),
        (0.6875, "in 7 of 10 economies (90% interval 62% to 83%). This fails mainly where risk is above 0."),
        (1, "in all 60 economies (90% interval 95% to 100%). 4 more"),
    ],
)
def test_a_claim_says_where_its_rarer_side_lies(limit, start, folder, tmp_path):
    table = explorer.open_table(folder / "contrast/cut/table")
    claim = {"title": "It is mild", "conditions": {"risk": (None, limit)}}
    with offscreen():
        text = claim_section(Exhibits(tmp_path), "mild", claim, table, Wording({}))["finding"]["text"]
    assert text.startswith(f"It is mild {start}") and text.endswith("4 more runs have no value and were left out.")


def test_the_page_of_a_study_has_its_searches_and_each_caution_once(folder, tmp_path):
    shutil.copytree(folder / "contrast/cut", tmp_path, dirs_exist_ok=True)
    shutil.copytree(Path(__file__).parents[2] / "stored/version-2/run/policy/best", tmp_path / "policy/best")
    record = record_without_study("Ours", ["best"]) | {"cautions": ["Take care."]}
    write_study_record(tmp_path, record)
    assert (tmp_path / RECORD).exists()
    page = html.unescape(write_report(tmp_path).read_text(encoding="utf-8"))
    assert "<h1>Ours</h1>" in page and "<h3>best</h3>" in page and page.count("Take care.") == 1
