"""The small version has one table under each condition, so it judges each quantity over all of them."""

from functools import partial

import pytest

from benchmarks.referee.rules import Condition, Trial, judge, tallies
from benchmarks.referee.trials.surrogates import WORLDS, answers, bands

STEPS = 40


@pytest.fixture(scope="module")
def rows():
    trials = [Trial(condition, partial(answers, worlds[0], STEPS, 1), 1) for condition, worlds in WORLDS.items()]
    trials += [
        Trial(each, partial(bands, WORLDS[each][0], STEPS), 1) for each in (Condition.EXACT, Condition.REPLICATES)
    ]
    return [row for trial in trials for row in tallies(trial, [0])]


def test_every_quantity_holds_and_true_effects_are_found(rows):
    cells = judge(row | {"condition": "all"} for row in rows)
    assert len(cells[cells["kind"] == "coverage"]) == 15
    assert cells["holds"].all(), cells
    assert (cells["cannot tell"] < 0.3).all() and (cells["rate"][cells["kind"] == "power"] >= 0.5).all(), cells


def test_a_surrogate_that_has_learned_an_exact_model_gives_narrow_intervals(rows):
    """With 2,048 draws, a share errs by about 0.02 at most, which makes a 90% interval 0.07 wide."""
    widths = judge(rows).query("condition == 'exact' and kind == 'coverage'").set_index("quantity")["width"]
    assert (widths.filter(regex="index|interaction|dependence|prediction|checked") < 0.1).all(), widths
