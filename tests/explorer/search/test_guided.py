import numpy as np
import pytest
from scipy import stats

from explorer.search.guided import GuidedOptimum, log_chance_of_holding, with_failures
from explorer.search.guided_front import _pick
from explorer.search.process import Kernel, Process
from explorer.search.strategy import Strategy
from sweeps.inputs.ranges import Choice, IntegerRange
from tests.explorer.search.helpers import UNIT, budget_of, task_of

MIXED = task_of(x=UNIT, n=IntegerRange(0, 4), size=Choice((30, 10, 20, 40)), word=Choice(("a", "b")))


def search_of(task, function=None):
    return GuidedOptimum(budget_of(task, function)[0], 0, lambda: 2)


def test_places_snap_to_levels_and_choices_become_ranks_or_columns():
    search = search_of(MIXED)
    snapped = search.snap(np.array([[1.2, 1.0, 0.1, 0.7], [0.3, 0.45, 0.6, -1.0]]))
    np.testing.assert_allclose(snapped, [[1, 0.9, 0.125, 0.75], [0.3, 0.5, 0.625, 0.25]])
    np.testing.assert_allclose(search.features(snapped), [[1, 0.9, 0.5, 0, 0.5], [0.3, 0.5, 0.25, 0.5, 0]])


def test_steps_around_a_place_have_its_radius_or_half_a_level():
    steps = search_of(MIXED).around(np.full((1, 4), 0.5), 0.02, 20_000) - 0.5
    is_moved = steps != 0
    # Half of them move all. In the others a variable is the one that must move, or else moves with a chance of 1.5 / 4.
    assert is_moved.mean(axis=0) == pytest.approx(0.5 + 0.5 * (0.25 + 0.75 * 0.375), abs=0.01)
    assert np.sqrt((steps**2).sum(axis=0) / is_moved.sum(axis=0)) == pytest.approx([0.02, 0.1, 0.125, 0.25], rel=0.02)


def test_the_highest_score_is_found_within_the_box_among_new_places():
    search = search_of(task_of(x=UNIT, n=IntegerRange(0, 4)))
    low, high, start = np.array([0.2, 0]), np.array([0.6, 1]), np.array([[0.3, 0.1]])

    def best(peak, tried):
        return search.maximise(lambda places: -((places - peak) ** 2).sum(axis=1), start, low, high, tried)

    assert best([0.5, 0.7], start) == pytest.approx([0.5, 0.7], abs=1e-3)
    assert best([0.9, 0.7], start).tolist() == [0.6, 0.7] != best([0.9, 0.7], np.array([[0.6, 0.7]])).tolist()


def test_a_failure_counts_as_the_worst_value_and_breaks_a_limit_of_its_own():
    assert with_failures(np.array([1.0, 4.0]), np.array([True, False, True])).tolist() == [1, 4, 4]
    search = search_of(task_of(constraints={"cost": (None, 2)}, x=UNIT), lambda x: x or None)
    trials = search.budget.try_points([{"x": x} for x in (1, 0, 5)])
    assert np.array(search.limit_values(trials)).tolist() == [[-1, 3, 3], [-1, 1, -1]]
    assert len(search.limit_values(trials[::2])) == 1


def test_the_chances_of_several_limits_multiply():
    inputs, points = np.array([[0.0], [0.4], [1.0]]), np.array([[0.2], [0.7]])
    limits = [
        Process(inputs, np.array(each), Kernel(np.array([0.3]), 1e-6, np.inf)) for each in ([-1, 2, 0.5], [3, -4, 1.0])
    ]
    chances = [stats.norm.cdf(0, *limit.predict_values(points)) for limit in limits]
    np.testing.assert_allclose(np.exp(log_chance_of_holding(limits, points)), chances[0] * chances[1])


def test_candidates_are_picked_by_how_far_they_push_the_front():
    front = np.array([[0.0, 1.0], [1.0, 0.0]])
    hopes = np.array([[0.5, 0.5], [0.45, 0.52], [0.1, 0.8], [1.2, 1.2], [0.7, 0.2], [1.1, 1.1]])
    # The margins are 0.5, 0.48, 0.2, -0.2, 0.3 and -0.1. Once the first is picked, the second adds only 0.05.
    assert _pick(hopes, np.ones(6), front, 4) == [0, 4, 2, 1]
    assert _pick(hopes, np.array([0.5, 1, 1, 1, 0.1, 0.2]), front, 6) == [1, 2, 4, 0, 3, 5]


@pytest.mark.parametrize("workers", [3, 6])
def test_each_batch_has_a_trial_for_every_worker(workers):
    budget, solve = budget_of(task_of(x=UNIT, y=UNIT), lambda x, y: (x - 0.3) ** 2 + y, 18)
    Strategy(0, None, lambda: workers).find_optimum(budget, [{"x": 0.25, "y": 0.75}])
    assert list(map(len, solve.batches)) == [6, *[workers] * (12 // workers)]


def test_a_small_space_is_tried_whole():
    for guided in (True, False):
        budget, solve = budget_of(task_of(n=IntegerRange(0, 5)), lambda n: abs(n - 4), 9)
        Strategy(0, guided).find_optimum(budget, [])
        assert solve.batches == [[{"n": n} for n in range(6)]]


def test_a_guided_search_that_was_cut_short_goes_on_to_the_same_trials():
    def run(size, stored=()):
        budget, solve = budget_of(task_of(x=UNIT, y=UNIT), lambda x, y: (x - 0.3) ** 2 + y**2, size, stored)
        Strategy(0, True, lambda: 4).find_optimum(budget, [])
        return budget.trials, len(solve.values("x"))

    whole, _ = run(12)
    assert run(12, whole[:5]) == (whole, 7)
