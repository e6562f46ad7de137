"""Choosing an architecture with Optuna by K-fold cross-validation."""

import itertools
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import optuna

from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import fit
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain

PAPER_GRID: list[dict[str, Any]] = [
    {"kind": "plain", "depth": depth, "width": width, "penalty": 10.0**-power}
    for depth, width, power in itertools.product((2, 3), (10, 50, 100), range(1, 7))
]


def cross_validated_error(
    box: Mapping[str, Domain], inputs: Floats, values: Floats, architecture: Architecture, folds: int, seed: int
) -> float:
    """Mean absolute error in standard deviations. The folds train together, one member each."""
    size = len(inputs) // folds
    tests = np.random.default_rng(seed).permutation(len(inputs))[: size * folds].reshape(folds, size)
    fitted = np.stack([np.setdiff1d(np.arange(len(inputs)), test) for test in tests])
    predictor = fit(box, inputs, values, replace(architecture, members=folds), seed, fitted, "Cross-validating")
    errors = np.concatenate([predictor.members(inputs[test])[fold] - values[test] for fold, test in enumerate(tests)])
    deviations = np.nanstd(values, axis=0)
    return float(np.nanmean(np.abs(errors) / np.where(deviations > 0, deviations, 1)))


def search_architecture(
    box: Mapping[str, Domain],
    inputs: Floats,
    values: Floats,
    start: Architecture,
    search: int | str,
    folds: int,
    seed: int,
) -> tuple[Architecture, list[dict[str, Any]]]:
    """The best of `start` and either the paper's grid or a number of trials, and every trial's error."""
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
        return cross_validated_error(box, inputs, values, tried[-1], folds, seed)

    with quiet_optuna():
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=6))
        study.optimize(objective, n_trials=search if isinstance(search, int) else 1 + len(PAPER_GRID))
    trials = [asdict(each) | {"error": trial.value} for each, trial in zip(tried, study.trials, strict=True)]
    return tried[study.best_trial.number], trials
