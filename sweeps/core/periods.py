"""The units of time, and the names under which time is known, in a model's results and in data alike."""

import re
from functools import lru_cache

from sweeps.core.columns import PERIOD
from sweeps.core.errors import ParameterError
from sweeps.core.groups import group_of

DAY, WEEK, MONTH, QUARTER, YEAR = UNITS = ("day", "week", "month", "quarter", "year")
DAYS_IN = {DAY: 1, WEEK: 7}
MONTHS_IN = {MONTH: 1, QUARTER: 3, YEAR: 12}
DATES = "datetime64[us]"
_WITHOUT_UNIT = (PERIOD, "time", "t", "date", "step", "tick")


def check_period(period: object) -> str:
    """Return a model's declared unit of time, or "" if it declares none."""
    if period is not None and not (isinstance(period, str) and period in UNITS):
        raise ParameterError(f"period must be one of {', '.join(UNITS)}, not {period!r}.")
    return period or ""


@lru_cache(maxsize=4096)
def words_of(name: object) -> tuple[str, ...]:
    """Split a name such as `WeekEnd`, `MMWR week` or `[step]` into words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name) if isinstance(name, str) else ""
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def unit_of_name(name: object) -> str:
    """Return what a column named like `week`, `days` or `time (days)` counts, or "". A member of a group is no time."""
    match () if group_of(name) else words_of(name):
        case (word,) | ("time" | "t", word) | ("time" | "t", "in", word) if word.removesuffix("s") in UNITS:
            return word.removesuffix("s")
    return ""


def is_time_name(name: object) -> bool:
    return bool(unit_of_name(name)) or " ".join(words_of(name)) in _WITHOUT_UNIT


def axis_label(unit: str) -> str:
    """`unit` may also be the name of a first column, which is `period` where no unit is known."""
    return "Time" if unit in ("", PERIOD) else unit.capitalize()
