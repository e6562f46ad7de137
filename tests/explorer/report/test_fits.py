"""The report's sentences on a fit and on the value of information."""

import shutil
from pathlib import Path

import pytest

from explorer.fitting.folder import load_fit
from explorer.report.exhibits import Exhibits
from explorer.report.fits import fit_section, information_section
from explorer.report.wording import Wording
from surrogates.plots.style import offscreen

DECISION = {"policy": {"cut": 0.4567}, "confirmed": True, "shortfall": 0.1, "rivals": 2, "checks": 40}
DECISION |= {"solved": 256, "failed": 0}


def finding(folder, a, b, **stored):
    rows = {"a": a, "b": b, "both": (8, 7, 9), "all": (8.5, 7.5, 9.5)}
    values = [
        dict(zip(("parameter", "value", "value_lower", "value_upper"), (name, *rows[name]), strict=True))
        for name in rows
    ]
    groups = {"a": ["a"], "b": ["b"], "both": ["a", "b"], "all": ["a", "b"]}
    stored |= {"title": "Worth", "objective": "loss", "settings": {"groups": groups}, "values": values}
    return information_section(Exhibits(folder), "worth", stored, Wording({}))["finding"]


def test_the_most_useful_parameter_is_named_with_the_policy_under_doubt(tmp_path):
    found = finding(tmp_path, (1, 0.5, 2), (4, 3, 5), decision=DECISION)
    assert found["text"] == (
        "Learning every uncertain parameter before choosing the policy would improve loss by 8.5 (90% interval 7.5 to "
        "9.5). The most useful to learn alone is b, with 4 (90% interval 3 to 5). While nothing is learned, the best "
        "policy has cut at 0.457. True solves against 2 rivals at 40 draws confirm it."
    )
    assert not found["caution"]


@pytest.mark.parametrize(
    ("b", "sentence"), [((4, 1, 5), "cannot tell which is the most useful"), ((4, 0, 5), "No single parameter")]
)
def test_no_winner_is_named_where_the_intervals_overlap(tmp_path, b, sentence):
    found = finding(tmp_path, (1, 0, 2), b, decision=DECISION | {"confirmed": False})
    assert sentence in found["text"] and "unconfirmed" in found["caution"]


def test_values_that_an_earlier_release_stored_are_marked(tmp_path):
    assert "An earlier release" in finding(tmp_path, (1, 0, 2), (4, 3, 5))["caution"]


def test_a_fit_is_given_by_its_medians_and_intervals(tmp_path):
    assert fit_section(Exhibits(tmp_path), tmp_path, Wording({})) is None
    shutil.copytree(Path(__file__).parents[2] / "stored/version-2/run/fit", tmp_path / "fit")
    lower, median, upper = load_fit(tmp_path / "fit").draws["r0"].quantile([0.05, 0.5, 0.95])
    with offscreen():
        text = fit_section(Exhibits(tmp_path), tmp_path, Wording({}))["finding"]["text"]
    assert text == f"An unconfirmed fit puts r0 at {median:g} (90% interval {lower:g} to {upper:g})."
