"""Solving policies on the real model, in this process or on Dask."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from explorer.policy.problem import Policy, Trial
from sweeps.core.types import Scalar
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.inputs.points import Points
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results

Solve = Callable[[Points], Results]


@contextmanager
def open_solver(
    model: Model, fixed: Mapping[str, Scalar], seed: int, workers: int | None = None, client: Any = None
) -> Iterator[Solve]:
    """Workers start with the first solve, so a search that is already stored starts none."""
    # Every policy meets the same random numbers, so that their differences are not noise.
    values = ({"seed": int(model.row_seeds(seed, np.zeros(1, np.int64))[0])} if model.takes_seed else {}) | dict(fixed)
    with Evaluator(model, values, Placement(workers, client)) as evaluator:
        yield evaluator.solve


def as_points(model: Model, policies: Sequence[Policy]) -> Points:
    return {
        name: model.parameters[name].check_column(np.array([policy[name] for policy in policies], dtype=object))
        for name in policies[0]
    }


def as_trial(policy: Policy, results: Results, row: int) -> Trial:
    if results.status[row] != OK:
        return Trial(policy, {}, str(results.messages[row]))
    outcomes = {name: float(values[row]) for name, values in results.outcomes.items()}
    return Trial(policy, outcomes, str(results.messages[row]))


def try_policies(model: Model, solve: Solve, policies: Sequence[Policy], others: Policy | None = None) -> list[Trial]:
    results = solve(as_points(model, [(others or {}) | policy for policy in policies]))
    return [as_trial(policy, results, row) for row, policy in enumerate(policies)]
