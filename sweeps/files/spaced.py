"""Tables of text with spaces between the cells, as Fortran, Dakota, R, NumPy, MATLAB and pandas write them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweeps.core.errors import StorageError
from sweeps.files.alignment import require_one_reading
from sweeps.files.cells import Cells, DecimalRule, is_missing, is_number
from sweeps.files.headers import are_row_numbers, build_frame, columns_of, first_unnamed_row
from sweeps.files.lines import COMMENT_MARKS, DELIMITERS, count_comments, first_lines, names_in_comment

_QUOTED = r'"(?:[^"]|"")*"'
_TOKEN = re.compile(rf"{_QUOTED}(?!\S)|\S+", re.ASCII)
# Fortran leaves no space before a minus sign or asterisks that fill their field.
_TOUCHING = re.compile(r"(?<=[\d*])(?=-\d*\.\d)|(?<=\d)(?=\*\*)|(?<=\*\*)(?=[-\d])")
# List-directed output may write three equal values as 3*0.5.
_REPEATED = re.compile(r"([1-9]\d{0,3})\*([-+.\d]\S*)")
# Some Fortran compilers wrap at 80 characters. A number takes up to 26, so a full line is at least this long.
_SHORTEST_WRAPPED_LINE = 54
_RULER = r"^[-=\s]*[-=]{3}[-=\s]*$"


def _tokens(line: str) -> list[str]:
    return [_unquoted(token) for token in _TOKEN.findall(line)]


def _unquoted(token: str) -> str:
    return token[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, token) else token


def _is_value(token: str) -> bool:
    return is_number(token) or is_missing(token)


def _has_values(line: str) -> bool:
    return any(map(_is_value, _repaired(line)))


def _has_delimiter(line: str) -> bool:
    bare = re.sub(_QUOTED, "", line.strip())
    return any(delimiter in bare for delimiter in DELIMITERS)


def _is_spaced(lines: list[str]) -> bool:
    """Return whether spaces separate the cells. A single column of words or of numbers such as 1 250 is not split."""
    filled = [line for line in lines[count_comments(lines) :] if _is_data(line)]
    # The second half of the lines is below any title.
    lower = filled[(len(filled) + 1) // 2 :] or filled
    if any(map(_has_delimiter, lower)) and not _has_spaced_header(lines):
        return False
    rows = [_repaired(line) for line in lower if not re.search(r"[;|]|,(?!\d)|(?<!\d),", re.sub(_QUOTED, "", line))]
    rows = [row for row in rows if len(row) > 1 and any(map(_is_value, row)) and row[-1] != "%"]
    if not rows:
        return False
    widest = max(rows, key=len)
    if all(map(_is_value, lower)):
        # 1 250 is two numbers only under two names or under none.
        above = [line for line in takewhile(lambda line: not is_number(line), lines) if line.strip()]
        if not above or (all(map(_is_value, _tokens(above[-1]))) and len(_tokens(above[-1])) > 1):
            return True
        return not re.fullmatch(_QUOTED, above[-1].strip()) and names_in_comment(above[-1], len(widest)) is not None
    if any(
        len(row) > 1 and all(map(_is_value, row)) and not is_number(" ".join(row)) for row in map(_repaired, filled)
    ):
        return True
    if 2 * len(rows) <= len(lower):
        return False
    if len(_tokens(filled[0])) == 1 and len(widest) == 2 and len(filled) > 1:
        # R and pandas write row names beside a single column. Two columns may also have a title above them.
        is_titled = not _has_values(filled[1]) and len(_tokens(filled[1])) == 2 and all(map(_has_values, filled[2:]))
        return lower[-1].startswith('"') or filled[0].startswith(" ") or is_titled
    if len(widest) > 2 or "  " in filled[0].strip():
        return True
    return any(len(_tokens(line)) == len(widest) and not _has_values(line) for line in lines)


def _has_spaced_header(lines: list[str]) -> bool:
    """Return whether only spaces split the header. Below it a tab is then a space, and a comma is a decimal mark."""
    filled = [line for line in lines[count_comments(lines) :] if line.strip()]
    wordy = [line for line in filled if not any(map(is_number, _tokens(line)))]
    has_delimiter = any(_has_delimiter(line) or line.startswith("\t") for line in [filled[0], *wordy])
    return len(_tokens(filled[0])) > 1 and not has_delimiter


def read_spaced(text: str, path: Path, rule: DecimalRule) -> pd.DataFrame | None:
    """Return the table, or None if spaces do not separate its cells."""
    lines = first_lines(text)
    if not _is_spaced(lines):
        _require_one_column(lines, path)
        return None
    start = _first_data_line(lines)
    sample = [line.rstrip() for line in lines[start:] if _is_data(line)]
    above = [line.rstrip() for line in lines[:start] if line.strip() and not re.match(_RULER, line)]
    body, line_numbers = _data_lines(text, start, above)
    rule = replace(rule, trusted=rule.trusted or ".")

    width = _usual_width([_repaired(line) for line in sample])
    names = _names(above, sample, width)
    if above and not above[-1].lstrip().startswith(COMMENT_MARKS):
        # Names and words may hold spaces if the columns are aligned, and numbers may touch.
        is_regular = names is not None and all(len(_tokens(line)) == len(names) for line in sample)
        has_words = not all(_is_value(token) for line in sample for token in _tokens(line))
        has_index = any(_has_index(line, sample) for line in above[-2:])
        has_doubt = not is_regular or has_index or (has_words and "  " in above[-1])
        if has_doubt and (aligned := _split_aligned(above, body.to_pylist())):
            _require_one_reading(above, sample, aligned[1], path)
            return build_frame(*aligned, path, rule)
        if names is None and (joined := _join_wrapped(body.to_pylist(), len(_tokens(above[-1])))):
            return build_frame(_tokens(above[-1]), joined, path, rule)
        if names is None:
            tokens = _tokens(sample[0])
            is_phrase = len(_tokens(above[-1])) == 1 or not _is_value(tokens[-1])
            if is_phrase and 2 * sum(map(_is_value, tokens)) <= len(tokens):
                _require_one_column(lines, path)
                return None
            raise StorageError(
                f"{path}, line {start + 1}: {width} values under {len(_tokens(above[-1]))} names. "
                "Give each column one name, in quotes if it holds a space, or separate the cells with commas."
            )
    if names is None:
        # pandas indents the numbers that stand in for missing names.
        may_be_numbered = sample[0].startswith(" ") and _tokens(sample[0])[0] == "0"
        first_unnamed_row([*[[]] * start, *map(_repaired, sample)], path, may_be_numbered)
    columns = _split(body, line_numbers, len(names) if names else width, path)
    if names:
        _require_one_reading(above, sample, columns, path)
    return build_frame(names, columns, path, rule)


def _require_one_reading(above: list[str], sample: list[str], columns: list[Cells], path: Path) -> None:
    rows = [line for line in sample if line not in above]
    # The last line above the values may hold only units, or the name of an index.
    for header in above[-2:] if len(_tokens(above[-1])) < len(columns) else above[-1:]:
        bare = re.sub(r"^\s*[#%]", lambda mark: " " * len(mark[0]), header)
        require_one_reading(bare, rows, [column[0].as_py() for column in columns], path)


def _require_one_column(lines: list[str], path: Path) -> None:
    """Without a delimiter, each line would now be read as one cell."""
    filled = [line.rstrip() for line in lines[count_comments(lines) :] if _is_data(line)]
    if len(filled) > 1 and not any(map(_has_delimiter, filled)):
        require_one_reading(filled[0], filled[1:], [filled[1].strip()], path)


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _is_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#") and not re.match(_RULER, line)


def _first_data_line(lines: list[str]) -> int:
    """Return the first line of values. A title may hold numbers too, but then a line of names follows it."""
    rows = {
        index: _repaired(line) for index, line in enumerate(lines) if index >= count_comments(lines) and _is_data(line)
    }
    width = _usual_width(list(rows.values())[len(rows) // 2 :])
    # A header may lack the name over the row names.
    wordy = [index for index, row in rows.items() if len(row) >= width - 1 and not any(map(_is_value, row))]
    for index, row in rows.items():
        values = sum(map(_is_value, row))
        is_below_names = any(line < index for line in wordy)
        if 2 * values > len(row) or (values and is_below_names and len(row) == width):
            return index
        is_above_names = any(line > index and rows[line] != rows[wordy[0]] for line in wordy[1:])
        if any(map(is_number, row)) and not (is_above_names or (wordy and not is_below_names)):
            return index
    return max(rows)


def _data_lines(text: str, start: int, above: list[str]) -> tuple[Cells, Cells]:
    """Return the lines of values and their numbers. A program that appends to a file may repeat the header."""
    lines = pc.ascii_rtrim_whitespace(pc.split_pattern(pa.array([text], pa.large_string()), "\n")[0].values[start:])
    is_skipped = pc.or_(
        pc.match_substring_regex(lines, rf"^\s*(#|$)|{_RULER}"), pc.is_in(lines, pa.array(above, lines.type))
    )
    kept = pc.invert(is_skipped)
    return lines.filter(kept).cast(pa.string()), np.flatnonzero(kept) + start + 1


def _names(above: list[str], sample: list[str], width: int) -> list[str] | None:
    """Return one name per column from the lines above the values, with an empty name over row names."""
    if not above:
        return None
    if above[-1].lstrip().startswith(COMMENT_MARKS):
        return next(filter(None, (names_in_comment(line, width) for line in reversed(above))), None)
    names = _tokens(above[-1])
    before = _tokens(above[-2]) if len(above) > 1 else []
    if before and len(names) + len(before) == width and above[-2].startswith(" ") and _has_index(above[-2], sample):
        # pandas writes the name of its index on a line of its own.
        return names + before
    if len(before) == width and any(name.startswith(("(", "[")) for name in names) and len(names) <= width:
        # The last line holds units.
        return before
    if len(names) == width:
        return names
    if len(names) == width - 1:
        labels = [_tokens(line)[0] for line in sample if _tokens(line) != names]
        are_words = len(set(labels)) == len(labels) and not any(
            label[:1].isdigit() or is_number(label) for label in labels
        )
        if are_row_numbers(labels) or are_words or sample[0].startswith('"') or _has_index(above[-1], sample):
            return ["", *names]
    return names_in_comment(above[-1], width)


def _has_index(header: str, rows: list[str]) -> bool:
    """Return whether each row starts with a label that has no name above it, as pandas and R print tables."""
    indent = len(header) - len(header.lstrip())
    return all(not row.startswith(" ") and len(row.split()[0]) < indent for row in rows)


def _split_aligned(above: list[str], rows: list[str]) -> tuple[list[str], list[Cells]] | None:
    """Cut the rows where their names end, if every cell ends there too."""
    index_name = ""
    header = above[-1]
    if len(above) > 1 and len(header) < len(above[-2]) and above[-2].startswith(" " * len(header)):
        index_name, header = header, above[-2]
    if any(len(row) != len(header) for row in rows):
        return None

    def is_edge(end: int) -> bool:
        around = [row[end - 1 : end + 1] for row in rows]
        is_open = any(pair[1:] in ("", " ") or re.fullmatch(r"[\d*]-", pair) for pair in around)
        return is_open and not any(pair[0] == " " for pair in around)

    edges = [0, *(name.end() for name in re.finditer(r"\S+", header) if is_edge(name.end()))]
    if _has_index(header, rows):
        edges.insert(1, max(len(index_name), *(len(row.split()[0]) for row in rows)))
    spans = list(pairwise(edges))
    cells = [[row[left:right].strip() for left, right in spans] for row in rows]
    names = [header[left:right].strip() for left, right in spans]
    # Several numbers in one cell, or a gap in a name, show that the columns are not aligned after all.
    is_merged = any(
        "  " in cell or (" " in cell and all(map(_is_value, cell.split()))) for row in cells for cell in row
    )
    if len(spans) < 2 or is_merged or any("  " in name for name in names):
        return None
    return [names[0] or index_name, *names[1:]], columns_of(cells, len(spans))


def _join_wrapped(lines: list[str], width: int) -> list[Cells] | None:
    """Join the lines of each row, if Fortran's list-directed output wrapped all rows in the same way."""
    pieces = [_repaired(line) for line in lines]
    counts = [len(piece) for piece in pieces]
    per_row = int(np.searchsorted(np.cumsum(counts), width)) + 1
    if per_row < 2 or sum(counts[:per_row]) != width or counts != counts[:per_row] * (len(counts) // per_row):
        return None
    if not lines[0].startswith(" ") or len(lines[0]) < _SHORTEST_WRAPPED_LINE or counts[0] == counts[per_row - 1]:
        return None
    cells = [cell for piece in pieces for cell in piece]
    return [pa.array(cells[index::width], pa.string()) for index in range(width)]


def _repaired(line: str) -> list[str]:
    """Return the cells of a line in which Fortran may have joined or counted some values."""
    cells = []
    for token in _tokens(line):
        pieces = _TOUCHING.split(token)
        if repeated := _REPEATED.fullmatch(token):
            cells += [repeated[2]] * int(repeated[1])
        elif len(pieces) > 1 and all(map(_is_value, pieces)):
            cells += pieces
        else:
            cells.append(token)
    return cells


def _split(lines: Cells, line_numbers: Cells, width: int, path: Path) -> list[Cells]:
    split = pc.ascii_split_whitespace(pc.ascii_ltrim_whitespace(lines))
    if pc.all(pc.equal(pc.list_value_length(split), width)).as_py():
        columns = [pc.list_element(split, index) for index in range(width)]
        if not pc.any(pc.match_substring(lines, '"')).as_py():
            return columns
        if all(pc.all(pc.match_substring_regex(column, '^("[^"]*"|[^"]*)$')).as_py() for column in columns):
            return [pc.ascii_trim(column, '"') for column in columns]
    rows = []
    for number, line in zip(line_numbers, lines.to_pylist(), strict=True):
        row = _tokens(line)
        if len(row) != width:
            row = _repaired(line)
        if len(row) != width:
            raise StorageError(
                f"{path}, line {number}: {len(row)} cells in a table of {width} columns. Write NA for a missing "
                "value, put words with spaces in quotes, and leave a space between numbers."
            )
        rows.append(row)
    return columns_of(rows, width)
