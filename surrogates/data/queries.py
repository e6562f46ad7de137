"""From whatever a user passes as points to the matrix that a predictor takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.dataset import encode_column
from surrogates.data.scaling import bounds
from surrogates.storage import State
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import find, unknown
from sweeps.core.types import Floats, to_python

_BOOKKEEPING = ("run_id", "seed", "status", "message", "active")


def read_points(state: State, points: Any, values: Mapping[str, Any]) -> tuple[Floats, pd.Index | None]:
    """The matrix, and the index of a DataFrame that came in. `values` are keywords, which override the points."""
    if isinstance(points, str | Path):
        from sweeps.files.reading import read_frame

        points = read_frame(Path(points))
    elif isinstance(points, list) and points and isinstance(points[0], Mapping):
        points = pd.DataFrame(points)
    is_table = isinstance(points, pd.DataFrame)
    columns = _match(state, _named(state, points), is_table) | _match(state, list(values.items()), False)

    for name in state.box:
        if name in columns:
            continue
        default = state.source.get("defaults", {}).get(name)
        if default is None or is_table:
            spare = [str(column) for column in points.columns if not find(column, state.box)] if is_table else []
            hint = f" The points have {', '.join(spare[:10])}." if spare else ""
            raise ParameterError(f'The surrogate needs a value of "{name}".{hint} Its inputs: {", ".join(state.box)}.')
        columns[name] = default
    arrays = [np.atleast_1d(np.asarray(columns[name])) for name in state.box]
    lengths = {len(array) for array in arrays} - {1}
    if len(lengths) > 1 or any(array.ndim > 1 for array in arrays):
        raise ParameterError("Give each input one value, or a flat list as long as the others.")
    matrix = np.empty((lengths.pop() if lengths else 1, len(arrays)))
    for index, ((name, domain), array) in enumerate(zip(state.box.items(), arrays, strict=True)):
        matrix[:, index] = encode_column(name, domain, array)
    check_inside(state, matrix)
    _warn_at_jumps(state, matrix)
    return matrix, points.index if is_table and len(points) == len(matrix) else None


def _named(state: State, points: Any) -> list[tuple[Any, Any]]:
    if points is None:
        return []
    if isinstance(points, pd.DataFrame | pd.Series | Mapping):
        return list(points.items())
    matrix = points if isinstance(points, np.ndarray) else np.array(points, dtype=object)
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 and len(state.box) == 1 else np.atleast_2d(matrix)
    if matrix.ndim != 2 or matrix.shape[1] != len(state.box):
        raise ParameterError(f"An array needs a column for each input, in this order: {', '.join(state.box)}.")
    return list(zip(state.box, matrix.T, strict=True))


def _match(state: State, given: list[tuple[Any, Any]], is_table: bool) -> dict[str, Any]:
    columns, fixed = {}, state.source.get("fixed", {})
    for written, column in given:
        if name := find(written, state.box):
            if name in columns:
                raise ParameterError(f'The points have two columns for "{name}". Remove one.')
            columns[name] = column
        elif name := find(written, fixed):
            asked = np.atleast_1d(np.asarray(column))
            # A fixed path is a list, and is compared whole.
            values = [asked.tolist()] if isinstance(fixed[name], list) else pd.unique(asked)
            other = [value for value in values if value != fixed[name]]
            if other:
                raise ParameterError(
                    f'The surrogate learned with "{name}" fixed at {fixed[name]!r}, so it cannot answer for '
                    f"{to_python(other[0])!r}. Sweep again with that parameter varied."
                )
        elif not is_table and not find(written, [*state.outcomes, *_BOOKKEEPING]):
            raise unknown(written, state.box, "input", "The surrogate")
    return columns


def check_inside(state: State, matrix: Floats) -> None:
    """Refuse empty or infinite inputs, and warn of any outside the training box."""
    finite = np.isfinite(matrix)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        raise ParameterError(f'"{list(state.box)[column]}" is empty or not finite in row {row + 1}. Give it a value.')
    low, high = np.array([bounds(domain) for domain in state.box.values()]).T
    margin = 1e-9 * np.abs([low, high])
    outside = (matrix < low - margin[0]) | (matrix > high + margin[1])
    if outside.any():
        names = [f"{name} ({state.box[name]})" for name, out in zip(state.box, outside.any(axis=0), strict=True) if out]
        warn(
            f"{outside.any(axis=1).sum():,} of {len(matrix):,} points lie outside the training box of "
            f"{', '.join(names)}. Predictions and intervals there are not to be trusted."
        )


def _warn_at_jumps(state: State, matrix: Floats) -> None:
    jumps, names = state.source.get("jumps", {}), list(state.box)
    if hit := [f"{name} = {at:g}" for name, at in jumps.items() if (matrix[:, names.index(name)] == at).any()]:
        warn(
            f"The model jumps at {', '.join(hit)}, which the sweep never lands on. The surrogate gives the value just "
            "beside it. For that exact value, solve the model, or sweep a list of choices that includes it."
        )
