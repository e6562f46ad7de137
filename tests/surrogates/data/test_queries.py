"""From what a user passes as points to a matrix, with its warnings."""

import numpy as np
import pandas as pd
import pytest

from surrogates.data.queries import PointReader
from sweeps.core.errors import ExplorerWarning, ParameterError
from sweeps.inputs.ranges import Range

pytestmark = pytest.mark.filterwarnings("error")
SOURCE = {"defaults": {"b": 300}, "fixed": {"held": 0.5}, "jumps": {"a": 2}}
READER = PointReader({"a": Range(-1000, 1000), "b": Range(100, 500)}, ["y"], SOURCE, np.zeros((1, 2)))


@pytest.mark.parametrize(
    ("points", "values"),
    [
        (None, {"a": [1, 3]}),
        ({"B": 300, "a": [1, 3], "y": 9, "held": 0.5}, {}),
        ([[1, 300], [3, 300]], {}),
        ([{"a": 1, "b": 300}, {"a": 3, "b": 300}], {}),
        (pd.DataFrame({"b": 200, "other": 0, "a": [1, 3]}), {"b": 300}),
    ],
)
def test_every_form_of_points_gives_one_matrix(points, values):
    assert READER.read(points, values)[0].tolist() == [[1, 300], [3, 300]]


def test_a_flat_array_is_one_point_or_the_values_of_the_only_input():
    assert READER.read([1, 300], {})[0].tolist() == [[1, 300]]
    assert PointReader({"a": Range(0, 9)}, [], {}, np.zeros((1, 1))).read([1, 3], {})[0].tolist() == [[1], [3]]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"aa": 0}, 'Closest match: "a"'),
        ({"b": 200}, 'needs a value of "a"'),
        (pd.DataFrame({"a": [1]}), 'needs a value of "b"'),
        ({"a": [1, np.nan]}, '"a" is empty or not finite in row 2'),
        ({"a": "one"}, "must hold numbers"),
        ({"a": [1, 3], "b": [200, 300, 400]}, "as long as the others"),
        ({"a": [[1, 3]]}, "flat list"),
        ({"a": 1, "held": [0.5, 0.6]}, "fixed at 0.5, so it cannot answer for 0.6"),
        ([1, 2, 3], "a column for each input"),
    ],
)
def test_a_bad_query_is_named(points, message):
    with pytest.raises(ParameterError, match=message):
        READER.read(points, {})


@pytest.mark.filterwarnings("error")
def test_only_points_beyond_the_rounding_of_a_bound_are_outside_the_box():
    READER.read({"a": [-1000 - 1e-7, 1000 + 1e-7]}, {})
    with pytest.warns(ExplorerWarning, match=r"2 of 3 points lie outside the training box of b \([^,]*\)\. "):
        READER.read({"a": 0, "b": [99.999, 300, 500.001]}, {})


def test_a_point_at_which_the_model_jumps_is_flagged():
    with pytest.warns(ExplorerWarning, match="jumps at a = 2"):
        READER.read({"a": [1, 2]}, {})
