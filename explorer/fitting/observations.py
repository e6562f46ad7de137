"""Observed data, and the model's values that correspond to them."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweeps.core.checks import is_number
from sweeps.core.columns import TIME_NAMES
from sweeps.core.errors import ParameterError
from sweeps.core.names import find, require
from sweeps.core.types import Floats
from sweeps.files.reading import read_frame
from sweeps.table.reader import Table

MOST_VALUES = 5000  # The time of a fit grows with them. This is seven daily series over two years.


@dataclass(frozen=True)
class Observed:
    """The observed values of one outcome or path, without its gaps."""

    name: str
    values: Floats
    #: Numbers or dates. An outcome has none.
    periods: pd.Index | None = None

    def to_json(self) -> dict[str, Any]:
        return {"values": self.values.tolist(), "periods": None if self.periods is None else _as_json(self.periods)}


@dataclass(frozen=True)
class Calendar:
    """Turns dates into the periods of a model that only counts them."""

    start: pd.Timestamp
    days_per_period: int


def _as_json(periods: pd.Index) -> list[Any]:
    return [each.isoformat() for each in periods] if isinstance(periods, pd.DatetimeIndex) else periods.tolist()


def read_observed(observed: Any, wanted: list[str] | None) -> list[Observed]:
    """`wanted` names the columns to take from a table. By default all are taken."""
    if isinstance(observed, str | Path | pd.DataFrame):
        columns = _columns(observed)
        observed = {name: columns[_column(name, columns, observed)] for name in wanted or columns}
    if not isinstance(observed, Mapping) or not observed:
        raise ParameterError('Give the data by name, as in observed={"cases": series}, or as a table or its file.')
    found = [_read_one(name, value) for name, value in observed.items()]
    if (count := sum(len(each.values) for each in found)) > MOST_VALUES:
        raise ParameterError(
            f"A fit takes up to {MOST_VALUES:,} values, not {count:,}. Use weekly data, or fewer series."
        )
    return found


def _column(name: str, columns: Mapping[str, Any], source: Any) -> str:
    return find(name, columns) or require(
        name, columns, "column", "The data" if hasattr(source, "index") else str(source)
    )


def _columns(source: str | Path | pd.DataFrame) -> dict[str, Any]:
    """A table with a column of time, or with several rows, holds paths. Any other holds outcomes."""
    frame = source if isinstance(source, pd.DataFrame) else read_frame(Path(source).expanduser())
    time = next((name for name in frame if str(name).casefold() in TIME_NAMES), None)
    if time is not None:
        frame = frame.set_index(time)
    is_one_row = time is None and len(frame) == 1
    return {str(name): column.iloc[0] if is_one_row else column for name, column in frame.items()}


def _read_one(name: str, value: Any) -> Observed:
    if isinstance(value, str | Path):
        columns = _columns(value)
        value = columns[next(iter(columns)) if len(columns) == 1 else _column(name, columns, value)]
    if is_number(value):
        series, periods = pd.Series([value]), None
    elif np.ndim(value) == 1:
        series = pd.Series(value).dropna()
        periods = _periods(name, series.index)
    else:
        raise ParameterError(f'The data for "{name}" must be a number, a Series, a list or a file, not {value!r}.')
    values = pd.to_numeric(series, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if not len(values) or not np.isfinite(values).all():
        wrong = repr(series.tolist()[np.isfinite(values).argmin()]) if len(values) else "nothing"
        raise ParameterError(
            f'The data for "{name}" must hold finite numbers, and they hold {wrong}. Leave a gap empty.'
        )
    if periods is None:
        return Observed(name, values)
    order = periods.argsort()
    return Observed(name, values[order], periods[order])


def _periods(name: str, index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "iuf":
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None)
        except (ValueError, TypeError):
            raise ParameterError(
                f'The periods of "{name}" must be numbers, or dates written like 2020-03-31.'
            ) from None
    if index.has_duplicates or index.hasnans:
        raise ParameterError(f'The data for "{name}" must have one value per period, and a period for each value.')
    return index


def check_start(start: Any) -> pd.Timestamp:
    try:
        if isinstance(start, str | datetime.date | np.datetime64):
            return pd.Timestamp(pd.to_datetime(start, format="ISO8601"))
    except ValueError:
        pass
    raise ParameterError(f"start must be a date, written like 2020-03-31, not {start!r}.")


def predictions(table: Table, observed: list[Observed], calendar: Calendar | None) -> Floats:
    """Return the model's value for each observed one, as [row, value]. A row that is not ok has NaN."""
    frame = table.to_pandas()
    columns = []
    for each in observed:
        if each.periods is None:
            columns.append(frame[[require(each.name, table.outcomes, "outcome", "The model")]].to_numpy())
            continue
        paths = table.to_paths(each.name)
        # The place -1, of a period that no row of this table reaches, leads to the added column.
        padded = np.pad(paths.to_numpy(), ((0, 0), (0, 1)), constant_values=np.nan)
        columns.append(padded[:, places_in(paths.columns, each, calendar, strict=False)])
    return np.hstack(columns)


def places_in(periods: pd.Index, observed: Observed, calendar: Calendar | None, strict: bool) -> Any:
    """Return the place of each observed period among the model's. One that it lacks is -1, or an error if `strict`."""
    wanted = observed.periods
    assert wanted is not None
    has_dates = isinstance(periods, pd.DatetimeIndex)
    if isinstance(wanted, pd.DatetimeIndex) and not has_dates:
        if calendar is None:
            raise ParameterError(
                f'The data for "{observed.name}" have dates, and the model counts its periods. '
                "Give `start`, the date of its period 0."
            )
        wanted = (wanted - calendar.start) / pd.Timedelta(days=calendar.days_per_period)
    elif has_dates and not isinstance(wanted, pd.DatetimeIndex):
        raise ParameterError(f'The path "{observed.name}" has dates. Give its data as a Series with dates too.')
    if has_dates:
        places = periods.get_indexer(wanted)
    else:
        # Steps such as 0.1 add up with rounding errors.
        places = periods.astype(float).get_indexer(wanted.astype(float), method="nearest", tolerance=1e-9)
    if strict and (places < 0).any():
        span = f"from {periods[0]} to {periods[-1]}" if len(periods) else "none"
        raise ParameterError(
            f'The data for "{observed.name}" have the period {observed.periods[places.argmin()]}, and the path does '  # type: ignore[index]
            f"not: its periods go {span}. Leave that value out, or have the model return that period."
        )
    return places
