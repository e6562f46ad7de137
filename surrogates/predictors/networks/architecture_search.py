"""Choosing an architecture with Optuna by K-fold cross-validation."""

import itertools
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import optuna

from surrogates.data.splits import Fold
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from sweeps.core.optuna_logs import quiet_optuna

PAPER_GRID: list[dict[str, Any]] = [
    {"kind": "plain", "depth": depth, "width": width, "penalty": 10.0**-power}
    for depth, width, power in itertools.product((2, 3), (10, 50, 100), range(1, 7))
]


def cross_validated_error(task: Task, folds: list[Fold], architecture: Architecture, seed: int) -> float:
    """Return the mean absolute error in standard deviations. The folds train together, with one member each."""
    rows = np.concatenate(folds[0])
    teams = [Team(fold.fitted, 1) for fold in folds]
    networks = fit_networks(task, task.scalings(rows), teams, architecture, seed, "Cross-validating")
    errors = [
        on_arrays(each, task.inputs[fold.tested]) - task.values[fold.tested]
        for each, fold in zip(networks, folds, strict=True)
    ]
    deviations = np.nanstd(task.values[rows], axis=0)
    return float(np.nanmean(np.abs(np.concatenate(errors)) / np.where(deviations > 0, deviations, 1)))


def search_architecture(
    task: Task, folds: list[Fold], start: Architecture, search: int | str, seed: int
) -> tuple[Architecture, list[dict[str, Any]]]:
    """Return the best of `start` and either the paper's grid or a number of trials, and every trial's error."""
    tried: list[Architecture] = []

    def objective(trial: optuna.Trial) -> float:
        if trial.number == 0:
            changes: dict[str, Any] = {}
        elif search == "paper":
            changes = PAPER_GRID[trial.number - 1]
        elif trial.suggest_categorical("kind", ["residual", "plain"]) == "plain":
            changes = {"kind": "plain"} | {
                name: trial.suggest_categorical(f"plain_{name}", sorted({cell[name] for cell in PAPER_GRID}))
                for name in ("depth", "width", "penalty")
            }
        else:
            changes = {
                "kind": "residual",
                "depth": trial.suggest_int("depth", 2, 6),
                "width": trial.suggest_int("width", 16, 96, step=16),
                "penalty": trial.suggest_float("penalty", 1e-3, 0.3, log=True),
            }
        tried.append(replace(start, **changes))
        return cross_validated_error(task, folds, tried[-1], seed)

    with quiet_optuna():
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=6))
        study.optimize(objective, n_trials=search if isinstance(search, int) else 1 + len(PAPER_GRID))
    trials = [asdict(each) | {"error": trial.value} for each, trial in zip(tried, study.trials, strict=True)]
    return tried[study.best_trial.number], trials
