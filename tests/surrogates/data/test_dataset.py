"""From a wide or a long table to the rows that can be learned from."""

import numpy as np
import pandas as pd
import pytest

from surrogates.data import dataset
from surrogates.data.columns import bounds, decode_points, encode_points, point_numbers
from surrogates.data.dataset import input_domain, make_dataset
from surrogates.data.long_table import make_path_dataset
from surrogates.data.status import read_status
from sweeps.core.errors import ExplorerWarning, ParameterError
from sweeps.inputs.ranges import Choice, Range

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def table(rows=20):
    numbers = np.arange(rows) + 0.5
    return pd.DataFrame({"a": numbers, "b": -numbers, "y": 2 * numbers, "z": 3 * numbers})


def test_texts_are_coded_by_their_place_and_numbers_stay_themselves():
    box = {"kind": Choice(["low", "high", "none"]), "size": Choice([8, 2, 4]), "share": Range(0.1, 0.7)}
    points = {"kind": ["none", "low"], "size": [2, 8], "share": [0.3, 0.5]}
    assert [bounds(domain) for domain in box.values()] == [(0, 2), (2, 8), (0.1, 0.7)]
    assert encode_points(box, points).tolist() == [[2, 2, 0.3], [0, 8, 0.5]]
    assert {name: list(each) for name, each in decode_points(box, encode_points(box, points)).items()} == points


def test_points_are_numbered_as_they_first_appear_and_minus_zero_is_zero():
    assert point_numbers(np.array([[5, 0.0], [0, 5], [5, -0.0], [1, 1]])).tolist() == [0, 1, 0, 2]


def test_each_unusable_row_is_counted_once_and_only_those_with_inputs_outline_failures():
    frame = table().assign(status=["failed", "pending", *["ok"] * 18])
    frame.loc[2:3, "a"], frame.loc[[0, 4], "y"], frame.loc[5, ["y", "z"]], frame.loc[6, "z"] = NAN, np.inf, NAN, NAN
    with pytest.warns(ExplorerWarning, match="9 rows were left out"):
        data = make_dataset(frame, ["a", "b"], None, missing_rows=3)
    reasons = {"not yet computed": 3, "failed": 1, "pending": 1, "with a missing input": 2}
    assert data.left_out == reasons | {"with an infinite outcome": 1, "without any outcome": 1}
    np.testing.assert_array_equal(np.hstack([data.inputs, data.values]), frame[["a", "b", "y", "z"]][6:])
    assert data.failed_inputs[:, 0].tolist() == [0.5, 4.5, 5.5]


def test_the_box_is_that_of_the_rows_that_are_used():
    frame = table().assign(kind=["lost", *"xy" * 9, "x"], y=[NAN, *range(14), *[NAN] * 5])
    with pytest.warns(ExplorerWarning, match="6 rows"):
        data = make_dataset(frame, ["a", "b", "kind"], ["y"], declared={"b": Range(-30, 0)})
    assert [bounds(data.box[name]) for name in "ab"] == [(1.5, 14.5), (-30, 0)]
    assert list(data.box["kind"].values) == ["x", "y"] and data.inputs[:, 2].tolist() == [0, 1] * 7
    assert data.failed_inputs[:, 0].tolist() == [15.5, 16.5, 17.5, 18.5, 19.5]


def test_only_our_own_marker_makes_rows_active_and_they_do_not_count_towards_the_fewest():
    frame = table(12).assign(run_id=range(-2, 10), active=np.arange(12) < 2)
    data = make_dataset(frame, ["a"], None)
    assert data.active.tolist() == [True] * 2 + [False] * 10 and data.outcomes == ["b", "y", "z"]
    own = make_dataset(frame.assign(active=np.arange(12) < 3), ["a"], None)
    assert not own.active.any() and own.outcomes == ["b", "y", "z", "active"]
    with pytest.raises(ParameterError, match="at least 10 usable rows, and the table has 9"):
        make_dataset(frame[:-1], ["a"], None)


@pytest.mark.parametrize(
    ("frame", "inputs", "outcomes", "message"),
    [
        (table(), ["a", "bb"], None, 'Closest match: "b"'),
        (table(), ["a"], ["a"], "named twice"),
        (table(), [], None, "from 1 to 1,000 inputs"),
        (table(), ["a"], [], "from 1 to 1,000 outcomes"),
        (table().assign(a=[*map(str, range(19)), "1O"]), ["a"], None, "row 20 has '1O'"),
        (table().assign(a=NAN), ["a"], None, "is empty"),
        (table(201).assign(a=[f"town {row}" for row in range(201)]), ["a"], None, "201 different texts"),
    ],
)
def test_a_table_that_cannot_be_learned_is_refused_with_its_cause(frame, inputs, outcomes, message):
    with pytest.raises(ParameterError, match=message):
        make_dataset(frame, inputs, outcomes)


def test_a_few_texts_that_look_like_numbers_are_still_choices():
    assert set(input_domain("dose", pd.Series(["none", "half", "1"])).values) == {"none", "half", "1"}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["success", "failed", " Success "], ["ok", "failed", "ok"]),
        ([True, False], ["ok", "failed"]),
        (["converged", "Not_Converged", None], ["ok", "not converged", "with no status"]),
        ([None, None], ["ok", "ok"]),
    ],
)
def test_a_status_is_read_in_other_programs_words(words, expected):
    assert read_status("status", pd.Series(words)).tolist() == expected


def test_a_status_that_is_not_understood_is_never_passed_over():
    with pytest.warns(ExplorerWarning, match='"stuck", which is not a known word'):
        assert read_status("status", pd.Series(["ok", "stuck"])).tolist() == ["ok", "stuck"]
    with pytest.warns(ExplorerWarning, match="does not say whether a run failed"):
        assert read_status("status", pd.Series(["married", "single"])).tolist() == ["ok", "ok"]
    for words, message in ((["failed", "fine"], "No row has a known word"), ([0, "odd"], "programs differ")):
        with pytest.raises(ParameterError, match=message):
            read_status("status", pd.Series(words))


def long_table(runs=12, days=(10, 11, 12, 13)):
    frame = pd.DataFrame([(run, day) for day in days for run in range(runs)], columns=["a", "day"])
    return frame.assign(cases=100 * frame["a"] + frame["day"], deaths=frame["a"], total=7 * frame["a"])


def gathered(frame, outcomes=("total",)):
    return make_path_dataset(frame, ["a"], list(outcomes), ["cases", "deaths"], None, None)


def test_a_long_table_gives_one_curve_per_run_and_one_bad_row_spoils_its_run():
    frame = long_table().assign(status="ok")
    frame.loc[23, "status"], frame.loc[12, "day"] = "crashed", NAN
    with pytest.warns(ExplorerWarning, match="1 row was left out: 1 failed"):
        data = gathered(frame)
    expected = 100.0 * np.arange(11)[:, None] + [10, 11, 12, 13]
    expected[0, 1] = NAN
    np.testing.assert_array_equal(data.paths["cases"].values, expected)
    assert list(data.paths["cases"].periods) == [10, 11, 12, 13] and data.values[:, 0].tolist() == [*range(0, 77, 7)]


def test_a_run_with_only_paths_is_used_and_one_with_an_infinite_value_is_not():
    frame = long_table().astype(float)
    frame.loc[frame["a"] == 0, "total"], frame.loc[1, "cases"] = NAN, np.inf
    with pytest.warns(ExplorerWarning, match="1 with an infinite outcome"):
        assert gathered(frame).inputs[:, 0].tolist() == [0, *range(2, 12)]


def test_a_long_table_that_is_ambiguous_is_refused():
    frame = long_table()
    with pytest.raises(ParameterError, match="changes within a run"):
        gathered(frame.assign(total=np.arange(48) == 0))
    with pytest.raises(ParameterError, match="Say with `run`"):
        gathered(pd.concat([frame, frame]))
    assert len(gathered(pd.concat([frame.assign(seed=1), frame.assign(seed=2)])).inputs) == 24


def test_runs_must_fill_more_than_half_of_the_periods_that_they_span():
    def with_two_days(gap):
        frame = long_table(days=(0, gap))
        return frame.assign(day=frame["day"] + frame["a"])

    assert gathered(with_two_days(2)).paths["cases"].values.shape == (12, 14)
    with pytest.raises(ParameterError, match="few values"):
        gathered(with_two_days(3))


def test_the_limit_counts_every_value(monkeypatch):
    monkeypatch.setattr(dataset, "MOST_VALUES", 79)
    with pytest.raises(ParameterError, match="has 80 values"):
        make_dataset(table(), ["a"], None)
    with pytest.raises(ParameterError, match="has 96 values"):
        gathered(long_table())
