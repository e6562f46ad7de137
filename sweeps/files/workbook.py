"""Tables in xlsx workbooks."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries

from sweeps.core.errors import StorageError, describe
from sweeps.core.names import resolve
from sweeps.files.cells import DecimalRule, is_number
from sweeps.files.headers import ROWS_SEARCHED, build_frame, columns_of, find_header, first_unnamed_row

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def read_workbook(content: bytes, path: Path, decimal: str | None, sheet: str | None) -> pd.DataFrame:
    rows: list[list[str]] = []
    merged: list[str] = []
    try:
        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
        reader.read()
        for name, rows in _sheet_with_table(reader.wb, path, sheet).items():
            _require_computed(openpyxl.load_workbook(io.BytesIO(content), read_only=True)[name], rows, path)
            merged = _merged_ranges(reader, name)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise StorageError(f"{path} is not a whole xlsx file ({describe(error)}). Save it again.") from None
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = find_header(rows[:ROWS_SEARCHED])
    first = first_unnamed_row(rows[:ROWS_SEARCHED], path) if header is None else header + 1
    _fill_merged(rows, merged, first)
    names = None if header is None else rows[header]
    return build_frame(names, columns_of(rows[first:], width), path, DecimalRule(decimal, trusted="."))


def _sheet_with_table(book: Any, path: Path, chosen: str | None) -> dict[str, list[list[str]]]:
    """Return the name and the rows of the one sheet that holds the table, or nothing if all are empty."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if chosen:
        names = [resolve(chosen, sheets, "sheet", str(path))]
    else:
        names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    found = {name: _rows(sheets[name]) for name in names}
    found = {name: rows for name, rows in found.items() if any(map(any, rows))}
    # Sheets of notes are passed over when another sheet has numbers.
    found = {name: rows for name, rows in found.items() if any(any(map(is_number, row)) for row in rows)} or found
    if len(found) > 1:
        raise StorageError(
            f"{path} has tables on the sheets {', '.join(found)}. Keep one, or give open_table sheet=..."
        )
    return found


def _rows(sheet: Any) -> list[list[str]]:
    # Some programs store a wrong size.
    sheet.reset_dimensions()
    return [["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]


def _require_computed(formulas: Any, rows: list[list[str]], path: Path) -> None:
    for number, (written, shown) in enumerate(zip(_rows(formulas), rows, strict=False), start=1):
        for formula, value in zip(written, shown, strict=False):
            # A formula that holds "" may rightly give an empty cell.
            if formula.startswith("=") and '""' not in formula and not value:
                raise StorageError(f"{path}, row {number}: a formula has no stored value. Save it from a spreadsheet.")


def _merged_ranges(reader: Any, name: str) -> list[str]:
    """Return ranges such as A2:A4. openpyxl lists them only in a mode that takes many times more memory."""
    target = next(link.target for sheet, link in reader.parser.find_sheets() if sheet.name == name)
    return [found.decode() for found in _MERGED.findall(reader.archive.read(target))]


def _fill_merged(rows: list[list[str]], merged: list[str], first: int) -> None:
    """Copy a merged value to each row that it spans. Merged titles and names above row `first` stay as they are."""
    for cells in merged:
        left, top, _, bottom = range_boundaries(cells)
        if first < top <= len(rows) and left <= len(rows[0]):
            for row in rows[top:bottom]:
                row[left - 1] = rows[top - 1][left - 1]
