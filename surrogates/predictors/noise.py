"""Finding the outcomes whose runs differ at the same point, and by how much."""

from dataclasses import replace

import numpy as np
import pandas as pd
from torch import Tensor

from surrogates.data.splits import Indices, folds_of
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.process.kernel import warp_outcome
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.predictors.process.tuning import Means
from surrogates.predictors.process_fitting import MOST_OUTCOMES, ProcessFitter, tuning_points
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays, one_thread, run_jobs
from sweeps.core.types import Floats

FEWEST_REPEATS = 10  # Fewer repeated runs show that there is noise, but not how much.
_ROUNDING = 1e-6  # Runs that differ by less than this many standard deviations count as equal.
_LEAST_NOISE = 0.01  # In standard deviations. Fitting less noise than this does no harm that anyone would see.
_CLOSE_FIT = 0.15  # Further from the rows, a process that sees no noise may have taken it for roughness.
_TRIAL_ROWS = 2048
_TRIAL_STEPS = 400
_TRIAL_FOLDS = 4
# Networks that fit every row make larger errors than the noise, so anything well below it was not noise.
_BEATEN = 0.8
_BIASED = 2.5  # In standard errors.


def find_noise(task: Task, rows: Indices, is_random: bool | None, architecture: Architecture, seed: int) -> Floats:
    """Return the standard deviation of each outcome's noise, which is 0 for an exact outcome.

    `is_random` tells what is known of the model. Without replicates, detail that is too fine for the rows cannot be
    told from noise, and counts as noise if fitting it does harm.
    """
    sizes = np.array([np.nanmax(np.abs(column)) or 1 for column in task.values.T])
    deviations = np.array([np.nanstd(column / size) for column, size in zip(task.values.T, sizes, strict=True)]) * sizes
    deviations[deviations == 0] = 1
    noise, repeats = between_replicates(task, deviations)
    noise[noise < _ROUNDING] = 0
    unsure = np.flatnonzero(repeats < FEWEST_REPEATS)
    if len(unsure) and (is_random is not False or noise.any()):
        rows = rows[:_TRIAL_ROWS]
        trial = replace(task, inputs=task.inputs[rows], values=task.values[rows][:, unsure])
        is_known = (noise[unsure] > 0) | bool(is_random)
        found = _left_unexplained(trial, deviations[unsure], is_known, architecture, seed)
        noise[unsure] = np.where(found > 0, found, noise[unsure])
    return noise * deviations


def between_replicates(task: Task, deviations: Floats) -> tuple[Floats, Floats]:
    """Return the pooled standard deviation within points, in units of `deviations`, and its degrees of freedom."""
    repeated = np.bincount(task.points)[task.points] > 1
    values = pd.DataFrame(task.values[repeated] / deviations)
    groups = values.groupby(task.points[repeated])
    repeats = (groups.count() - 1).clip(lower=0).sum().to_numpy()
    squares = ((values - groups.transform("mean")) ** 2).sum().to_numpy()
    return np.sqrt(squares / np.maximum(repeats, 1)), repeats


def _left_unexplained(
    trial: Task, deviations: Floats, is_known: np.ndarray, architecture: Architecture, seed: int
) -> Floats:
    """Return the noise that Gaussian processes see, in `deviations`, unless networks show that it is a pattern."""
    size = trial.values.shape[1]
    rows = np.arange(len(trial.inputs))
    has_values = (~np.isnan(trial.values)).sum(axis=0) >= 2
    trial = replace(trial, values=np.where(has_values, trial.values, 0))
    with one_thread():
        scalings = trial.scalings(rows)
        fitter = ProcessFitter(trial, scalings[0], tuning_points(size, architecture.steps))

    def smooth(column: int) -> tuple[float, float, float]:
        """Return the fitted noise, and the process's root mean square and mean absolute error."""
        means = fitter.means(column, rows) if size <= MOST_OUTCOMES else None
        if means is None:
            return np.nan, np.nan, np.nan
        least_rmse = np.inf
        if not is_known[column]:
            # An exact outcome gets this process anyway, so looking with it first costs nothing.
            warped = fitter.fit_means(means, warp_values=True)
            predicted = warped.left_out_predictions(means.values)
            least_rmse = float(((predicted - means.values) / deviations[column]).square().mean().sqrt())
            if least_rmse < _CLOSE_FIT and _sees_no_noise(warped, predicted, means):
                return 0, 0, 0
        process = fitter.fit_means(means, warp_values=False, briefly=not is_known[column])
        errors = (process.left_out_predictions(means.values) - means.values) / deviations[column]
        noise = float(process.settings.noise * process.settings.outcome_scale / deviations[column])
        # Noise would have kept the other process from coming so much closer.
        if least_rmse**2 < noise**2 / 2:
            return 0, 0, 0
        return noise, float(errors.square().mean().sqrt()), float(errors.abs().mean())

    noise, process_rmse, process_mae = np.array(run_jobs(smooth, range(size), in_turn=fitter.is_small)).T
    # A model that is known to be random is taken at its word wherever no process could look.
    unseen = is_known & np.isnan(noise) & ~scalings[1].constant.numpy()
    noise = np.where(is_known, process_rmse, _believed_noise(noise, process_rmse))
    noise = np.where(unseen, 1, np.where(noise > _LEAST_NOISE, noise, 0))
    doubtful = np.flatnonzero((noise > 0) & ~is_known)
    if not len(doubtful):
        return noise

    values = trial.values[:, doubtful] / deviations[doubtful]
    errors = _errors_of_exact_networks(replace(trial, values=values), architecture, seed)
    is_yes_no = np.array([len(np.unique(each[~np.isnan(each)])) == 2 for each in trial.values.T[doubtful]])
    noise[doubtful[_is_pattern(errors, noise[doubtful], process_mae[doubtful], is_yes_no)]] = 0
    return noise


def _sees_no_noise(process: GaussianProcess, predicted: Tensor, means: Means) -> bool:
    settings = process.settings
    errors = warp_outcome(settings, predicted) - warp_outcome(settings, means.values)
    return not _believed_noise(settings.noise.numpy(), errors.square().mean().sqrt().numpy()).item()


def _believed_noise(fitted: Floats, process_rmse: Floats) -> Floats:
    """A process's fitted noise counts only if it explains most of the squared error, and cannot exceed that error."""
    return np.where(fitted**2 > process_rmse**2 / 2, np.minimum(fitted, process_rmse), 0)


def _is_pattern(errors: Floats, noise: Floats, process_mae: Floats, is_yes_no: np.ndarray) -> np.ndarray:
    """Return whether the `errors` [row, outcome] of networks that fit every row show that it does no harm."""
    is_beaten = np.nanmean(errors**2, axis=0) < _BEATEN * noise**2
    is_worse = np.nanmean(np.abs(errors), axis=0) > process_mae
    standard_error = np.nanstd(errors, axis=0) / np.sqrt((~np.isnan(errors)).sum(axis=0))
    is_biased = np.abs(np.nanmean(errors, axis=0)) > _BIASED * standard_error
    # For a yes/no outcome a rash guess has the smaller absolute error, so only squared errors can judge it.
    return is_beaten | ~(is_worse | is_biased | is_yes_no)


def _errors_of_exact_networks(trial: Task, architecture: Architecture, seed: int) -> Floats:
    rows = np.argsort(trial.points, kind="stable")
    folds = folds_of(rows, trial.points, _TRIAL_FOLDS)
    quick = Architecture.choose(
        len(rows), len(trial.box), trial.values.shape[1], {"steps": min(architecture.steps, _TRIAL_STEPS)}
    )
    teams = [Team(fold.fitted, 1) for fold in folds]
    networks = fit_networks(trial, trial.scalings(rows), teams, quick, seed, "Looking for noise")
    errors = [
        on_arrays(each, trial.inputs[fold.tested]) - trial.values[fold.tested]
        for each, fold in zip(networks, folds, strict=True)
    ]
    return np.concatenate(errors)
