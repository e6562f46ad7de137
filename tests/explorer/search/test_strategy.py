"""Whole searches. A stored one resumes by taking the same steps again, so the steps of a release must never change."""

import math

import numpy as np
import pytest

from explorer.search.strategy import Strategy
from sweeps.inputs.ranges import Choice, IntegerRange, Range
from tests.explorer.search.helpers import UNIT, budget_of, task_of

PLANE = {"x": Range(-2, 2), "y": Range(-2, 2)}
CUBE = dict.fromkeys("xyz", UNIT)


def ripples(x, y):
    return 3 + (x - 0.7) ** 2 + 2 * (y + 0.4) ** 2 + x * y / 2 - math.cos(5 * x) * math.cos(4 * y)


def fenced(x, y, z):
    return None if x + z > 1.7 else {"cost": 5 - 2 * x - math.sin(2 * y) + z**2, "use": 40 * (x**2 + y**2 - z / 3)}


def mixed(x, n, word):
    return None if n > 25 else math.cosh(x - n / 40) + abs(n - 11) / 9 + {"a": 0.3, "b": 0, "c": 1}[word]


def bowls(x, y):
    costs = {"a": 9 + (x - 1) ** 2 + y**2, "b": 30 * (x**2 + (y - 1) ** 2), "c": -((x + 1) ** 2) - (y + 0.5) ** 2}
    return None if x + y < -2.5 else costs | {"use": x - y}


FENCED = task_of(constraints={"use": (None, 20)}, **CUBE)
MIXED = task_of(x=UNIT, n=IntegerRange(0, 30), word=Choice(("a", "b", "c")))
TWO = task_of({"a": 1, "b": 1}, {"use": (None, 0.5)}, **PLANE)
THREE = task_of({"a": 1, "b": 1, "c": -1}, **PLANE)
SEARCHES = {
    "direct": (task_of(**PLANE), ripples, 130, Strategy(1, False)),
    "direct, long": (task_of(x=Range(-2, 2)), lambda x: ripples(x, x / 3), 230, Strategy(2, False)),
    "direct, in format version 1": (
        task_of(x=Range(-2, 2)),
        lambda x: ripples(x, 0),
        190,
        Strategy(3, None, as_version_1=True),
    ),
    "direct, with a limit": (FENCED, fenced, 110, Strategy(4, False)),
    "direct, mixed": (MIXED, mixed, 100, Strategy(5, False)),
    "direct, few choices": (task_of(n=IntegerRange(0, 39)), lambda n: math.sin(n), 35, Strategy(5, False)),
    "guided, then direct": (task_of(x=Range(-2, 2)), lambda x: ripples(x, x / 3), 58, Strategy(6, None)),
    "guided, with a limit": (FENCED, fenced, 30, Strategy(7, True, lambda: 5)),
    "guided, mixed": (MIXED, mixed, 16, Strategy(8, True)),
    "guided, long": (task_of(**PLANE), ripples, 132, Strategy(9, True, lambda: 4)),
    "direct front": (TWO, bowls, 100, Strategy(10, False)),
    "direct front of three": (THREE, bowls, 81, Strategy(11, False)),
    "guided front": (TWO, bowls, 32, Strategy(12, None)),
    "guided front of three, long": (THREE, bowls, 300, Strategy(13, None, lambda: 100)),
}
#: For each search, the mean place of its trials in the unit cube, with each weighted by its number.
RELEASED = {
    "direct": [0.6521594, 0.3557718],
    "direct, long": [0.5078872],
    "direct, in format version 1": [0.7229625],
    "direct, with a limit": [0.6601107, 0.339235, 0.3593314],
    "direct, mixed": [0.3276983, 0.364184, 0.5176238],
    "direct, few choices": [0.4875],
    "guided, then direct": [0.4966834],
    "guided, with a limit": [0.6044012, 0.4546976, 0.3250744],
    "guided, mixed": [0.2965141, 0.3444023, 0.4068627],
    "guided, long": [0.5505697, 0.5017933],
    "direct front": [0.5616702, 0.6241617],
    "direct front of three": [0.5211744, 0.5270644],
    "guided front": [0.5809073, 0.6509766],
    "guided front of three, long": [0.4838411, 0.5209833],
}


def mean_place(name):
    task, function, size, strategy = SEARCHES[name]
    budget, _ = budget_of(task, function, size)
    # A long guided search starts from given points, so that few batches take it past the most that a process sees.
    places = np.random.default_rng(0).random((120 if name == "guided, long" else 1, task.size))
    find = strategy.find_optimum if len(task.signs) == 1 else strategy.find_front
    find(budget, list(map(task.point_at, places)))
    assert len(budget.trials) == size
    return np.average(list(map(budget.unit, budget.trials)), axis=0, weights=np.arange(size) + 1)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_takes_the_steps_that_it_took_when_released(name):
    assert mean_place(name) == pytest.approx(RELEASED[name], abs=1e-6)
