"""Checks on the tables of a world, with messages that name the row at fault."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps.core.checks import is_number
from sweeps.core.errors import ExplorerError
from sweeps.core.names import closest, find, resolve, unknown
from sweeps.core.types import Floats, to_python
from sweeps.inputs.parameters import Interval

if TYPE_CHECKING:
    import pandas as pd

# Shares that were typed or rounded to five or six digits may miss a sum of 1 by this much.
SUM_TOLERANCE = 1e-4


class WorldError(ExplorerError):
    """A world's tables, or the data behind them, cannot be used."""


class Sheet:
    """One table of a world or of its data. Every error names the row, counted from 1 below the header."""

    def __init__(self, frame: pd.DataFrame, file: str) -> None:
        self.frame = frame
        self.file = file

    def has(self, column: str) -> bool:
        return find(column, list(self.frame)) is not None

    def only(self, *columns: str) -> None:
        """Refuse a column that is nearly an optional one, since it would otherwise be passed over in silence."""
        for written in self.frame:
            if find(written, columns) is None and (nearest := closest(written, columns)):
                raise WorldError(f'{self.file} can have no column "{written}". Closest match: "{nearest}".')

    def where(self, keep: Any) -> Sheet:
        return Sheet(self.frame[np.asarray(keep)], self.file)

    def error(self, position: int, problem: str) -> WorldError:
        return WorldError(f"{self.file}, row {self.frame.index[position] + 1}: {problem}")

    def cells(self, column: str) -> pd.Series:
        return self.frame[resolve(column, list(self.frame), "column", self.file)]

    def texts(self, column: str) -> list[str]:
        cells = self.cells(column)
        if cells.isna().any():
            raise self.error(int(cells.isna().argmax()), f'"{column}" is empty or reads as missing. Give it a code.')
        return [str(cell).strip() for cell in cells.tolist()]

    def codes(self, column: str, most: int, repeated: bool = False) -> tuple[str, ...]:
        """Return the column's distinct codes, which become the suffixes of parameters and outcomes."""
        seen: dict[str, str] = {}
        for position, code in enumerate(self.texts(column)):
            if not re.fullmatch(r"\w[\w .-]{0,39}", code):
                raise self.error(
                    position, f'"{code}" is not a valid code. Use up to 40 letters, digits, spaces, ".", "-", "_".'
                )
            if code.casefold() in seen and not repeated:
                raise self.error(position, f'"{code}" is listed twice. Keep one row.')
            seen.setdefault(code.casefold(), code)
        if len(seen) > most:
            raise WorldError(f"{self.file} lists {len(seen):,} of {column}, and the limit is {most:,}. Merge some.")
        return tuple(seen.values())

    def places(self, column: str, codes: Sequence[str]) -> Any:
        """Return the place of each row's code among `codes`."""
        known = {code.casefold(): place for place, code in enumerate(codes)}
        texts = self.texts(column)
        places = np.array([known.get(text.casefold(), -1) for text in texts], dtype=np.int64)
        if (places < 0).any():
            position = int(places.argmin())
            raise self.error(position, str(unknown(texts[position], codes, column, "the world")))
        return places

    def numbers(self, column: str, valid: Interval = Interval()) -> Floats:
        import pandas as pd

        cells = self.cells(column)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, copy=True, na_value=np.nan)
        if not (allowed := valid.contains(numbers)).all():
            position = int(allowed.argmin())
            cell = to_python(cells.iloc[position])
            shown = "empty" if pd.isna(cell) else f"{cell:g}" if is_number(cell) else repr(cell)
            raise self.error(position, f'"{column}" must be {valid}, not {shown}.')
        return numbers

    def daily_series(self) -> tuple[pd.DatetimeIndex, Floats]:
        """Return the columns that are named by dates, such as 1/22/20, as [row, day]."""
        import pandas as pd

        columns = [name for name in self.frame if re.fullmatch(r"\d\d?/\d\d?/\d\d", name)]
        dates = pd.to_datetime(columns, format="%m/%d/%y", errors="coerce")
        if not columns or dates.hasnans or not dates.equals(pd.date_range(dates[0], periods=len(dates))):
            raise WorldError(
                f"{self.file} needs a column for each day in order, named like 1/22/20. Download it again."
            )
        return dates, np.column_stack([self.numbers(name) for name in columns])

    def rows(self, complete: bool = True, **keys: Sequence[str]) -> Any:
        """Return the position of the row for each combination of the keys' codes, or -1 if it has none."""
        shape = tuple(map(len, keys.values()))
        places = np.ravel_multi_index([self.places(column, codes) for column, codes in keys.items()], shape)
        rows = np.full(shape, -1)
        rows.flat[places[::-1]] = np.arange(len(places))[::-1]

        def describe(place: int) -> str:
            indices = np.unravel_index(place, shape)
            return " and ".join(f"{key} {keys[key][int(index)]}" for key, index in zip(keys, indices, strict=True))

        if (repeats := rows.flat[places] != np.arange(len(places))).any():
            raise self.error(int(repeats.argmax()), f"a second row for {describe(places[repeats.argmax()])}. Keep one.")
        if complete and rows.min() < 0:
            raise WorldError(f"{self.file} has no row for {describe(int(rows.argmin()))}. Add it.")
        return rows

    def as_shares(self, shares: Floats, rows: Any, owners: Sequence[str], what: str) -> Floats:
        """Scale each set of shares to sum to exactly 1, if it nearly does. `rows` has the table's row for each set."""
        totals = shares.sum(axis=-1)
        if (wrong := np.abs(totals - 1).ravel() > SUM_TOLERANCE).any():
            first = int(wrong.argmax())
            problem = f"the {what} of {owners[first]} sum to {totals.flat[first]:.6g}. Make them sum to 1."
            raise (
                self.error(rows.flat[first], problem)
                if rows.flat[first] >= 0
                else WorldError(f"{self.file}: {problem}")
            )
        return shares / totals[..., np.newaxis]
