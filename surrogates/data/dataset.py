"""The rows of a table that can be learned from. Nothing here needs torch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from surrogates.data.columns import Box, as_numbers, encode_column, encode_points
from surrogates.data.records import NOT_COMPUTED, NOT_RUN, Source
from surrogates.data.status import OK, read_status
from sweeps.core.columns import ACTIVE, ACTIVE_LEARNING, MESSAGE, REPLICATE, RUN_ID, SEED, STATUS
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import expand
from sweeps.core.names import find, resolve
from sweeps.core.types import Floats
from sweeps.inputs.ranges import Choice, Domain, observed_domain

FEWEST_ROWS = 10
MOST_VALUES = 2**28  # In float64 these take 2 GB.
MOST_INPUTS = MOST_OUTCOMES = 1000
MOST_CHOICES = 200
BOOKKEEPING = (RUN_ID, STATUS, MESSAGE, SEED, REPLICATE)
MARKERS = (ACTIVE_LEARNING, ACTIVE)

Flags = NDArray[np.bool_]


class Curves(NamedTuple):
    """One path of every row."""

    periods: pd.Index
    #: As [row, period], with NaN where the path has no value. float32 halves the memory of a large table.
    values: NDArray[np.float32]
    #: What the periods count, if that is known.
    unit: str = ""


@dataclass
class Dataset:
    """Inputs are numbers, with text and switches coded by their place among the choices. NaN is a missing outcome."""

    box: dict[str, Domain]
    outcomes: list[str]
    inputs: Floats
    values: Floats
    #: The rows that active learning chose, which are only ever fitted.
    active: Flags
    #: The number of rows that cannot be used, for each reason.
    left_out: dict[str, int]
    #: The inputs of the rows that failed or have no usable outcome.
    failed_inputs: Floats
    paths: dict[str, Curves] = field(default_factory=dict)
    in_sobol_order: bool = False
    #: Whether runs of the model at one point differ, if that is known.
    is_random: bool | None = None
    labels: dict[str, str] = field(default_factory=dict)
    source: Source = field(default_factory=lambda: Source())


def make_dataset(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    outcomes: Sequence[str] | None,
    declared: Box | None = None,
    missing_rows: int = 0,
    paths: Mapping[str, Curves] | None = None,
) -> Dataset:
    """Choose the columns, and leave out and count the rows that cannot be used.

    Without `outcomes`, every numeric column that is neither an input nor bookkeeping is one. An input that is not
    `declared` gets the range of the rows that are used.
    """
    frame = with_text_header(frame)
    paths = dict(paths or {})
    input_columns, outcome_columns = _choose_columns(frame, inputs, outcomes, bool(paths))
    used = [*input_columns.values(), *outcome_columns.values()]

    status = pd.Series(OK, index=frame.index)
    if (status_column := find(STATUS, list(frame))) and status_column not in used:
        status = read_status(status_column, frame[status_column])
    keep = (status == OK).to_numpy(copy=True)
    left_out = {NOT_COMPUTED: missing_rows}
    left_out |= {str(reason): int(count) for reason, count in status[~keep].value_counts().items()}

    declared = declared or {}
    given = {name: frame[column] for name, column in input_columns.items()}
    box = {name: declared.get(name) or input_domain(name, column) for name, column in given.items()}
    points = encode_points(box, given)
    values = np.empty((len(frame), len(outcome_columns)))
    for index, (name, column) in enumerate(outcome_columns.items()):
        values[:, index] = as_numbers(name, frame[column].to_numpy())
    has_inputs = np.isfinite(points).all(axis=1)
    numbers: list[np.ndarray] = [values, *(curves.values for curves in paths.values())]
    for reason, unusable in (
        ("with a missing input", ~has_inputs),
        ("with an infinite outcome", np.any([np.isinf(each).any(axis=1) for each in numbers], axis=0)),
        ("without any outcome", np.all([np.isnan(each).all(axis=1) for each in numbers], axis=0)),
    ):
        left_out[reason] = int((keep & unusable).sum())
        keep &= ~unusable
    left_out = {reason: count for reason, count in left_out.items() if count}

    marker = _marker(frame)
    active = frame[marker].to_numpy() if marker and marker not in used else np.zeros(len(frame), dtype=bool)
    if (usable := int((keep & ~active).sum())) < FEWEST_ROWS:
        raise ParameterError(
            f"Training needs at least {FEWEST_ROWS} usable rows, and the table has {usable}. "
            f"{describe_left_out(left_out)} Sweep more samples."
        )
    failed = has_inputs & ~keep & ~status.isin(NOT_RUN).to_numpy()
    if left_out:
        warn(describe_left_out(left_out))
    if not keep.all():
        _shrink_to_used_rows(box, points, {name: given[name] for name in box if name not in declared}, keep)
        failed &= np.isfinite(points).all(axis=1)
        paths = {name: curves._replace(values=curves.values[keep]) for name, curves in paths.items()}
    return Dataset(
        box, list(outcome_columns), points[keep], values[keep], active[keep], left_out, points[failed], paths
    )


def with_text_header(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        raise ParameterError(f'The table has two columns named "{frame.columns[frame.columns.duplicated()][0]}".')
    return frame


def describe_left_out(left_out: Mapping[str, int]) -> str:
    total = sum(left_out.values())
    if not total:
        return "No row was left out."
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    return f"{total:,} {'row was' if total == 1 else 'rows were'} left out: {reasons}."


def require_within_limit(values: int) -> None:
    if values > MOST_VALUES:
        raise ParameterError(
            f"The table has {values:,} values to learn from, and the limit is {MOST_VALUES:,}. "
            "Use fewer rows, outcomes or paths."
        )


def _choose_columns(
    frame: pd.DataFrame, inputs: Sequence[str], outcomes: Sequence[str] | None, has_paths: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """Return the column of each input and of each outcome, by the user's spelling of its name."""
    columns = list(frame.columns)
    input_columns = {name: resolve(name, columns, "column", "The table") for name in expand(inputs, columns)}
    if outcomes is None:
        taken = {*input_columns.values(), *(find(name, columns) for name in BOOKKEEPING), _marker(frame)}
        outcomes = [name for name in frame.select_dtypes(["number", "bool"]) if name not in taken]
    outcome_columns = {name: resolve(name, columns, "column", "The table") for name in expand(outcomes, columns)}
    used = [*input_columns.values(), *outcome_columns.values()]
    if len(set(used)) < len(used):
        raise ParameterError(f'"{max(used, key=used.count)}" is named twice among inputs and outcomes. Name it once.')
    if not (
        0 < len(input_columns) <= MOST_INPUTS and (outcomes or has_paths) and len(outcome_columns) <= MOST_OUTCOMES
    ):
        raise ParameterError(f"Name from 1 to {MOST_INPUTS:,} inputs, and from 1 to {MOST_OUTCOMES:,} outcomes.")
    require_within_limit(len(frame) * len(used))
    return input_columns, outcome_columns


def _marker(frame: pd.DataFrame) -> str | None:
    """Return the column that marks the rows of `refine` in one of our own tables. Those rows have negative ids."""
    if RUN_ID not in frame or not pd.api.types.is_numeric_dtype(frame[RUN_ID]):
        return None
    names = [name for name in MARKERS if name in frame and frame[name].dtype == bool]
    return next((name for name in names if (frame[name] == (frame[RUN_ID] < 0)).all()), None)


def _shrink_to_used_rows(box: dict[str, Domain], points: Floats, columns: Mapping[str, pd.Series], keep: Flags) -> None:
    """Narrow `box` and recode `points` in place. A choice that only unused rows have becomes NaN."""
    for name, column in columns.items():
        box[name] = domain = input_domain(name, column[keep])
        known = (
            column.where(column.isin(domain.values)) if isinstance(domain, Choice) and not domain.numeric else column
        )
        points[:, list(box).index(name)] = encode_column(name, domain, known)


def input_domain(name: str, column: pd.Series) -> Domain:
    present = column.dropna()
    kind = pd.api.types.infer_dtype(present.astype(object) if column.dtype == "category" else present)
    if kind == "boolean":
        return observed_domain(present.to_numpy(dtype=bool))
    # A column of numbers with one stray word must not pass for a set of choices.
    if kind == "string" and present.str.match(r"\W?[-+−]?[.,]?\d[\d.,eE+-]*\W?$").mean() < 0.5:
        if present.nunique() > MOST_CHOICES:
            raise ParameterError(
                f'Input "{name}" has {present.nunique():,} different texts, and the limit is {MOST_CHOICES}. '
                "Leave it out, or turn it into numbers."
            )
        return observed_domain(present.to_numpy(dtype=object))
    numbers = as_numbers(name, column.to_numpy())
    if not np.isfinite(numbers).any():
        raise ParameterError(f'Input "{name}" is empty. Leave it out.')
    return observed_domain(numbers[np.isfinite(numbers)])
