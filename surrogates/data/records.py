"""What a surrogate records about its table and its training. Both records are stored as JSON."""

from typing import Any, TypedDict

from sweeps.core.types import Scalar

NOT_COMPUTED = "not yet computed"
NOT_RUN = (NOT_COMPUTED, "pending", "running")


class Source(TypedDict, total=False):
    """The sweep that made the table. It is empty for a table of the user's own."""

    id: str
    #: The model's name and fingerprint.
    model: Any
    design: dict[str, Any]
    seed: int
    rows: int
    fixed: dict[str, Any]
    #: The model's default of every parameter that the sweep varied.
    defaults: dict[str, Scalar | None]
    #: The model's groups of inputs, as a table stores them.
    input_groups: dict[str, Any]
    #: The values at which the model jumps, and on which no row landed.
    jumps: dict[str, float]
    #: The settings of the study that trained the surrogate. The study trains it again if they change.
    study: dict[str, Any]


class Training(TypedDict):
    seed: int
    architecture: dict[str, Any]
    #: The user's changes to the default architecture.
    architecture_asked: dict[str, Any]
    #: Each architecture that a search tried, with its error.
    architecture_search: list[dict[str, Any]]
    rows_fitted: int
    rows_active: int
    #: The number of rows for each reason.
    rows_left_out: dict[str, int]
    #: The rows that chose the blend. They were neither fitted nor scored.
    rows_choosing: int
    #: The number of folds behind the scores, or 0 if rows were held out.
    folds: int
    #: "mean" or "median", if the user asked for one.
    target: str | None
    #: The standard deviation between runs at one point, for each outcome that has noise.
    noise: dict[str, float]
    #: The share of the Gaussian process in each outcome's prediction. The networks have the rest.
    process_weights: dict[str, float]


def rows_without_values(training: Training) -> int:
    """Count the rows that were run and left out. Those that were never run say nothing of where the model fails."""
    return sum(count for reason, count in training["rows_left_out"].items() if reason not in NOT_RUN)
