"""The searches along a line, near a point, one variable at a time, and along a gradient."""

import math
from dataclasses import replace

import numpy as np
import pytest

from explorer.search.descent import descend, polish
from explorer.search.gradient import follow_gradient
from explorer.search.line import Line
from explorer.search.nearby import polish_nearby
from sweeps.inputs.ranges import Choice, IntegerRange, Range
from tests.explorer.search.helpers import UNIT, Recorder, budget_of, task_of

WIDE = Range(2, 12)


def line_of(function, origin, domain=WIDE, most=math.inf, landmarks=()):
    solve = Recorder(function)
    return Line(task_of(landmarks=landmarks, x=domain), solve, solve.trial({"x": origin}), "x", most), solve


def test_a_line_solves_only_new_values_within_its_bounds_and_budget():
    line, solve = line_of(lambda x: max(x, 5), 6, most=4)
    line.try_values([1, 6, 3, 3, 13, 2])
    line.try_values([4.5, 7, 8])
    assert solve.values("x") == [3, 2, 4.5, 7] and line.best_value() == 4.5 and line.cost(8) == math.inf


def test_a_ladder_climbs_in_equal_ratios_from_a_share_of_the_own_size():
    line, _ = line_of(lambda x: x, 5)
    # From 0.2 to the width of 10 is a factor of 50, which takes three steps of at most 4.
    steps = 0.2 * 50 ** (np.array([2, 1, 0]) / 3)
    assert line.ladder(0.04) == pytest.approx(np.column_stack([5 - steps, 5 + steps]).ravel())
    assert line.ladder(0.04, most_steps=1) == pytest.approx([4.8, 5.2])


def test_magnitudes_halve_towards_the_value_nearest_zero_and_landmarks_have_middles():
    line, _ = line_of(lambda x: x, 5, landmarks=({"x": 4},))
    assert line.every_magnitude()[:6] == [-3, 7, -0.5, 4.5, 0.75, 3.25] and len(line.every_magnitude()) == 48
    assert line.landmarks(between=False) == [2, 4, 12] and line.landmarks(between=True) == pytest.approx(
        [2, 4, 12, 3, 8]
    )


def test_a_plateau_takes_three_equal_values():
    line, _ = line_of(lambda x: max(x, 7), 5)
    line.try_values([4, 9])
    assert not line.is_on_plateau()
    line.try_values([3])
    assert line.is_on_plateau()


@pytest.mark.parametrize(("origin", "bottom", "reached"), [(5, 5.1, 5.1), (5, 9, 5.2), (11.999, 11.9, 11.9)])
def test_one_step_reaches_the_vertex_of_a_parabola_if_that_is_near(origin, bottom, reached):
    line, solve = line_of(lambda x: 3 * (x - bottom) ** 2 + 1, origin)
    line.step_to_vertex()
    step = min(0.004, 12 - origin)
    assert solve.values("x") == pytest.approx([origin - step, origin + step, reached])


def test_no_step_is_taken_from_a_bound_or_to_a_peak():
    for origin, solves in ((2, 0), (5, 2)):
        line, solve = line_of(lambda x: -(x**2), origin)
        line.step_to_vertex()
        assert len(solve.values("x")) == solves


def test_local_minima_come_best_first_without_the_inside_of_a_plateau():
    costs = dict(zip(range(2, 11), [4, 5, 1, 6, 3, 3, 3, 7, 8], strict=True))
    line, _ = line_of(lambda x: costs[x], 2)
    line.try_values(costs)
    assert line.local_minima() == [4, 6, 8, 2]


@pytest.mark.parametrize(("bottom", "nearest"), [(6.6, 6), (5.3, 6), (2.4, 2), (11.5, 12)])
def test_closing_in_stays_between_the_neighbours_and_finds_the_bottom(bottom, nearest):
    line, solve = line_of(lambda x: math.cosh(x - bottom) if x < 6.7 or x > 8 else None, 4)
    line.try_values([2, 6, 8, 10, 12])
    line.close_in(nearest)
    assert line.best_value() == pytest.approx(bottom, rel=2e-6) and len(solve.batches) < 20
    assert all(abs(value - nearest) < 2 for value in solve.values("x")[5:])


@pytest.mark.parametrize(("slope", "bound", "inside"), [(1, 2, 2.02), (-1, 12, 11.9)])
def test_one_step_inside_shows_that_a_bound_is_best(slope, bound, inside):
    line, solve = line_of(lambda x: slope * x, 7)
    line.try_values([bound])
    line.close_in(bound, precision=1e-3)
    assert solve.values("x") == pytest.approx([bound, inside])


def test_closing_in_halves_a_narrow_gap_and_leaves_one_within_its_precision():
    for gap, tried in ((0.01, [2.005]), (0.001, [])):
        line, solve = line_of(lambda x: x, 2)
        line.try_values([2 + gap])
        line.close_in(2, precision=1e-3)
        assert solve.values("x")[1:] == pytest.approx(tried)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_nearby_polish_follows_each_variables_own_size(unit):
    task = task_of(x=Range(-1e4, 1e4), y=Range(48, 1e4), z=Range(-5, 0.21))
    solve = Recorder(lambda x, y, z: unit * ((x / 0.4 - 1) ** 2 + (y / 40 - 1) ** 2 + (z / 0.3 - 1) ** 2))
    start = solve.trial({"x": 0.5, "y": 60.0, "z": 0.1})
    assert polish_nearby(task, solve, start, 40).point == pytest.approx({"x": 0.4, "y": 48, "z": 0.21}, rel=1e-4)
    assert solve.values("x")[0] == pytest.approx(0.55)
    solve.batches.clear()
    polish_nearby(task, solve, start, 5)
    assert len(solve.batches) == 5


def test_a_nearby_polish_goes_as_far_as_the_bounds_and_no_further():
    solve = Recorder(lambda x, y: x + (y - 9) ** 2)
    best = polish_nearby(task_of(x=Range(0.05, 1), y=Range(1, 3)), solve, solve.trial({"x": 0.25, "y": 2.9}), 60)
    assert best.point == pytest.approx({"x": 0.05, "y": 3})
    # A search that went beyond a bound would find no slope there, and solve the same corner again and again.
    assert sum(batch == [best.point] for batch in solve.batches) <= 2


def test_a_descent_tries_the_bounds_once_and_halves_its_steps():
    budget, solve = budget_of(task_of(x=UNIT), lambda x: abs(x - 0.6))
    (start,) = budget.try_points([{"x": 0.5}])
    assert descend(budget, start).point == {"x": 0.59375}
    assert solve.values("x")[1:] == [0.375, 0.625, 0, 1, 0.5625, 0.6875, 0.59375, 0.65625]


def test_a_descent_moves_a_whole_schedule_and_then_its_stretches():
    task = task_of(**dict.fromkeys("abcde", UNIT))
    budget, solve = budget_of(replace(task, knots=(tuple("abcde"),)), lambda **knots: np.ptp(list(knots.values())))
    (start,) = budget.try_points([dict.fromkeys("abcde", 0.5)])
    descend(budget, start)
    bends = [[1, 1, 1, 1, 1], [1, 0.5, 0, 0, 0], [0, 0.5, 1, 0.5, 0], [0, 0, 0, 0.5, 1]]
    steps = np.transpose([solve.values(knot)[1:9] for knot in "abcde"]) - 0.5
    np.testing.assert_allclose(steps, np.kron(bends, [[-1 / 8], [1 / 8]]))


def test_a_descent_reaches_single_levels_and_every_choice():
    task = task_of(n=IntegerRange(0, 199), few=IntegerRange(0, 2), word=Choice(("a", "b", "c")))
    budget, _ = budget_of(task, lambda n, few, word: abs(n - 111) + abs(few - 1) + (word != "c"))
    (start,) = budget.try_points([{"n": 100, "few": 0, "word": "a"}])
    assert descend(budget, start).point == {"n": 111, "few": 1, "word": "c"}


def test_a_descent_that_stays_behind_the_leader_is_given_up():
    budget, solve = budget_of(task_of(x=UNIT), lambda x: -1 if x == 0.1 else abs(x - 0.5))
    _, start = budget.try_points([{"x": 0.1}, {"x": 0.5}])
    descend(budget, start)
    assert solve.values("x")[2:] == [0.375, 0.625, 0, 1, 0.4375, 0.5625]


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_polish_ends_just_inside_a_curved_limit(unit):
    task = task_of(constraints={"radius": (None, unit / 2)}, x=UNIT, y=UNIT)
    budget, _ = budget_of(task, lambda x, y: {"cost": -(x + y) / unit, "radius": unit * (x**2 + y**2)})
    trials = budget.try_points([{"x": 0.52, "y": 0.45}, {"x": 0.0, "y": 0.0}])
    budget.scale_constraints(trials)
    best = polish(budget, trials[0], 60)
    assert best.point == pytest.approx({"x": 0.5, "y": 0.5}, abs=1e-4)
    assert best.outcomes["radius"] / unit == pytest.approx(0.5, abs=1e-6) and task.feasible(best)


def test_a_polish_has_enough_solves_for_its_first_model_and_leaves_choices_alone():
    budget, solve = budget_of(task_of(x=UNIT, y=UNIT, n=IntegerRange(0, 3)), lambda x, y, n: x + y + n)
    (start,) = budget.try_points([{"x": 0.5, "y": 0.5, "n": 2}])
    polish(budget, start, 1)
    assert solve.values("n") == [2] * 6 and solve.values("x")[1] == 0.5 + 1 / 64


def test_a_polish_steps_back_from_failures():
    budget, _ = budget_of(task_of(x=UNIT), lambda x: (x - 0.45) ** 2 if x < 0.51 else None)
    start, _ = budget.try_points([{"x": 0.5}, {"x": 0.0}])
    assert polish(budget, start, 40).point["x"] == pytest.approx(0.45, abs=1e-4)


def bowl(place):
    return float(((place - [1, 5]) ** 4).sum()) + 2, 4 * (place - [1, 5]) ** 3


BOUNDS = np.zeros(2), np.full(2, 3.0)


def test_a_gradient_leads_to_the_bottom_within_the_bounds():
    found = follow_gradient(bowl, np.array([2.0, 0.0]), *BOUNDS, 100)
    assert found.place == pytest.approx([1, 3], abs=0.02) and found.converged
    assert (found.cost, found.gain) == pytest.approx((18, 610))


@pytest.mark.parametrize("solves", [2, 3, 4, 6])
def test_a_gradient_search_that_runs_out_returns_its_best_solve(solves):
    places = []
    found = follow_gradient(
        lambda place: places.append(place.copy()) or bowl(place), np.array([2.5, 0.0]), *BOUNDS, solves
    )
    costs = [bowl(place)[0] for place in places]
    assert len(places) == solves and not found.converged and bowl(found.place)[0] == found.cost == min(costs)
    assert found.gain == costs[0] - min(costs)


@pytest.mark.parametrize("level", [-50, 0, 50])
def test_a_gradient_search_steps_back_from_where_there_is_no_solution(level):
    def walled(place):
        return None if place[0] > 1.05 else (level + (place[0] - 1) ** 2, 2 * (place - 1))

    bounds = np.zeros(1), np.full(1, 3.0)
    assert follow_gradient(walled, np.array([0.7]), *bounds, 50).place == pytest.approx([1], abs=1e-4)
    assert follow_gradient(walled, np.array([2.0]), *bounds, 50) is None
