"""Fitting a Gaussian process to each outcome of a task, within a budget of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from surrogates.data.scaling import InputScaling
from surrogates.data.splits import Indices
from surrogates.predictors.process.kernel import Settings
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.predictors.process.tuning import tune
from surrogates.predictors.task import Task
from surrogates.predictors.threads import run_jobs
from sweeps.core.progress import progress_bar

MOST_POINTS = 2048  # A prediction takes a time that grows with the points, and here it passes that of the networks.
MOST_OUTCOMES = 64  # Each outcome takes a second or so, while networks learn them all at once.
MOST_FEATURES = 100  # With more, the settings outnumber the points that they are tuned on.
MOST_TUNING_POINTS = 512  # Tuning takes a time that grows with the cube of its points, and more change little.
_FEWEST_POINTS = 6
_FEWEST_TUNING_POINTS = 128  # Below this Python's own time outweighs the arithmetic.
_FULL_EFFORT_STEPS = 600  # A user who asks for fewer steps than any default wants a quick fit.
_PROBES = 256


class Means(NamedTuple):
    """The mean of the runs at each point."""

    inputs: Tensor
    values: Tensor
    counts: Tensor

    def first(self, size: int) -> "Means":
        return Means(self.inputs[:size], self.values[:size], self.counts[:size])


class Fitted(NamedTuple):
    process: GaussianProcess
    #: For a noisy outcome, a process for the mean distance of a run from the prediction.
    scatter: GaussianProcess | None


def tuning_points(outcomes: int, steps: int) -> int:
    """Return how many points to tune on. Its time grows with about their power 2.5, so the total stays level."""
    share = min(1, steps / _FULL_EFFORT_STEPS) * 2 / outcomes
    return int(np.clip(MOST_TUNING_POINTS * share**0.4, _FEWEST_TUNING_POINTS, MOST_TUNING_POINTS))


class ProcessFitter:
    def __init__(self, task: Task, scaling: InputScaling, tuning_size: int) -> None:
        self._task = task
        self._scaling = scaling
        self._tuning_size = tuning_size
        self._points = task.points
        #: The features of the networks that the processes use.
        self.features = scaling.least_skewed(task.inputs[:: -(-len(task.inputs) // MOST_POINTS) | 1])

    def _first_rows(self, column: int, rows: Indices) -> tuple[Indices, Indices]:
        """Return the rows with a value at as many points as a process can take, and number those points."""
        rows = rows[~np.isnan(self._task.values[rows, column])]
        numbers = pd.factorize(self._points[rows])[0]
        return rows[numbers < MOST_POINTS], numbers[numbers < MOST_POINTS]

    def means(self, column: int, rows: Indices) -> Means | None:
        """Return None if the rows have too little to teach a process."""
        rows, numbers = self._first_rows(column, rows)
        counts = np.bincount(numbers).astype(np.float64)
        if len(counts) < _FEWEST_POINTS or len(self.features) > MOST_FEATURES:
            return None
        values = np.bincount(numbers, self._task.values[rows, column]) / counts
        if np.ptp(values[: self._tuning_size]) <= 1e-13 * np.abs(values).max():
            return None
        inputs = self._task.inputs[rows[np.unique(numbers, return_index=True)[1]]]
        return Means(self._scaling(torch.tensor(inputs))[:, self.features], torch.tensor(values), torch.tensor(counts))

    def fit_means(self, means: Means, warp_values: bool, tuned: dict[bytes, Settings]) -> GaussianProcess:
        """`tuned` remembers settings, since folds that start with the same points would tune to the same ones."""
        first = means.first(self._tuning_size)
        key = first.inputs.numpy().tobytes() + first.values.numpy().tobytes()
        if key not in tuned:
            tuned[key] = tune(*first, warp_values)
        return GaussianProcess.conditioned(tuned[key], *means)

    def fit(self, columns: Sequence[int], row_sets: Sequence[Indices]) -> list[dict[int, Fitted]]:
        """Return the processes of each set of rows, by outcome. Each is tuned on its own set alone."""
        task = self._task
        tuned: dict[bytes, Settings] = {}
        means = {column: [self.means(column, rows) for rows in row_sets] for column in columns}
        jobs = [(column, index) for index in range(len(row_sets)) for column in columns if None not in means[column]]

        def work(job: tuple[int, int]) -> Fitted:
            column, index = job
            known = means[column][index]
            assert known is not None
            process = self.fit_means(known, not (task.mean or task.noisy), tuned)
            scatter = self._scatter(process, known, column, row_sets[index]) if task.noisy else None
            bar.update()
            return Fitted(process, scatter)

        with progress_bar("Fitting Gaussian processes", len(jobs), "fits") as bar:
            fitted = dict(zip(jobs, run_jobs(work, jobs), strict=True))
        return [{job[0]: each for job, each in fitted.items() if job[1] == index} for index in range(len(row_sets))]

    def _scatter(self, process: GaussianProcess, known: Means, column: int, rows: Indices) -> GaussianProcess:
        rows, numbers = self._first_rows(column, rows)
        centres = process.left_out_predictions(known.values).numpy()
        distances = np.bincount(numbers, np.abs(self._task.values[rows, column] - centres[numbers]))
        means = Means(known.inputs, torch.tensor(distances) / known.counts, known.counts)
        # The size of the noise is known only roughly, so half of the points are enough to tune on.
        return GaussianProcess.conditioned(tune(*means.first(max(self._tuning_size // 2, 64)), False), *means)

    def relevance(self, fitted: dict[int, Fitted]) -> np.ndarray:
        """Return the most that shuffling each input moves any outcome, as a share of what its main input does."""
        owners = self._scaling.input_of_feature[self.features]
        shares = np.zeros(len(self._task.box))
        for process, _ in fitted.values():
            probes = process.inputs[:_PROBES]
            others = probes[torch.from_numpy(np.random.default_rng(0).permutation(len(probes)))]
            before = process(probes)
            moved = (torch.where(owners == index, others, probes) for index in range(len(shares)))
            changes = np.array([float((process(each) - before).abs().mean()) for each in moved])
            shares = np.maximum(shares, changes / changes.max() if changes.max() > 0 else 1)
        return shares
