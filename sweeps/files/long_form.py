"""From any table of results or data to paths and outcomes by name. Columns of labels give groups."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sweeps.core.columns import PERIOD
from sweeps.core.errors import ParameterError
from sweeps.core.groups import label_text, member_names
from sweeps.core.periods import is_time_name, words_of
from sweeps.files.dates import holds_dates, read_times
from sweeps.files.time_column import Columns, Times, find_times

Codes = NDArray[np.intp]

#: A group of one run may have this many members and this many numbers, which take 32 MB.
MOST_MEMBERS = 4096
MOST_VALUES = 2**22
# Numbers may as well be results, so they are labels only under such a name.
_LABEL_WORDS = frozenset(
    {"age", "agegroup", "group", "region", "state", "county", "country", "patch", "sex", "strain", "sector", "fips"}
)
_WORDS_BESIDE_LABELS = frozenset({"id", "code", "band", "class"})
_CELLS_LOOKED_AT = 64


@dataclass
class Wide:
    #: One value per period, in rising order.
    times: Times
    #: Numbers, with NaN for a gap. A column that holds anything else stays as it is.
    paths: dict[str, np.ndarray] = field(default_factory=dict)
    outcomes: dict[str, Any] = field(default_factory=dict)
    #: The table's column for each of those.
    sources: dict[str, Any] = field(default_factory=dict)


def widen(
    frame: pd.DataFrame,
    *,
    group: str | None = None,
    values: Collection[Any] | None = None,
    time: Any = None,
    prefer_dates: bool = False,
) -> Wide:
    """Each column is a path or a group of its own or, with `group`, a member of that one. `values` takes only some.

    A table without time holds outcomes by label, if it has labels. So do the rows whose time is empty.
    """
    columns, levels, own_time = _with_index(frame)
    free = {name: column for name, column in columns.items() if name not in (values or ())}
    times = find_times(free, own_time if time is None else time, prefer_dates)
    free = {name: column for name, column in free.items() if not times or name not in times.columns}
    places = pd.factorize(times.values, sort=True)[0] if times else np.zeros(len(frame), dtype=np.intp)
    # Without time, numbers may as well be a path that is counted.
    possible = [name for name in possible_labels(free, levels) if times or name in levels or is_text(free[name])]
    labels = needed_labels(columns, possible, places + 1) if len(frame) > 1 or times or not levels else levels
    if not labels and (times is None or (labels is None and not places.any() and time is None)):
        times, free = _counted(frame), {name: each for name, each in columns.items() if name not in levels}
        places = pd.factorize(times.values, sort=True)[0]
        labels = needed_labels(columns, [], places + 1)
    if labels is None:
        assert times
        raise ParameterError(
            f"The table must have one value per period, and it has several rows for {times.name} "
            f"{show_period(times.values[times.values.duplicated()][0])}. Remove the repeats, or add a column of text "
            "that labels them."
        )
    if values is None:
        values = [
            name
            for name in free
            if name not in possible or not (name in levels or name in labels or is_text(free[name]))
        ]

    wide = Wide(replace(times, values=times.values.dropna().unique().sort_values()) if times else _NO_TIMES)
    members, texts = label_codes(columns, labels, len(frame))
    require_small_group(
        group or next(iter(values), ""), len(texts) * (len(values) if group else 1), len(wide.times.values)
    )
    is_timed = (places >= 0) & (times is not None)
    for name in values:
        _spread(wide, name, columns[name], _names(name, texts, group, len(values)), (members, places), is_timed)
    return wide


_NO_TIMES = Times(pd.RangeIndex(0), "", PERIOD)


def show_period(period: Any) -> str:
    return str(period.date() if isinstance(period, pd.Timestamp) and period == period.normalize() else period)


def require_small_group(name: Any, members: int, periods: int) -> None:
    if members > MOST_MEMBERS or members * periods > MOST_VALUES:
        raise ParameterError(
            f'"{name}" has {members:,} members and {members * max(periods, 1):,} numbers, and the limits of a group '
            f"are {MOST_MEMBERS:,} and {MOST_VALUES:,}. Use fewer labels or periods."
        )


def _with_index(frame: pd.DataFrame) -> tuple[dict[Any, pd.Series], list[Any], Any]:
    """Return the columns after those of the index that mean something, the names of those, and one that holds time."""
    if frame.columns.has_duplicates:
        raise ParameterError(f'The table has two columns named "{frame.columns[frame.columns.duplicated()][0]}".')
    index = frame.index
    levels = {}
    own_time = None
    for place, name in enumerate(index.names):
        level = index.get_level_values(place)
        is_time = is_time_name(name) or level.dtype.kind == "m" or holds_dates(level, name)
        if is_time or index.nlevels > 1 or level.dtype.kind not in "iuf":
            name = name if name is not None else PERIOD if is_time and own_time is None else f"index {place + 1}"
            own_time = name if is_time and index.nlevels == 1 else None
            if name not in frame.columns or own_time:
                levels[name] = pd.Series(level)
    return levels | {name: column for name, column in frame.items() if name not in levels}, list(levels), own_time


def _counted(frame: pd.DataFrame) -> Times:
    """Without time, numbers in the index are the periods, as they are in a Series."""
    index = frame.index if frame.index.dtype.kind in "iuf" else pd.RangeIndex(len(frame))
    return Times(read_times(index, "")[0], "", PERIOD)


def is_label_name(name: Any) -> bool:
    words = set(words_of(name)) - _WORDS_BESIDE_LABELS
    return bool(words) and words <= _LABEL_WORDS


def is_text(column: pd.Series) -> bool:
    """A column of numbers with a stray word is not."""
    if column.dtype.kind in "biufmM":
        return False
    cells = pd.Series(column.dropna().array[:_CELLS_LOOKED_AT], dtype=object)
    return isinstance(column.dtype, pd.CategoricalDtype) or pd.to_numeric(cells, errors="coerce").isna().mean() > 0.5


def possible_labels(columns: Columns, levels: Collection[Any] = ()) -> list[Any]:
    return [name for name, column in columns.items() if name in levels or is_label_name(name) or is_text(column)]


def needed_labels(columns: Columns, possible: Sequence[Any], keys: Codes) -> list[Any] | None:
    """Return the first columns that tell apart the rows with one key, without spare ones. None says that none can."""
    codes: dict[Any, Codes] = {}

    def suffice(names: Sequence[Any]) -> bool:
        joined = keys
        for name in names:
            if name not in codes:
                codes[name] = _codes(columns[name])
            joined = _joined(joined, codes[name])
        return len(pd.unique(joined)) == len(joined)

    if suffice([]):
        return []
    if not suffice(possible):
        return None
    needed = list(possible)
    for name in reversed(possible):
        if suffice(fewer := [each for each in needed if each != name]):
            needed = fewer
    return needed


def label_codes(columns: Columns, labels: Sequence[Any], rows: int) -> tuple[Codes, list[tuple[Any, ...]]]:
    """Number the members in order of first appearance, and return each one's labels without the empty ones."""
    if not labels:
        return np.zeros(rows, dtype=np.intp), [()]
    codes = np.zeros(rows, dtype=np.intp)
    for name in labels:
        codes = _joined(codes, _codes(columns[name]))
    first_rows = np.unique(codes, return_index=True)[1]
    firsts = zip(*(columns[name].iloc[first_rows] for name in labels), strict=True)
    return codes, [tuple(cell for cell in cells if not pd.isna(cell)) for cells in firsts]


def _codes(column: pd.Series) -> Codes:
    """Number the labels of one column. Two encodings of an accented letter are one label."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    if column.dtype.kind != "O":
        return codes
    texts = pd.Series([label_text(cell) if isinstance(cell, str) else cell for cell in cells], dtype=object)
    return pd.factorize(texts, use_na_sentinel=False)[0][codes]


def _joined(first: Codes, second: Codes) -> Codes:
    """Number the pairs in order of first appearance."""
    return pd.factorize(first * (second.max(initial=0) + 1) + second)[0]


def names_of_members(name: Any, labels: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Rows without any label keep the plain name, as for a total."""
    members = iter(member_names(name, filter(None, labels)))
    return [next(members) if each else name for each in labels]


def _names(column: Any, labels: list[tuple[Any, ...]], group: str | None, columns: int) -> list[Any]:
    if group is None:
        return names_of_members(column, labels)
    return names_of_members(group, labels if columns == 1 else [(*each, column) for each in labels])


def _spread(
    wide: Wide,
    source: Any,
    column: pd.Series,
    names: list[Any],
    cells: tuple[Codes, Codes],
    is_timed: NDArray[np.bool_],
) -> None:
    """Add one column's values to `wide`. `cells` has the member and the period of each row."""
    members, places = cells
    is_numeric = column.dtype.kind in "biuf"
    values = column.to_numpy(np.float64 if is_numeric else object, na_value=np.nan)
    is_outcome = ~is_timed if not is_timed.any() else ~is_timed & pd.notna(values)
    for row in np.flatnonzero(is_outcome):
        wide.outcomes[names[members[row]]] = values[row]
    if is_timed.any() and not (is_outcome.any() and pd.isna(values[is_timed]).all()):
        matrix = np.full((len(names), len(wide.times.values)), np.nan, dtype=values.dtype)
        matrix[members[is_timed], places[is_timed]] = values[is_timed]
        has_rows = np.bincount(members[is_timed], minlength=len(names)) > 0
        wide.paths |= {name: row for name, row, is_path in zip(names, matrix, has_rows, strict=True) if is_path}
        if is_outcome.any():
            raise ParameterError(
                f'"{source}" has the value {values[is_outcome][0]} in a row without "{wide.times.name}". It must have '
                "one value per period, and a period for each value."
            )
    wide.sources |= dict.fromkeys(names, source)
