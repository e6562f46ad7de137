"""Finding the row of column names among rows of text, and naming the columns below it."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweeps.core.errors import StorageError
from sweeps.files.cells import Cells, DecimalRule, convert, is_missing, is_number, trim, without_empty_rows

# Titles and notes are rarely longer than this, and so many rows are enough to show a table's layout.
ROWS_SEARCHED = 200
_YEAR = re.compile(r"(19|20|21)\d\d")


class NoRowsError(StorageError):
    """A file holds no rows. That is an error for a table, but not for one part of a folder."""


def default_name(index: int) -> str:
    """Return the name of a column that has none in the file."""
    return f"column_{index + 1}"


def distinct(names: list[str], path: Path) -> list[str]:
    for name, count in Counter(names).items():
        if count > 1:
            raise StorageError(f'{path} has {count} columns named "{name}". Rename or remove all but one.')
    return names


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[Cells]:
    return [pa.array([row[index] for row in rows], pa.string()) for index in range(width)]


def find_header(rows: list[list[str]]) -> int | None:
    """Return the index of the row of names, which may have titles and notes above it."""
    counts = [sum(bool(trim(cell)) for cell in row) for row in rows]
    widest = max(counts, default=0)
    if not widest:
        return None
    # A row of names may lack one name, over a column of row numbers.
    least = widest if widest < 3 else widest - 1
    wide = [index for index, count in enumerate(counts) if count >= least]
    candidates: list[int] = []
    for index in wide:
        # A row with a missing value is not the header, but "none" may name a column.
        has_gap = any(is_missing(cell) and trim(cell) not in ("", "none") for cell in rows[index])
        if any(map(is_number, rows[index])):
            break
        if not (has_gap and candidates and counts[candidates[-1]] >= counts[index]):
            candidates.append(index)
    else:
        return wide[0]
    if not candidates:
        above = [trim(cell) for cell in rows[wide[0] - 1]] if wide[0] else []
        if len(above) == 2 and not above[0] and above[1] and not is_number(above[1]):
            # A single name stands beside the empty corner over the row names.
            return wide[0] - 1
        return wide[0] if len(wide) > 1 and _has_numbered_names(rows[wide[0]], rows[wide[1]]) else None
    # Adjacent rows of words start with the header, unless a narrower title starts them.
    while len(candidates) > 1:
        first, second = candidates[:2]
        if counts[first] >= counts[second] and second == first + 1 and widest > 1:
            break
        candidates.pop(0)
    return candidates[0]


def _has_numbered_names(row: list[str], below: list[str]) -> bool:
    """Return whether a row such as `run,0,1,2` or `country,2020,2021,2022` names the columns."""
    numbered = [trim(cell) for cell in row if is_number(cell)]
    if len(row) != len(below) or not _counts_up(numbered) or is_number(row[0]):
        return False
    if not trim(row[0]):
        # pandas leaves the corner empty, and counts the columns from zero.
        return numbered[0] == "0" and len(numbered) == len(row) - 1
    return any(
        not is_number(name) and not is_missing(name) and is_number(cell) for name, cell in zip(row, below, strict=True)
    )


def _counts_up(cells: Sequence[str]) -> bool:
    # The limit on digits keeps a long identifier from being parsed as an integer.
    if not cells or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    return all(int(cell) == int(cells[0]) + step for step, cell in enumerate(cells))


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Return whether the cells count the rows from 0, as pandas does, or from 1, as R does."""
    return _counts_up(cells) and cells[0] in ("0", "1")


def first_unnamed_row(rows: list[list[str]], path: Path, may_be_numbered: bool = True) -> int:
    """Return where a table without a header starts. It must start with numbers that cannot be names."""
    filled = [index for index, row in enumerate(rows) if any(map(trim, row))]
    if not filled:
        raise StorageError(f"{path} is empty. It needs a row of column names, then rows of values.")
    first = [trim(cell) for cell in rows[filled[0]] if trim(cell)]
    place = f"{path}, row {filled[0] + 1}"
    if not all(is_number(cell) or is_missing(cell) for cell in first):
        raise StorageError(f"{place}: values begin before any row that names every column. Add the names above them.")
    counts_columns = _counts_up(first) and (len(first) > 1 or first == ["0"])
    lists_years = len(first) > 1 and all(_YEAR.fullmatch(cell) for cell in first) and first == sorted(set(first))
    if len(filled) > 1 and (lists_years or (counts_columns and may_be_numbered)):
        raise StorageError(
            f"{place} may hold values, or years or numbers that name the columns. "
            "Begin the file with a row of names that are words."
        )
    return filled[0]


def build_frame(header: list[str] | None, columns: list[Cells], path: Path, rule: DecimalRule) -> pd.DataFrame:
    """Name and type the columns. Units, row numbers, empty rows and empty columns without a name are dropped."""
    if header and _starts_with_units(columns):
        columns = [column[1:] for column in columns]
    columns = without_empty_rows(columns)
    if not len(columns[0]):
        raise NoRowsError(f"{path} has column names but no rows.")
    written = [trim(name) for name in header] if header else [""] * len(columns)
    kept = [index for index, name in enumerate(written) if name or _has_content(columns[index])]
    # Our export puts an apostrophe before a name that a spreadsheet would run as a formula.
    names = [re.sub(r"^'('*[-=+@])", r"\1", written[index]) or default_name(index) for index in kept]
    named = {name: columns[index] for name, index in zip(distinct(names, path), kept, strict=True)}
    frame = convert(named, path, rule)
    # pandas and R save their row numbers under an empty name.
    if header and not written[0] and kept[0] == 0 and frame.dtypes.iloc[0].kind == "i":
        return frame.drop(columns=names[0])
    return frame


def _has_content(column: Cells) -> bool:
    return pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py()


def _starts_with_units(columns: list[Cells]) -> bool:
    """Return whether the first row holds units, such as `days` or `(USD)`, above the numbers."""
    tops = [[trim(cell) for cell in column[:2].to_pylist()] for column in columns if len(column) > 1]
    if any(is_number(first) for first, _ in tops):
        return False
    units = [first for first, second in tops if is_number(second) and (first == "-" or not is_missing(first))]
    # A single word may be a stray one in a column of numbers, unless brackets mark it as a unit.
    return len(units) > 1 or any(unit.startswith(("(", "[")) for unit in units)
