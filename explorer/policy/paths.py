"""Policies that are whole paths. With thousands of numbers to choose, the search follows the model's gradients.

It is local: it ends at the bottom of the valley that it starts in.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.policy.problem import PolicyError, Problem
from explorer.policy.solve_log import SLOPES, logging_to
from explorer.policy.solving import Solver, open_solver
from explorer.search.gradient import follow_gradient
from explorer.search.task import Trial
from sweeps.core.errors import warn
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats
from sweeps.execution.placement import Placement
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, broadcast
from sweeps.model.contract import Model
from sweeps.model.paths import curve_of_array
from sweeps.model.protocols import HasGradients, PathControl
from sweeps.model.results import NOT_CONVERGED, OK, Results

DEFAULT_SOLVES = 1000  # The shipped problems need about a fifth of these.
_VALUE = "value"


class _Gradients(Model):
    """The gradient as a model of its own, so that it gets workers and time limits like any other solve."""

    def __init__(self, base: Model, fixed: Mapping[str, Any], levers: Sequence[str]) -> None:
        super().__init__(base.name, base.description, [], [Outcome(_VALUE)])
        self.trusted = base.trusted
        self._base = base
        self._fixed = dict(fixed)
        self._levers = list(levers)

    @cached_property
    def control(self) -> PathControl:
        assert isinstance(self._base, HasGradients)
        return self._base.path_control(self._fixed, self._levers)

    def solve(self, points: Points) -> Results:
        results = Results.blank(len(points["outcome"]))
        results.outcomes = {_VALUE: np.full(len(results), np.nan)}
        for row, (content, outcome) in enumerate(zip(points["coordinates"], points["outcome"], strict=True)):
            answer = self.control.value_and_slopes(np.frombuffer(content).reshape(-1, len(self._levers)), outcome)
            if answer is None:
                results.status[row] = NOT_CONVERGED
            else:
                results.outcomes[_VALUE][row] = answer[0]
                results.add_curves(row, {SLOPES: curve_of_array(SLOPES, answer[1].ravel())})
        return results

    def fingerprint(self) -> dict[str, str]:
        return self._base.fingerprint()

    def prepare(self) -> None:
        self._base.prepare()


class Move(NamedTuple):
    coordinates: Floats
    cost: float
    gain: float


class Paths:
    """The paths of all levers, as coordinates [period, lever]."""

    def __init__(self, whole: Problem, solver: Solver, gradients: Solver) -> None:
        self._levers = list(whole.domains)
        self._solver = solver
        self._gradients = gradients
        # No policy is solved first, so that a mistake in the economy gets the model's own message.
        (self.baseline,) = solver.try_policies([whole.no_policy])
        if not self.baseline.outcomes:
            raise PolicyError(f"The search starts from no policy, which cannot be solved: {self.baseline.message}.")
        assert isinstance(gradients.model, _Gradients)
        self._control = gradients.model.control
        self.start = self._control.start
        #: The objective at each solve. It is NaN where the solve failed.
        self.values: list[float] = []

    @property
    def failed(self) -> int:
        return int(np.isnan(self.values).sum())

    def trials_frame(self, objective: str) -> pd.DataFrame:
        return pd.DataFrame({objective: self.values, "status": np.where(np.isnan(self.values), "failed", "ok")})

    def trial(self, coordinates: Floats) -> Trial:
        return self._solver.try_policies([self._control.policy(coordinates)])[0]

    def columns(self, problem: Problem) -> list[int]:
        return [self._levers.index(name) for name in problem.domains]

    def find_optimum(self, problem: Problem, most_solves: int | None) -> Trial:
        return self.trial(self.improve(problem, self.start, most_solves).coordinates)

    def improve(self, problem: Problem, start: Floats, most_solves: int | None) -> Move:
        """Return the best coordinates that this problem's levers can reach from `start`."""
        own = self.columns(problem)
        moved = start.copy()
        most_solves = most_solves or DEFAULT_SOLVES

        def cost(flat: Floats) -> tuple[float, Floats] | None:
            moved[:, own] = flat.reshape(len(moved), len(own))
            row: dict[str, Any] = {"coordinates": moved.tobytes(), "outcome": problem.objective}
            results = self._gradients.solve(broadcast(row, 1))
            self.values.append(float(results.column(_VALUE)[0]))
            bar.update()
            if results.status[0] != OK:
                return None
            slopes = results.paths[SLOPES][0].values.reshape(moved.shape)
            return problem.sign * self.values[-1], problem.sign * slopes[:, own].ravel()

        low, high = np.tile(self._control.bounds[own], (len(moved), 1)).T
        with progress_bar("Improving the paths", most_solves, "solves") as bar:
            found = follow_gradient(cost, moved[:, own].ravel(), low, high, most_solves)
        if found is None:
            raise PolicyError("The model has no gradient where the search starts. Try a milder economy.")
        if not found.converged:
            warn(f"The paths were still improving after {most_solves} solves, so they may fall short of the best.")
        moved[:, own] = found.place.reshape(len(moved), len(own))
        return Move(moved, found.cost, found.gain)


@contextmanager
def open_paths(
    model: Model,
    fixed: Mapping[str, Any],
    whole: Problem,
    placement: Placement,
    folder: Path | None,
    name: str = "paths",
) -> Iterator[Paths]:
    """`name` tells the searches apart that share the folder's log."""
    gradients = _Gradients(model, {**fixed, **whole.no_policy}, list(whole.domains))
    with open_solver(model, fixed, placement) as solver, open_solver(gradients, {}, placement) as slopes:
        yield Paths(whole, solver, logging_to(folder, name, slopes))
