"""Points are the inputs of a batch of rows: one array per parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.errors import ParameterError
from sweeps.core.types import Scalar

if TYPE_CHECKING:
    import pandas as pd

Points = dict[str, NDArray[Any]]


def row_count(points: Points) -> int:
    return len(next(iter(points.values())))


def select(points: Points, rows: Any) -> Points:
    return {name: values[rows] for name, values in points.items()}


def join(pieces: Sequence[Points]) -> Points:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def broadcast(values: Mapping[str, Scalar], size: int) -> Points:
    def column(value: Scalar) -> NDArray[Any]:
        cells = np.empty(size, type(value) if type(value) in (bool, int, float) else object)
        cells.fill(value)
        return cells

    return {name: column(value) for name, value in values.items()}


def as_frame(points: Any) -> pd.DataFrame:
    """Return a DataFrame from a file's path, a mapping of values or columns, or a list of rows."""
    import pandas as pd

    if isinstance(points, pd.DataFrame):
        return points
    if isinstance(points, str | Path):
        from sweeps.files.reading import read_frame  # It needs pyarrow.

        return read_frame(Path(points))
    if isinstance(points, Mapping | pd.Series) and all(np.ndim(points[name]) == 0 for name in dict(points)):
        points = [dict(points)]
    try:
        return pd.DataFrame(points)
    except (ValueError, TypeError) as error:
        raise ParameterError(f"The points do not make a table ({error}). Give a DataFrame.") from None
