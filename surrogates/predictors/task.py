"""What a predictor is asked to learn."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from surrogates.data.columns import Box, point_numbers
from surrogates.data.scaling import InputScaling, OutcomeScaling
from surrogates.data.splits import Indices
from surrogates.predictors.process.tuning import Tuner
from sweeps.core.types import Floats

_ROWS_FOR_SCALING = 2**16  # More rows would not change a mean or a standard deviation.


@dataclass(frozen=True)
class Task:
    """Outcomes that are learned in the same way. NaN is a missing value."""

    box: Box
    inputs: Floats
    values: Floats
    #: Whether runs at one point differ, so that the rows must not be fitted exactly.
    noisy: bool = False
    #: Whether to minimise squared errors in the outcomes' own units, or else absolute errors, which gives medians.
    mean: bool = False
    #: How much each outcome counts for the networks. The default is all alike.
    emphasis: Floats | None = None
    #: Tasks that are derived from this one share it, so that no process is tuned twice.
    tuner: Tuner = field(default_factory=Tuner)

    @cached_property
    def points(self) -> Indices:
        return point_numbers(self.inputs)

    def of_rows(self, rows: Any) -> "Task":
        return replace(self, inputs=self.inputs[rows], values=self.values[rows])

    def scalings(self, rows: Indices) -> tuple[InputScaling, OutcomeScaling]:
        inputs = InputScaling(self.box)
        # An odd stride does not fall into step with a Sobol sequence.
        inputs.fit(self.inputs[rows[:: -(-len(rows) // _ROWS_FOR_SCALING) | 1]])
        outcomes = OutcomeScaling(self.values.shape[1])
        outcomes.fit((column[rows] for column in self.values.T), linear=self.mean)
        return inputs, outcomes
