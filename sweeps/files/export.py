"""CSV export that keeps text as text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sweeps.files.atomic import replacing

# A spreadsheet runs a cell that starts like this. Leading apostrophes count too, so that reading can undo the change.
_FORMULA = re.compile(r"'*[-=+@]|[\t\r]|\s+[-=+@]")


def _defuse(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_text(frame: pd.DataFrame, header: bool = True) -> str:
    """Return the frame as CSV. Text that looks like a formula gets a leading apostrophe, which reading removes."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        safe[name] = frame[name].map(_defuse)
    return safe.rename(columns=_defuse).to_csv(index=False, header=header, lineterminator="\r\n")


def write_csv(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    """Write the frames below one header. The file appears only when it is whole."""
    with replacing(path) as file:
        for index, frame in enumerate(frames):
            file.write(csv_text(frame, header=index == 0).encode())
