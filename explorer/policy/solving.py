"""Solving policies on the real model, in this process or on Dask."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from explorer.policy.problem import Policy, Trial
from sweeps.core.types import Scalar
from sweeps.inputs.points import Points, row_count
from sweeps.inputs.seeds import row_seeds
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results

Solve = Callable[[Points], Results]


@contextmanager
def open_solver(
    model: Model, fixed: Mapping[str, Scalar], seed: int, workers: int | None = None, client: Any = None
) -> Iterator[Solve]:
    """Workers start with the first solve, so a search that is already stored starts none."""
    on_dask = workers is not None or client is not None
    if on_dask:
        from sweeps.execution.clusters import check_placement

        check_placement(workers, client)
    # Every policy meets the same random numbers, so that their differences are not noise.
    values = ({"seed": int(row_seeds(seed, np.zeros(1, np.int64))[0])} if model._takes_seed else {}) | dict(fixed)
    with ExitStack() as stack:
        pools: list[Any] = []

        def solve(points: Points) -> Results:
            if not on_dask:
                return model._solve_here(points, values, row_count(points))
            if not pools:
                from sweeps.execution.pool import open_pool

                pools.append(stack.enter_context(open_pool(model, values, workers, client)))
            solved = pools[0].solve_all(points)
            return solved.checked(model._outcomes_of(solved))

        yield solve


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
