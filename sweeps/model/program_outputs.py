"""Reading what a program wrote: a table or a JSON object."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps.core.errors import ExplorerError, ModelError, ParameterError
from sweeps.core.periods import is_time_name
from sweeps.core.types import Scalar
from sweeps.files.text import decode
from sweeps.model.grouped import widened
from sweeps.model.returned import CONVERGED

if TYPE_CHECKING:
    import pandas as pd

_PRINTED = 5e-3  # A number that is printed with three digits lies this close to its value.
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
    #: The names of inputs under which the program wrote other values.
    dropped: Collection[str] = ()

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


def read_outputs(path: Path, inputs: Mapping[str, Scalar], as_before: bool) -> Outputs:
    """Inputs that the program repeats are dropped. With `as_before`, so is a time that has the name of an input."""
    # These need pandas and pyarrow.
    from sweeps.files.cells import GAPS
    from sweeps.files.reading import read_frame

    try:
        content = path.read_bytes()
        # The first bytes may be a byte-order mark.
        if content.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
            written, frame = json.loads(decode(content, path), object_hook=_with_numbers), None
        else:
            frame = read_frame(path, from_program=True)
            written = dict(frame.items())
    except (ExplorerError, ValueError) as error:
        # The advice of the readers is for someone who opens the file by hand.
        reason = str(error).replace(str(path), "the file").partition(", or give open_table")[0].removesuffix(".")
        raise ModelError(f"the program's outputs cannot be read as a table or as JSON: {reason}") from None
    changed = [name for name in written if name in inputs and not _repeats(written[name], inputs[name])]
    times = [name for name in changed if is_time_name(name) and np.size(written[name]) > 1 and not as_before]
    own = {name: value for name, value in written.items() if name not in inputs or name in times}
    outputs = _from_json(own) if frame is None else _from_table(frame[list(own)], frame.attrs.get(GAPS, {}))
    # A long table may repeat a group of inputs by its labels.
    for name in outputs.values.keys() & inputs.keys():
        changed += [] if _repeats(outputs.values.pop(name), inputs[name]) else [name]
        times = [each for each in times if each != name]
    outputs.dropped = sorted(set(changed) - set(times))
    return outputs


def _repeats(written: Any, given: Scalar) -> bool:
    """Whether these are the input's value, with however few digits. Languages spell words and switches differently."""
    values = np.asarray(written).ravel()
    if values.dtype.kind not in "iuf" or isinstance(given, str):
        return True
    return bool((np.isclose(values, given, rtol=_PRINTED) | np.isin(values, [round(given, n) for n in range(9)])).all())


def _from_table(frame: pd.DataFrame, spelt: Mapping[str, Collection[str]]) -> Outputs:
    import pandas as pd

    if not len(frame):
        raise ModelError("the program wrote a table without rows")
    gaps = {name: set(spelt.get(name, ["null"])) for name, column in frame.items() if column.isna().any()}
    if len(frame) == 1:
        values = {name: column.iloc[0] for name, column in frame.items()}
        return Outputs(values, list(values), _only_period(dict(frame.items())), gaps)
    converged = {CONVERGED: frame[CONVERGED].astype(float).min()} if CONVERGED in frame else {}
    wide = widened(frame.drop(columns=list(converged)))
    outputs = Outputs(converged | wide.outcomes)
    periods = wide.times.index
    for name, path in wide.paths.items():
        outputs.add_path(name, pd.Series(path, periods))
    lacking = [name for name, values in (wide.outcomes | wide.paths).items() if np.any(pd.isna(values))]
    # A label without rows in the last periods has ended early, as an empty cell says.
    outputs.gaps = {name: gaps.get(wide.sources[name], {""}) for name in lacking}
    return outputs


def _with_numbers(written: dict[str, Any]) -> dict[str, Any]:
    def number(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(number, value))
        return _SPECIAL_NUMBERS.get(value, value) if value is None or isinstance(value, str) else value

    return {name: number(value) for name, value in written.items()}


def _from_json(values: dict[str, Any]) -> Outputs:
    import pandas as pd

    lists = {name: value for name, value in values.items() if isinstance(value, list) and len(value) > 1}
    single = {name: value for name, value in values.items() if isinstance(value, list) and len(value) == 1}
    if not lists:
        # jsonlite may write a list of one number as that number. Beside real lists, a number is no period.
        numbers = {name: [value] for name, value in values.items() if not isinstance(value, list)}
        return Outputs(values, [*single, *numbers], _only_period(single or numbers))
    others = {name: value for name, value in values.items() if name not in lists}
    if (time := next(filter(is_time_name, lists), None)) is None:
        return Outputs(others | lists, list(single))
    for name, path in lists.items():
        if len(path) != len(lists[time]):
            raise ModelError(f'path "{name}" has length {len(path)}, and there are {len(lists[time])} periods')
    wide = widened(pd.DataFrame(lists))
    periods = wide.times.index
    paths = {name: pd.Series(path, periods) for name, path in wide.paths.items()}
    return Outputs(others | wide.outcomes | paths, list(single), periods[:1])


def _only_period(columns: Mapping[str, Any]) -> pd.Index | None:
    """A single row may hold outcomes, and then a column such as `day` may be anything."""
    import pandas as pd

    from sweeps.files.time_column import find_times

    with suppress(ParameterError):
        times = find_times({name: pd.Series(column) for name, column in columns.items() if is_time_name(name)})
        if times and not times.values.hasnans:
            return times.index
    return None
