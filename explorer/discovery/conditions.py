"""From a table and some conditions to the rows that meet them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.discovery.prim import Flags
from surrogates.data.columns import as_numbers
from surrogates.data.dataset import BOOKKEEPING
from surrogates.data.status import OK, read_status
from sweeps.core.columns import STATUS
from sweeps.core.errors import ParameterError
from sweeps.core.groups import expand, expand_keys
from sweeps.core.names import find, require, resolve
from sweeps.inputs.ranges import check_limits
from sweeps.model.results import STATUSES


class Judged(NamedTuple):
    is_case: Flags
    #: Whether the conditions can be told at all in each row.
    is_usable: Flags
    #: The number of the other rows, for each reason.
    left_out: dict[str, int]


def judge_rows(frame: pd.DataFrame, conditions: Any) -> Judged:
    """A row that is not ok is left out, unless the status is itself a condition."""
    if not isinstance(conditions, Mapping) or not conditions:
        raise ParameterError('Give conditions by column, as in {"deaths": (0.01, None)} or {"status": "failed"}.')
    columns = {
        resolve(name, list(frame), "column", "The table"): each
        for name, each in expand_keys(conditions, list(frame)).items()
    }
    status = find(STATUS, list(frame))
    is_case = np.ones(len(frame), dtype=bool)
    is_usable = np.ones(len(frame), dtype=bool)
    left_out = {}
    if status and status not in columns:
        reasons = read_status(status, frame[status])
        is_usable &= (reasons == OK).to_numpy()
        left_out = {str(reason): int(count) for reason, count in reasons[~is_usable].value_counts().items()}
    for name, condition in columns.items():
        is_case &= _meets(name, frame[name], condition, name == status)
        if missing := int((is_usable & frame[name].isna().to_numpy()).sum()):
            left_out[f'without a value of "{name}"'] = missing
            is_usable &= frame[name].notna().to_numpy()
    return Judged(is_case, is_usable, left_out)


def other_columns(frame: pd.DataFrame, conditions: Any) -> list[str]:
    """Return the columns that are neither in the conditions nor bookkeeping."""
    named = [*(expand(conditions, list(frame)) if isinstance(conditions, Mapping) else ()), *BOOKKEEPING]
    taken = {find(name, list(frame)) for name in named}
    return [name for name in frame if name not in taken]


def _meets(name: str, column: pd.Series, condition: Any, is_status: bool) -> Flags:
    is_pair = isinstance(condition, tuple | list) and len(condition) == 2
    if is_pair and not any(isinstance(each, str | bool) for each in condition):
        low, high = check_limits(name, condition)
        values = as_numbers(name, column.to_numpy())
        return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))
    wanted = list(condition) if isinstance(condition, tuple | list | set) else [condition]
    if pd.api.types.is_numeric_dtype(column):
        if not all(isinstance(each, bool | int | float | np.number | np.bool_) for each in wanted):
            raise ParameterError(f'"{name}" holds numbers. Give a pair (lowest, highest), not {condition!r}.')
        return np.isin(as_numbers(name, column.to_numpy()), np.array(wanted, dtype=float))
    known = {*column.dropna().astype(str), *(STATUSES if is_status else ())}
    return (
        column.astype(str)
        .isin([require(str(each), sorted(known), "value", f'Column "{name}"') for each in wanted])
        .to_numpy()
    )


def describe_conditions(conditions: Mapping[str, Any]) -> str:
    def describe(name: str, condition: Any) -> str:
        match condition:
            case (None, None):
                return f"{name} has a value"
            case (low, None):
                return f"{name} is at least {low:g}"
            case (None, high):
                return f"{name} is at most {high:g}"
            case (low, high) if not isinstance(low, str | bool):
                return f"{name} is from {low:g} to {high:g}"
            case list() | tuple() | set():
                return f"{name} is {' or '.join(map(str, condition))}"
        return f"{name} is {condition}"

    return " and ".join(describe(name, condition) for name, condition in conditions.items())
