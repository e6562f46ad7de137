"""What every predictor offers. Scores, intervals and explanations use nothing else."""

from collections.abc import Collection
from typing import Protocol

from torch import Tensor


class Predictor(Protocol):
    """A function from points [row, input] to outcomes [row, outcome], both in float64 and in their own units.

    A predictor also has a working scale for each outcome, on which its errors are about symmetric.
    """

    def __call__(self, points: Tensor) -> Tensor:
        """Return the prediction, which torch can differentiate."""

    def variants(self, points: Tensor) -> Tensor:
        """Return several predictions that fit the rows about equally well, as [variant, row, outcome]."""

    def centre_and_spread(self, points: Tensor) -> Tensor:
        """Return the prediction and a guess at the size of its error on the working scale, as [2, row, outcome]."""

    def to_working_scale(self, values: Tensor) -> Tensor:
        """Convert outcomes from their own units."""

    def from_working_scale(self, scaled: Tensor) -> Tensor:
        """Convert outcomes to their own units."""

    def focused_on(self, outcomes: Collection[int], for_averages: bool = False) -> "Predictor":
        """Return a faster predictor, of whose other outcomes only `centre_and_spread` still means anything.

        `for_averages` runs the networks in float32, in which they were trained. That takes half the time.
        """

    def state_dict(self) -> dict[str, Tensor]:
        """Return every number that a prediction needs."""
