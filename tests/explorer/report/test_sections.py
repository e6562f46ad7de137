"""The sections on contrasts and claims, from stored tables whose answers are known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.report import effects
from explorer.report.claims import claim_section
from explorer.report.effects import EffectSections
from explorer.report.outdated import uncorrelated_folders
from explorer.report.wording import Wording
from surrogates.plots.style import offscreen
from tests.explorer.report.test_outcomes import Unsaved
from tests.surrogates.formulas import surrogate


@pytest.fixture
def exhibits(tmp_path):
    with offscreen():
        yield Unsaved(tmp_path)


def table_of(function, out, baseline=None):
    model = explorer.model(parameters={"a": (0, 1)}, outcomes=["y"])(function)
    model.trusted = True
    model = explorer.contrast(model, baseline) if baseline else model
    return explorer.sweep(model, points={"a": (np.arange(200) + 0.5) / 200}, out=out, workers=1)


@pytest.mark.usefixtures("shared_workers")
def test_a_contrast_has_its_mean_its_histogram_and_what_decides_it(exhibits, tmp_path, monkeypatch):
    folder = tmp_path / "contrast" / "cut"
    table_of(lambda a, cut=1.0: {"y": 10 - cut * max(a - 0.5, 0)}, folder / "table", {"cut": 0})
    (folder / "surrogate").mkdir()
    learned = surrogate(lambda a, idle: -a)
    learned.state.outcomes[:] = ["y_change"]
    monkeypatch.setattr(effects, "load_surrogate", {folder / "surrogate": learned}.get)
    stored = {"title": "It", "outcomes": ["y"], "policy": {"cut": 1}, "baseline": {"cut": 0}, "fixed": {}}
    section = EffectSections(exhibits, tmp_path, Wording({})).section("cut", stored)
    (row,) = (dict(zip(section["table"]["header"], each, strict=True)) for each in section["table"]["rows"])
    assert (row["mean change"], row["share that falls"], section["economies"]) == ("-0.125", "0.5", 200)
    histogram, deciding = (each["axis"] for each in section["figures"])
    assert sum(bar.get_height() for bar in histogram.patches) == 200
    assert [bar.get_width() for bar in deciding.patches] == [1]


@pytest.mark.usefixtures("shared_workers")
@pytest.mark.parametrize(
    ("limit", "words"),
    [(0.7, "This fails mainly where a is above 0.7"), (0.2, "This holds mainly where a is below 0.2")],
)
def test_a_claim_names_the_region_of_its_rarer_side(limit, words, exhibits, tmp_path):
    table = table_of(lambda a: {"y": a}, tmp_path / "table")
    claim = {"title": "It is low", "conditions": {"y": (None, limit)}}
    section = claim_section(exhibits, "low", claim, table, Wording({}))
    assert f"in {10 * limit:.0f} of 10 economies" in section["finding"]["text"] and words in section["finding"]["text"]


def test_only_a_fit_that_draws_both_parameters_lacks_their_correlation(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/version-2/run", tmp_path / "run")
    pairs = [("r0", "duration")]
    assert uncorrelated_folders(folder, ["best"], pairs) == []
    record = json.loads((folder / "fit/fit.json").read_text())
    record["settings"]["priors"] |= dict.fromkeys(["duration", "third"], record["settings"]["priors"]["r0"])
    (folder / "fit/fit.json").write_text(json.dumps(record))
    assert uncorrelated_folders(folder, ["best"], pairs) == [folder / "policy" / "best", folder / "fit"]
