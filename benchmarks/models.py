"""Solves over each box, and the default searches: python benchmarks/models.py [MODEL...]"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from measuring import show, timed

import explorer
from sweeps.inputs.designs import SobolDesign

# Each case has fixed values and a number of points.
CASES = {
    "gravity": [({}, 1024), ({"behavioural": True}, 1024)],
    "tariffs": [({}, 1024)],
    "states": [({}, 256)],
    "ricardian": [({"autarky": False}, 256), ({"autarky": False, "io_linkages": True}, 256)],
}


def measure(model: object, fixed: dict, size: int) -> dict:
    points = pd.DataFrame(SobolDesign(model.check_ranges(None, fixed), size, 0).points(0, size))
    model.simulate(**fixed)  # compilation is not part of the time
    runs = [
        timed(lambda row=row: model.solve_checked({}, model.fixed_values(fixed | row, ()), 1), time.process_time)
        for row in points.to_dict("records")
    ]
    seconds, failures = [each for _, each in runs], [solved.messages[0] for solved, _ in runs if solved.status[0]]
    for message in sorted(set(failures)):
        print(f"{model.name}: {failures.count(message)} said: {message}")
    return {
        "points": size,
        "not ok": len(failures),
        "median ms": 1e3 * np.median(seconds),
        "worst ms": 1e3 * max(seconds),
    }


def searches(name: str) -> list[dict]:
    model, rows = explorer.get_model(name), []
    if name == "tariffs":
        explorer.optimize(model, fixed={"horizon_weeks": 5})  # compiles the gradients
    for kind, search in (("problems", explorer.optimize), ("games", explorer.nash)):
        if declared := getattr(model, kind):
            result, seconds = timed(lambda search=search: search(model))
            rows.append({"model": name, "search": next(iter(declared)), "solves": result.solved, "seconds": seconds})
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show(
        {"model": name, "fixed": fixed, **measure(explorer.get_model(name), fixed, size)}
        for name in sys.argv[1:] or CASES
        for fixed, size in CASES[name]
    )
    show(row for name in sys.argv[1:] or CASES for row in searches(name))
