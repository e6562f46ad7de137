"""Permutation importance: how much the error rises when an input is shuffled."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from surrogates.data.population import Population
from surrogates.explain.averaging import Check, Experiment, Knowledge, average
from surrogates.explain.designs import Design
from surrogates.explain.estimates import Bounded, Errors, Estimate
from surrogates.explain.residuals import Residuals
from surrogates.predictors.protocol import Predictor
from surrogates.state import Learned, Response
from sweeps.core.types import Floats

_DRAWS = 4096


class HeldOutImportance:
    """The results are [group, outcome]. A group's inputs are shuffled together.

    Shares are parts of the total over the first `counted` groups. The others only gather some of those.
    """

    def __init__(
        self,
        learned: Learned,
        response_of: Callable[[Predictor], Response],
        true: Floats,
        residuals: Residuals,
        population: Population,
        groups: Sequence[Sequence[int]],
        counted: int,
        repeats: int,
        seed: int,
    ) -> None:
        self._counted = slice(counted)
        responses = {id(judge): response_of(judge) for judge in learned.judges}

        def errors(points: Floats) -> Floats:
            return np.abs(learned.by_fold(lambda judge, rows: responses[id(judge)](rows), points) - true)

        inputs = learned.held_out.inputs
        baseline = errors(inputs)
        self._residuals = residuals
        self._rises = np.empty((len(groups), repeats, true.shape[1]))
        self._errors = np.zeros((residuals.blocks.max() + 1, len(groups), true.shape[1]))
        generator = np.random.default_rng(seed)
        for repeat in range(repeats):
            donors = generator.permutation(len(inputs))
            for group, columns in enumerate(groups):
                rises = errors(population.with_values(inputs, columns, inputs[:, columns][donors])) - baseline
                self._rises[group, repeat] = mean = pd.DataFrame(rises).mean().to_numpy()
                # A row counts twice: it is predicted, and it lends its inputs to another.
                weights = (rises - mean) / np.maximum(np.isfinite(rises).sum(axis=0), 1)
                self._errors[:, group] += residuals.block_sums(weights) + residuals.block_sums(weights, donors)
        self._errors *= len(self._errors) / repeats

    def columns(self) -> dict[str, Floats]:
        importance = self._rises.mean(axis=1)
        positive = np.maximum(importance, 0)
        total = positive[self._counted].sum(axis=0)
        shares = np.minimum(positive / np.where(total > 0, total, 1), 1)
        size = np.where(positive.max(axis=0) > 0, positive.max(axis=0), 1)
        return {"importance": importance, "share": shares, "spread": (self._rises / size).std(axis=1) * size}

    def bounds(self, level: float, leaves_the_table: np.ndarray) -> dict[str, Floats]:
        """Bound the importance that the model's own mean has as a predictor, where the held-out rows can."""
        residuals = self._residuals
        columns = self.columns()
        importance = Estimate(np.maximum(columns["importance"], 0), {Errors.DRAWN: self._errors})
        # A surrogate's own error raises the baseline, and lowers the shuffled error by no more. Under noise, only the
        # part that is not noise does so. A row that meets its own point in a shuffle shows no rise.
        own_share = np.square(residuals.own_error(level) / np.maximum(residuals.root_mean_square, 1e-300))
        hidden = 2 * residuals.mean_absolute_error * own_share + importance.value / residuals.groups.max()
        _, lower, upper = importance.bounded(level)
        rises = Bounded(columns["importance"], np.minimum(np.maximum(lower, 0), columns["importance"]), upper + hidden)

        _, least, most = (importance / importance[self._counted].total()).bounded(level).as_share()
        total = importance.value[self._counted].sum(axis=0) + 1e-300
        others = hidden[self._counted].sum(axis=0) - hidden * (np.arange(len(hidden)) < self._counted.stop)[:, None]
        shares = Bounded(columns["share"], least * total / (total + others), (most * total + hidden) / (total + hidden))
        bounded = rises.unbounded_where(leaves_the_table[:, None] | (rises.lower == rises.upper)).columns("importance")
        return bounded | shares.unbounded_where(leaves_the_table.any()).columns("share")


def checked_importance(
    known: Knowledge, groups: Sequence[Sequence[int]], counted: int, seed: int, check: Check, level: float
) -> dict[str, Floats]:
    """Return the importance that the model has as a predictor of itself, whose only error is any noise."""
    size = len(known.population.box)

    def design(population: Population, unit: Floats) -> Design:
        first, second = map(population.from_unit, np.hsplit(unit, 2))
        shuffled = [population.with_values(first, columns, second[:, columns]) for columns in groups]
        return Design(np.stack([first, *shuffled]), lambda one, other: abs(other[1:] - one[0]) - abs(other[0] - one[0]))

    averages = average(Experiment(2 * size, design), known, _DRAWS, seed, check)
    alone, best, _ = averages
    importance = best.bounded(level)
    importance = importance.unbounded_where(averages.are_too_few | (importance.lower == importance.upper))
    shares = (best / best[:counted].total()).bounded(level).as_share().unbounded_where(averages.are_too_few.any(axis=0))
    return (
        {"importance": best.value, "share": shares.value, "spread": best.standard_error}
        | importance.columns("importance")
        | {"importance_surrogate": alone.value}
        | shares.columns("share")
        | {"share_surrogate": np.minimum((alone / alone[:counted].total()).value, 1)}
    )
