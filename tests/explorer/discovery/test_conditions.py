"""Which rows meet some conditions."""

import numpy as np
import pandas as pd
import pytest

from explorer.discovery.conditions import describe_conditions, judge_rows

ROWS = pd.DataFrame(
    {"y": [0, 1, 2, 3, np.nan, np.nan, np.nan], "kind": list("abcabca"), "status": [*["ok"] * 6, "failed"]}
)


@pytest.mark.parametrize(
    ("conditions", "cases", "words"),
    [
        ({"y": (1, 2)}, [1, 2], "y is from 1 to 2"),
        ({"y": (2, None)}, [2, 3], "y is at least 2"),
        ({"y": (None, 1), "kind": ["b", "c"]}, [1], "y is at most 1 and kind is b or c"),
        ({"y": 3}, [3], "y is 3"),
        ({"status": "failed"}, [6], "status is failed"),
    ],
)
def test_limits_include_their_ends(conditions, cases, words):
    assert judge_rows(ROWS, conditions).is_case.nonzero()[0].tolist() == cases
    assert describe_conditions(conditions) == words


def test_rows_that_cannot_be_told_are_counted_by_reason():
    _, is_usable, left_out = judge_rows(ROWS, {"y": (0, 1)})
    assert is_usable.tolist() == [True] * 4 + [False] * 3 and left_out == {"failed": 1, 'without a value of "y"': 2}
