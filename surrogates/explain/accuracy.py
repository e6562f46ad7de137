"""Scores, from rows that the predictor which is scored never fitted."""

import math
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.splits import Indices, split_groups
from surrogates.predictors.learning import MEAN, MEDIAN
from surrogates.state import LearnedPath, State
from sweeps.core.types import Floats

DOES_NOT_VARY = "does not vary"
NOT_LEARNED = "the surrogate is poor in this period"
POOR_FIT = "poor fit"
BIASED = "biased"
EXACT = "value"

POOR_R2 = 0.8  # As a share of the best R² that the noise allows.
_LEAST_EXPLAINED = 0.05  # Below this R² the inputs explain next to nothing, whether the rest is noise or not.
_SIGNIFICANT_BIAS = 4  # In standard errors. Errors are skewed and outcomes are many, so three would often be chance.
_NOTICEABLE_BIAS = 0.02  # In standard deviations.
_COLUMNS = ["r2", "mae", "rmse", "relative_mae", "bias", "rows", "note", "rows_left_out", "learned", "noise", "best_r2"]


def held_out_scores(state: State) -> pd.DataFrame:
    learned = state.learned
    training = state.training
    points = split_groups(learned.held_out.inputs)
    rows = []
    for index, name in enumerate(state.outcomes):
        noise = training["noise"].get(name, 0.0)
        seen = np.concatenate([state.sample.values[:, index], learned.held_out.values[:, index]])
        row = _score(learned.held_out.values[:, index], learned.held_out_predictions[:, index], seen, points, noise)
        is_mean = training["target"] == MEAN or (noise and training["target"] != MEDIAN)
        row["learned"] = MEAN if is_mean else MEDIAN if noise else EXACT
        rows.append(row | {"rows_left_out": sum(training["rows_left_out"].values())})
    return pd.DataFrame(rows, index=pd.Index(state.outcomes, name="outcome"), columns=_COLUMNS)


def _score(true: Floats, predicted: Floats, seen: Floats, points: Indices, noise: float) -> dict[str, Any]:
    """`seen` has all the stored values of the outcome, fitted or not."""
    known = ~np.isnan(true)
    if not known.any():
        return {"rows": 0, "note": "no held-out row has a value"}
    # The squares of numbers such as 1e-200 and 1e200 are out of range.
    size = np.nanmax(np.abs(seen)) or 1
    true = true[known] / size
    errors = predicted[known] / size - true
    is_constant = np.nanmax(seen) - np.nanmin(seen) <= 1e-13 * size
    deviation = true.std() if np.ptp(true) > 0 and not is_constant else np.nan
    mae = np.abs(errors).mean()
    rmse = math.sqrt(np.square(errors).mean())
    # No predictor beats the noise, so an estimate of it above the error was too high.
    noise = min(noise / size, rmse)
    r2 = 1 - (rmse / deviation) ** 2
    best_r2 = 1 - (noise / deviation) ** 2

    if is_constant:
        note = DOES_NOT_VARY
    elif np.isnan(r2):
        note = "no held-out row differs"
    elif r2 < POOR_R2 * best_r2 or r2 < _LEAST_EXPLAINED:
        note = POOR_FIT
    else:
        note = BIASED if _is_biased(errors, points[known], deviation) else ""
    return {
        "r2": r2,
        "mae": mae * size,
        "rmse": rmse * size,
        "relative_mae": mae / deviation,
        "bias": errors.mean() * size,
        "rows": len(true),
        "note": note,
        "noise": noise * size,
        "best_r2": best_r2,
    }


def _is_biased(errors: Floats, points: Indices, deviation: float) -> bool:
    """Replicates of a point share the predictor's error there, so the test counts each point once."""
    bias = errors.mean()
    standard_error = np.sqrt(np.square(np.bincount(points, errors - bias)).sum()) / len(errors)
    return bool(abs(bias) > max(_SIGNIFICANT_BIAS * standard_error, _NOTICEABLE_BIAS * deviation))


def path_scores(state: State) -> pd.DataFrame:
    rows = [_path_score(path) for path in state.paths.values()]
    columns = ["r2", "worst_error", "rows", "note", "learned"]
    return pd.DataFrame(rows, index=pd.Index(list(state.paths), name="path"), columns=columns)


def _path_score(path: LearnedPath) -> dict[str, Any]:
    known = ~np.isnan(path.curves).all(axis=1)
    true = pd.DataFrame(path.curves[known].astype(np.float64))
    errors = (true - path.code.decode(path.learned.held_out_predictions[known])).abs()
    variation = ((true - true.mean()) ** 2).sum().sum()
    r2 = 1 - (errors**2).sum().sum() / variation if variation > 0 else np.nan
    peaks = true.abs().max(axis=1)
    # Single runs of a noisy model are far from their mean however well that is learned.
    is_poor = r2 < (_LEAST_EXPLAINED if path.noisy else POOR_R2)
    return {
        "r2": r2,
        "worst_error": (errors.max(axis=1) / peaks.where(peaks > 0)).median(),
        "rows": len(true),
        "note": DOES_NOT_VARY if np.isnan(r2) else POOR_FIT if is_poor else "",
        "learned": MEAN if path.noisy else EXACT,
    }


def learned_periods(path: LearnedPath) -> np.ndarray:
    """Return whether the surrogate explains most of each period's variance. Early in an epidemic it may not."""
    true = pd.DataFrame(path.curves.astype(np.float64))
    errors = (true - path.code.decode(path.learned.held_out_predictions)) ** 2
    return (errors.mean() <= true.var() / 2).to_numpy()
