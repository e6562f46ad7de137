"""The report's numbers on outcomes and paths, from surrogates whose predictors are formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.report import outcomes, paths
from explorer.report.checks import frame_of, read_checks, write_checks
from explorer.report.dependence import Dependence
from explorer.report.exhibits import Exhibits
from explorer.report.outcomes import OutcomeSections, with_titles
from explorer.report.wording import Wording
from surrogates.plots.style import offscreen
from tests.surrogates.formulas import Formula, path, surrogate, unit_points

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")
STUDY = {"figures": [], "published_importance": {}}
PLAIN = Wording({})


class Unsaved(Exhibits):
    """Saving a figure takes far longer than drawing it."""

    def figure(self, name, axes, description):
        return {"name": name, "axis": axes[0]}


@pytest.fixture
def exhibits(tmp_path):
    with offscreen():
        yield Unsaved(tmp_path)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a: 10 + 4 * a, "from 0 to 1, its mean goes from 10 to 14"),
        (lambda a: 10 + 100 * a * (1.2 - a), "from 0 to 0.6 to 1, its mean goes from 10 to 46 to 30"),
        (lambda a: 50 - 100 * a * (1.2 - a), "from 0 to 0.6 to 1, its mean goes from 50 to 14 to 30"),
        (lambda a: 10 + 100 * a * (1.6 - a), "from 0 to 1, its mean goes from 10 to 70"),
        (lambda a: 500 + 100 * a * (1.2 - a), "from 0 to 0.6 to 1, its mean goes from 500 to 540 to 520"),
        (lambda a: 90 - 100 * a * (1.6 - a), "from 0 to 1, its mean goes from 90 to 30"),
    ],
)
def test_a_curves_sentence_has_its_ends_and_any_clear_turn(function, expected, exhibits):
    found = Dependence(exhibits, surrogate(function), None, PLAIN).sentence("a", "y")
    assert found == f"As a goes {expected}, by the surrogate."


def test_a_checked_curve_gives_the_sentence_and_the_whiskers(exhibits, tmp_path):
    made = surrogate(lambda a, b: (a, b))
    made = explorer.Surrogate(replace(made.state, source=made.source | {"study": {"seed": 1}}), made.host)
    curve = {"a": [0.0, 1.0], "y": [2.0, 5.0], "y_lower": [1.0, 4.5], "y_upper": [4.0, 7.0]}
    curve |= {"z": [1.0, 1.0], "z_lower": [np.nan] * 2, "z_upper": [np.nan] * 2}
    stored = dict(surrogate={"seed": 1}, settings={}, solves=9, outcomes=["y"], importance=None, cautions=[])
    write_checks(tmp_path, stored | {"curves": {"a": curve}})
    checks = read_checks(tmp_path, made)
    pd.testing.assert_frame_equal(frame_of(checks["curves"]["a"]), pd.DataFrame(curve))
    dependence = Dependence(exhibits, made, checks, PLAIN)
    assert dependence.sentence("a", "y").endswith("2 to 5 (90% intervals 1 to 4 and 4.5 to 7, checked on the model).")
    assert dependence.sentence("a", "z").endswith("too few solves of the model for an interval.")
    axis = dependence.unless_drawn("a", "y")["axis"]
    assert [list(each[:, 1]) for each in axis.containers[0][2][0].get_segments()] == [[1, 4], [4.5, 7]]
    assert "R²" in axis.get_title() and not axis.figure.legends and dependence.unless_drawn("a", "y") is None
    axis = dependence.figure("Both", ["a"], ["y", "z"])["axis"]
    assert axis.get_title() == "Both" and axis.figure.legends


def test_bars_are_kept_for_what_matters_and_titles_stay_apart():
    rows = pd.DataFrame({"parameter": list("abcd"), "share": [0.7, 0.006, 0.004, 0.001]})
    same = Wording({name: {"description": "Rate", "unit": ""} for name in "ab"})
    assert list(with_titles(rows, same, "share", ["d"])["parameter"]) == ["a", "b", "d"]
    assert list(with_titles(rows[1:], same, "share")["parameter"]) == ["Rate"]
    assert list(with_titles(rows[2:], same, "share")["parameter"]) == ["c"]


def test_the_findings_have_the_true_shares(exhibits, monkeypatch):
    """y's variance is (9 + 1 + 3) / 12, and the product has 3 of those parts."""
    monkeypatch.setattr(outcomes, "MOST_OUTCOMES", 2)
    monkeypatch.setattr(outcomes, "_PAIRS_SHOWN", 2)

    def function(a, b, c, idle):
        a, b, c = a - 0.5, b - 0.5, c - 0.5
        return 3 * a + b + 6 * a * c + 1e-3 * b * c, 2 * b, 0 * a

    sections = OutcomeSections(exhibits, STUDY, surrogate(function, points=unit_points(1024, 4)), None, PLAIN)
    content = sections.content()
    assert sections.active_inputs() == {"a", "b", "c"} and (content["constant"], content["not_drawn"]) == (["W"], 0)
    assert content["findings"][0]["text"].endswith("The interaction of a and c explains 23% of its variance.")
    assert content["findings"][1]["text"].startswith("The largest shares of importance belong to b (100%). As b goes")
    assert [row[:3] for row in content["interactions"]["rows"]] == [["y", "a", "c"]]
    totals = [bar.get_width() for bar in content["variance"]["figures"][0]["axis"].patches[:3]]
    np.testing.assert_allclose(totals, np.array([1, 3, 12]) / 13, atol=0.005)
    assert not content["variance"]["untold"]


def test_indices_that_cannot_be_told_are_named_and_not_drawn(exhibits, monkeypatch):
    monkeypatch.setattr(outcomes, "MOST_OUTCOMES", 1)
    noise = np.random.default_rng(0).normal(0, 9, 256)
    made = surrogate(lambda a, b: (a + b, a, b), lambda a, b: (a + b + noise, a, b))
    content = OutcomeSections(exhibits, STUDY, made, None, PLAIN).content()
    assert (content["variance"]["figures"], content["variance"]["untold"], content["not_drawn"]) == ([], "y", 2)


def test_a_paths_shares_add_up_its_periods(exhibits, monkeypatch):
    monkeypatch.setattr(paths, "_MOST_PATHS", 1)
    points = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, 4096), (3, 1)), axis=1).T
    wave = path(Formula(lambda a, b, idle: (3 * a, b)), points, points[:, :2] * [3, 1])
    made = surrogate(lambda a, b, idle: a, points=points, paths={"cases": wave, "more": wave})
    section = paths.paths_section(exhibits, made, PLAIN)
    assert section["findings"][0]["text"].endswith("belong to a (75%) and b (25%).")
    assert (section["active"], section["not_drawn"]) == ({"a", "b"}, 1)
    np.testing.assert_allclose(
        [line.get_ydata() for line in section["figures"][0]["axis"].lines], [[0.3, 0.5], [1.5, 0.5], [2.7, 0.5]]
    )
