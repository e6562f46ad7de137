"""Everything that a surrogate knows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surrogates.data.paths import PathCode
from surrogates.data.population import Population
from surrogates.data.records import Source, Training, rows_without_values
from surrogates.data.splits import Indices
from surrogates.predictors.protocol import Predictor
from surrogates.predictors.region import Region
from surrogates.predictors.threads import on_arrays
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Domain

#: A function from points [row, input] to predictions [row, outcome or period], which are NaN where undefined.
Response = Callable[[Floats], Floats]


class Rows(NamedTuple):
    inputs: Floats
    values: Floats


@dataclass(frozen=True)
class Learned:
    """A predictor, and the rows on which it is judged."""

    predictor: Predictor
    held_out: Rows
    #: The predictors of the folds, if the final one has fitted the held-out rows too.
    folds: Sequence[Predictor]
    fold_of_row: Indices

    @property
    def judges(self) -> Sequence[Predictor]:
        """For each fold, a predictor that has not fitted its rows."""
        return self.folds or [self.predictor]

    def predict(self, points: Floats) -> Floats:
        return on_arrays(self.predictor, points)

    def by_fold(self, compute: Callable[[Predictor, Floats], Floats], points: Floats | None = None) -> Floats:
        """Apply `compute` to each held-out row with a predictor that has not fitted it. The rows are in fold order."""
        points = self.held_out.inputs if points is None else points
        results = [compute(judge, points[self.fold_of_row == fold]) for fold, judge in enumerate(self.judges)]
        return np.concatenate(results, axis=-2)

    @cached_property
    def held_out_predictions(self) -> Floats:
        return self.by_fold(on_arrays)


@dataclass(frozen=True)
class LearnedPath:
    periods: pd.Index
    code: PathCode
    #: Its outcomes are the codes of a curve.
    learned: Learned
    #: The true curves of the held-out rows.
    curves: Floats
    noisy: bool
    #: What the periods count, if that is known.
    unit: str = ""

    def curves_of(self, codes: Floats) -> Floats:
        return self.code.without_undefined(self.code.decode(codes), codes)


@dataclass(frozen=True)
class State:
    box: dict[str, Domain]
    outcomes: list[str]
    labels: dict[str, str]
    source: Source
    training: Training
    learned: Learned
    #: Fitted rows of the design, over which effects are averaged.
    sample: Rows
    #: Where each outcome, and then each path, has a value. None means everywhere.
    region: Region | None = None
    paths: dict[str, LearnedPath] = field(default_factory=dict)
    #: The inputs of rows that failed, in proportion to `sample`. They are kept with a region, which cuts them off.
    failed_inputs: Floats | None = None

    @cached_property
    def population(self) -> Population:
        """The distribution from which the table was drawn, before any of its rows failed."""
        failed = [] if self.failed_inputs is None else [self.failed_inputs]
        return Population(self.box, self.source, np.vstack([self.sample.inputs, *failed]))

    @property
    def lacks_failed_rows(self) -> bool:
        """The population then has the rows that worked, which are not drawn as the table was."""
        is_lost = self.region is not None and self.failed_inputs is None and rows_without_values(self.training) > 0
        return is_lost and not self.population.is_declared

    def columns(self, outcomes: Sequence[str]) -> list[int]:
        return [self.outcomes.index(name) for name in outcomes]

    def path_column(self, name: str) -> int:
        return len(self.outcomes) + list(self.paths).index(name)

    def is_defined(self, points: Floats, columns: Sequence[int]) -> np.ndarray:
        """Return, as [row, column], whether the model is expected to give these outcomes a value."""
        if self.region is None:
            return np.ones((len(points), len(columns)), dtype=bool)
        return self.region.contains(points, columns)

    def undefined_shares(self, columns: Sequence[int]) -> Floats:
        return np.zeros(len(columns)) if self.region is None else self.region.shares.numpy()[list(columns)]

    def response(
        self, outcomes: Sequence[str], predictor: Predictor | None = None, for_averages: bool = False
    ) -> Response:
        columns = self.columns(outcomes)
        focused = (predictor or self.learned.predictor).focused_on(columns, for_averages)
        return lambda points: np.where(self.is_defined(points, columns), on_arrays(focused, points)[:, columns], np.nan)

    def path_response(self, name: str, predictor: Predictor | None = None) -> Response:
        path = self.paths[name]

        def respond(points: Floats) -> Floats:
            curves = path.curves_of(on_arrays(predictor or path.learned.predictor, points))
            return np.where(self.is_defined(points, [self.path_column(name)]), curves, np.nan)

        return respond
