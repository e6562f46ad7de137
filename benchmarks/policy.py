"""True solves needed for 99% of the best welfare gain: python benchmarks/policy.py"""

import warnings
from contextlib import suppress

import numpy as np
import optuna
import pandas as pd
from measuring import show
from scipy import optimize

import explorer
from explorer.policy.search import boundary_design
from sweeps.core.progress import silent

BUDGET, GAUSSIAN_BUDGET, SEEDS, DENSE, SWEEP = 300, 60, range(10), 2**14, 512
CUT, THRESHOLD = (0, 0.99), (0, 0.03)
HOME = {"outbound_cut_home": CUT, "inbound_cut_home": CUT, "threshold_home": THRESHOLD}
BOTH = {
    "inbound_cut_home": CUT,
    "inbound_cut_foreign": CUT,
    "threshold_home": THRESHOLD,
    "threshold_foreign": THRESHOLD,
}
PROBLEMS = {
    "small region": (HOME, "welfare_loss_home", {"home_share": 1e-5}),
    "late region, five levers": (
        HOME | {"distancing_home": (0, 0.5), "outbound_cut_foreign": CUT},
        "welfare_loss_home",
        {"home_share": 0.1, "seed_foreign": 1e-3},
    ),
    "planner, severe disease": (BOTH, "welfare_loss", {"home_share": 0.05, "r0": 4, "fatality": 0.05}),
}
travel = explorer.get_model("travel")


class FinishedError(Exception):
    pass


class Counter:
    """The objective, which stops a rival when it reaches the target or has spent the budget."""

    def __init__(self, levers: dict, outcome: str, fixed: dict, target: float, budget: int) -> None:
        self.levers, self.outcome, self.fixed, self.target, self.budget = levers, outcome, fixed, target, budget
        self.losses: list[float] = []

    def __call__(self, values: list[float]) -> float:
        loss = travel.simulate(**self.fixed, **dict(zip(self.levers, values, strict=True))).outcomes[self.outcome]
        self.losses.append(np.nan_to_num(loss, nan=1.0))
        if loss <= self.target or len(self.losses) == self.budget:
            raise FinishedError
        return self.losses[-1]


def with_optuna(sampler: type) -> object:
    def search(counter: Counter, seed: int) -> None:
        optuna.create_study(sampler=sampler(seed=seed)).optimize(
            lambda trial: counter([trial.suggest_float(name, *bounds) for name, bounds in counter.levers.items()])
        )

    return search


def evolve(counter: Counter, seed: int) -> None:
    optimize.differential_evolution(counter, list(counter.levers.values()), popsize=5, tol=0, polish=False, rng=seed)


RIVALS = {
    "TPE": (with_optuna(optuna.samplers.TPESampler), BUDGET),
    "Gaussian process": (with_optuna(optuna.samplers.GPSampler), GAUSSIAN_BUDGET),
    "random": (with_optuna(optuna.samplers.RandomSampler), BUDGET),
    "differential evolution": (evolve, BUDGET),
}


def compare(name: str, levers: dict, outcome: str, fixed: dict) -> list[dict]:
    def ours(**options: object) -> list[np.ndarray]:
        runs = [
            explorer.optimize(travel, levers, minimize=outcome, fixed=fixed, seed=seed, **options) for seed in SEEDS
        ]
        return [run.trials[outcome].fillna(1).to_numpy() for run in runs]

    surrogate = explorer.train(explorer.sweep(travel, vary=levers, fixed=fixed, samples=SWEEP, workers=1), outcome)
    losses = {"ours": ours(trials=BUDGET), "ours, with a surrogate": ours(trials=BUDGET // 2, surrogate=surrogate)}
    low, high = np.array(list(levers.values())).T
    dense = pd.DataFrame(low + (high - low) * boundary_design(len(levers), DENSE, 0), columns=list(levers))
    dense_best = travel.evaluate(dense.assign(**fixed))[outcome].min()
    # Where any search beats the dense one, that is the better truth.
    best = min(dense_best, *(run.min() for runs in losses.values() for run in runs))
    free = travel.simulate(**fixed).outcomes[outcome]
    target = free - 0.99 * (free - best)
    print(f"{name}: no policy loses {free:.6f}, the dense search {dense_best:.6f}, the best found {best:.6f}")

    for rival, (search, budget) in RIVALS.items():
        counters = [Counter(levers, outcome, fixed, target, budget) for _ in SEEDS]
        for seed, counter in zip(SEEDS, counters, strict=True):
            with suppress(FinishedError):
                search(counter, seed)
        losses[rival] = [np.array(counter.losses) for counter in counters]

    rows = []
    for method, runs in losses.items():
        needed = [np.argmax(run <= target) + 1 if run.min() <= target else np.inf for run in runs]
        rows.append(
            {
                "problem": name,
                "method": method,
                "median solves": np.median(needed),
                "seeds that get there": np.isfinite(needed).sum(),
            }
        )
    return [*rows, rows[1] | {"method": "the same, and its sweep", "median solves": rows[1]["median solves"] + SWEEP}]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    with silent():
        for name, problem in PROBLEMS.items():
            show(compare(name, *problem))
