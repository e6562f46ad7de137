"""The output of NetLogo's BehaviorSpace."""

import csv
import io
import re
from itertools import groupby
from pathlib import Path

import pandas as pd

from sweeps.core.errors import StorageError
from sweeps.files.cells import DecimalRule
from sweeps.files.delimited import read_delimited
from sweeps.files.headers import build_frame, columns_of

# The version, the model, the experiment, the time, and two lines for the size of the world stand above the results.
_PREAMBLE = re.compile(r'"?BehaviorSpace results.*\n(?:.*\n){3}"?min-pxcor.*\n.*\n')
_SPREADSHEET = re.compile(r'"?\[run number\]"?([,;\t])"?\d')
_EVERY_STEP = "[all run data]"
_MEASUREMENTS = (_EVERY_STEP, "[initial & final values]", "[final value]")
_STEP_COUNTS = ("[steps]", "[total steps]")


def read_behaviorspace(text: str, path: Path, rule: DecimalRule) -> pd.DataFrame | None:
    """Return one row per run and measured step, or None if the text is not from BehaviorSpace."""
    if not (preamble := _PREAMBLE.match(text)):
        return None
    results = text[preamble.end() :]
    if spreadsheet := _SPREADSHEET.match(results):
        try:
            names, rows = _unfold(list(csv.reader(io.StringIO(results), delimiter=spreadsheet[1])))
        except (IndexError, csv.Error):
            raise StorageError(f"{path} is not a whole BehaviorSpace spreadsheet. Save the table output.") from None
        frame = build_frame(names, columns_of(rows, len(names)), path, DecimalRule(rule.given, "."))
    else:
        # Empty lines replace the preamble, so that messages name the right line.
        frame = read_delimited("\n" * preamble[0].count("\n") + results, path, rule)
    for name in frame:
        if pd.api.types.infer_dtype(frame[name]) == "string":
            # NetLogo puts a second pair of quotes around text.
            frame[name] = frame[name].str.replace(r'^"(.*)"$', r"\1", regex=True)
    return frame


def _unfold(sheet: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Turn the spreadsheet output, which has a block of columns per run, into the rows of the table output."""
    sheet = [row for row in sheet if any(row)]
    labels = [row[0] for row in sheet]
    # The rows of inputs end where the summaries begin. Those follow from the measurements and are left out.
    summaries = [index for index, label in enumerate(labels) if label in ("[reporter]", *_STEP_COUNTS)]
    inputs = sheet[: summaries[0]]
    step_counts = sheet[summaries[-1]]
    title = next((index for index, label in enumerate(labels) if label in _MEASUREMENTS), None)
    blocks = [list(block) for run, block in groupby(range(1, len(sheet[0])), key=sheet[0].__getitem__) if run]
    reporters = [] if title is None else [sheet[title][column] for column in blocks[0]]
    # NetLogo 6.4 and later list the step among the reporters.
    has_step = "[step]" in reporters

    rows = []
    for block in blocks:
        settings = [row[block[0]] for row in inputs]
        if title is None:
            rows.append([*settings, step_counts[block[0]]])
            continue
        measured = [[row[column] for column in block] for row in sheet[title + 1 :]]
        if labels[title] != _EVERY_STEP:
            measured = [measured[-1]]
        for index, values in enumerate(measured):
            step = str(index) if labels[title] == _EVERY_STEP else step_counts[block[0]]
            if any(values):
                rows.append([*settings, *values] if has_step else [*settings, step, *values])
    return [*labels[: len(inputs)], *([] if has_step else ["[step]"]), *reporters], rows
