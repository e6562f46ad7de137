"""Every verdict on a published number is pinned in `verdicts.csv`, so that none changes unnoticed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.api.replicate import Evidence, judge
from explorer.models.published import PublishedNumber

PINNED = pd.read_csv(Path(__file__).with_name("verdicts.csv"), dtype=str)
PAPERS = list(PINNED["model"].unique())
DEFAULT_SAMPLES = 8192


class TooSlowError(Exception):
    pass


class SingleRuns(Evidence):
    def refuse(self, *arguments, **fixed):
        raise TooSlowError

    box = importance = optimum = nash = refuse


def verdicts(name, evidence):
    """Return our verdicts and the pinned ones, for the numbers that this evidence can give."""
    numbers = evidence.model(name).published_numbers()
    pinned = PINNED[PINNED["model"] == name]
    assert [(each.source, each.quantity) for each in numbers] == list(
        zip(pinned["source"], pinned["quantity"], strict=True)
    )
    ours, expected = {}, {}
    for number, verdict in zip(numbers, pinned["verdict"], strict=True):
        try:
            ours[number.source, number.quantity] = judge(number, evidence)["verdict"]
        except TooSlowError:
            continue
        expected[number.source, number.quantity] = verdict
    return ours, expected


@pytest.mark.parametrize("name", PAPERS)
def test_the_verdicts_that_need_only_single_runs(name):
    ours, expected = verdicts(name, SingleRuns(DEFAULT_SAMPLES, 0, None, None))
    assert len(ours) > 15 and ours == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_every_verdict(name):
    ours, expected = verdicts(name, Evidence(DEFAULT_SAMPLES, 0, None, None))
    assert ours == expected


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
