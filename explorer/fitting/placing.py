"""Which periods of a model's path each observed value stands for."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.fitting.observations import MEAN, POINT, SUM, Observed
from sweeps.core.errors import ParameterError
from sweeps.core.groups import group_of, label_of
from sweeps.core.names import require
from sweeps.core.periods import DAY, DAYS_IN, MONTHS_IN, WEEK
from sweeps.core.types import Floats
from sweeps.files.long_form import show_period
from sweeps.model.results import OK, Results
from sweeps.table.path_columns import admit, periods_of, to_arrow, to_matrix
from sweeps.table.reader import Table

Places = NDArray[np.intp]
_ROUNDING = 1e-9  # Steps such as 0.1 add up with rounding errors.
_DAY = pd.Timedelta(days=1)


def check_start(start: Any) -> pd.Timestamp:
    try:
        if isinstance(start, str | datetime.date | np.datetime64):
            return pd.Timestamp(pd.to_datetime(start, format="ISO8601"))
    except ValueError:
        pass
    raise ParameterError(f"start must be a date, written like 2020-03-31, not {start!r}.")


@dataclass(frozen=True)
class Timeline:
    """The periods of a path, what they count if that is known, and the date of period 0 if that is given."""

    periods: pd.Index
    unit: str
    start: pd.Timestamp | None

    @property
    def has_dates(self) -> bool:
        return isinstance(self.periods, pd.DatetimeIndex)

    def windows(self, observed: Observed, strict: bool) -> tuple[Places, Places]:
        """Return the first and the last place that each value covers.

        Both are -1 where the path lacks one of those periods, which is an error if `strict`.
        """
        assert observed.periods is not None and observed.listed is not None
        self._require_comparable(observed)
        if _is_span(observed) and observed.aggregate and observed.unit != self._counted_unit:
            first, last = self._within_spans(observed)
        else:
            first = last = self._places(observed.listed, observed.unit)
            if observed.aggregate in (SUM, MEAN) and not _is_span(observed):
                first = _since_the_one_before(last, observed)
        rows = observed.listed.get_indexer(observed.periods)
        first, last = (last if observed.aggregate == POINT else first)[rows], last[rows]
        is_missing = (first < 0) | (last < 0)
        if strict:
            self._require_all(observed, is_missing, last)
        return np.where(is_missing, -1, first), np.where(is_missing, -1, last)

    def cautions(self, observed: Observed) -> Iterator[str]:
        """Say where another reading of the data's time would give other numbers."""
        assert observed.periods is not None and observed.listed is not None
        name = group_of(observed.name) or observed.name
        is_dated = isinstance(observed.periods, pd.DatetimeIndex)
        if observed.unused_dates:
            yield (
                f'The dates in "{observed.unused_dates[0]}" are not used, since the data also count their periods. '
                "Say with `time` which column to use."
            )
        if not is_dated and self.unit and observed.unit not in ("", self.unit):
            yield f"{self._other_units(observed)} They are taken as {self.unit}s. Count both alike, or give dates."
        places = self._places(observed.listed, observed.unit)
        steps = np.diff(places[places >= 0])
        step = float(np.median(steps)) if len(steps) else 1.0
        is_unit_guessed = is_dated and not (self.unit or self.has_dates)
        declare = 'If they are not days, declare them, as in period="week".'
        if step > 1 and not observed.aggregate:
            yield (
                f'The data for "{name}" lie {step:g} periods of the model apart, and each is compared with a single '
                'period. Say what they are with aggregate="sum", "mean" or "point".'
                + (f" The periods are taken for days. {declare}" if is_unit_guessed else "")
            )
        # Weekly totals of several periods can only be of days.
        elif is_unit_guessed and step >= DAYS_IN[WEEK] + (observed.aggregate != POINT):
            yield f'The periods of "{name}" are taken for days. Declare period="day" to say so. {declare}'

    @property
    def _counted_unit(self) -> str:
        return "" if self.has_dates else self.unit or DAY

    def _other_units(self, observed: Observed) -> str:
        name = group_of(observed.name) or observed.name
        return f'The data for "{name}" count {observed.unit}s, and the model counts {self.unit}s.'

    def _require_comparable(self, observed: Observed) -> None:
        is_dated = isinstance(observed.periods, pd.DatetimeIndex)
        if is_dated and not self.has_dates and self.start is None:
            raise ParameterError(
                f'The data for "{observed.name}" have dates, and the model counts its periods. '
                "Give `start`, the date of its period 0."
            )
        if self.has_dates and not is_dated:
            raise ParameterError(
                f'The path "{observed.name}" has dates. Give its data dates too, and name their column with `time`.'
            )
        if observed.aggregate and not is_dated and self.unit and observed.unit not in ("", self.unit):
            raise ParameterError(
                f"{self._other_units(observed)} Give each value the last {self.unit} that it covers, or give dates."
            )

    def _require_all(self, observed: Observed, is_missing: np.ndarray, last: Places) -> None:
        assert observed.periods is not None
        if is_missing.any():
            period = show_period(observed.periods[is_missing.argmax()])
            ends = " to ".join(map(show_period, self.periods[[0, -1]])) if len(self.periods) else ""
            lacks = "lacks some that it covers" if observed.aggregate in (SUM, MEAN) else "does not"
            raise ParameterError(
                f'The data for "{observed.name}" have the period {period}, and the path {lacks}: its periods go '
                f"{f'from {ends}' if ends else 'none'}. Leave that value out, or have the model return that period."
            )
        if (is_shared := np.diff(last) == 0).any():
            pair = observed.periods[is_shared.argmax() :][:2]
            raise ParameterError(
                f'The data for "{observed.name}" have {" and ".join(map(show_period, pair))}, which lie in one '
                f"{self._counted_unit} of the model. Give one value for each {self._counted_unit}."
            )

    def _numbers(self, times: pd.Index) -> Floats:
        """Return times on the model's own scale. If it has dates, that is days."""
        if not isinstance(times, pd.DatetimeIndex):
            return times.to_numpy(np.float64)
        if self.has_dates:
            return np.asarray((times - pd.Timestamp(0)) / _DAY)
        assert self.start is not None
        if self._counted_unit in DAYS_IN:
            return np.asarray((times - self.start) / (DAYS_IN[self._counted_unit] * _DAY))
        months = 12 * (times.year - self.start.year) + times.month - self.start.month
        return np.asarray(months / MONTHS_IN[self._counted_unit])

    def _find(self, numbers: Floats) -> Places:
        own = pd.Index(self._numbers(self.periods))
        return np.asarray(own.get_indexer(numbers, method="nearest", tolerance=_ROUNDING))

    def _places(self, times: pd.Index, span: str) -> Places:
        """A date that is no period of the model belongs to the day, week or month in which it lies."""
        if self.has_dates or not isinstance(times, pd.DatetimeIndex):
            return self._find(self._numbers(times))
        if span == WEEK == self.unit:
            # The model's weeks may start on another day. Most of a week lies where its middle does.
            return self._find(np.floor(self._numbers(times + 3 * _DAY)))
        numbers = self._numbers(times)
        return np.where((exact := self._find(numbers)) >= 0, exact, self._find(np.floor(numbers)))

    def _within_spans(self, observed: Observed) -> tuple[Places, Places]:
        """A week of the year, a month or a quarter says itself which periods it covers."""
        assert observed.listed is not None
        span = observed.unit
        length = pd.DateOffset(days=DAYS_IN[span]) if span in DAYS_IN else pd.DateOffset(months=MONTHS_IN[span])
        begins, ends = self._numbers(observed.listed), self._numbers(observed.listed + length)
        if not self.has_dates and (np.append(begins, ends) % 1).any():
            raise ParameterError(
                f'The {span}s of the data for "{observed.name}" are not whole {self._counted_unit}s of the model. '
                "Give the model finer periods, or a `start` on which they begin."
            )
        own = self._numbers(self.periods)
        # The last step may be a month of 28 days before one of 31.
        reach = own[-1] + 1.15 * (own[-1] - own[-2]) if len(own) > 1 else -np.inf
        return self._find(begins), np.where(ends <= reach, np.searchsorted(own, ends - _ROUNDING) - 1, -1)


def _is_span(observed: Observed) -> bool:
    return bool(observed.unit) and isinstance(observed.periods, pd.DatetimeIndex)


def _since_the_one_before(last: Places, observed: Observed) -> Places:
    """The first value covers as many periods as the second."""
    if len(last) < 2:
        raise ParameterError(
            f'A single value of "{observed.name}" does not show which periods its {observed.aggregate} covers. Add '
            "the period before it, with an empty value."
        )
    before = np.append(2 * last[0] - last[1], last[:-1])
    is_known = np.append(last[1] >= 0, last[:-1] >= 0)
    return np.where(is_known, np.maximum(before + 1, -1), -1)


class Placing:
    """Reads the model's value for each observed one from the tables of a fit."""

    def __init__(self, observed: list[Observed], start: pd.Timestamp | None, period: str) -> None:
        self._observed = observed
        self._start = start
        self._period = period
        self.paths = [each for each in observed if each.periods is not None]
        self._windows: dict[str, tuple[Places, Places]] | None = None

    def _timelines(self, table: Table) -> dict[str, Timeline]:
        declared = table.manifest.get("paths", {})
        own = {each.name: declared[require(each.name, declared, "path", "The model")] for each in self.paths}
        return {
            name: Timeline(pd.Index(periods_of(each)), self._period or each.get("period", ""), self._start)
            for name, each in own.items()
        }

    def units(self, table: Table) -> dict[str, str]:
        return {name: each.unit for name, each in self._timelines(table).items() if each.unit}

    def check(self, table: Table) -> list[str]:
        """Refuse data that the table's paths do not reach, and return any cautions."""
        timelines = self._timelines(table)
        cautions: list[str] = []
        for each in self.paths:
            timelines[each.name].windows(each, strict=True)
            cautions += timelines[each.name].cautions(each)
        dated = [each.name for each in self.paths if isinstance(each.periods, pd.DatetimeIndex)]
        if self._start is not None and all(timelines[name].has_dates for name in dated):
            reason = "the model has dates of its own" if dated else "the data have no dates that could be read"
            advice = "Leave it out." if dated else "Name their column with `time`, or leave `start` out."
            cautions.append(f"`start` is not used, since {reason}. {advice}")
        return list(dict.fromkeys(cautions))

    def predictions(self, table: Table) -> Floats:
        """Return the model's value for each observed one, as [row, value]. A row that is not ok has NaN."""
        frame = table.to_pandas()
        timelines = self._timelines(table)
        windows = {each.name: timelines[each.name].windows(each, strict=False) for each in self.paths}
        pieces = [
            {each.name: _over(piece[each.name].to_numpy(), *windows[each.name], each.aggregate) for each in self.paths}
            for piece in (table.read_paths(list(windows)) if windows else ())
        ]
        return np.hstack(
            [
                frame[[_outcome(each.name, table)]].to_numpy()
                if each.periods is None
                else np.vstack([piece[each.name] for piece in pieces])
                for each in self._observed
            ]
        )

    def of_results(self, results: Results, first_wave: Table) -> Floats:
        """Return the same for rows that are not stored. Their paths must fit those of the table."""
        declared = first_wave.manifest.get("paths", {})
        for each in self.paths:
            admit(each.name, declared[each.name].copy(), results)
        if self._windows is None:
            timelines = self._timelines(first_wave)
            self._windows = {each.name: timelines[each.name].windows(each, strict=False) for each in self.paths}
        columns = []
        for each in self._observed:
            if each.periods is None:
                columns.append(results.column(_outcome(each.name, first_wave))[:, np.newaxis])
            else:
                paths = to_matrix(to_arrow(results.path(each.name)), len(declared[each.name]["periods"]))
                columns.append(_over(paths, *self._windows[each.name], each.aggregate))
        return np.where((results.status == OK)[:, np.newaxis], np.hstack(columns), np.nan)


def _over(paths: Floats, first: Places, last: Places, aggregate: str) -> Floats:
    # The place -1, of a period that no row of this table reaches, leads to an added column.
    padded = np.pad(paths, ((0, 0), (0, 2)), constant_values=np.nan)
    first, last = (np.where(each < 0, paths.shape[1], each) for each in (first, last))
    sums = np.add.reduceat(padded, np.column_stack([first, last + 1]).ravel(), axis=1)[:, ::2]
    return sums / (last + 1 - first) if aggregate == MEAN else sums


def _outcome(name: str, table: Table) -> str:
    outcomes = table.outcomes
    if (group := group_of(name)) and not any(group_of(each) == group for each in outcomes):
        raise ParameterError(
            f'The data give "{group}" by labels such as "{label_of(name)}", and the model has no such group of '
            "outcomes. If those are times, write them like 2020-03-31, or name a column of periods with `time`."
        )
    return require(name, outcomes, "outcome", "The model")
