"""Permutation importance: how much the error rises when an input is shuffled."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from surrogates.data.population import Population
from surrogates.explain.averaging import Check, Design, Experiment, average
from surrogates.explain.estimates import Estimate
from surrogates.predictors.protocol import Predictor
from surrogates.state import Learned, Response
from sweeps.core.types import Floats

_DRAWS = 4096


def held_out_importance(
    learned: Learned,
    response_of: Callable[[Predictor], Response],
    true: Floats,
    groups: Sequence[Sequence[int]],
    repeats: int,
    seed: int,
) -> dict[str, Floats]:
    """Return the columns of the result, each as [group, outcome]. A group's inputs are shuffled together."""
    responses = {id(judge): response_of(judge) for judge in learned.judges}

    def errors(points: Floats) -> Floats:
        return np.abs(learned.by_fold(lambda judge, rows: responses[id(judge)](rows), points) - true)

    inputs = learned.held_out.inputs
    baseline = errors(inputs)
    rises = np.empty((len(groups), repeats, true.shape[1]))
    generator = np.random.default_rng(seed)
    for repeat in range(repeats):
        reordered = inputs[generator.permutation(len(inputs))]
        for group, columns in enumerate(groups):
            shuffled = inputs.copy()
            shuffled[:, columns] = reordered[:, columns]
            rises[group, repeat] = pd.DataFrame(errors(shuffled) - baseline).mean()
    importance = rises.mean(axis=1)
    positive = np.maximum(importance, 0)
    shares = positive / np.where(positive.sum(axis=0) > 0, positive.sum(axis=0), 1)
    size = np.where(positive.max(axis=0) > 0, positive.max(axis=0), 1)
    return {"importance": importance, "share": shares, "spread": (rises / size).std(axis=1) * size}


def checked_importance(
    population: Population, response: Response, groups: Sequence[Sequence[int]], seed: int, check: Check, level: float
) -> dict[str, Floats]:
    """Return the importance that the model has as a predictor of itself, whose only error is any noise."""
    size = len(population.box)

    def design(unit: Floats) -> Design:
        first, second = map(population.from_unit, np.hsplit(unit, 2))
        shuffled = [np.where(np.isin(np.arange(size), columns), second, first) for columns in groups]
        return Design(np.stack([first, *shuffled]), lambda one, other: abs(other[1:] - one[0]) - abs(other[0] - one[0]))

    def shares(importance: Estimate) -> Estimate:
        return importance / importance.total()

    alone, best = average(Experiment(2 * size, design), response, _DRAWS, seed, check)
    columns = {"importance": best.value, "share": shares(best).value, "spread": best.standard_error}
    return (
        columns
        | with_interval("importance", best, level, alone)
        | with_interval("share", shares(best), level, shares(alone))
    )


def with_interval(name: str, best: Estimate, level: float, alone: Estimate | None = None) -> dict[str, Floats]:
    """Return a column with its bounds and, after a check, the number of the surrogate `alone`."""
    margin = best.margin(level)
    columns = {name: best.value, f"{name}_lower": best.value - margin, f"{name}_upper": best.value + margin}
    return columns | ({f"{name}_surrogate": alone.value} if alone else {})
