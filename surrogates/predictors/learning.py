"""Learning outcomes, of which some may be noisy, with the folds that judge the result."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import torch

from surrogates.data.splits import Split
from surrogates.predictors.blend import SideBySide
from surrogates.predictors.choice import fit_blend
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.task import Task

MEAN = "mean"
MEDIAN = "median"


def learn(
    task: Task,
    noisy: Sequence[bool],
    target: str | None,
    split: Split,
    architecture: Architecture,
    seed: int,
    with_process: Collection[int],
) -> tuple[SideBySide, list[SideBySide]]:
    """Return the final predictor and those of the folds. A noisy outcome gets its mean, unless `target` says not."""
    kinds, owners = np.unique(np.array(noisy, dtype=bool), return_inverse=True)
    parts = []
    for owner, is_noisy in enumerate(kinds.tolist()):
        columns = np.flatnonzero(owners == owner)
        part = replace(
            task,
            values=task.values if len(kinds) == 1 else task.values[:, columns],
            noisy=is_noisy,
            mean=target == MEAN or (is_noisy and target != MEDIAN),
            emphasis=None if task.emphasis is None else task.emphasis[columns],
        )
        places = [place for place, column in enumerate(columns) if column in with_process]
        parts.append(fit_blend(part, split, architecture, seed, places))
    folds = [SideBySide([part.folds[fold] for part in parts], torch.tensor(owners)) for fold in range(len(split.folds))]
    return SideBySide([part.final for part in parts], torch.tensor(owners)), folds
