"""Where the live panel puts a value on its slider."""

from types import SimpleNamespace

import pytest
from scipy import stats

from explorer.report.live import _input, _position
from sweeps.inputs.grammar import from_python
from sweeps.inputs.ranges import Choice, Range


def test_only_a_value_inside_the_box_has_a_position():
    assert [_position("x", Range(1, 2), value) for value in (0.5, 1.5, 2.5, "a")] == [None, 1.5, None, None]
    assert [_position("x", Choice(("a", "b")), value) for value in "bc"] == [1, None]


def test_a_slider_follows_the_quantiles_of_a_distribution():
    surrogate = SimpleNamespace(source={}, label=str)
    slider = _input(surrogate, "x", from_python("x", stats.norm(3, 2)))
    assert [slider["start"], slider["quantiles"][100]] == pytest.approx([3, 3]) and "choices" not in slider
