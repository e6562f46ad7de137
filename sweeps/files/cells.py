"""From columns of text to numbers, switches and words, without guessing where a file is ambiguous."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweeps.core.errors import StorageError, warn
from sweeps.core.types import Floats

# An Arrow array of strings, with one entry per row.
Cells: TypeAlias = Any

#: Under this key, the `attrs` of a program's table say how each column writes its missing numbers.
GAPS = "gaps"
_MISSING = (
    *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n", "?", "."),
    *("-", "--", "–", "—", "..", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#null!"),
    # C and Fortran compilers, Julia and Stata have these spellings too.
    *("+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "nan32", "nothing"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
)
_USUALLY_MISSING = ("", ".", "NA", "NaN", "nan", "missing")
_TRUE = ("true", "yes")
_SWITCHES = (*_TRUE, "false", "no")
_SPACES = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_OVERFLOW = r"^\*+$"
# Up to three asterisks may mark significance, so a column without any number needs more to count as overflow.
_WIDE_OVERFLOW = r"^\*{4,}$"
# The first rows settle most questions about a column, and looking at this many costs almost nothing.
_FIRST_ROWS = 64

# How programs spell numbers: each pattern in lower case, and its standard form.
_PROGRAM_SPELLINGS = (
    # NumPy 2 prints np.float64(0.5).
    (r"^np\.(?:float|u?int)\d+\((.+)\)$", r"\1"),
    # Fortran writes 1.0D-03 and Julia 1.0f-3. A point or a sign tells them from a label such as 2d4.
    (r"^([-+]?(?:\d+\.\d*|\.\d+))[dqf]([-+]?\d+)$", r"\1e\2"),
    (r"^([-+]?\d+)d([-+]\d+)$", r"\1e\2"),
    # Fortran drops the letter to make room for an exponent of three digits.
    (r"^([-+]?\d?\.\d+)([-+][1-3]\d\d)$", r"\1e\2"),
    (r"^([-+]?)(?:1\.#inf|inf32)$", r"\1inf"),
)
_PROGRAM_SPELLING = "|".join(pattern for pattern, _ in _PROGRAM_SPELLINGS)


def _number_pattern(decimal: str) -> str:
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}(({other}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+−]?(({whole}({point}\d*)?|{point}\d+)(e[-+−]?\d+)?( ?%)?|inf|infinity)$"


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}
_ANY_NUMBER = "|".join(_NUMBER.values())
_VALUE = re.compile(f"{_ANY_NUMBER}|{_PROGRAM_SPELLING}")


@dataclass(frozen=True)
class DecimalRule:
    """How to read a number such as 1.250, whose mark may be a decimal mark or a thousands separator."""

    given: str | None = None
    """The decimal mark that the user named."""
    trusted: str = ""
    """The marks that count as decimal marks when no number in the file proves which one is used."""
    from_program: bool = False
    """Whether a program has just written the file. Its model then judges the missing numbers, without a warning."""


@dataclass(frozen=True)
class _NumberColumn:
    text: Cells
    """The numbers as they are written, with null for a missing one."""
    plain: Floats | None = None
    """Their values, if all are written as programs write them, without separators or percent signs."""
    mark: str = "."
    """The decimal mark that `plain` assumes. The column does not hold the other one."""


def trim(cell: str) -> str:
    return cell.strip(_SPACES)


def is_number(cell: str) -> bool:
    return _VALUE.match(trim(cell).lower()) is not None


def is_missing(cell: str) -> bool:
    """Return whether the cell would be a missing value in a column of numbers."""
    return trim(cell).lower() in _MISSING or re.match(_OVERFLOW, trim(cell)) is not None


def without_empty_rows(columns: list[Cells]) -> list[Cells]:
    filled = np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        filled |= np.asarray(pc.not_equal(pc.utf8_trim(column, _SPACES), ""))
        if filled.all():
            return columns
    return [column.filter(filled) for column in columns]


def convert(columns: Mapping[str, Cells], path: Path, rule: DecimalRule) -> pd.DataFrame:
    """Give each column its type. The decimal mark is the same in the whole file."""
    typed = {name: _classify(column, name, path, rule) for name, column in columns.items()}
    numeric = {name: column for name, column in typed.items() if isinstance(column, _NumberColumn)}
    mark = _decimal_mark(numeric, path, rule)
    frame = pd.DataFrame(typed | {name: _numbers(column, mark) for name, column in numeric.items()}, copy=False)
    if rule.from_program:
        gaps = {name: columns[name].filter(frame[name].isna().to_numpy()).to_pylist() for name in frame}
        frame.attrs[GAPS] = {name: {trim(cell).lower() for cell in cells} for name, cells in gaps.items() if cells}
    return frame


def _classify(column: Cells, name: str, path: Path, rule: DecimalRule) -> _NumberColumn | pd.Series:
    if plain := _plain_numbers(column):
        return plain
    column = pc.utf8_trim(column, _SPACES)
    if plain := _plain_numbers(column):
        return plain
    if _begins_with_words(column):
        return _words(column)

    lowered = _standard_spelling(column)
    present = _without(lowered, _MISSING)
    if present.null_count == len(present):
        names_a_choice = pc.any(pc.match_substring_regex(lowered, "none|nothing")).as_py()
        return _words(column) if names_a_choice else pd.Series(np.nan, index=range(len(column)))
    if pc.all(pc.is_in(present.drop_null(), pa.array(_SWITCHES))).as_py():
        return _switches(present)

    is_overflow = pc.match_substring_regex(present, _OVERFLOW)
    numbers = pc.if_else(is_overflow, None, present)
    if numbers.null_count < len(numbers):
        fits = pc.match_substring_regex(numbers, _ANY_NUMBER)
    else:
        fits = pc.match_substring_regex(present, _WIDE_OVERFLOW)
    if not pc.all(fits).as_py():
        return _words(column)
    if (overflows := pc.sum(is_overflow).as_py()) and not rule.from_program:
        warn(
            f'{path} has asterisks in {overflows:,} of the {len(column):,} rows of column "{name}". Fortran writes '
            "them for a number that is too wide for its format. They are read as missing. Use a wider format."
        )
    return _NumberColumn(numbers)


def _plain_numbers(column: Cells) -> _NumberColumn | None:
    """Let Arrow read a column of ordinary numbers, which is many times faster than matching each cell."""
    first = _without(column[:_FIRST_ROWS], _USUALLY_MISSING)
    mark = "," if pc.any(pc.match_substring(first, ",")).as_py() else "."

    def parse(text: Cells) -> Floats:
        return _floats(text if mark == "." else pc.replace_substring(text, ",", "."))

    try:
        # A cast that fails is slow, so it is tried on the first rows before the whole column.
        parse(first)
        text = _without(column, _USUALLY_MISSING)
        numbers = parse(text)
    except pa.ArrowInvalid:
        return None
    # Arrow accepts more spellings of NaN than we do.
    if np.isnan(numbers).sum() != text.null_count or (mark == "," and _first_match(text, r"\.") is not None):
        return None
    return _NumberColumn(text, numbers, mark)


def _floats(text: Cells) -> Floats:
    # Arrow's own memory is read-only.
    return np.asarray(pc.cast(text, pa.float64()), dtype=np.float64).copy()


def _without(column: Cells, missing: tuple[str, ...]) -> Cells:
    """Return the column with null for these spellings. Lengths are compared first, since that is much quicker."""
    if not pc.any(pc.less_equal(pc.binary_length(column), max(len(word.encode()) for word in missing))).as_py():
        return column
    found = pc.is_in(column, pa.array(missing))
    return pc.if_else(found, None, column) if pc.any(found).as_py() else column


def _begins_with_words(column: Cells) -> bool:
    first = _without(_standard_spelling(column[:_FIRST_ROWS]), (*_MISSING, *_SWITCHES))
    return pc.all(pc.match_substring_regex(first, f"{_ANY_NUMBER}|{_OVERFLOW}")).as_py() is False


def _switches(column: Cells) -> pd.Series:
    values = pd.Series(np.array(pc.is_in(column, pa.array(_TRUE))))
    return values.astype(object).mask(np.asarray(column.is_null())) if column.null_count else values


def _words(column: Cells) -> pd.Series:
    """Among words "NA" may be Namibia and "none" a policy, so only an empty cell is missing."""
    if pc.any(pc.starts_with(column, "'")).as_py():
        # Our export puts an apostrophe before text that a spreadsheet would run as a formula.
        column = pc.replace_substring_regex(column, r"^'('*[-=+@])", r"\1")
    return _without(column, ("",)).to_pandas()


def _standard_spelling(column: Cells) -> Cells:
    """Return the cells in lower case, with plain digits, signs and exponents."""
    column = pc.utf8_lower(column)
    if pc.any(pc.match_substring_regex(column, "[０-９]")).as_py():
        column = pc.utf8_normalize(column, "NFKC")
    if pc.any(pc.or_(pc.ends_with(column, ")"), pc.ends_with(column, "-"))).as_py():
        # Accountants write (0.5) or 0.5- for -0.5.
        column = pc.replace_substring_regex(column, r"^(?:\(([\d.,]+%?)\)|(\d[\d.,]*)-)$", r"-\1\2")
    if pc.any(pc.match_substring_regex(column, _PROGRAM_SPELLING)).as_py():
        for pattern, standard in _PROGRAM_SPELLINGS:
            column = pc.replace_substring_regex(column, pattern, standard)
    return column


def _first_row(text: Cells, test: Callable[[Cells], Any]) -> int | None:
    """Return the first row that passes the test. The whole column is searched only if its first rows fail."""
    for rows in (text[:_FIRST_ROWS], text):
        if (row := pc.index(test(rows), True).as_py()) >= 0:
            return row
    return None


def _first_match(text: Cells, pattern: str) -> int | None:
    return _first_row(text, lambda rows: pc.match_substring_regex(rows, pattern, ignore_case=True))


def _first_mismatch(text: Cells, pattern: str) -> int | None:
    return _first_row(text, lambda rows: pc.invert(pc.match_substring_regex(rows, pattern, ignore_case=True)))


def _decimal_mark(numeric: Mapping[str, _NumberColumn], path: Path, rule: DecimalRule) -> str:
    """Return the given mark, or the one that some number proves, or else a trusted one."""
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}
    for name, column in numeric.items():
        for mark, other in (".,", ",."):
            if mark in proof or (column.plain is not None and column.mark != mark):
                continue
            if (first := _first_match(column.text, re.escape(mark))) is None:
                continue
            doubt.setdefault(mark, f'"{column.text[first]}" in column "{name}", row {first + 1}')
            if (row := _first_mismatch(column.text, _NUMBER[other])) is not None:
                proof[mark] = f'"{column.text[row]}" in column "{name}", row {row + 1}'
    if rule.given and (against := [where for mark, where in proof.items() if mark != rule.given]):
        raise StorageError(f'{path} has {against[0]}, which does not fit decimal="{rule.given}".')
    if len(proof) == 2:
        raise StorageError(f"{path} mixes decimal marks: {proof['.']}, and {proof[',']}. Use one of them throughout.")
    if rule.given or proof:
        return rule.given or next(iter(proof))
    if len(doubt) == 2 or doubt.keys() - set(rule.trusted):
        where = doubt[min(doubt, key=lambda mark: mark in rule.trusted)]
        raise StorageError(
            f"{path} has {where}, which may hold a decimal mark or a thousands separator. "
            'Save it without separators and with decimal points, or give open_table decimal="." or decimal=",".'
        )
    return next(iter(doubt), ".")


def _numbers(column: _NumberColumn, decimal: str) -> pd.Series:
    text = column.text
    if column.plain is not None and decimal == column.mark:
        numbers = column.plain
    else:
        is_percent = np.asarray(pc.ends_with(text, "%").fill_null(False))
        separators = f"{_GROUPING}|%|" + ("," if decimal == "." else r"\.")
        if _first_match(text, separators) is not None:
            text = pc.replace_substring_regex(text, separators, "")
        text = pc.replace_substring(text, ",", ".")
        text = pc.replace_substring(text, "−", "-")
        numbers = _floats(text)
        numbers[is_percent] /= 100
    if not (numbers == np.round(numbers)).all() or _first_match(text, "[.,en]") is not None:
        return pd.Series(numbers, copy=False)
    # A float holds whole numbers exactly only up to 2**53, and seeds are often larger.
    if (np.abs(numbers) < 2**53).all():
        return pd.Series(numbers.astype(np.int64), copy=False)
    for whole_type in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            if _first_match(column.text, "%") is None:
                return pc.cast(pc.utf8_ltrim(text, "+"), whole_type).to_pandas()
    return pd.Series(numbers, copy=False)
