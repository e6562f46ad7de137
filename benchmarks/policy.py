"""True solves until 99% of the best gain, beside Optuna's samplers: python benchmarks/policy.py [PROBLEM...]

A search that does not get there counts with its whole budget. That flatters the rivals more than us.
"""

import sys
import time
import warnings

import numpy as np
import optuna
import pandas as pd
from measuring import geometric_mean, show, timed
from policy_problems import HELD_BACK, PROBLEMS, Problem

import explorer
from explorer.search.task import boundary_design
from sweeps.core.progress import silent

SEEDS, DENSE = range(10), 2**11
BUDGETS = {"ours": 200, "TPE": 600, "Gaussian process": 100}
SAMPLERS = {"TPE": optuna.samplers.TPESampler, "Gaussian process": optuna.samplers.GPSampler}


def rival(name: str, problem: Problem, target: float, seed: int) -> np.ndarray:
    study = optuna.create_study(sampler=SAMPLERS[name](seed=seed))
    losses = []
    while len(losses) < BUDGETS[name] and not (losses and losses[-1] <= target):
        trial = study.ask()
        losses.append(
            problem.losses([[trial.suggest_float(key, *bounds) for key, bounds in problem.levers.items()]])[0]
        )
        study.tell(trial, losses[-1] if np.isfinite(losses[-1]) else np.nanmax([*losses, target]))
    return np.array(losses)


def ours(problem: Problem, seed: int, trials: int = BUDGETS["ours"]) -> np.ndarray:
    found = explorer.optimize(
        problem.model, problem.levers, minimize=problem.outcome, fixed=problem.fixed, trials=trials, seed=seed
    )
    return found.trials[problem.outcome].to_numpy()


def compare(name: str, problem: Problem) -> dict:
    runs = {"ours": [ours(problem, seed) for seed in SEEDS]}
    low, high = np.array(list(problem.levers.values()), dtype=float).T
    lowest = problem.lowest
    if lowest is None:
        dense = problem.losses(low + (high - low) * boundary_design(len(low), DENSE, 0))
        lowest = np.nanmin(np.concatenate([dense, *runs["ours"]]))
    # A formula's corner can be so bad that any point gains 99%. Its gain is counted from a typical point.
    usual = runs["ours"][0][0]
    if problem.lowest is not None:
        usual = min(usual, np.median(problem.losses(low + (high - low) * boundary_design(len(low), DENSE, 0))))
    target = usual - 0.99 * (usual - lowest)
    runs |= {method: [rival(method, problem, target, seed) for seed in SEEDS] for method in SAMPLERS}
    row = {"problem": name}
    for method, losses in runs.items():
        needed = [np.argmax(run <= target) + 1 if (run <= target).any() else np.inf for run in losses]
        row |= {
            method: min(np.median(needed), BUDGETS[method]),
            f"{method}: seeds there": int(np.isfinite(needed).sum()),
        }
    print(row, file=sys.stderr, flush=True)
    return row


def own_time() -> None:
    problem = PROBLEMS["tilted bowl, 8 levers"]
    few, many = (timed(lambda size=size: ours(problem, 0, size), time.process_time)[1] for size in (200, 2000))
    print(f"optimize takes {few:.1f} s for 200 trials and {many:.1f} s for 2,000, which is {many / few:.1f} times.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    with silent():
        chosen = {
            name: each for name, each in (PROBLEMS | HELD_BACK).items() if name in sys.argv[1:] or not sys.argv[1:]
        }
        table = pd.DataFrame(compare(*each) for each in chosen.items())
        show(table)
        for title, rows in (("All", table), ("Held back", table[table["problem"].isin(HELD_BACK)])):
            ratios = (f"{geometric_mean(rows['ours'] / rows[name]):.2f} of {name}" for name in SAMPLERS)
            print(f"{title}: in geometric mean we need {' and '.join(ratios)}.")
        own_time()
