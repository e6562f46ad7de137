from functools import partial

from benchmarks.referee.groups import answers
from benchmarks.referee.rules import Condition, Trial, quick_cells


def test_explanations_of_members_and_groups_hold_and_are_narrow():
    cells = quick_cells(Trial(Condition.GROUPS, partial(answers, 40), 1, quick_seeds=1))
    assert len(cells) == 12 and cells["holds"].all() and (cells["cannot tell"] == 0).all(), cells
    assert (cells["width"] < 0.25).all(), cells
