"""Pareto dominance."""

from collections.abc import Sequence

import numpy as np

from explorer.search.task import Task, Trial
from sweeps.core.types import Floats


def front_rows(costs: Floats) -> list[int]:
    """Return the rows that no other matches or beats in every column, in the order of the first column."""
    order = np.lexsort(costs.T[::-1])
    if costs.shape[1] == 2:
        second = costs[order, 1]
        return order[second < np.minimum.accumulate(np.append(np.inf, second))[:-1]].tolist()
    rows: list[int] = []
    kept = np.empty_like(costs)
    for row in order.tolist():
        if not (kept[: len(rows)] <= costs[row]).all(axis=1).any():
            kept[len(rows)] = costs[row]
            rows.append(row)
    return rows


def non_dominated(task: Task, trials: Sequence[Trial]) -> list[Trial]:
    """Return the feasible trials on the front."""
    feasible = list(filter(task.feasible, trials))
    costs = np.array([task.costs(trial.outcomes) for trial in feasible]).reshape(-1, len(task.signs))
    return [feasible[row] for row in front_rows(costs)]
