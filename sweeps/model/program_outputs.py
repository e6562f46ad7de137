"""Reading what a program wrote: a table or a JSON object."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.core.columns import TIME_NAMES
from sweeps.core.errors import ExplorerError, ModelError
from sweeps.files.text import decode
from sweeps.model.returned import CONVERGED

# R's jsonlite writes these as text.
_SPECIAL_NUMBERS = {None: math.nan, "NA": math.nan, "NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


def read_outputs(path: Path, echoed: Collection[str]) -> dict[str, Any]:
    """Return what a function would: numbers, and arrays or Series for paths. Inputs that are repeated are dropped."""
    # These need pandas and pyarrow.
    from sweeps.files.reading import read_frame

    try:
        content = path.read_bytes()
        # The first bytes may be a byte-order mark.
        if content.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
            return _from_json(json.loads(decode(content, path)), echoed)
        frame = read_frame(path, from_program=True)
    except (ExplorerError, ValueError) as error:
        reason = str(error).replace(str(path), "the file")
        raise ModelError(f"the program's outputs cannot be read: {reason}") from None
    columns = {name: column for name, column in frame.items() if name not in echoed}
    if len(frame) == 1:
        return {name: column.iloc[0] for name, column in columns.items()}
    if not len(frame):
        raise ModelError("the program wrote a table without rows")
    converged = {CONVERGED: columns.pop(CONVERGED).astype(float).min()} if CONVERGED in columns else {}
    periods = _take_periods(columns)
    paths = {name: column if periods is None else column.set_axis(periods) for name, column in columns.items()}
    # Empty cells at the end of a column are a path that ended early.
    return {
        name: path.iloc[: len(np.trim_zeros(path.notna().to_numpy(), "b"))] for name, path in paths.items()
    } | converged


def _from_json(written: dict[str, Any], echoed: Collection[str]) -> dict[str, Any]:
    import pandas as pd

    def number(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(number, value))
        return _SPECIAL_NUMBERS.get(value, value) if value is None or isinstance(value, str) else value

    values = {name: number(value) for name, value in written.items() if name not in echoed}
    lists = {name: value for name, value in values.items() if isinstance(value, list) and len(value) > 1}
    values = {name: value for name, value in values.items() if name not in lists}
    if (periods := _take_periods(lists)) is None:
        return values | lists
    for name, path in lists.items():
        if len(path) != len(periods):
            raise ModelError(f'path "{name}" has length {len(path)}, and there are {len(periods)} periods')
    return values | {name: pd.Series(path, periods) for name, path in lists.items()}


def _take_periods(columns: dict[str, Any]) -> Any:
    """Remove the first column that is named like time, and return it as an index. Return None if there is none."""
    import pandas as pd

    name = next((name for name in columns if name.casefold() in TIME_NAMES), None)
    if name is None:
        return None
    periods = pd.Index(columns.pop(name))
    if periods.dtype.kind in "iufM":
        return periods
    try:
        return pd.to_datetime(periods, format="ISO8601")
    except (ValueError, TypeError):
        raise ModelError(f'"{name}" must hold numbers, or dates written like 2020-03-31') from None
