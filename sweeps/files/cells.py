"""From columns of text to numbers, switches and words, without guessing where a file is ambiguous."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweeps.core.errors import StorageError

MISSING = (
    *("", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n", "?", "."),
    *("-", "--", "–", "—", "..", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#null!"),
)
SWITCHES = {"true": True, "false": False, "yes": True, "no": False}
_SPACES = " \t\n\u00a0\u202f\u2009\u200b\ufeff"
_GROUPING = "[ '’\u00a0\u202f\u2009]"


def _number_pattern(decimal: str) -> str:
    point, other = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}(({other}|{_GROUPING})\d{{3}})+)"
    return rf"^[-+−]?(({whole}({point}\d*)?|{point}\d+)(e[-+−]?\d+)?( ?%)?|inf|infinity)$"


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}


def _standard_spelling(column: Any) -> Any:
    """Lower case, plain digits, and an accountant's (0.5) or 0.5- as -0.5."""
    column = pc.utf8_lower(column)
    if pc.any(pc.match_substring_regex(column, "[０-９]")).as_py():
        column = pc.utf8_normalize(column, "NFKC")
    if pc.any(pc.or_(pc.ends_with(column, ")"), pc.ends_with(column, "-"))).as_py():
        column = pc.replace_substring_regex(column, r"^(?:\(([\d.,]+%?)\)|(\d[\d.,]*)-)$", r"-\1\2")
    return column


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, so that its row cannot be the header."""
    return any(re.match(pattern, cell.strip(_SPACES).lower()) for pattern in _NUMBER.values())


def trim(cell: str) -> str:
    return cell.strip(_SPACES)


def convert(columns: dict[str, Any], path: Path, decimal: str | None, usual_decimal: str | None) -> pd.DataFrame:
    """Type each column of Arrow strings, and drop empty rows.

    The decimal mark is the given one, or the one that some number in the file proves, or else `usual_decimal`.
    """
    columns = {name: pc.utf8_trim(column, _SPACES) for name, column in columns.items()}
    filled = np.any([np.asarray(pc.not_equal(column, "")) for column in columns.values()], axis=0)
    typed, numeric = {}, {}
    for name, column in columns.items():
        column = column.filter(filled)
        lowered = _standard_spelling(column)
        present = pc.if_else(pc.is_in(lowered, pa.array(MISSING)), None, lowered)
        fits = {mark: pc.match_substring_regex(present, pattern) for mark, pattern in _NUMBER.items()}
        if present.null_count == len(present) and not pc.any(pc.match_substring(lowered, "none")).as_py():
            typed[name] = pd.Series(np.nan, index=range(len(column)))
        elif pc.all(pc.or_(fits["."], fits[","])).as_py():
            typed[name], numeric[name] = None, (present, fits)
        elif pc.all(pc.is_in(present.drop_null(), pa.array(list(SWITCHES)))).as_py():
            typed[name] = present.to_pandas().map(SWITCHES)
        else:
            # In a column of words "NA" may be Namibia and "none" a policy, so only an empty cell is missing.
            text = pc.replace_substring_regex(column, r"^'('*[-=+@])", r"\1")
            typed[name] = pc.if_else(pc.equal(text, ""), None, text).to_pandas()
    mark = _decimal_mark(numeric, path, decimal, usual_decimal)
    for name, (present, _) in numeric.items():
        typed[name] = _numbers(present, mark)
    return pd.DataFrame(typed)


def _decimal_mark(numeric: dict[str, Any], path: Path, given: str | None, usual: str | None) -> str:
    if given not in (None, ".", ","):
        raise StorageError(f'decimal must be "." or ",", not {given!r}.')
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}
    for name, (present, fits) in numeric.items():
        for mark, other in (".,", ",."):
            if (row := pc.index(fits[other], False).as_py()) >= 0:
                proof.setdefault(mark, f'"{present[row]}" in column "{name}", row {row + 1}')
            elif (row := pc.index(pc.match_substring(present, mark), True).as_py()) >= 0:
                doubt.setdefault(mark, f'"{present[row]}" in column "{name}", row {row + 1}')
    if given and proof.keys() - {given}:
        raise StorageError(f'{path} has {proof[".,".replace(given, "")]}, which does not fit decimal="{given}".')
    if len(proof) == 2:
        raise StorageError(f"{path} mixes decimal marks: {proof['.']}, and {proof[',']}. Use one of them throughout.")
    if given or proof:
        return given or next(iter(proof))
    if doubtful := [where for mark, where in doubt.items() if mark != usual]:
        raise StorageError(
            f"{path} has {doubtful[0]}, which may hold a decimal mark or a thousands separator. "
            'Save it without separators and with decimal points, or give open_table decimal="." or decimal=",".'
        )
    return "."


def _numbers(text: Any, decimal: str) -> pd.Series:
    percent = None
    if pc.any(pc.match_substring_regex(text, r"[^-+0-9e.]" if decimal == "." else r"[^-+0-9e]")).as_py():
        percent = pc.ends_with(text, "%").fill_null(False)
        text = pc.replace_substring_regex(text, f"{_GROUPING}|%|" + ("," if decimal == "." else r"\."), "")
        text = pc.replace_substring(pc.replace_substring(text, ",", "."), "−", "-")
    numbers = np.array(pc.cast(text, pa.float64()), dtype=np.float64)
    if percent is not None:
        numbers[np.asarray(percent)] /= 100
    whole = not pc.any(pc.match_substring_regex(text, r"[.en]")).as_py() and (numbers == np.round(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if whole and (np.abs(numbers) < 2**53).all() else numbers)
