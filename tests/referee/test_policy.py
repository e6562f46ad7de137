import math

import pytest

from benchmarks.referee.rules import Condition, quick_cells
from benchmarks.referee.trials import policy

QUICK = [trial for trial in policy.TRIALS if trial.quick_seeds]


def cells_of(run, condition):
    return quick_cells(
        next(each for each in QUICK if each.condition == condition and getattr(each.run, "func", None) == run)
    )


@pytest.mark.parametrize(
    "trial", QUICK, ids=lambda each: f"{getattr(each.run, 'func', each.run).__name__}-{each.condition.name}"
)
def test_every_cell_holds_and_is_usually_answered(trial):
    cells = quick_cells(trial)
    assert cells["holds"].all(), cells
    if trial.condition != Condition.SMALL:
        assert (cells["cannot tell"] < 0.5).all(), cells
        assert (cells["rate"].filter(regex="^winner|^front's constraint met") >= 0.5).all(), cells


def test_normal_intervals_are_about_as_narrow_as_theory_allows():
    widths = cells_of(policy.optimum, Condition.RANDOM)["width"]
    # The chosen policy has 0.7 of the noise of no policy. A tail of normal values has 1.93 times the error of a mean.
    ideal = 2 * policy.ERRORS / math.sqrt(128)
    assert widths["mean"] < 1.15 * 0.7 * ideal and widths["gain in mean"] < 1.15 * math.hypot(0.7, 1) * ideal
    assert widths["tail"] < 2 * 1.93 * 0.7 * ideal
