"""How the error falls as rows are added."""

import numpy as np
import pandas as pd

from surrogates.data.columns import point_numbers
from surrogates.data.splits import Split
from surrogates.predictors.learning import learn
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from surrogates.state import State

_CHOOSING_SHARE = 4  # One in four of the rows that no smaller surrogate fits chooses its blend.


def learning_curve(state: State) -> pd.DataFrame:
    """Return the error when trained on an eighth, a quarter and half of the kept points, then the surrogate's own."""
    training = state.training
    sample = state.sample
    held_out = state.learned.held_out
    task = Task(state.box, np.vstack([sample.inputs, held_out.inputs]), np.vstack([sample.values, held_out.values]))
    points = point_numbers(task.inputs)
    sample_points = points[: len(sample.inputs)]
    held_out_points = points[len(sample.inputs) :]
    count = sample_points.max() + 1
    # With folds the held-out rows are the fitted ones, and only those beyond the largest part are unseen by all.
    choosing = np.flatnonzero((sample_points >= count // 2) & (sample_points % _CHOOSING_SHARE == 0))
    scored = (held_out_points >= count // 2) & ~np.isin(held_out_points, sample_points[choosing])
    noisy = [name in training["noise"] for name in state.outcomes]
    with_process = range(len(noisy) if any(training["process_weights"].values()) else 0)

    predictions = {}
    for size in sorted({count // part for part in (8, 4, 2)}):
        rows = np.flatnonzero(sample_points < size)
        if ((~np.isnan(task.values[rows])).sum(axis=0) >= 2).all():
            architecture = Architecture.choose(len(rows), len(state.box), len(noisy), training["architecture_asked"])
            split = Split(rows, rows[:0], choosing, [])
            predictor, _ = learn(task, noisy, training["target"], split, architecture, training["seed"], with_process)
            predictions[len(rows)] = on_arrays(predictor, held_out.inputs[scored])
    folds = training["folds"]
    own_rows = training["rows_fitted"] * (folds - 1) // folds if folds else training["rows_fitted"]
    predictions[own_rows] = state.learned.held_out_predictions[scored]
    errors = [pd.DataFrame(each - held_out.values[scored]).abs().mean() for each in predictions.values()]
    curve = pd.DataFrame(errors).set_axis(state.outcomes, axis=1)
    curve.insert(0, "rows", list(predictions), allow_duplicates=True)
    return curve
