"""The rows of a table that a surrogate can learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import find, resolve
from sweeps.core.types import Floats, to_python
from sweeps.inputs.ranges import Choice, Domain, observed_domain

FEWEST_ROWS = 10
MOST_VALUES = 2**28
MOST_INPUTS = MOST_OUTCOMES = 1000
MOST_CHOICES = 200
HELD_OUT_SHARE = 0.15
MOST_HELD_OUT = 16384


@dataclass
class Dataset:
    """Inputs are numbers, with text and switches coded by their place among the choices. NaN is a missing outcome."""

    box: dict[str, Domain]
    outcomes: list[str]
    inputs: Floats
    values: Floats
    active: NDArray[np.bool_]  # rows chosen by active learning, which are only ever fitted
    left_out: dict[str, int]
    in_sobol_order: bool = False
    labels: dict[str, str] = field(default_factory=dict)
    source: dict[str, Any] = field(default_factory=dict)

    def split(self, seed: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The rows to fit and the rows held out. Repeats of a point stay together, or the scores would flatter."""
        design = np.flatnonzero(~self.active)
        size = int(np.clip(HELD_OUT_SHARE * len(design), 2, MOST_HELD_OUT))
        points, _ = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(self.inputs[design]), index=False))
        distinct = points.max() + 1
        if self.in_sobol_order and distinct == len(design):
            # Any stretch of a Sobol sequence is evenly spread, so its end and its start both cover the box.
            held = np.arange(len(design)) >= len(design) - size
        else:
            groups = points if distinct >= FEWEST_ROWS else np.arange(len(design))
            rank = np.random.default_rng(seed).permutation(groups.max() + 1)[groups]
            held = rank <= np.sort(rank)[size - 1]
        return np.concatenate([design[~held], np.flatnonzero(self.active)]), design[held]


def is_coded(domain: Domain) -> bool:
    return isinstance(domain, Choice) and not domain.numeric


def encode_column(name: str, domain: Domain, column: Any) -> Floats:
    """A column of an input as numbers, with NaN where it is empty."""
    values = np.asarray(column)
    if not is_coded(domain):
        return _numbers(name, values)
    assert isinstance(domain, Choice)
    codes, distinct = pd.factorize(values.astype(object))
    spellings = [str(choice) for choice in domain.values]
    places = [
        domain.values.index(value)
        if value in domain.values
        else spellings.index(resolve(value, spellings, "choice", f'Input "{name}"'))
        for value in distinct
    ]
    return np.array([*places, np.nan], dtype=np.float64)[codes]


def decode_column(domain: Domain, numbers: Floats) -> NDArray[Any]:
    return domain.grid(0)[numbers.astype(np.int64)] if is_coded(domain) else numbers


def _numbers(name: str, values: NDArray[Any]) -> Floats:
    if values.dtype.kind in "biuf":
        return values.astype(np.float64)
    if values.dtype.kind not in "OU":
        raise ParameterError(f'"{name}" must hold numbers, not {values.dtype}. Convert it first.')
    series = pd.Series(values, dtype=object)
    numbers = pd.to_numeric(series, errors="coerce").astype(np.float64)
    if (text := numbers.isna() & series.notna()).any():
        row = int(text.argmax())
        raise ParameterError(
            f'"{name}" must hold numbers, but row {row + 1} has {to_python(values[row])!r}. Mend that cell.'
        )
    return numbers.to_numpy()


def _input_domain(name: str, column: pd.Series) -> Domain:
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
    numbers = _numbers(name, column.to_numpy())
    if not np.isfinite(numbers).any():
        raise ParameterError(f'Input "{name}" is empty. Leave it out.')
    return observed_domain(numbers[np.isfinite(numbers)])


def make_dataset(
    frame: pd.DataFrame,
    inputs: Sequence[str],
    outcomes: Sequence[str] | None,
    declared: Mapping[str, Domain] | None = None,
    missing_rows: int = 0,
) -> Dataset:
    """Choose the columns, and leave out and count the rows that cannot be used.

    Without `outcomes`, every numeric column that is neither an input nor bookkeeping is one.
    """
    frame = frame.set_axis([str(name) for name in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        raise ParameterError(f'The table has two columns named "{frame.columns[frame.columns.duplicated()][0]}".')
    columns = list(frame.columns)
    input_columns = {name: resolve(name, columns, "column", "The table") for name in inputs}
    if outcomes is None:
        taken = {*input_columns.values(), *(find(name, columns) for name in ("run_id", "seed", "message", "active"))}
        outcomes = [name for name in frame.select_dtypes(["number", "bool"]) if name not in taken]
    outcome_columns = {name: resolve(name, columns, "column", "The table") for name in outcomes}
    used = [*input_columns.values(), *outcome_columns.values()]
    if len(set(used)) < len(used):
        raise ParameterError(f'"{max(used, key=used.count)}" is named twice among inputs and outcomes. Name it once.')
    if not (0 < len(inputs) <= MOST_INPUTS and 0 < len(outcomes) <= MOST_OUTCOMES):
        raise ParameterError(f"Name from 1 to {MOST_INPUTS:,} inputs, and from 1 to {MOST_OUTCOMES:,} outcomes.")
    if len(frame) * len(used) > MOST_VALUES:
        raise ParameterError(f"The table has over {MOST_VALUES:,} values to learn from. Use fewer rows or outcomes.")

    left_out = {"not yet computed": missing_rows}
    keep = np.ones(len(frame), dtype=bool)
    if (status_column := find("status", columns)) and status_column not in used:
        status = frame[status_column].astype(str).str.strip().str.lower().fillna("no status")
        if status.isin(["ok", "failed", "not_converged"]).any():
            keep = (status == "ok").to_numpy(copy=True)
            left_out |= {str(name).replace("_", " "): int(n) for name, n in status[~keep].value_counts().items()}

    declared = declared or {}
    box = {name: declared.get(name) or _input_domain(name, frame[column]) for name, column in input_columns.items()}
    points = np.column_stack([encode_column(name, box[name], frame[column]) for name, column in input_columns.items()])
    values = np.column_stack([_numbers(name, frame[column].to_numpy()) for name, column in outcome_columns.items()])
    for reason, unusable in (
        ("with a missing input", ~np.isfinite(points).all(axis=1)),
        ("with an infinite outcome", np.isinf(values).any(axis=1)),
        ("without any outcome", np.isnan(values).all(axis=1)),
    ):
        left_out[reason] = int((keep & unusable).sum())
        keep &= ~unusable
    left_out = {reason: count for reason, count in left_out.items() if count}

    active = np.zeros(len(frame), dtype=bool)
    if "run_id" in frame and "active" in frame and "active" not in used and frame["active"].dtype == bool:
        active = frame["active"].to_numpy()
    if (usable := int((keep & ~active).sum())) < FEWEST_ROWS:
        raise ParameterError(
            f"Training needs at least {FEWEST_ROWS} usable rows, and the table has {usable}. "
            f"{describe_left_out(left_out)} Sweep more samples."
        )
    if left_out:
        warn(describe_left_out(left_out))
    return Dataset(box, list(outcome_columns), points[keep], values[keep], active[keep], left_out)


def describe_left_out(left_out: Mapping[str, int]) -> str:
    total = sum(left_out.values())
    if not total:
        return "No row was left out."
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    return f"{total:,} {'row was' if total == 1 else 'rows were'} left out: {reasons}."
