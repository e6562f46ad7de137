"""Fitting a Gaussian process to each outcome of a task, within a budget of time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from surrogates.data.scaling import InputScaling
from surrogates.data.splits import Indices
from surrogates.predictors.process.kernel import Settings
from surrogates.predictors.process.regression import GaussianProcess
from surrogates.predictors.process.tuning import Effort, Means
from surrogates.predictors.task import Task
from surrogates.predictors.threads import run_jobs
from sweeps.core.progress import progress_bar

MOST_POINTS = 2048  # A prediction takes a time that grows with the points, and here it passes that of the networks.
MOST_OUTCOMES = 64  # Each outcome takes a second or so, while networks learn them all at once.
MOST_FEATURES = 100  # With more, the settings outnumber the points that they are tuned on.
MOST_TUNING_POINTS = 512  # Tuning takes a time that grows with the cube of its points, and more change little.
_FEWEST_POINTS = 6
_FEWEST_TUNING_POINTS = 128  # Below this Python's own time outweighs the arithmetic.
_FULL_EFFORT_STEPS = 400  # A user who asks for fewer steps than any default wants a quick fit.
_PROBES = 256
# The shares of the tuning points on which to explore and to polish, and the steps of polishing.
_FULL = 3 / 4, 1, 20
_BRIEF = 3 / 8, 5 / 8, 10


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
        #: Whether most of the time goes into tuning, which holds Python's lock.
        self.is_small = bool(self._points.max() < MOST_POINTS // 2)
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
        inputs = self.features_of(rows[np.unique(numbers, return_index=True)[1]])
        return Means(inputs, torch.tensor(values), torch.tensor(counts))

    def features_of(self, rows: Indices) -> torch.Tensor:
        return self._scaling(torch.tensor(self._task.inputs[rows]))[:, self.features]

    def fit_means(self, means: Means, warp_values: bool, briefly: bool = False) -> GaussianProcess:
        """`briefly` is for a process that only judges, as in a fold. With less care it errs on the side of caution."""
        return GaussianProcess.conditioned(self._tuned(means, warp_values, briefly), *means)

    def _tuned(self, means: Means, warp_values: bool, briefly: bool) -> Settings:
        *shares, steps = _BRIEF if briefly else _FULL
        explored, polished = (max(round(share * self._tuning_size), _FEWEST_TUNING_POINTS) for share in shares)
        if briefly:
            explored = min(explored, max(len(means.values) // 2, _FEWEST_TUNING_POINTS))
        return self._task.tuner.settings(means, warp_values, Effort(explored, polished, int(steps)))

    def fit(self, columns: Sequence[int], row_sets: Sequence[Indices]) -> list[dict[int, Fitted]]:
        """Return the processes of each set of rows, by outcome. All sets but the first are folds.

        Each is tuned on its own set alone.
        """
        task = self._task
        means = {column: [self.means(column, rows) for rows in row_sets] for column in columns}
        jobs = [(column, index) for index in range(len(row_sets)) for column in columns if None not in means[column]]

        def work(job: tuple[int, int]) -> GaussianProcess:
            column, index = job
            known = means[column][index]
            assert known is not None
            process = self.fit_means(known, not (task.mean or task.noisy), briefly=index > 0)
            bar.update()
            return process

        def with_scatters(column: int) -> list[Fitted]:
            own = [processes[column, index] for index in range(len(row_sets))]
            if not task.noisy:
                return [Fitted(process, None) for process in own]
            distances = [self._distances(process, column, rows) for process, rows in zip(own, row_sets, strict=True)]
            # The size of the noise is known only roughly, so one brief tuning serves all sets.
            settings = self._tuned(distances[0], False, briefly=True)
            scatters = (GaussianProcess.conditioned(settings, *each) for each in distances)
            return list(map(Fitted, own, scatters))

        with progress_bar("Fitting Gaussian processes", len(jobs), "fits") as bar:
            processes = dict(zip(jobs, run_jobs(work, jobs, in_turn=self.is_small), strict=True))
            learned = [column for column, index in jobs if index == 0]
            fitted = dict(zip(learned, run_jobs(with_scatters, learned, in_turn=self.is_small), strict=True))
        return [{column: each[index] for column, each in fitted.items()} for index in range(len(row_sets))]

    def _distances(self, process: GaussianProcess, column: int, rows: Indices) -> Means:
        """Return the mean distance of each point's runs from what the other points predict."""
        rows, numbers = self._first_rows(column, rows)
        values, counts = self._task.values[rows, column], np.bincount(numbers)
        centres = process.left_out_predictions(torch.tensor(np.bincount(numbers, values) / counts)).numpy()
        distances = np.bincount(numbers, np.abs(values - centres[numbers])) / counts
        return Means(process.inputs, torch.tensor(distances), process.counts)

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
