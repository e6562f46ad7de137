from explorer.search.budget import Budget
from explorer.search.task import Task, Trial
from sweeps.inputs.ranges import Range

UNIT = Range(0, 1)


def task_of(signs=None, constraints=None, landmarks=(), **domains):
    return Task(domains, signs or {"cost": 1}, constraints or {}, landmarks)


class Recorder:
    """Solves a function that returns a cost, a dict of outcomes, or None for a failure."""

    def __init__(self, function):
        self._function = function
        self.batches = []

    def __call__(self, points):
        self.batches.append(list(points))
        return list(map(self.trial, points))

    def trial(self, point):
        answer = self._function(**point)
        return Trial(point, {} if answer is None else answer if isinstance(answer, dict) else {"cost": answer})

    def values(self, name):
        return [point[name] for batch in self.batches for point in batch]


def budget_of(task, function, size=1000, stored=()):
    solve = Recorder(function)
    return Budget(task, solve, size, stored), solve
