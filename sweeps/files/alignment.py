"""Refusing a table between spaces whose layout allows other columns than those that were read."""

import re
from pathlib import Path

from sweeps.core.errors import StorageError
from sweeps.files.cells import is_missing, is_number

# The cells of the header and of each row, for one column.
Column = tuple[str, ...]
_MOST_WORDS = 8  # No name or label has more. Looking further would take quadratic time in a wide table.
_MOST_READINGS = 3  # Two prove the point, and the whole line as one column may be another.


def require_one_reading(header: str, rows: list[str], first_row: list[str], path: Path) -> None:
    """`first_row` holds the cells that were read from the first of `rows`."""
    lines = [header, *rows]
    # Quotes settle what belongs together. So do single spaces throughout, which line up only by chance.
    is_padded = any("  " in f" {line}" for line in lines)
    if any('"' in line or "\t" in line for line in lines) or not (is_padded or len(first_row) == 1):
        return
    # Columns that are flush on one side leave no doubt, unless other ones are too.
    if _first_rows(lines, flush=True) == [first_row]:
        return
    readings = _first_rows(lines, flush=False)
    if other := next((cells for cells in readings if cells != first_row), None):
        shown = (" | ".join(cells) for cells in (first_row, other))
        raise StorageError(
            f"{path} can be split into columns in two ways: its first row may be {' or '.join(shown)}. "
            "Put names and words that hold a space in quotes, or separate the cells with commas."
        )
    if len(readings) > 1:
        raise StorageError(
            f'{path} has names that can be split in two ways: "{" ".join(header.split())}". '
            "Put names that hold a space in quotes, or separate the cells with commas."
        )


def _first_rows(lines: list[str], flush: bool) -> list[list[str]]:
    """Find a few ways to cut all lines at places where each has a space, and return the first row of each."""
    width = max(map(len, lines))
    padded = [line.ljust(width) for line in lines]
    inked = "".join("x" if set(characters) != {" "} else " " for characters in zip(*padded, strict=True))
    blocks = [block.span() for block in re.finditer("x+", inked)]
    readings_from: dict[int, list[tuple[Column, ...]]] = {len(blocks): [()]}
    for first in reversed(range(len(blocks))):
        found: list[tuple[Column, ...]] = []
        for last in range(first, min(first + _MOST_WORDS, len(blocks))):
            cut = [line[blocks[first][0] : blocks[last][1]] for line in padded]
            column = tuple(text.strip() for text in cut)
            if any("  " in cell for cell in column):
                break
            if flush and not any(all(text[end] != " " for text in cut if text.strip()) for end in (0, -1)):
                continue
            # Only row names have no name above them.
            if (column[0] or not first) and all(map(_may_be_one_cell, column[1:])):
                found += [(column, *rest) for rest in readings_from[last + 1]]
        readings_from[first] = found[:_MOST_READINGS]
    return [[column[1] for column in reading] for reading in readings_from[0] if len(reading) > 1]


def _may_be_one_cell(text: str) -> bool:
    words = text.split()
    return len(words) == 1 or not all(is_number(word) or is_missing(word) for word in words)
