"""Pareto fronts of ZDT1 to ZDT3, beside NSGA-II and TPE: python benchmarks/fronts.py

Each has six levers. The best values of the last five are moved inside the box, where a search of bounds cannot guess
them. The score is the share of the true front's hypervolume, from the reference point (1.1, 1.1).
"""

import time
import warnings

import numpy as np
import optuna
from measuring import show, timed

import explorer
from sweeps.core.progress import silent

TRIALS, SEEDS, REFERENCE = 400, range(10), 1.1
LEVERS = {f"x{number}": (0, 1) for number in range(6)}
BEST = np.array([0.35, 0.6, 0.45, 0.7, 0.25])
SHAPES = {
    "ZDT1": lambda first, g: 1 - np.sqrt(first / g),
    "ZDT2": lambda first, g: 1 - (first / g) ** 2,
    "ZDT3": lambda first, g: 1 - np.sqrt(first / g) - first / g * np.sin(10 * np.pi * first),
}


def objectives(shape, first, *others):
    g = 1 + 9 * np.mean([(value - best) ** 2 for value, best in zip(others, BEST, strict=True)], axis=0)
    return first, g * shape(first, g)


def hypervolume(points) -> float:
    first, second = np.minimum(np.array(sorted(map(tuple, points))), REFERENCE).T
    return float(np.diff([*first, REFERENCE]) @ (REFERENCE - np.minimum.accumulate(second)))


def ours(shape, seed: int, trials: int = TRIALS):
    @explorer.model(parameters=LEVERS, outcomes=["first", "second"], vectorised=True)
    def zdt(x0, x1, x2, x3, x4, x5):
        return objectives(shape, x0, x1, x2, x3, x4, x5)

    zdt.trusted = True  # It then runs in this process, as the rivals' copies do.
    front = explorer.pareto(zdt, LEVERS, minimize=["first", "second"], trials=trials, seed=seed).front
    return front[["first", "second"]].to_numpy()


def with_optuna(sampler: type):
    def search(shape, seed: int):
        study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler(seed=seed))
        study.optimize(lambda trial: objectives(shape, *(trial.suggest_float(name, 0, 1) for name in LEVERS)), TRIALS)
        return [trial.values for trial in study.trials]

    return search


def main() -> None:
    methods = {
        "ours": ours,
        "NSGA-II": with_optuna(optuna.samplers.NSGAIISampler),
        "TPE": with_optuna(optuna.samplers.TPESampler),
    }
    line = np.linspace(0, 1, 20_001)
    for name, shape in SHAPES.items():
        whole = hypervolume(zip(line, shape(line, 1), strict=True))
        shares = {key: [hypervolume(method(shape, seed)) / whole for seed in SEEDS] for key, method in methods.items()}
        show(
            {"problem": name, "method": key, "median": np.median(each), "worst": min(each)}
            for key, each in shares.items()
        )
    few, many = (timed(lambda size=size: ours(shape, 0, size), time.process_time)[1] for size in (TRIALS, 10 * TRIALS))
    print(
        f"pareto takes {few:.1f} s for {TRIALS} trials and {many:.1f} s for ten times as many: {many / few:.1f} times."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    with silent():
        main()
