"""The first lines of a table of text, from which its layout is told."""

import re
from itertools import islice

from sweeps.files.cells import is_number
from sweeps.files.headers import ROWS_SEARCHED

# The comma comes last, because it may also be a decimal mark.
DELIMITERS = "\t;|,"
COMMENT_MARKS = ("#", "%")
# Fewer lines of a very wide table are searched, so that telling its layout stays quick.
_MOST_CHARACTERS = 2**22


def first_lines(text: str) -> list[str]:
    """Return the first lines with their line ends."""
    return [line[0] for line in islice(re.finditer(r".*\n|.+", text), ROWS_SEARCHED) if line.start() < _MOST_CHARACTERS]


def count_comments(lines: list[str]) -> int:
    """Return how many lines at the start are comments or empty."""
    for index, line in enumerate(lines):
        if line.strip() and not line.lstrip().startswith(COMMENT_MARKS):
            return index
    return len(lines)


def names_in_comment(line: str, width: int) -> list[str] | None:
    """Return the comment's words if there is one per column. They need not be separated as the values are."""
    words = line.strip().lstrip("".join(COMMENT_MARKS)).strip()
    for separator in (r"\s*[\t;|,]\s*", r"\s\s+", r"\s+"):
        names = re.split(separator, words)
        if len(names) == width and all(names) and not any(map(is_number, names)):
            return [name.strip('"') for name in names]
    return None
