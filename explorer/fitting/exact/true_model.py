"""The true model of an exact fit, and the log from which it resumes."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from sweeps.core.types import Floats
from sweeps.files.atomic import replacing


class LoggedModel:
    """The sampler is a fixed sequence of batches, given its seed and the answers. To resume, it runs again on the log.

    A batch is stored with its scores and the little that was computed from it, and never with the model's paths.
    """

    def __init__(self, solve: Callable[[Floats], Floats], folder: Path | None, bar: Any) -> None:
        self._solve = solve
        self._folder = folder
        self._bar = bar
        self._batches = 0
        self.solved = self.failed = 0

    def values(self, scores: Floats) -> Floats:
        values = self._solve(scores)
        failed = int((~np.isfinite(values).all(axis=1)).sum())
        self._count(len(scores) - failed, failed)
        return values

    def _count(self, solved: int, failed: int) -> None:
        self.solved += solved
        self.failed += failed
        self._bar.update(solved + failed)

    def remembered(self, scores: Floats, compute: Callable[[Floats], Floats]) -> Floats:
        if self._folder is None:
            return compute(scores)
        self._batches += 1
        path = self._folder / f"{self._batches:06d}.safetensors"
        with suppress(OSError, SafetensorError, KeyError):  # A batch that is missing or damaged is solved again.
            stored = load(path.read_bytes())
            # Another budget, or another processor's rounding, leads to other points.
            if np.array_equal(stored["scores"], scores):
                self._count(*stored["counts"].tolist())
                return stored["answers"]
        before = np.array([self.solved, self.failed])
        answers = compute(scores)
        arrays = {"scores": scores, "answers": answers, "counts": [self.solved, self.failed] - before}
        with replacing(path) as file:
            file.write(save({name: np.ascontiguousarray(each) for name, each in arrays.items()}))
        return answers
