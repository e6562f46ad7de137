"""Reading what a program wrote: a table or a JSON object."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.core.columns import TIME_NAMES
from sweeps.core.errors import ExplorerError, ModelError
from sweeps.files.text import decode
from sweeps.model.returned import CONVERGED

# R's jsonlite writes these as text.
_SPECIAL_NUMBERS = {None: math.nan, "NA": math.nan, "NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


@dataclass
class Outputs:
    #: What a function would return: numbers, and lists or Series for paths. A path's missing end is cut off.
    values: dict[str, Any]
    #: The values that may be paths of a run that stopped in its first period, and that period if it is written.
    single: Collection[str] = ()
    first_period: Any = None
    #: For each value, the ways in which missing numbers are written, in lower case.
    gaps: dict[str, set[str]] = field(default_factory=dict)
    #: For each path whose end is missing, the first period of that end.
    cut_at: dict[str, Any] = field(default_factory=dict)

    def as_paths(self) -> dict[str, Any]:
        """Return the values with a Series for all that is or may be a path. Only the whole sweep can tell which."""
        import pandas as pd

        values = dict(self.values)
        for name, value in self.values.items():
            if name in self.single and name != CONVERGED:
                (number,) = value if isinstance(value, list) else [value]
                if isinstance(number, Real | np.bool_):
                    values[name] = pd.Series([float(number)], self.first_period)
                elif self.first_period is not None and name == self.first_period.name:
                    del values[name]  # It is a date.
            elif isinstance(value, list) and not any(isinstance(each, list) for each in value):
                values[name] = pd.Series(value, dtype=None if value else float)
        return values

    def add_path(self, name: str, path: Any) -> None:
        length = len(np.trim_zeros(path.notna().to_numpy(), "b"))
        self.values[name] = path.iloc[:length]
        if length < len(path):
            self.cut_at[name] = path.index[length]


def read_outputs(path: Path, echoed: Collection[str]) -> Outputs:
    """Inputs that the program repeats are dropped."""
    # These need pandas and pyarrow.
    from sweeps.files.cells import GAPS
    from sweeps.files.reading import read_frame

    try:
        content = path.read_bytes()
        # The first bytes may be a byte-order mark.
        if content.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
            return _from_json(json.loads(decode(content, path)), echoed)
        frame = read_frame(path, from_program=True)
    except (ExplorerError, ValueError) as error:
        # The advice of the readers is for someone who opens the file by hand.
        reason = str(error).replace(str(path), "the file").partition(", or give open_table")[0].removesuffix(".")
        raise ModelError(f"the program's outputs cannot be read as a table or as JSON: {reason}") from None
    if not len(frame):
        raise ModelError("the program wrote a table without rows")
    columns = {name: column for name, column in frame.items() if name not in echoed}
    spelt = frame.attrs.get(GAPS, {})
    gaps = {name: set(spelt.get(name, ["null"])) for name, column in columns.items() if column.isna().any()}
    if len(frame) == 1:
        values = {name: column.iloc[0] for name, column in columns.items()}
        return Outputs(values, list(values), _only_period(columns), gaps)
    converged = {CONVERGED: columns.pop(CONVERGED).astype(float).min()} if CONVERGED in columns else {}
    periods = _take_periods(columns)
    outputs = Outputs(converged, gaps=gaps)
    for name, column in columns.items():
        outputs.add_path(name, column if periods is None else column.set_axis(periods))
    return outputs


def _from_json(written: dict[str, Any], echoed: Collection[str]) -> Outputs:
    import pandas as pd

    def number(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(number, value))
        return _SPECIAL_NUMBERS.get(value, value) if value is None or isinstance(value, str) else value

    values = {name: number(value) for name, value in written.items() if name not in echoed}
    lists = {name: value for name, value in values.items() if isinstance(value, list) and len(value) > 1}
    single = {name: value for name, value in values.items() if isinstance(value, list) and len(value) == 1}
    if not lists:
        # jsonlite may write a list of one number as that number. Beside real lists, a number is no period.
        numbers = {name: [value] for name, value in values.items() if not isinstance(value, list)}
        return Outputs(values, [*single, *numbers], _only_period(single or numbers))
    others = {name: value for name, value in values.items() if name not in lists}
    if (periods := _take_periods(lists)) is None:
        return Outputs(others | lists, list(single))
    for name, path in lists.items():
        if len(path) != len(periods):
            raise ModelError(f'path "{name}" has length {len(path)}, and there are {len(periods)} periods')
    return Outputs(others | {name: pd.Series(path, periods) for name, path in lists.items()}, list(single), periods[:1])


def _only_period(columns: dict[str, Any]) -> Any:
    """A single row may hold outcomes, and then a column such as `day` may be anything."""
    try:
        period = _take_periods(dict(columns))
    except ModelError:
        return None
    return None if period is None or period.hasnans else period


def _take_periods(columns: dict[str, Any]) -> Any:
    """Remove the first column that is named like time, and return it as an index. Return None if there is none."""
    import pandas as pd

    name = next((name for name in columns if name.casefold() in TIME_NAMES), None)
    if name is None:
        return None
    periods = pd.Index(columns.pop(name), name=name)
    if periods.dtype.kind in "iufM":
        return periods
    try:
        return pd.to_datetime(periods, format="ISO8601")
    except (ValueError, TypeError):
        raise ModelError(f'"{name}" must hold numbers, or dates written like 2020-03-31') from None
