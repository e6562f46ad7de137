"""What the report says of groups, from tables and formulas whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.report import effects, outcomes
from explorer.report.dependence import Dependence
from explorer.report.effects import EffectSections, group_sentences
from explorer.report.findings import worst_caution
from explorer.report.outcomes import OutcomeSections
from surrogates.plots.style import offscreen
from tests.explorer.report.test_changes import RISK, effect_of
from tests.explorer.report.test_outcomes import PLAIN, STUDY, Unsaved
from tests.explorer.report.test_policies import optimum
from tests.surrogates.explain.test_groups import made
from tests.surrogates.formulas import surrogate

pytestmark = pytest.mark.filterwarnings("ignore::explorer.ExplorerWarning")


@pytest.fixture
def exhibits(tmp_path):
    with offscreen():
        yield Unsaved(tmp_path)


def named(plain, *names):
    return explorer.Surrogate(replace(plain.state, outcomes=list(names)), plain.host)


def test_a_groups_sentence_counts_the_clear_changes_and_gives_the_largest():
    def said(**changes):
        members = [effect_of(each) for each in changes.values()]
        for label, member in zip(changes, members, strict=True):
            member.outcome = f"y[{label}]"
        return group_sentences(members, "It", PLAIN)

    assert said(a=-RISK, b=np.minimum(0.1 - RISK, 0) * 10, c=RISK, d=RISK - 0.5).startswith(
        "It lowers it for 2 and raises it for 1 of 4 labels, by their 90% intervals. "
        "The change is largest for b, where it mostly lowers it, by 4"
    )
    assert said(a=0 * RISK, b=np.append(np.zeros(199), np.nan)) == (
        "It clearly changes it for none of 2 labels, by their 90% intervals. "
        "One more run has no value and was left out."
    )


@pytest.mark.usefixtures("shared_workers")
def test_a_contrast_draws_a_bar_for_each_label_and_what_decides_them(exhibits, tmp_path, monkeypatch):
    @explorer.model(parameters={"a": (0, 1)})
    def town(a, cut=1.0):
        return {"y": pd.Series({"young": 10, "old": 10 - cut * a})}

    folder = tmp_path / "contrast" / "cut"
    explorer.sweep(explorer.contrast(town, {"cut": 0}), points={"a": RISK}, out=folder / "table", workers=1)
    (folder / "surrogate").mkdir()
    learned = named(surrogate(lambda a, idle: (0 * a, -a)), "y[young]_change", "y[old]_change")
    monkeypatch.setattr(effects, "load_surrogate", {folder / "surrogate": learned}.get)
    stored = {"title": "It", "outcomes": ["y[young]", "y[old]"], "policy": {}, "baseline": {}, "fixed": {}}
    bars, deciding = EffectSections(exhibits, tmp_path, PLAIN).section("cut", stored)["figures"]
    assert [bar.get_height() for bar in bars["axis"].patches] == pytest.approx([0, -0.5])
    assert deciding["name"] == "contrast-cut-importance-y_change"


def test_a_group_of_outcomes_has_its_members_mean_shares_and_one_figure(exhibits):
    both = named(surrogate(lambda a, b: (a, b, 1 * b)), "y[p]", "y[q]", "y[r]")
    (finding,) = OutcomeSections(exhibits, STUDY, both, None, PLAIN).content()["findings"]
    assert finding["text"].endswith("3 labels, the largest shares of importance belong to b (67%) and a (33%).")
    dependence = Dependence(exhibits, both, None, PLAIN)
    lines = dependence.figure("All", ["a"], ["y"])["axis"].lines
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx([1, 0.5, 0.5], abs=0.01)
    with pytest.raises(explorer.ParameterError, match="no other outcome"):
        dependence.figure("More", ["a"], ["y", "y[p]"])


@pytest.mark.parametrize(("most", "pairs"), [(3, [["y", "risk[u]", "risk[v]"]]), (2, [])])
def test_shares_count_as_one_input_among_the_pairs(most, pairs, exhibits, monkeypatch):
    monkeypatch.setattr(outcomes, "_MOST_PAIRED_INPUTS", most)
    content = OutcomeSections(exhibits, STUDY, made(lambda a, b, c, u, v: u * v), None, PLAIN).content()
    assert [row[:3] for row in (content["interactions"] or {"rows": []})["rows"]] == pairs


def test_the_caution_of_a_group_names_its_worst_member():
    scores = pd.DataFrame({"r2": [0.8, 0.6, 0.5], "note": ["poor", "poorer", ""]}, ["y[a]", "y[b]", "y[c]"])
    assert worst_caution(scores) == "y[b]: Take this as rough: poorer (held-out R² 0.60)."
    assert worst_caution(scores[:1]) == "Take this as rough: poor (held-out R² 0.80)."


def test_a_small_group_of_levers_is_told_by_label():
    assert "sets doses to 0.2 for a, 0.8 for b." in optimum(policy={"doses[a]": 0.2, "doses[b]": 0.8})
    assert "sets doses as shown under Policy." in optimum(policy={f"doses[{label}]": 0.2 for label in "abcde"})
