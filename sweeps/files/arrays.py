"""Tables made of the arrays in NumPy's npy and npz files and MATLAB's mat files."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweeps.core.errors import StorageError, describe
from sweeps.files.headers import NoRowsError, distinct
from sweeps.files.text import MOST_BYTES

_NUMPY_REMEDY = "Save arrays of numbers or text with one row per run, or use DataFrame.to_parquet."
_MATLAB_REMEDY = "Save vectors of equal length with save -v7, or a table with writetable."
# An array without a name gives the columns column_1, column_2 and so on.
_UNNAMED = "column"


def read_numpy(content: bytes, path: Path) -> pd.DataFrame:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {_UNNAMED: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # NumPy, zipfile and zlib each raise their own kinds of error.
        raise StorageError(
            f"{path} is damaged or holds Python objects, which are never loaded ({describe(error)}). {_NUMPY_REMEDY}"
        ) from None
    if isinstance(loaded, np.ndarray) and loaded.ndim < 2 and not loaded.dtype.names:
        arrays = {f"{_UNNAMED}_1": loaded}
    elif isinstance(loaded, np.ndarray) and loaded.shape[1:] == (1,) and not loaded.dtype.names:
        arrays = {f"{_UNNAMED}_1": loaded[:, 0]}
    return _to_frame(arrays, path, _NUMPY_REMEDY)


def read_matlab(content: bytes, path: Path) -> pd.DataFrame:
    import scipy.io

    try:
        with warnings.catch_warnings(action="error", category=scipy.io.matlab.MatReadWarning):
            # The variables are compressed, so their size is checked before they are unpacked.
            values = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(io.BytesIO(content)))
            is_too_large = values * np.dtype(np.float64).itemsize > MOST_BYTES
            variables = {} if is_too_large else scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds of error for a damaged file or a MATLAB object.
        raise StorageError(
            f"{path} is damaged or holds MATLAB objects such as tables ({describe(error)}). {_MATLAB_REMEDY}"
        ) from None
    if is_too_large:
        raise StorageError(f"{path} unpacks to more than 2 GB. Save only the variables that you need.")
    if "__function_workspace__" in variables:
        raise StorageError(f"{path} holds a table or another object that only MATLAB reads. {_MATLAB_REMEDY}")
    return _to_frame({name: value for name, value in variables.items() if name[:2] != "__"}, path, _MATLAB_REMEDY)


def _to_frame(variables: Mapping[str, Any], path: Path, remedy: str) -> pd.DataFrame:
    """Make a column of each vector, and of each column of a matrix. A single value holds for every row."""
    try:
        arrays = list(_arrays(variables))
    except ValueError:
        raise StorageError(f"{path} has records whose fields differ in size. {remedy}") from None
    for name, array in arrays:
        if array.ndim > 2 or array.dtype.kind not in "biufUSMm":
            raise StorageError(f'{path}: "{name}" is not a vector or matrix of real numbers or text. {remedy}')
    lengths = {len(array) for _, array in arrays if array.ndim}
    if len(lengths) > 1:
        found = ", ".join(f'"{name}" has {len(array):,}' for name, array in arrays if array.ndim)
        raise StorageError(f"{path} has arrays with different numbers of rows: {found}. {remedy}")
    rows = max(lengths, default=1)
    if not arrays or not rows:
        raise NoRowsError(f"{path} holds no rows. {remedy}")

    columns = []
    for name, array in arrays:
        array = _in_pandas_types(array)
        if array.ndim == 2 and array.shape[1] != 1:
            columns += [(f"{name}_{index + 1}", column) for index, column in enumerate(array.T)]
        else:
            columns.append((name, np.broadcast_to(array.ravel(), rows)))
    distinct([name for name, _ in columns], path)
    return pd.DataFrame(dict(columns))


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each array with its name. The fields of a record are named as in "inputs.beta", unless it stands alone."""
    for name, value in variables.items():
        if (fields := _fields(value)) is not None:
            yield from _arrays(fields, prefix if len(variables) == 1 else f"{prefix}{name}.")
            continue
        array = np.asarray(value)
        # A MATLAB cell array of numbers or words arrives as an array of objects.
        if array.dtype == object and len({isinstance(cell, str) for cell in array.flat}) == 1:
            array = np.array(array.tolist())
        yield prefix + name, array


def _fields(value: Any) -> Mapping[str, Any] | None:
    """Return the fields of a MATLAB structure, an array of them, or a structured NumPy array."""
    if isinstance(value, dict):
        return value
    if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
        return {name: np.array([record.get(name) for record in value], dtype=object) for name in value[0]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    return None


def _in_pandas_types(array: NDArray[Any]) -> NDArray[Any]:
    if array.dtype.kind == "S":
        array = np.char.decode(array, errors="backslashreplace")
    if array.dtype.kind == "U":
        # MATLAB pads the rows of a character matrix with spaces.
        return np.asarray(np.char.rstrip(array))
    # MATLAB stores whole numbers in as few bytes as it can, and sums of those would overflow.
    if array.dtype.kind in "iu" and array.dtype.itemsize < 8:
        return array.astype(np.int64)
    return array.astype(array.dtype.newbyteorder("="), copy=False)
