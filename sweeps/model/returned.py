"""Reading what a user's function returns."""

import dataclasses
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sweeps.core.errors import ModelError
from sweeps.core.types import Floats
from sweeps.model.paths import Curve, curve_of_array, curve_of_series

CONVERGED = "converged"
_HOW_TO_RETURN = 'return a dict such as {"y": 1.0}, or name each returned value in outcomes=[...]'


def by_name(returned: Any, outcomes: Collection[str], vectorised: bool) -> dict[str, Any]:
    """Return the values under their names. Values without names take those of the declared `outcomes`, in order."""
    if type(returned) is dict:
        return dict(returned)
    if hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    if dataclasses.is_dataclass(returned):
        return {field.name: getattr(returned, field.name) for field in dataclasses.fields(returned)}
    if isinstance(returned, np.ndarray | np.void) and returned.dtype.names:
        return {name: returned[name] for name in returned.dtype.names}
    if hasattr(returned, "items") and not _is_unnamed_series(returned):
        return dict(returned.items())
    is_sequence = isinstance(returned, tuple | list | Real) or hasattr(returned, "shape")
    if outcomes and not is_sequence and all(hasattr(returned, name) for name in outcomes):
        return {name: getattr(returned, name) for name in (*outcomes, CONVERGED) if hasattr(returned, name)}
    return dict(zip(outcomes, _in_order(returned, len(outcomes), vectorised), strict=True))


def _is_unnamed_series(returned: Any) -> bool:
    return getattr(returned, "ndim", None) == 1 and not any(isinstance(label, str) for label in returned.keys())  # noqa: SIM118


def _in_order(returned: Any, count: int, vectorised: bool) -> list[Any]:
    if count == 1 and not isinstance(returned, tuple):
        return [returned]
    # An array of rows by outcomes could not be told from one of outcomes by rows.
    is_array = not vectorised and getattr(returned, "ndim", 0) == 1
    if not (count and (is_array or isinstance(returned, tuple | list))):
        raise ModelError(_HOW_TO_RETURN)
    if len(returned) != count:
        raise ModelError(f"the model returned {len(returned)} values for {count} outcomes; {_HOW_TO_RETURN}")
    return list(returned)


def as_array(value: Any) -> np.ndarray:
    """A masked entry is undefined, whatever number lies beneath its mask."""
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(np.float64), np.nan) if value.dtype.kind in "biuf" else np.asarray(value)
    if hasattr(value, "detach"):
        value = value.detach().cpu()
    try:
        return np.asarray(value)
    except ValueError:  # Its rows have different lengths.
        return np.asarray(value, dtype=object)


def as_number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if value is None:
        return np.nan
    if isinstance(value, Curve):
        value = value.values
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    array = as_array(value)
    if array.size == 1 and array.dtype.kind in "biuf":
        return float(array.item())
    size = f" of {array.size} values" if array.size != 1 else ""
    raise ModelError(f'outcome "{name}" must be one real number, not {type(value).__name__}{size}')


def as_curve(name: str, value: Any) -> Curve | None:
    """Return the value as a path if it is a Series, or a list or array with one dimension and not just one number."""
    if isinstance(value, Curve):
        return value
    if value is None or isinstance(value, Real | str):
        return None
    is_series = hasattr(value, "index") and getattr(value, "ndim", None) == 1
    if is_series and value.dtype.kind in "biuf":
        values = value.to_numpy(np.float64, na_value=np.nan)
    else:
        values = as_array(value)
    if values.size == 1 and not is_series:
        return None
    if sum(length != 1 for length in values.shape) > 1 or (values.size and values.dtype.kind not in "biuf"):
        raise ModelError(
            f'outcome "{name}" must be one real number, or a path of real numbers with one dimension, '
            f"not {type(value).__name__} of shape {values.shape} and type {values.dtype}"
            + ("; for a group, return a DataFrame of periods by labels" if values.ndim == 2 else "")
        )
    # The copy keeps the path as it is now. The function may use its array again.
    values = values.astype(np.float64).ravel()
    if not is_series:
        return curve_of_array(name, values)
    is_labelled_number = values.size == 1 and isinstance(value.index[0], str | tuple)
    return None if is_labelled_number else curve_of_series(name, value.index, values)


def as_curves(name: str, value: Any, size: int) -> list[Curve] | None:
    """Return a vectorised function's value as paths, if it has one row per point and one column per period."""
    values = as_array(value)
    if values.ndim != 2 or len(values) != size or values.dtype.kind not in "biuf":
        return None
    rows = values.astype(np.float64)
    first = (
        curve_of_series(name, value.columns, rows[0]) if hasattr(value, "columns") else curve_of_array(name, rows[0])
    )
    return [first._replace(values=row) for row in rows]


def as_numbers(name: str, value: Any, size: int) -> Floats:
    values = as_array(value)
    if values.shape != (size,) or values.dtype.kind not in "biuf":
        raise ModelError(f'outcome "{name}" must be an array with a real number, or a row of them, for each point')
    return values.astype(np.float64)
