"""Finding the time of each row of a table. Models, programs, long tables and observations all use this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sweeps.core.errors import ParameterError
from sweeps.core.groups import label_text
from sweeps.core.names import resolve
from sweeps.core.periods import DAY, MONTH, QUARTER, WEEK, YEAR, is_time_name, unit_of_name, words_of
from sweeps.files.dates import are_years, calendar_of, holds_dates, read_times, which_weeks

Columns = Mapping[Any, pd.Series]

# The WHO, the ECDC and the CDC use these names. Their files often have other dates too, such as that of an update.
_USUAL_DATES = (
    *("datereported", "daterep", "reportdate", "submissiondate"),
    *("weekendingdate", "weekending", "weekenddate", "weekend", "enddate"),
)
_MOST_IN_A_YEAR = {WEEK: 53, MONTH: 12, QUARTER: 4}


@dataclass(frozen=True)
class Times:
    #: Numbers or dates.
    values: pd.Index
    #: What numbers count, or the span that each date starts. It is "" if that is not known, and for single days.
    unit: str
    #: The column that was read.
    name: str
    #: The columns that say when and are no values: that one, those that complete it, and any others with dates.
    columns: tuple[Any, ...] = ()
    #: The columns with dates, if numbers were read in spite of them.
    unused_dates: tuple[Any, ...] = ()

    @property
    def index(self) -> pd.Index:
        """The values under the column's name, which says what they count."""
        return self.values.rename(self.name)


def find_times(columns: Columns, time: Any = None, prefer_dates: bool = False) -> Times | None:
    """`time` names the column. `prefer_dates` chooses dates over numbers, where a table has both."""
    dated = [name for name, column in columns.items() if holds_dates(column, name)]
    if time is None:
        chosen = _choose(columns, dated, prefer_dates)
    else:
        chosen = time if time in columns else resolve(time, list(map(str, columns)), "column", "The table")
    if chosen is None:
        return None
    parts = _other_parts(columns, chosen)
    values, unit = read_times(_spelt_out(columns, chosen, parts), str(chosen), prefer_dates)
    unused = () if time is not None or isinstance(values, pd.DatetimeIndex) else tuple(dated)
    return Times(values, unit, str(chosen), (chosen, *parts, *dated), unused)


def _choose(columns: Columns, dated: list[Any], prefer_dates: bool) -> Any:
    """Take the column that tells most rows apart, and among equals the first with a plain name of time."""
    named = [name for name in columns if is_time_name(name) or calendar_of(name)]
    parts = {name: _other_parts(columns, name) for name in [*named, *dated]}
    readable = [name for name in named if name in dated or parts[name] or columns[name].dtype.kind in "iufm"]
    counts = {name: len(_codes(columns, [name, *parts[name]]).unique()) for name in [*readable, *dated]}
    with_dates = [name for name in readable if name in dated or (parts[name] and not _lacks_calendar(name))]
    finest = max(map(counts.__getitem__, with_dates), default=0)
    others = [name for name in dated if name not in named and (counts[name] > 1 or max(counts.values()) == 1)]
    usual = [name for name in others if "".join(words_of(name)) in _USUAL_DATES]
    others = [name for name in usual or (others if finest <= 1 else ()) if counts[name] > finest]
    if with_dates or others:
        readable = [name for name in readable if name in with_dates or not (prefer_dates or parts[name])]
    chosen = max([*readable, *others], key=counts.__getitem__, default=next(iter(named), None))
    if chosen in others and any(not columns[name].equals(columns[chosen]) for name in others):
        listed = " and ".join(f'"{name}"' for name in others)
        raise ParameterError(f"The table has different dates in {listed}. Say with `time` which to use, or keep one.")
    return chosen


def _codes(columns: Columns, names: list[Any]) -> pd.Index:
    return pd.MultiIndex.from_arrays([columns[name] for name in names]) if names[1:] else pd.Index(columns[names[0]])


def _lacks_calendar(name: Any) -> bool:
    return unit_of_name(name) == WEEK and not calendar_of(name)


def _other_parts(columns: Columns, name: Any) -> list[Any]:
    """Return the column of years, and then that of months, if this column only counts within them."""
    unit = WEEK if calendar_of(name) else unit_of_name(name)
    years = [each for each in columns if "".join(words_of(each)).endswith(YEAR) and are_years(columns[each])]
    if not years or unit in ("", YEAR):
        return []
    # A table may have the calendar's year beside the year of its weeks.
    year = next((each for each in years if words_of(each)[:-1] == words_of(name)[:-1]), years[0])
    column = columns[name]
    if unit == DAY:
        months = [each for each in columns if unit_of_name(each) == MONTH and _counts_to(columns[each], 12)]
        return [year, months[0]] if months and _counts_to(column, 31) else []
    if _lacks_calendar(name) and columns[year].nunique() == 1:
        return []
    is_word = unit != WEEK and column.dtype.kind not in "iufmM" and not holds_dates(column, name)
    return [year] if is_word or _counts_to(column, _MOST_IN_A_YEAR[unit]) else []


def _counts_to(column: pd.Series, most: int) -> bool:
    return column.dtype.kind in "iuf" and bool(column.dropna().isin(range(1, most + 1)).all())


def _spelt_out(columns: Columns, name: Any, parts: list[Any]) -> Any:
    """Join the parts of each row's date."""
    if not parts:
        return columns[name]
    if _lacks_calendar(name):
        raise which_weeks(name)
    mark = "W" if calendar_of(name) else "Q" if unit_of_name(name) == QUARTER and _counts_to(columns[name], 4) else ""
    places, distinct = pd.factorize(_codes(columns, [*parts, name]))
    spellings = [
        None if any(map(pd.isna, cells)) else "-".join([*map(label_text, cells[:-1]), mark + label_text(cells[-1])])
        for cells in distinct
    ]
    return pd.Index(spellings, dtype=object).take(places)
