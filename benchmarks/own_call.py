"""What it costs to compare workers with the user's own call, in a sweep of a minute: python benchmarks/own_call.py

Sweeps with and without the checks take turns on two workers. The cost includes the few stored rows that are solved
again at the end.
"""

import time
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from measuring import show, timed

import explorer
from sweeps.core.progress import silent

WORKERS, SECONDS = 2, 60


@explorer.model(parameters={"x": (0, 1)})
def busy(x: float, cost: float = 0.01) -> dict[str, float]:
    """A row takes the same CPU time however the machine's speed drifts."""
    end = time.process_time() + cost
    while time.process_time() < end:
        pass
    return {"y": x**2}


def seconds(cost: float, checked: bool) -> float:
    with ExitStack() as stack:
        if not checked:
            stack.enter_context(patch("sweeps.execution.evaluator.CAN_FORK", False))
            stack.enter_context(patch("sweeps.table.sweep.rows_to_recheck", return_value=0))
        grid = {"x": np.linspace(0, 1, round(WORKERS * SECONDS / cost)).tolist()}
        return timed(lambda: explorer.sweep(busy, grid=grid, fixed={"cost": cost}, workers=WORKERS))[1]


if __name__ == "__main__":
    with silent():
        explorer.sweep(busy, samples=2, workers=WORKERS)  # This loads the libraries.
        rows = [
            {"seconds per row": cost, "without": seconds(cost, False), "with": seconds(cost, True)}
            for cost in (0.01, 1)
        ]
    show([row | {"added": f"{row['with'] / row['without'] - 1:.1%}"} for row in rows])
