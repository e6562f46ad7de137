"""What the direct search shows to TPE."""

import optuna
import pytest

from explorer.search import direct
from explorer.search.direct import DirectSearch
from tests.explorer.search.helpers import UNIT, budget_of, task_of


def test_a_failure_is_shown_as_worse_than_every_success(monkeypatch):
    budget, _ = budget_of(task_of(x=UNIT), lambda x: None if x > 0.9 else 10 * x)
    budget.try_points([{"x": x} for x in (0.2, 0.5, 1.0)])
    shown = []
    monkeypatch.setattr(optuna.Study, "add_trial", lambda _, trial: shown.append(trial.value))
    DirectSearch(budget, 0)._ask_tpe(1, 10)
    assert sorted(shown) == [2, 5, 5 + 3 + 1]


@pytest.mark.parametrize(("trials", "most_shown"), [(240, direct._MOST_SHOWN), (260, direct._MOST_SHOWN_WHEN_LONG)])
def test_a_round_that_has_outgrown_the_usual_size_shows_fewer_trials(trials, most_shown, monkeypatch):
    budget, _ = budget_of(task_of(x=UNIT, y=UNIT, z=UNIT), lambda x, y, z: x)
    budget.try_points([{"x": step / trials, "y": 0.0, "z": 0.0} for step in range(trials)])
    asked = []
    monkeypatch.setattr(DirectSearch, "_ask_tpe", lambda _, count, most: asked.append(most) or [])
    DirectSearch(budget, 0)._explore(4)
    assert asked == [most_shown]
