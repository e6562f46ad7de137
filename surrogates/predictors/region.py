"""Where the model has a value: it may fail in one part of the box, and leave an outcome undefined in another."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from surrogates.data.columns import Box
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.networks.fitting import Team, fit_networks
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.task import Task
from surrogates.predictors.threads import on_arrays
from sweeps.core.types import Floats

_FEWEST_UNDEFINED = 3  # Fewer rows do not outline a region.
_LEAST_SHARE = 0.002  # A smaller region moves no average, and costs every query its time.
_MOST_ROWS = 2**14
_MOST_STEPS = 1000
_SHAPE = {"members": 4, "depth": 2, "width": 32}  # A border needs less than a surface does.


class Region(nn.Module):
    """Networks give the chance of a value. Outcomes that are missing in the same rows share one chance."""

    patterns: Tensor  # For each outcome its chance, or -1 if it is defined everywhere
    thresholds: Tensor  # For each chance, the least at which there is a value
    shares: Tensor  # For each outcome, the share of the table's rows that lie outside its region

    def __init__(self, networks: Networks, patterns: Tensor, thresholds: Tensor, shares: Tensor) -> None:
        super().__init__()
        self.networks = networks
        self.register_buffer("patterns", patterns)
        self.register_buffer("thresholds", thresholds)
        self.register_buffer("shares", shares)

    def contains(self, points: Floats, outcomes: Sequence[int]) -> NDArray[np.bool_]:
        patterns = self.patterns.numpy()[list(outcomes)]
        if (patterns < 0).all():
            return np.ones((len(points), len(patterns)), dtype=bool)
        return (on_arrays(self.networks, points) >= self.thresholds.numpy())[:, patterns] | (patterns < 0)


def fit_region(box: Box, inputs: Floats, defined: NDArray[np.bool_], steps: int, seed: int) -> Region | None:
    """Learn `defined` [row, outcome]. Return None if values are never missing, or only here and there by chance."""
    rows = np.random.default_rng(seed).permutation(len(inputs))[:_MOST_ROWS]
    inputs = inputs[rows]
    distinct, patterns = np.unique(defined[rows], axis=1, return_inverse=True)
    is_partial = ((~distinct).sum(axis=0) >= max(_FEWEST_UNDEFINED, _LEAST_SHARE * len(rows))) & distinct.any(axis=0)
    if not is_partial.any():
        return None
    task = Task(box, inputs, distinct[:, is_partial].astype(np.float64), noisy=True)
    architecture = Architecture.choose(
        len(rows), len(box), task.values.shape[1], _SHAPE | {"steps": min(steps, _MOST_STEPS)}
    )
    everything = np.arange(len(rows))
    team = Team(everything, architecture.members)
    (networks,) = fit_networks(task, task.scalings(everything), [team], architecture, seed, "Finding undefined regions")

    # Half of the usual chance is 0.5 at a sharp border, and keeps the whole box if values are missing at random.
    chances = on_arrays(networks, inputs)
    thresholds = np.nanmedian(np.where(task.values == 1, chances, np.nan), axis=0) / 2
    numbers = np.full(distinct.shape[1], -1)
    numbers[is_partial] = np.where((chances < thresholds).any(axis=0), np.arange(len(thresholds)), -1)
    if (numbers < 0).all():
        return None
    numbers = numbers[patterns.ravel()]
    shares = np.where(numbers < 0, 0, (chances < thresholds).mean(axis=0)[numbers])
    return Region(networks, torch.tensor(numbers), torch.tensor(thresholds), torch.tensor(shares))
