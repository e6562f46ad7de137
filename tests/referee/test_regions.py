"""The small version of the referee's table of regions."""

import pytest

from benchmarks.referee.rules import Condition, quick_cells
from benchmarks.referee.trials.regions import PROBLEMS, TRIALS


def widest(draws):
    """No exact 90% interval for a share is wider than this."""
    return 1.645 / draws**0.5 + 1 / draws


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.condition.name)
def test_regions_are_true_and_their_scores_are_honest(trial):
    cells = quick_cells(trial)
    assert cells["holds"].all() and cells.loc["a region in noise", "rate"] == 0
    assert (cells["cannot tell"] == 0).all()
    problems = PROBLEMS[trial.condition]
    usable = min(each.points * len(each.population) / 2**15 for each in problems)
    seeds = [each.runs for each in problems if each.of_number]
    assert cells.loc["share of a claim", "width"] < widest(min([usable, *seeds]))
    if trial.condition is not Condition.SMALL:
        assert cells.loc["the true region", "rate"] == 1
        # A quarter of the points are held out, and the true region has over a quarter of these.
        assert cells.loc["size", "width"] < widest(usable / 4)
        assert cells.loc["density", "width"] < widest(usable / 16)
        assert cells.loc["coverage", "width"] < widest(usable / (400 if trial.condition is Condition.RARE else 16))
