"""What a surrogate needs from the layers above it. This package knows no model, so `explorer.api` supplies these."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple, Protocol

import pandas as pd

from surrogates.data.splits import Indices
from surrogates.state import State


class Solver(NamedTuple):
    #: From points and a number per row to a table of outcomes, which are NaN where a solve failed. In a random model,
    #: rows with the same number share a seed.
    solve: Callable[[pd.DataFrame, Indices], Any]
    is_random: bool


class Host(Protocol):
    def solver(self, state: State, model: Any, seed: int, workers: int | None, client: Any, stack: ExitStack) -> Solver:
        """Return what solves a model, or a model's name, at the fixed values of the surrogate's sweep.

        Its workers end with the stack.
        """

    def model(self, state: State) -> Any:
        """Return the surrogate as a model."""

    def estimator(self, surrogate: Any, outcomes: list[str]) -> Any:
        """Return the surrogate as a fitted scikit-learn regressor."""
