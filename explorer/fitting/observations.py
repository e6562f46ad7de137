"""Reading observed data."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweeps.core.checks import is_number
from sweeps.core.columns import PERIOD
from sweeps.core.errors import ParameterError
from sweeps.core.groups import expand_keys, group_of, groups_in, member_names
from sweeps.core.names import find, require
from sweeps.core.types import Floats
from sweeps.files.long_form import Wide, widen
from sweeps.files.reading import read_frame

MOST_VALUES = 5000  # The time of a fit grows with them. This is seven daily series over two years.
SUM, MEAN, POINT = AGGREGATES = ("sum", "mean", "point")


@dataclass(frozen=True)
class Observed:
    """The observed values of one outcome or path, without its gaps."""

    name: str
    values: Floats
    #: Numbers or dates. An outcome has none.
    periods: pd.Index | None = None
    #: What the numbers count, or the span that each date starts, such as a week. It is "" if the data do not say.
    unit: str = ""
    #: The periods together with those of the gaps.
    listed: pd.Index | None = None
    #: One of `AGGREGATES`, or "" if none is declared.
    aggregate: str = ""
    #: The table's columns of dates, if its rows were placed by numbers in spite of them.
    unused_dates: tuple[str, ...] = ()
    #: For a target, half of its width. The value is then its middle.
    reach: float | None = None

    def to_json(self) -> dict[str, Any]:
        stored = {"values": self.values.tolist(), "periods": None if self.periods is None else _as_json(self.periods)}
        if not self.aggregate or self.listed is None:
            return stored
        return stored | {"aggregate": self.aggregate, "unit": self.unit, "listed": _as_json(self.listed)}


def _as_json(periods: pd.Index) -> list[Any]:
    return [each.isoformat() for each in periods] if isinstance(periods, pd.DatetimeIndex) else periods.tolist()


def read_observed(
    observed: Any,
    wanted: list[str] | None,
    time: str | None = None,
    prefer_dates: bool = False,
    targets: Collection[str] = (),
) -> list[Observed]:
    """`wanted` names the columns to take from a table. By default all are taken. A pair under `targets` is one."""
    reader = _Reader(time, prefer_dates)
    if isinstance(observed, str | Path | pd.DataFrame):
        found = list(reader.columns(observed, wanted))
    elif isinstance(observed, Mapping):
        found = [
            each
            for name, value in observed.items()
            for each in ([_target(name, value)] if name in targets else reader.named(name, value))
        ]
    else:
        found = []
    if not found:
        raise ParameterError('Give the data by name, as in observed={"cases": series}, or as a table or its file.')
    if time is not None and not reader.has_read_table:
        raise ParameterError("`time` names a column of a table, and these data have none. Leave it out.")
    if (count := sum(len(each.values) for each in found)) > MOST_VALUES:
        raise ParameterError(
            f"A fit takes up to {MOST_VALUES:,} values, not {count:,}. Use weekly data, or fewer series."
        )
    return found


def is_pair(value: Any) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2 and all(map(is_number, value))


def _target(name: str, pair: Any) -> Observed:
    low, high = map(float, pair)
    if not -np.inf < low < high < np.inf:
        raise ParameterError(f'The target for "{name}" must go from a lower number to a higher one, unlike {pair!r}.')
    return Observed(name, np.array([(low + high) / 2]), reach=(high - low) / 2)


def with_aggregates(observed: list[Observed], aggregate: Any) -> list[Observed]:
    """`aggregate` is one word for all paths, or one by name."""
    paths = [each.name for each in observed if each.periods is not None]
    if aggregate is None:
        return observed
    if not paths:
        raise ParameterError("`aggregate` is for paths, and these data have none. Leave it out.")
    kinds = expand_keys(aggregate, paths) if isinstance(aggregate, Mapping) else dict.fromkeys(paths, aggregate)
    for name, kind in kinds.items():
        require(name, paths, "path", "`observed`")
        require(kind, AGGREGATES, "kind", "`aggregate`")
    return [replace(each, aggregate=kinds.get(each.name, "")) for each in observed]


class _Reader:
    def __init__(self, time: str | None, prefer_dates: bool) -> None:
        self._time = time
        self._prefer_dates = prefer_dates
        self.has_read_table = False

    def columns(self, source: str | Path | pd.DataFrame, wanted: list[str] | None) -> Iterator[Observed]:
        """A table with a column of time, or with several rows, holds paths. Any other holds outcomes."""
        frame = _frame(source)
        names = {} if wanted is None else {column: name for name in wanted for column in _columns(name, frame, source)}
        # Each column takes the user's spelling of its name. The members of a group keep their own.
        renamed = {column: name for column, name in names.items() if group_of(column) != name}
        values = list(dict.fromkeys(renamed.get(column, column) for column in names)) or None
        wide = self._widened(frame.rename(columns=renamed), values=values)
        if len(frame) == 1 and wide.times.name == PERIOD and find(PERIOD, list(frame)) is None:
            wide.outcomes, wide.paths = {name: each[0] for name, each in wide.paths.items()}, {}
        yield from _checked(wide)

    def named(self, name: str, value: Any) -> Iterator[Observed]:
        if isinstance(value, str | Path | pd.DataFrame):
            frame = _frame(value)
            if find(name, list(frame)) or name in groups_in(frame):
                yield from self.columns(frame, [name])
            elif len(frame) == 1 and frame.shape[1] == 1:
                yield from self.named(name, frame.iloc[0, 0])
            else:
                yield from _checked(self._widened(frame, group=name))
        elif is_number(value):
            yield Observed(name, _numbers(name, np.array([value])))
        elif isinstance(value, Mapping):
            for member, each in zip(member_names(name, value), value.values(), strict=True):
                yield from self.named(member, each)
        elif np.ndim(value) == 1:
            # The space keeps the column apart from an index of the same name.
            frame = pd.Series(value).to_frame(f"{name} ")
            yield from _checked(widen(frame, group=name, values=list(frame), prefer_dates=self._prefer_dates))
        else:
            raise ParameterError(f'The data for "{name}" must be a number, a Series, a list or a file, not {value!r}.')

    def _widened(self, frame: pd.DataFrame, **options: Any) -> Wide:
        self.has_read_table = True
        return widen(frame, time=self._time, prefer_dates=self._prefer_dates, **options)


def _frame(source: str | Path | pd.DataFrame) -> pd.DataFrame:
    frame = source if isinstance(source, pd.DataFrame) else read_frame(Path(source).expanduser())
    return frame if frame.columns.nlevels > 1 else frame.rename(columns=str)


def _columns(name: str, frame: pd.DataFrame, source: Any) -> list[str]:
    columns = list(frame)
    if (column := find(name, columns)) or name in groups_in(columns):
        return [column] if column else groups_in(columns)[name]
    owner = "The data" if isinstance(source, pd.DataFrame) else str(source)
    return [require(name, columns, "column", owner)]


def _checked(wide: Wide) -> Iterator[Observed]:
    times = wide.times
    _require_one_spelling(wide.paths)
    for name, value in wide.outcomes.items():
        yield Observed(name, _numbers(name, np.array([value], dtype=object)))
    for name, values in wide.paths.items():
        is_known = pd.notna(values)
        numbers = _numbers(name, values[is_known])
        unused = tuple(map(str, times.unused_dates))
        yield Observed(name, numbers, times.values[is_known], times.unit, times.values, unused_dates=unused)


def _require_one_spelling(paths: Mapping[str, np.ndarray]) -> None:
    """A label that is spelt in two ways has each of its periods under only one of them."""
    firsts: dict[str, str] = {}
    for name, values in paths.items():
        letters = re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", str(name))).casefold()
        first = firsts.setdefault(letters, name)
        if first != name and not (pd.notna(values) & pd.notna(paths[first])).any():
            raise ParameterError(f"The data have both {first!a} and {name!a}. Spell that label in one way.")


def _numbers(name: str, cells: np.ndarray) -> Floats:
    values = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if not len(values) or not np.isfinite(values).all():
        wrong = repr(cells.tolist()[np.isfinite(values).argmin()]) if len(values) else "nothing"
        raise ParameterError(
            f'The data for "{name}" must hold finite numbers, and they hold {wrong}. Leave a gap empty.'
        )
    return values
