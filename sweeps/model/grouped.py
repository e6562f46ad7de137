"""Returned values that hold more than one number or path: tables, values by label, and arrays beside their time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps.core.errors import ModelError, ParameterError
from sweeps.core.groups import member_names
from sweeps.core.periods import is_time_name, unit_of_name
from sweeps.model.paths import Curve, curve_of_series, curve_on
from sweeps.model.returned import CONVERGED, as_array

if TYPE_CHECKING:
    import pandas as pd

    from sweeps.files.long_form import Wide

_TIME_KINDS = "iufmM"


def is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def widened(frame: pd.DataFrame, group: str | None = None) -> Wide:
    from sweeps.files.long_form import widen  # It needs pandas.

    try:
        return widen(frame, group=group)
    except ParameterError as error:
        raise ModelError(str(error).removesuffix(".")) from None


def values_of(wide: Wide) -> dict[str, Any]:
    """All paths share one array of periods, so that it is checked, sent and compared once."""
    if not wide.paths:
        return wide.outcomes
    times = wide.times
    first = curve_of_series(next(iter(wide.paths)), times.values, np.empty(0))._replace(unit=times.unit)
    return wide.outcomes | {
        name: first._replace(values=values) if values.dtype != object else np.array(values.tolist())
        for name, values in wide.paths.items()
    }


def of_table(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the values of a table that is all that a function returned."""
    is_plain = frame.index.dtype.kind in _TIME_KINDS and all(kind.kind in "biuf" for kind in frame.dtypes)
    times = [name for name in frame if is_time_name(name)]
    if len(frame) <= 1 or (is_plain and not any(frame[name].duplicated().any() for name in times)):
        return dict(frame.items())
    converged = {CONVERGED: frame[CONVERGED].astype(float).min()} if CONVERGED in frame else {}
    try:
        return values_of(widened(frame.drop(columns=CONVERGED, errors="ignore"))) | converged
    except ModelError:
        if is_plain:  # Its numbers repeat without labels, so they are not its periods.
            return dict(frame.items())
        raise


def beside_their_time(named: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """An array under a name such as `day` holds the periods of the arrays of its length. Also return any caution."""
    times = [name for name, value in named.items() if is_time_name(name) and _counted_length(value) > 1]
    if not times:
        return named, set()
    time = next((name for name in times if _rises(as_array(named[name]))), times[0])
    periods = as_array(named[time])
    arrays = {name: as_array(value) for name, value in named.items() if _counted_length(value) == len(periods)}
    if len(arrays) == 1:
        return named, set()
    if _rises(periods):
        first = curve_on(
            time, periods.astype(np.float64 if periods.dtype.kind == "f" else np.int64), unit_of_name(time)
        )
        numeric = {name: values for name, values in arrays.items() if values.dtype.kind in "biuf"}
        return named | {name: first._replace(values=each.astype(np.float64)) for name, each in numeric.items()}, set()
    if all(values.dtype.kind in "biuf" for values in arrays.values()):
        return named, {
            f'The model returns "{time}", which is named like time and does not rise. So the periods of its paths are '
            "counted from 0. If it is their time, return each period once, in order. If not, rename it."
        }
    import pandas as pd

    others = {name: value for name, value in named.items() if name not in arrays}
    return others | values_of(widened(pd.DataFrame(arrays))), set()


def _rises(values: np.ndarray) -> bool:
    return values.dtype.kind in "iuf" and bool((values[1:] > values[:-1]).all())


def _counted_length(value: Any) -> int:
    """Return the length of a flat array that has no periods of its own, and otherwise 0."""
    if isinstance(value, Curve):
        return 0
    if isinstance(value, list | tuple | range):
        return len(value) if as_array(value).ndim == 1 else 0
    if getattr(value, "ndim", 0) != 1:
        return 0
    if hasattr(value, "iloc") and (value.index.name is not None or not np.array_equal(value.index, range(len(value)))):
        return 0
    return len(value)


def with_groups_spread(named: dict[str, Any]) -> dict[str, Any]:
    """Put its members in the place of each value that has labels."""
    spread: dict[str, Any] = {}
    for name, value in named.items():
        members = _members(name, value) if hasattr(value, "iloc") and value.size > 1 else {name: value}
        for twice in members.keys() & spread.keys():
            raise ModelError(f'"{twice}" is returned twice; give each value a name of its own')
        spread |= members
    return spread


def _members(name: str, value: pd.Series | pd.DataFrame) -> dict[str, Any]:
    has_periods = value.index.dtype.kind in _TIME_KINDS or hasattr(value.index, "to_timestamp")
    if value.ndim == 1:
        # The space keeps the column apart from an index of the same name.
        return {name: value} if has_periods else values_of(widened(value.to_frame(f"{name} "), name))
    if value.columns.dtype.kind == "M" or is_time_name(value.columns.name):
        return _members(name, value.T) if not is_time_name(value.index.name) else {name: value}
    if not has_periods or any(map(is_time_name, value)) or any(kind.kind not in "biuf" for kind in value.dtypes):
        return values_of(widened(value, name))
    if value.shape[1] == 1:
        return {name: value.iloc[:, 0]}
    from sweeps.files.long_form import require_small_group  # It needs pandas.

    require_small_group(name, value.shape[1], len(value))
    first = curve_of_series(name, value.index, np.empty(0))
    columns = value.to_numpy(np.float64, na_value=np.nan).T.copy()
    return dict(zip(member_names(name, value.columns), (first._replace(values=each) for each in columns), strict=True))


def with_labelled_columns_spread(named: dict[str, Any]) -> dict[str, Any]:
    """A vectorised function has a row for each point, so the columns of a table are its periods or its labels."""
    spread: dict[str, Any] = {}
    for name, value in named.items():
        if is_frame(value) and all(isinstance(label, str | tuple) for label in value):
            spread |= zip(member_names(name, value.columns), (column for _, column in value.items()), strict=True)
        else:
            spread[name] = value
    return spread
