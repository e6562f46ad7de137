"""Tables of text with commas, semicolons, tabs or bars between the cells."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from sweeps.core.errors import StorageError
from sweeps.files.cells import Cells, DecimalRule, is_missing, is_number, trim
from sweeps.files.headers import are_row_numbers, build_frame, columns_of, find_header, first_unnamed_row
from sweeps.files.lines import DELIMITERS, count_comments, first_lines, names_in_comment

_DECLARATION = re.compile(r'"?sep=(.)"?\s*')


def _delimiter_of_header(lines: list[str]) -> str | None:
    """Return the declared delimiter, or the one that splits a header and most rows into equally many cells."""
    if lines and (declared := _DECLARATION.fullmatch(lines[0])):
        return declared[1]
    comments = count_comments(lines)
    # The last comment may be the header.
    scores = {delimiter: _score(lines[max(comments - 1, 0) :], delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    has_header, _ = scores[best]
    return best if has_header and any(best in line for line in lines[comments:]) else None


def _score(lines: list[str], delimiter: str) -> tuple[bool, int]:
    """Return whether the delimiter splits a header too, which a decimal comma does not, and how many rows agree."""
    try:
        rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
    except csv.Error:
        return False, 0
    if not rows:
        return False, 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    has_header = any(len(row) >= width - 1 and not any(map(is_number, row)) for row in rows)
    return has_header and 2 * count >= sum(bool(line.strip()) for line in lines), count


def _delimiter_without_header(lines: list[str]) -> str:
    """Return the delimiter of a table whose header it does not split. A single column gets a tab."""
    comments = count_comments(lines)
    filled = [line.strip(" \n") for line in lines[comments:] if line.strip()]
    if comments and re.fullmatch(r"[#%] ?\w+\s*", lines[comments - 1]) and all(map(is_number, filled)):
        return "\t"
    for delimiter in DELIMITERS:
        if filled and delimiter in filled[0]:
            return delimiter
    for delimiter in DELIMITERS:
        # The commas of a single column are decimal marks, unless the line as a whole is not a number.
        split = [line.split(delimiter) for line in filled[1:] if delimiter in line and not is_number(line)]
        has_row_names = all(re.fullmatch(r'"[^"]*"', cells[0]) for cells in split)
        if 2 * len(split) >= len(filled) and (has_row_names or all(all(map(is_number, cells)) for cells in split)):
            return delimiter
    return "\t"


def read_delimited(text: str, path: Path, rule: DecimalRule) -> pd.DataFrame:
    lines = first_lines(text)
    delimiter = _delimiter_of_header(lines) or _delimiter_without_header(lines)
    rows, starts = _first_rows(lines, delimiter, path)
    comments = count_comments(lines)
    below_comments = [row if start >= comments else [] for row, start in zip(rows, starts, strict=False)]

    is_from_program = False
    if (header := _header_over_row_names(below_comments, lines, starts, delimiter)) is not None:
        names: list[str] | None = ["", *rows[header]]
        first = header + 1
        is_from_program = True
    elif (header := find_header(below_comments)) is not None and not _comment_is_header(rows, below_comments, header):
        names = rows[header]
        first = header + 1
        is_from_program = lines[starts[header]].startswith(f'""{delimiter}"')
    else:
        header = None
        first = next((index for index, row in enumerate(below_comments) if any(map(trim, row))), len(rows))
        width = len(rows[first]) if first < len(rows) else 0
        names = _names_above(lines[:comments], delimiter, width)
        if names is None:
            first = first_unnamed_row(below_comments, path)
        is_from_program = not comments or names is None or lines[comments - 1].startswith("# ")

    width = len(names or rows[first])
    offset = sum(map(len, lines[: starts[first]]))
    if header is None:
        # NumPy writes its footer as a comment. Empty lines take its place, so that line numbers stay right.
        text = text[:offset] + re.sub(r"\n# .*", "\n", text[offset:])
    elif header is not None and width > 1:
        # A program that appends to a file may write the header again each time.
        repeat = "\n" + "".join(lines[starts[header] : starts[first]])
        if text.find(repeat, offset) >= 0:
            text = text[:offset] + text[offset:].replace(repeat, "\n\n")
    columns = _split(text, offset, delimiter, width, path)

    if is_from_program:
        rule = replace(rule, trusted="." if delimiter == "," else ".,")
    elif delimiter == "," or (width == 1 and len(columns[0]) == 1):
        rule = replace(rule, trusted=rule.trusted or ".")
    return build_frame(names, columns, path, rule)


def _first_rows(lines: list[str], delimiter: str, path: Path) -> tuple[list[list[str]], list[int]]:
    """Return the rows, and the line on which each starts. One more line number marks the end."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    starts = [0]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error as error:
        raise StorageError(f"{path} is not a table of text ({error}). Save it as CSV, xlsx or Parquet.") from None
    if lines and _DECLARATION.fullmatch(lines[0]):
        rows[0] = []
    return rows, starts


def _header_over_row_names(rows: list[list[str]], lines: list[str], starts: list[int], delimiter: str) -> int | None:
    """Return the index of a header that has no cell over the row names, as R's write.table saves it."""
    filled = [index for index, row in enumerate(rows) if any(map(trim, row))]
    if len(filled) < 2:
        return None
    header = rows[filled[0]]
    below = [rows[index] for index in filled[1:] if rows[index] != header]
    if not below or any(len(row) != len(header) + 1 for row in below) or not any(trim(row[-1]) for row in below):
        return None
    # A title of one cell may stand above the header of two columns.
    if any(map(is_number, header)) or not any(is_number(cell) or cell in ("NA", "NaN") for cell in below[0]):
        return None
    # A header that lacks some other name would shift every column, so the row names must be recognisable.
    labels = [trim(row[0]) for row in below]
    first_line = lines[starts[filled[1]]]
    is_quoted = first_line.startswith('"') and first_line.count('"') < 2 * len(below[0])
    if delimiter == ",":
        # A decimal comma also adds a cell.
        is_evident = len(labels) > 1 and are_row_numbers(labels)
    else:
        are_words = len(set(labels)) == len(labels) and not any(is_number(cell) or not cell for cell in labels)
        is_evident = are_row_numbers(labels) or are_words
    return filled[0] if is_quoted or is_evident else None


def _comment_is_header(rows: list[list[str]], below_comments: list[list[str]], header: int) -> bool:
    """Return whether the row above `header` only looks like a comment, and `header` holds units or values."""
    if header == 0 or below_comments[header - 1] or len(rows[header - 1]) != len(rows[header]):
        return False
    if any(map(is_number, rows[header - 1])):
        return False
    has_numbers = any(is_number(cell) for row in rows[header + 1 :] for cell in row)
    cells = [trim(cell) for cell in rows[header]]
    # An empty first name stands over the row numbers.
    has_gap = any(is_missing(cell) and cell != "none" for cell in (cells if cells[0] else cells[1:]))
    return not has_numbers or has_gap or any(cell.startswith(("(", "[")) for cell in cells)


def _names_above(comments: list[str], delimiter: str, width: int) -> list[str] | None:
    """Return the names in the last comment, where NumPy's savetxt writes its header."""
    line = next((line for line in reversed(comments) if line.strip()), "")
    names = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    if names and (len(names) == width or not width) and not any(map(is_number, names)):
        # "% infected" and "# of cases" are ordinary names.
        return [re.sub(r"^# (?!of )", "", names[0]), *names[1:]]
    return names_in_comment(line, width)


def _split(text: str, offset: int, delimiter: str, width: int, path: Path) -> list[Cells]:
    """Return the columns of the text from `offset` on."""
    has_quotes = text.find('"', offset) >= 0
    if not has_quotes or (text.find(f'{delimiter} "', offset) < 0 and text.count('"', offset) % 2 == 0):
        names = [str(index) for index in range(width)]
        # Arrow encodes a large text several times faster than Python does.
        encoded = pa.scalar(text, pa.large_string()).as_buffer()
        # If Arrow fails, the slower reader below passes over comments, or names the line at fault.
        with suppress(pa.ArrowInvalid):
            table = pyarrow.csv.read_csv(
                pa.BufferReader(encoded[len(text[:offset].encode()) :]),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=has_quotes),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
            return table.columns
    skipped = text.count("\n", 0, offset)
    reader = csv.reader(io.StringIO(text[offset:]), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for row in reader:
            if not any(map(trim, row)) or (len(row) < width and row[0].startswith("#")):
                continue
            if len(row) < width or any(map(trim, row[width:])):
                raise StorageError(
                    f"{path}, line {skipped + reader.line_num}: {len(row)} cells in a table of {width} columns. "
                    "Complete or remove that line."
                )
            rows.append(row)
    except csv.Error as error:
        raise StorageError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from None
    return columns_of(rows, width)
