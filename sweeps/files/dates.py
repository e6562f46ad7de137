"""Reading a column of periods or dates, as agencies and spreadsheets write them, without guessing."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sweeps.core.errors import ParameterError
from sweeps.core.periods import DATES, DAY, MONTH, QUARTER, WEEK, YEAR, is_time_name, unit_of_name, words_of

# These are the years 1970 to 2099. R and Stata count days too, and their numbers stay below until the year 2030.
_SERIALS = (25569, 73050)
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_YEARS = (1800, 2199)
_LAST_SHORT_YEAR = 68  # As in POSIX, 68 is 2068 and 69 is 1969.
_CELLS_LOOKED_AT = 32
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPANS_OF_PANDAS = {"W": WEEK, "M": MONTH, "Q": QUARTER, "Y": YEAR}
_ISO, _CDC = "ISO", "CDC"

_YEAR = r"(?P<year>(?:18|19|20|21)\d\d)"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = rf"(?P<name>{'|'.join(_MONTH_NAMES)})[a-zé]*\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? *([ap]m)? *(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$")


def _patterns(*written: str) -> list[re.Pattern[str]]:
    return list(map(re.compile, written))


_WEEKS = _patterns(
    rf"{_YEAR}[-_/ ]*w(?:eek|k)?[-_ ]?(?P<number>\d\d?)", rf"w(?:eek|k)? ?(?P<number>\d\d?)[-/, ]+{_YEAR}"
)
_BARE_WEEKS = _patterns(rf"{_YEAR}[-_/ ]?(?P<number>\d\d?)")
_QUARTERS = _patterns(rf"{_YEAR}[-_/ ]?q(?P<number>[1-4])", rf"q(?P<number>[1-4])[-_/ ]?{_YEAR}")
_MONTHS = _patterns(
    rf"{_YEAR}(?:[-/]|[- ]?m)(?P<number>0?[1-9]|1[0-2])",
    rf"(?P<number>0?[1-9]|1[0-2])[-/]{_YEAR}",
    rf"{_NAME}[-/, ]*{_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}",
)
_DAYS = _patterns(
    r"(?P<year>\d{4})[-/.年] ?(?P<number>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?",
    # Wherever dates are written with points, the day comes first.
    rf"(?P<day>\d\d?)\. ?(?P<number>\d\d?)\. ?{_ANY_YEAR}",
    rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_ANY_YEAR}",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_ANY_YEAR}",
    rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
)


def read_times(cells: Any, name: str, prefer_dates: bool = False) -> tuple[pd.Index, str]:
    """Return numbers with the unit that they count, or dates with the span that each one starts. Either may be "".

    An empty cell stays missing. `prefer_dates` takes numbers for dates wherever they can be dates.
    """
    index = pd.Index(cells)
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(index.tolist())
    if isinstance(index, pd.PeriodIndex):
        return _plain(index.to_timestamp()), _SPANS_OF_PANDAS.get(index.freqstr.partition("-")[0], "")
    if isinstance(index, pd.TimedeltaIndex):
        return index / pd.Timedelta(days=1), DAY
    if isinstance(index, pd.DatetimeIndex):
        return _plain(index), ""
    if index.dtype.kind in "iuf":
        is_whole = index.dtype.kind != "f" and not index.hasnans
        numbers = pd.Index(index.to_numpy(np.int64) if is_whole else index.to_numpy(np.float64, na_value=np.nan))
        if not _are_coded_dates(numbers, name, prefer_dates):
            return numbers, unit_of_name(name)
    places, distinct = pd.factorize(index)
    texts = [_tidy(cell) for cell in distinct]
    if index.dtype.kind not in "iuf" and not pd.isna(written := pd.to_numeric(texts, errors="coerce")).any():
        return read_times(pd.api.extensions.take(written, places, allow_fill=True), name, prefer_dates)
    dates, span = _dates_of(texts, name)
    return _plain(pd.DatetimeIndex(dates)).take(places, allow_fill=True, fill_value=pd.NaT), span


def holds_dates(cells: pd.Series | pd.Index, name: object) -> bool:
    """Whether a column is meant as dates, even if some of them cannot be read."""
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    if cells.dtype.kind in "bm":
        return False
    if cells.dtype.kind in "iuf":
        is_named = {"date", "datum"} & set(words_of(name)) or _is_of_weeks(name)
        return bool(is_named) and _are_coded_dates(pd.Index(cells), str(name), False)
    patterns = [*_DAYS, *_WEEKS, *_QUARTERS, *_MONTHS, *(_BARE_WEEKS if _is_of_weeks(name) else ())]
    texts = [_tidy(cell) for cell in cells.dropna().array[:_CELLS_LOOKED_AT]]
    return 2 * sum(_match(patterns, _CLOCK.sub("", text)) is not None for text in texts) > len(texts)


def are_years(cells: pd.Series | pd.Index) -> bool:
    return cells.dtype.kind in "iuf" and _within(pd.Index(cells), *_YEARS, whole=True)


def calendar_of(name: object) -> str:
    """Return whose weeks a column holds, if its name says so. The ECDC calls ISO weeks `year_week`."""
    joined = "".join(words_of(name))
    if not _is_of_weeks(name):
        return ""
    if joined.startswith(("mmwr", "cdc", "epi")):
        return _CDC
    return _ISO if "iso" in joined or joined == "yearweek" else ""


def which_weeks(name: object) -> ParameterError:
    return ParameterError(
        f'"{name}" holds weeks of the year. ISO weeks start on Monday and the CDC\'s on Sunday, and in some years '
        'their numbers differ too. Name the column "iso_week" or "mmwr_week".'
    )


def _is_of_weeks(name: object) -> bool:
    return any(word.endswith("week") for word in words_of(name))


def _plain(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(dates.tz_localize(None).to_numpy().astype(DATES))


def _tidy(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat().lower()
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return _WEEKDAY.sub("", " ".join(text.lower().split()))


def _within(numbers: pd.Index, low: int, high: int, whole: bool) -> bool:
    known = numbers.dropna().to_numpy(np.float64)
    return bool(len(known) and low <= known.min() and known.max() <= high and not (whole and (known % 1).any()))


def _are_coded_dates(numbers: pd.Index, name: str, prefer_dates: bool) -> bool:
    """Excel writes 44256 for a date, and others 20210301, or 202109 for a week. Steps of a model can be as large."""
    first, last = _YEARS
    if _is_of_weeks(name) and _within(numbers, 100 * first, 100 * last + 53, whole=True):
        return True
    if prefer_dates and unit_of_name(name) == YEAR and _within(numbers, first, last, whole=True):
        return True
    is_counter = not name or (is_time_name(name) and words_of(name) != ("date",))
    if is_counter and not prefer_dates:
        return False
    return _within(numbers, *_SERIALS, whole=False) or _within(numbers, 10**4 * first, 10**4 * last + 1231, whole=True)


def _match(patterns: Sequence[re.Pattern[str]], text: str) -> dict[str, str] | None:
    return next((found.groupdict() for pattern in patterns if (found := pattern.fullmatch(text))), None)


def _dates_of(texts: list[str], name: str) -> tuple[Any, str]:
    """The first cell says whether the column holds days or longer spans."""
    numbers = pd.Index(pd.to_numeric(texts, errors="coerce"))
    if not numbers.hasnans and _within(numbers, *_SERIALS, whole=False):
        return (_SERIAL_ORIGIN + pd.to_timedelta(numbers, unit="D")).round("s"), ""
    if not numbers.hasnans and are_years(numbers):
        return [datetime.date(int(year), 1, 1) for year in numbers], YEAR
    if _match(_WEEKS, texts[0]):
        return _each(texts, name, _WEEKS, lambda parts: _week_start(parts, calendar_of(name) or _ISO)), WEEK
    if _is_of_weeks(name) and _match(_BARE_WEEKS, texts[0]):
        if not calendar_of(name):
            raise which_weeks(name)
        return _each(texts, name, _BARE_WEEKS, lambda parts: _week_start(parts, calendar_of(name))), WEEK
    if _match(_QUARTERS, texts[0]):
        return _each(texts, name, _QUARTERS, lambda parts: _date(parts, 3 * int(parts["number"]) - 2, 1)), QUARTER
    if _match(_MONTHS, texts[0]):
        return _each(texts, name, _MONTHS, lambda parts: _date(parts, _month(parts), 1)), MONTH
    with suppress(ValueError):
        # pandas would take a word such as "today" or "nan" for a date.
        if all(text[:4].isdigit() for text in texts):
            return pd.to_datetime([text.upper() for text in texts], format="ISO8601"), ""
    return _days(texts, name), ""


def _each(
    texts: list[str], name: str, patterns: Sequence[re.Pattern[str]], read: Callable[[dict[str, str]], datetime.date]
) -> list[datetime.date]:
    dates = []
    for text in texts:
        try:
            if (parts := _match(patterns, text)) is None:
                raise ValueError
            dates.append(read(parts))
        except ValueError:
            raise ParameterError(
                f'"{name}" must hold numbers, or dates written like 2020-03-31, 2020-W14, 2020-03 or 2020-Q1, all of '
                f'one kind. It has "{text}". Correct that cell, or remove its row.'
            ) from None
    return dates


def _week_start(parts: dict[str, str], calendar: str) -> datetime.date:
    """In both calendars, the first week is the one that holds 4 January."""

    def first_week(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() + (calendar == _CDC)) % 7)

    year = int(parts["year"])
    start = first_week(year) + datetime.timedelta(weeks=int(parts["number"]) - 1)
    if not first_week(year) <= start < first_week(year + 1):
        raise ValueError
    return start


def _month(parts: dict[str, str]) -> int:
    return _MONTH_NAMES.index(parts["name"]) + 1 if "name" in parts else int(parts["number"])


def _date(parts: dict[str, str], month: int, day: int) -> datetime.date:
    year = int(parts["year"])
    century = 0 if len(parts["year"]) == 4 else 2000 if year <= _LAST_SHORT_YEAR else 1900
    return datetime.date(century + year, month, day)


def _days(texts: list[str], name: str) -> pd.DatetimeIndex:
    days = [_CLOCK.sub("", text) for text in texts]
    is_day_first = _is_day_first(days, name)

    def read(parts: dict[str, str]) -> datetime.date:
        if "first" not in parts:
            return _date(parts, _month(parts), int(parts["day"]))
        first, second = int(parts["first"]), int(parts["second"])
        return _date(parts, second, first) if is_day_first else _date(parts, first, second)

    return pd.DatetimeIndex(_each(days, name, _DAYS, read)) + pd.to_timedelta(list(map(_seconds, texts)), unit="s")


def _is_day_first(texts: list[str], name: str) -> bool:
    """Only a number above 12 tells the day from the month."""
    found = {text: _match(_DAYS, text) or {} for text in texts}
    pairs = {text: (int(parts["first"]), int(parts["second"])) for text, parts in found.items() if "first" in parts}
    day_first, month_first = (next((text for text in pairs if pairs[text][place] > 12), None) for place in (0, 1))
    if day_first and month_first:
        raise ParameterError(
            f'"{name}" has both "{day_first}", with the day first, and "{month_first}", with the month first. '
            "Write all dates like 2020-03-31."
        )
    doubtful = next((text for text, (first, second) in pairs.items() if first != second), None)
    if doubtful and not (day_first or month_first):
        raise ParameterError(
            f'"{name}" has dates such as "{doubtful}", and none of them shows whether the day or the month comes '
            "first. Write them like 2020-03-31."
        )
    return bool(day_first)


def _seconds(text: str) -> float:
    """Return the time of day. A time zone is dropped, so that a date stays the one that is written."""
    if (clock := _CLOCK.search(text)) is None:
        return 0
    hour, minute, second, half = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + float(second or 0)
