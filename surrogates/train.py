"""From a dataset to everything that a surrogate knows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import point_numbers
from surrogates.data.dataset import Dataset
from surrogates.data.records import Training
from surrogates.data.splits import FOLDS, Indices, Split, folds_of, split_groups, split_rows
from surrogates.predictors.learning import MEAN, MEDIAN, learn
from surrogates.predictors.networks.ensemble import Architecture
from surrogates.predictors.noise import find_noise
from surrogates.predictors.process_fitting import MOST_OUTCOMES
from surrogates.predictors.region import Region, fit_region
from surrogates.predictors.task import Task
from surrogates.state import Learned, Rows, State
from surrogates.train_path import learn_path
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError
from sweeps.inputs.seeds import check_seed

MOST_KEPT_ROWS = 8192  # These are enough for any average, and keep a stored surrogate small.
_RUNS_THAT_COUNT = 4  # Further replicates of a point make its mean more exact, but need no further steps.
_CODES_THAT_COUNT = 16  # Networks for a path need the width for about this many outcomes.


@dataclass(frozen=True)
class Options:
    """The arguments of `explorer.train` that say how to learn. Making one checks them."""

    seed: int = 0
    architecture: Mapping[str, Any] | None = None
    search: int | str | None = None
    folds: int = FOLDS
    target: str | None = None
    #: The trials of an earlier search that found `architecture`.
    earlier_trials: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_seed(self.seed))
        Architecture.choose(1, 1, 1, self.architecture)
        whole_number("folds", self.folds, 2, 20)
        if self.search not in (None, "paper"):
            whole_number('search (unless it is "paper")', self.search, 1, 10_000)
        if self.target not in (None, MEAN, MEDIAN):
            raise ParameterError(f'target must be "{MEAN}" or "{MEDIAN}", not {self.target!r}.')

    @classmethod
    def as_before(cls, training: Training) -> "Options":
        """Return the options that train a surrogate again, without searching again."""
        trials = training["architecture_search"]
        architecture = training["architecture" if trials else "architecture_asked"]
        return cls(training["seed"], architecture, target=training["target"], earlier_trials=trials)

    @property
    def wants_process(self) -> bool:
        """A user who asks for the paper's plain network gets only that."""
        return (self.architecture or {}).get("kind") != "plain" or bool(self.earlier_trials)


def train_state(data: Dataset, options: Options, split: Split | None = None) -> State:
    seed = options.seed
    # A search sees every fitted row, so only rows that were held out from it can give honest scores.
    split = split or split_rows(data, seed, cross_validate=options.search is None and not options.earlier_trials)
    task = Task(data.box, data.inputs, data.values)
    _require_values(data, split)
    rows = min(len(split.fitted), _RUNS_THAT_COUNT * len(np.unique(split_groups(data.inputs)[split.fitted])))
    architecture = Architecture.choose(rows, len(data.box), len(data.outcomes), options.architecture)
    trials = options.earlier_trials
    if options.search is not None:
        architecture, trials = _search(task, split, architecture, options)

    noise = find_noise(task, split.fitted, data.is_random, architecture, seed)
    with_process = range(len(data.outcomes) if options.wants_process and len(data.outcomes) <= MOST_OUTCOMES else 0)
    predictor, folds = learn(task, (noise > 0).tolist(), options.target, split, architecture, seed, with_process)
    held_out = Rows(data.inputs[split.held_out], data.values[split.held_out])
    of_paths = (
        architecture if trials else Architecture.choose(rows, len(data.box), _CODES_THAT_COUNT, options.architecture)
    )
    paths = {
        name: learn_path(data, name, split, of_paths, options.target, options.wants_process, seed)
        for name in data.paths
    }
    training: Training = {
        "seed": seed,
        "architecture": asdict(architecture),
        "architecture_asked": dict(options.architecture or {}),
        "architecture_search": trials,
        "rows_fitted": len(split.fitted),
        "rows_active": int(data.active.sum()),
        "rows_left_out": data.left_out,
        "rows_choosing": len(split.choosing),
        "folds": len(split.folds),
        "target": options.target,
        "noise": {name: each for name, each in zip(data.outcomes, noise.tolist(), strict=True) if each},
        "process_weights": dict(zip(data.outcomes, np.round(predictor.process_weights(), 3).tolist(), strict=True)),
    }
    kept = _sample(data, split, seed)
    region = _region(data, architecture.steps, seed)
    failed = np.random.default_rng(seed).permutation(data.failed_inputs)
    return State(
        box=data.box,
        outcomes=data.outcomes,
        labels=data.labels,
        source=data.source,
        training=training,
        learned=Learned(predictor, held_out, folds, split.fold_of_held_out()),
        sample=Rows(data.inputs[kept], data.values[kept]),
        region=region,
        paths=paths,
        failed_inputs=failed[: round(len(failed) * len(kept) / (~data.active).sum())] if region else None,
    )


def _require_values(data: Dataset, split: Split) -> None:
    columns = [*data.values.T, *(np.fmax.reduce(curves.values, axis=1) for curves in data.paths.values())]
    for name, column in zip([*data.outcomes, *data.paths], columns, strict=True):
        if (~np.isnan(column[split.fitted])).sum() < 2:
            raise ParameterError(f'Outcome "{name}" has a value in too few rows to learn from. Leave it out.')


def _search(
    task: Task, split: Split, start: Architecture, options: Options
) -> tuple[Architecture, list[dict[str, Any]]]:
    from surrogates.predictors.networks.architecture_search import search_architecture  # It needs Optuna.

    if not task.values.shape[1]:
        raise ParameterError("`search` chooses the networks of the outcomes. Name an outcome, or leave it out.")
    assert options.search is not None
    groups = split_groups(task.inputs)
    order = np.random.default_rng(options.seed).permutation(groups.max() + 1)[groups[split.fitted]]
    folds = folds_of(split.fitted[np.argsort(order, kind="stable")], groups, options.folds)
    return search_architecture(task, folds, start, options.search, options.seed)


def _sample(data: Dataset, split: Split, seed: int) -> Indices:
    """Return fitted rows of the design, in an order in which any start stands for the whole."""
    rows = split.fitted[~data.active[split.fitted]]
    if not data.in_sobol_order:
        return np.random.default_rng(seed).permutation(rows)[:MOST_KEPT_ROWS]
    rows = np.sort(rows)
    if data.is_random:
        replicates = pd.Series(rows).groupby(point_numbers(data.inputs[rows])).cumcount().to_numpy()
        rows = rows[np.argsort(replicates, kind="stable")]
    return rows[:MOST_KEPT_ROWS]


def _region(data: Dataset, steps: int, seed: int) -> Region | None:
    has_path = [~np.isnan(curves.values).all(axis=1) for curves in data.paths.values()]
    defined = np.column_stack([~np.isnan(data.values), *has_path])
    if defined.all() and not len(data.failed_inputs):
        return None
    failed = np.zeros((len(data.failed_inputs), defined.shape[1]), dtype=bool)
    return fit_region(data.box, np.vstack([data.inputs, data.failed_inputs]), np.vstack([defined, failed]), steps, seed)
