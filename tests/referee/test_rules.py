"""The referee itself can fail, and counts as a textbook does."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.referee.rules import Condition, Interval, Trial, Verdict, quick_cells


def cell(run, seeds):
    return quick_cells(Trial(Condition.RANDOM, run, seeds, seeds)).iloc[0]


@pytest.mark.parametrize(("level", "holds"), [(0.9, True), (0.7, False)])
def test_a_normal_interval_has_its_level_and_its_width(level, holds):
    margin = stats.norm.ppf((1 + level) / 2)

    def run(seed):
        estimates = np.random.default_rng(seed).normal(0, 2, 50)
        yield Interval("mean", 0, estimates - 2 * margin, estimates + 2 * margin, scale=2)

    found = cell(run, 40)
    assert found["rate"] == pytest.approx(level, abs=0.025) and found["holds"] == holds
    assert found["width"] == pytest.approx(2 * margin)


def test_answers_that_err_together_count_once():
    found = cell(lambda seed: [Interval("mean", np.full(100, seed % 2), -0.5, 0.5)], 100)
    assert (found["rate"], found["error"]) == pytest.approx((0.5, 0.05))


def test_a_missing_interval_is_neither_held_nor_missed():
    found = cell(lambda _: [Interval("mean", 0, [np.nan, -np.inf, -1, 1], [np.nan, np.inf, 1, 2])], 1)
    assert (found["cannot tell"], found["rate"], found["width"]) == (0.5, 0.5, 1.5)


def test_a_band_must_hold_every_period():
    assert cell(lambda _: [Interval("band", [[0, 0], [0, 2]], -1, 1, whole_curves=True)], 1)["rate"] == 0.5


@pytest.mark.parametrize(("every", "holds"), [(20, True), (8, False)])
def test_false_verdicts_are_limited(every, holds):
    found = cell(lambda seed: [Verdict("region", seed % every == 0, False)], 160)
    assert (found["kind"], found["rate"], found["holds"]) == ("false alarms", 1 / every, holds)
