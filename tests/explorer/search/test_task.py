import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

from explorer import Schedule, Shares
from explorer.search.dominance import front_rows, non_dominated
from explorer.search.task import (
    Trial,
    boundary_design,
    holds,
    key_of,
    level_count,
    own_size,
    place_of,
    value_at,
    values_across,
)
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange, Range
from tests.explorer.search.helpers import UNIT, task_of

WHOLE = IntegerRange(3, 7)
WORDS = Choice(("a", "b", "c", "d"))


def test_costs_turn_a_maximum_into_a_minimum():
    task = task_of({"profit": -1, "harm": 1}, x=UNIT)
    assert task.costs({"profit": 3.0, "harm": 5.0}).tolist() == [-3, 5]
    assert task.cost(Trial({}, {"profit": 3.0, "harm": 5.0})) == -3
    assert task.cost(Trial({}, {"profit": 3.0, "harm": math.nan})) == task.cost(Trial({}, {})) == math.inf


def test_an_excess_is_the_distance_beyond_a_limit():
    task = task_of(constraints={"y": (2, 5), "z": (None, 1)}, x=UNIT)
    assert task.excesses({"y": 6, "z": -3}) == {"y >= 2": -4, "y <= 5": 1, "z <= 1": -4}
    assert [task.feasible(Trial({}, {"cost": 0, "y": y, "z": 0})) for y in (1, 2, 5, 6)] == [False, True, True, False]


def test_places_and_values_correspond():
    assert [level_count(each) for each in (WHOLE, WORDS, UNIT)] == [5, 4, math.inf]
    assert [place_of(WHOLE, 4), place_of(WORDS, "c"), place_of(Range(2, 6), 3)] == [0.3, 0.625, 0.25]
    assert [value_at(WHOLE, 0.3), value_at(WORDS, 0.625), value_at(LogRange(0.1, 0.7), 1)] == [4, "c", 0.7]
    assert values_across(Range(2, 6), 3) == [2, 4, 6] and values_across(WHOLE, 50) == [3, 4, 5, 6, 7]
    assert [holds(WHOLE, each) for each in (2, 3, 3.5, 7, 8, None)] == [False, True, False, True, False, False]


def test_every_point_is_listed_once():
    task = task_of(n=WHOLE, word=WORDS)
    assert sorted(map(key_of, task.every_point())) == list(itertools.product(range(3, 8), "abcd"))
    assert task.point_count == 20 and task.allows({"n": 3, "word": "a"}) and not task.allows({"n": 3, "word": "e"})


def test_a_value_is_its_own_size_between_a_millionth_of_the_range_and_all_of_it():
    assert [own_size(Range(-10, 30), each) for each in (-3, 0)] == pytest.approx([3, 4e-5])
    assert own_size(Range(100, 104), 101) == 4 and own_size(LogRange(1e-9, 1), 1e-9) == 1e-9


def test_a_design_is_sobols_stretched_onto_the_faces():
    expected = np.interp(qmc.Sobol(3, rng=5).random(32)[:20], [0.15 / 1.3, 1.15 / 1.3], [0, 1])
    np.testing.assert_allclose(boundary_design(3, 20, 5), expected, atol=1e-12)


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_front_agrees_with_the_definition(objectives):
    for costs in np.random.default_rng(0).integers(0, 5, (20, 25, objectives)).astype(float):
        distinct = set(map(tuple, costs))
        unbeaten = [row for row in distinct if not any(all(np.less_equal(other, row)) for other in distinct - {row})]
        assert list(map(tuple, costs[front_rows(costs)])) == sorted(unbeaten)


def test_the_front_leaves_out_failed_and_infeasible_trials():
    task = task_of({"a": 1, "b": -1}, {"a": (0, None)}, x=UNIT)
    trials = [Trial({}, {"a": a, "b": b}) for a, b in [(2, 5), (-1, 9), (1, 1), (3, 4), (0, math.nan)]]
    assert non_dominated(task, trials) == [trials[2], trials[0]]


def test_a_schedules_designs_and_steps_are_smooth():
    box = Schedule(41, (0, 1)).box("tax")
    task = replace(task_of(**box), knots=(tuple(box),))
    turns = (np.abs(np.diff(task.design(5, 0), 2)) > 1e-9).sum(axis=1)
    assert (turns <= [0, 0, 1, 2, 3]).all() and turns.any()
    correlations = np.cov(task.smoothed(np.random.default_rng(0).normal(size=(20_000, 41)), 0.1).T)[20, 20:]
    np.testing.assert_allclose(correlations, np.exp(-((np.arange(21) / 4) ** 2) / 2), atol=0.03)


def test_places_move_to_where_shares_have_their_total():
    box = Shares(list("abc"), total=2, at_most=0.9).box("doses")
    task = task_of(**box)
    # Each share lies between 0.2 and 0.9, since the other two take at most 1.8.
    assert list(task.point_at(np.ones(3)).values()) == pytest.approx([2 / 3] * 3)
    np.testing.assert_allclose(task.with_totals_at(np.full((1, 3), 0.5)), 2 / 3)
