import math

import optuna
import pytest

from explorer.search.budget import Budget
from explorer.search.journal import Journal, distributions, has_answers
from explorer.search.task import Trial
from sweeps.core.errors import ExplorerWarning
from sweeps.inputs.ranges import Choice, IntegerRange, LogRange
from tests.explorer.search.helpers import UNIT, Recorder, budget_of, task_of


def points(*values):
    return [{"x": value} for value in values]


def test_a_point_is_solved_once_and_a_phase_ends_at_its_limit():
    budget, solve = budget_of(task_of(x=UNIT), lambda x: abs(x - 2), size=5)
    with budget.phase(3):
        assert len(budget.try_points(points(0, 1, 0))) == 3
        budget.try_points(points(1, 2, 3, 4))
        pytest.fail("The phase went on.")
    assert solve.values("x") == [0, 1, 2] and budget.leader().point == budget.best().point == {"x": 2}
    with budget.phase(100):
        budget.try_points(points(*range(10)))
    assert solve.values("x") == [0, 1, 2, 3, 4]


def test_stored_trials_are_charged_but_not_solved_again():
    solve = Recorder(lambda x: x)
    budget = Budget(task_of(x=UNIT), solve, 3, map(solve.trial, points(5, -1)))
    with budget.phase(9):
        budget.try_points(points(5, 6, 7))
    assert solve.values("x") == [6] and budget.leader().point == {"x": 5} and budget.best().point == {"x": -1}


def test_violations_are_added_in_units_of_their_typical_size():
    task = task_of(constraints={"a": (None, 0), "b": (None, 0)}, x=UNIT)
    budget, _ = budget_of(task, lambda x: {"cost": 7, "a": x, "b": 100 * x - 200} if x else None)
    low, high, failed = trials = budget.try_points(points(1, 5, 0))
    budget.scale_constraints(trials)
    assert budget.rank(low) == pytest.approx((1 / 3, 7)) and budget.rank(high) == pytest.approx((5 / 3 + 300 / 200, 7))
    assert budget.rank(failed) == (math.inf, math.inf)


def test_a_journal_gives_back_its_trials_and_what_it_was_told_to_remember(tmp_path):
    task = task_of({"cost": -1}, {"y": (None, 1)}, x=LogRange(1, 9), n=IntegerRange(0, 3), word=Choice(("a", "b")))
    point = {"x": 2.0, "n": 1, "word": "b"}
    trials = [Trial(point, {}, "it failed"), Trial(point | {"n": 2}, {"cost": 3.0, "y": 0.5})]
    assert not has_answers(tmp_path)
    journal = Journal(task, tmp_path)
    journal.add(trials[:1])
    assert not has_answers(tmp_path)
    journal.add(trials[1:])
    journal.remember("side", lambda: [1, math.nan])
    again = Journal(task, tmp_path)
    assert has_answers(tmp_path) and again.finished() == trials and again.remember("side", list) == [1, None]
    assert again.study.direction == optuna.study.StudyDirection.MAXIMIZE


def test_a_torn_last_line_is_set_aside(tmp_path):
    task, trial = task_of(x=UNIT), Trial({"x": 0.5}, {"cost": 1.0})
    Journal(task, tmp_path).add([trial])
    whole = (tmp_path / "journal.log").read_bytes()
    (tmp_path / "journal.log").write_bytes(whole + b'{"op_')
    with pytest.warns(ExplorerWarning, match="cut short"):
        assert Journal(task, tmp_path).finished() == [trial]
    assert Journal(task, tmp_path).finished() == [trial] and b"\0" not in (tmp_path / "journal.log").read_bytes()
    assert (tmp_path / "journal.log.torn").read_bytes() == b'{"op_'


def test_trials_that_were_left_open_are_finished():
    task = task_of(constraints={"cost": (None, 9)}, x=UNIT, n=IntegerRange(0, 3), word=Choice(("a", "b")))
    journal, solve = Journal(task, None), Recorder(lambda x, n, word: x + n if word == "a" else None)
    opened = [{"x": 0.5, "n": 2, "word": word} for word in "ab"]
    for point in opened:
        journal.study.enqueue_trial(point)
    journal.study.ask(distributions(task))
    journal.finish_interrupted(solve)
    assert journal.finished() == [Trial(opened[0], {"cost": 2.5}), Trial(opened[1], {})]
