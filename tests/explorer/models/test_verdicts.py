"""Our version of every published number is pinned in `verdicts.csv`, so that none moves unnoticed.

The pins are our own values, not the papers'. They show that a result has moved, and only the verdict beside each says
whether it agrees with the paper. Each tolerance allows for another processor:

- A single run, or a game that is solved whole, gets about 100 times its solver's own tolerance.
- A mean over a box allows for a few economies that land on another equilibrium.
- A search allows for stopping elsewhere on a flat optimum, so its objective is held closer than its other outcomes.
- A share of importance allows for another training, and the more so the less the surrogate can learn.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.api.replicate import Evidence, judge
from explorer.models.published import NOT_REPRODUCED, PublishedNumber

PINNED = pd.read_csv(Path(__file__).with_name("verdicts.csv"))
PAPERS = list(PINNED["model"].unique())
DOCS = Path(__file__).parents[3] / "docs"
DEFAULT_SAMPLES = 8192


class TooSlowError(Exception):
    pass


class SingleRuns(Evidence):
    def refuse(self, *arguments, **fixed):
        raise TooSlowError

    box = importance = optimum = nash = refuse


def with_pins(name):
    numbers, pins = explorer.get_model(name).published_numbers(), list(PINNED.query("model == @name").itertuples())
    assert [(each.source, each.quantity) for each in numbers] == [(pin.source, pin.quantity) for pin in pins]
    return list(zip(numbers, pins, strict=True))


def values(name, evidence):
    """Return our values and the pinned ones, for the numbers that this evidence can give."""
    ours, expected = {}, {}
    for number, pin in with_pins(name):
        try:
            ours[pin.source, pin.quantity] = judge(number, evidence)["ours"]
        except TooSlowError:
            continue
        expected[pin.source, pin.quantity] = pytest.approx(pin.ours, abs=np.nan_to_num(pin.tolerance), nan_ok=True)
    return ours, expected


@pytest.mark.parametrize("name", PAPERS)
def test_the_values_that_need_only_single_runs(name):
    ours, expected = values(name, SingleRuns(DEFAULT_SAMPLES, 0, None, None))
    assert len(ours) > 15 and ours == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_every_value(name):
    ours, expected = values(name, Evidence(DEFAULT_SAMPLES, 0, None, None))
    assert ours == expected


@pytest.mark.parametrize("name", PAPERS)
def test_the_pinned_values_get_the_pinned_verdicts(name):
    pairs = with_pins(name)
    assert [number.verdict(pin.ours) for number, pin in pairs] == [pin.verdict for _, pin in pairs]


def table_in_manual(name, heading):
    lines = (DOCS / f"{name}.md").read_text(encoding="utf-8").partition(f"| {heading} |")[2].partition("\n\n")[0]
    return [line[2:-2].split(" | ") for line in lines.splitlines()[2:]]


@pytest.mark.parametrize("name", PAPERS)
def test_the_manuals_table_shows_the_pins(name):
    bold = {NOT_REPRODUCED: f"**{NOT_REPRODUCED}**"}
    assert table_in_manual(name, "Source") == [
        [pin.source, pin.quantity, number.printed, number.show(pin.ours), bold.get(pin.verdict, pin.verdict)]
        for number, pin in with_pins(name)
        if (name, pin.source) != ("travel", "Table 8")
    ]


def test_the_manual_sums_up_the_pinned_shares_of_importance():
    shares = [(number, pin) for number, pin in with_pins("travel") if pin.source == "Table 8"]
    distances = pd.Series({pin.quantity: abs(number.difference(pin.ours)) for number, pin in shares})
    largest = distances.groupby(lambda quantity: quantity.split(":")[0], sort=False).max()
    assert table_in_manual("travel", "Row of Table 8") == [[f"`{row}`", f"{each:.2f}"] for row, each in largest.items()]


@pytest.mark.parametrize(
    ("printed", "ours", "is_ratio", "verdict"),
    [
        ("3.68", 3.691, False, "reproduced"),
        ("4.17", 4.138, False, "close"),
        ("2", 1, False, "not reproduced"),
        ("0.00", 0.004, False, "reproduced"),
        ("0.01", 0.0001, False, "not reproduced"),
        ("0.97", 1.0, True, "not reproduced"),
        ("0.50", 0.52, True, "close"),
        ("9", np.nan, False, "not reproduced"),
    ],
)
def test_one_rule_gives_every_verdict(printed, ours, is_ratio, verdict):
    assert PublishedNumber("", "", printed, lambda _: ours, is_ratio=is_ratio).verdict(ours) == verdict


@pytest.mark.slow
def test_a_replication_draws_every_figure_on_one_page(command, tmp_path):
    printed = command("replicate", "gravity", "--out", "paper").stdout
    page = (tmp_path / "paper" / "replication.html").read_text()
    assert "difference" in printed and "not reproduced" in page
    assert page.count("<img") == len(list((tmp_path / "paper" / "figures").glob("*.pdf"))) == 11
    assert "other files" in command("replicate", "gravity", "--out", ".", status=2).stderr


def test_the_comparison_of_trade_and_autarky_is_the_ratio_of_two_runs():
    short = {"pandemic_end_day": 200}
    trade, closed = (explorer.get_model("ricardian").simulate(autarky=each, **short).outcomes for each in (False, True))
    compared = explorer.get_model("ricardian-comparison").simulate(**short).outcomes
    for name in ("world_deaths", "welfare_loss_USA"):
        assert compared[f"ratio_{name}"] == pytest.approx(trade[name] / closed[name])
