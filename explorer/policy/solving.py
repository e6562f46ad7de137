"""Solving policies on the real model."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from explorer.policy.problem import Policy
from explorer.search.task import Trial
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.inputs.points import Points, broadcast, join, row_count
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results

# Results are stored and shown after each piece of a large batch. Workers wait for each other at the end of a piece.
_PIECE_SECONDS = 2.0
_LARGEST_PIECE = 4096


class Solver:
    """A function from policies to results. `wrapped` adds a step around it, such as an average over seeds."""

    def __init__(self, model: Model, solve: Callable[[Points], Results], capacity: Callable[[], int]) -> None:
        self.model = model
        self.solve = solve
        #: It returns how many rows keep every worker busy.
        self.capacity = capacity
        self._rounds_per_piece = 1

    def wrapped(self, solve: Callable[[Points], Results]) -> "Solver":
        return Solver(self.model, solve, self.capacity)

    def given(self, others: Policy) -> "Solver":
        """Return the solver with these values in every row, unless the row has its own."""
        return self.wrapped(lambda points: self.solve(broadcast(others, row_count(points)) | points))

    def requiring(self, check: Callable[[list[str], str], None]) -> "Solver":
        """A model need not declare its outcomes. A misspelt one then shows in the first solve that succeeds."""

        def solve(points: Points) -> Results:
            results = self.solve(points)
            if (results.status == OK).any():
                check(list(results.outcomes), f'Model "{self.model.name}"')
            return results

        return self.wrapped(solve)

    def pieces(self, count: int) -> Iterator[slice]:
        """Cut rows into pieces that take a few seconds each. The results do not depend on the pieces."""
        start = 0
        while start < count:
            size = min(self.capacity() * self._rounds_per_piece, _LARGEST_PIECE)
            began = time.monotonic()
            yield slice(start, start + size)
            start += size
            if time.monotonic() - began > _PIECE_SECONDS:
                self._rounds_per_piece = max(self._rounds_per_piece // 2, 1)
            elif start <= count and size < _LARGEST_PIECE:
                self._rounds_per_piece *= 2

    def try_policies(self, policies: Sequence[Policy]) -> list[Trial]:
        results = self.solve(as_points(self.model, policies))
        return [as_trial(policy, results, row) for row, policy in enumerate(policies)]


@contextmanager
def open_solver(model: Model, fixed: Mapping[str, Any], placement: Placement) -> Iterator[Solver]:
    """Workers start with the first solve, so a search that is already stored starts none."""
    with Evaluator(model, fixed, placement) as evaluator:
        yield Solver(model, evaluator.solve, lambda: evaluator.capacity)


@contextmanager
def open_solver_here(model: Model, fixed: Mapping[str, Any]) -> Iterator[Solver]:
    """Solve in this very process, for a search that is itself one row of a sweep."""
    with model.guarding_rows(own_process=False):
        yield Solver(model, lambda points: model.solve_checked(points, fixed, row_count(points)), lambda: 1)


def as_points(model: Model, policies: Sequence[Policy]) -> Points:
    points = {}
    for name in policies[0]:
        parameter = model.parameters[name]
        values = [policy[name] for policy in policies]
        if all(isinstance(value, int | float | str) for value in values):
            points[name] = parameter.check_column(np.array(values, dtype=object))
        else:  # These are whole paths, or a default such as None.
            points |= join([broadcast({name: value}, 1) for value in values])
    model.input_groups.require_valid_rows(points)
    return points


def as_trial(policy: Policy, results: Results, row: int) -> Trial:
    if results.status[row] != OK:
        return Trial(policy, {}, str(results.messages[row]))
    outcomes = {name: float(values[row]) for name, values in results.outcomes.items()}
    return Trial(policy, outcomes, str(results.messages[row]))
