"""Finding the table in a CSV, TSV, xlsx or Parquet file."""

import csv
import io
import re
import zipfile
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from sweeps.core.errors import StorageError, describe
from sweeps.core.names import resolve
from sweeps.files.cells import MISSING, convert, is_value, trim
from sweeps.files.text import decode, read_bytes

_ROWS_SEARCHED = 200
_DELIMITERS = "\t;|,"
_ENCODING_REMEDY = 'Save it as "CSV UTF-8", or give open_table its encoding, such as encoding="cp1252".'


def read_frame(
    path: Path, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """The file's table. Its kind is told from its content, since names mislead."""
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if magic == b"PAR1":
        return _read_parquet(path)
    if magic == b"\xd0\xcf\x11\xe0":
        raise StorageError(f"{path} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    if magic == b"PK\x03\x04":
        return _read_workbook(path, decimal, sheet)
    return _read_delimited(decode(read_bytes(path), path, encoding, _ENCODING_REMEDY), path, decimal)


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        table = pq.ParquetFile(path).read()
    except (pa.ArrowException, OSError) as error:
        raise StorageError(f"{path} is not a whole Parquet file ({describe(error)}). Save it again.") from None
    # Without pandas's notes a named index stays a column, and an unnamed one is easy to drop.
    table = table.select([index for index, name in enumerate(table.column_names) if "__index_level_" not in name])
    frame = table.to_pandas(ignore_metadata=True)
    return frame.set_axis(_distinct([trim(name) for name in table.column_names], path), axis=1)


def _read_workbook(path: Path, decimal: str | None, sheet: str | None) -> pd.DataFrame:
    import openpyxl

    content = read_bytes(path)
    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        names = [resolve(sheet, sheets, "sheet", str(path))] if sheet else list(sheets)
        found = {name: _sheet_rows(sheets[name]) for name in names if sheet or sheets[name].sheet_state == "visible"}
        found = {name: rows for name, rows in found.items() if any(map(any, rows))}
        if len(found) > 1:  # a sheet of notes is no rival to a sheet of numbers
            found = {
                name: rows for name, rows in found.items() if any(is_value(c) for row in rows for c in row)
            } or found
        if len(found) > 1:
            raise StorageError(
                f"{path} has tables on the sheets {', '.join(found)}. Keep one, or give open_table sheet=..."
            )
        for name, rows in found.items():
            _require_computed(openpyxl.load_workbook(io.BytesIO(content), read_only=True)[name], rows, path)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise StorageError(f"{path} is not a whole xlsx file ({describe(error)}). Save it again.") from None
    rows = next(iter(found.values()), [])
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    header = _header_row(rows[:_ROWS_SEARCHED], path)
    columns = [pa.array([row[index] for row in rows[header + 1 :]], pa.string()) for index in range(width)]
    return _frame(rows[header], columns, path, decimal, ".")


def _sheet_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs store a wrong size
    return [["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]


def _require_computed(formulas: Any, rows: list[list[str]], path: Path) -> None:
    for number, (written, shown) in enumerate(zip(_sheet_rows(formulas), rows, strict=False), start=1):
        if any(
            cell.startswith("=") and '""' not in cell and not value for cell, value in zip(written, shown, strict=False)
        ):
            raise StorageError(f"{path}, row {number}: a formula has no stored value. Save it from a spreadsheet.")


def _read_delimited(text: str, path: Path, decimal: str | None) -> pd.DataFrame:
    lines = list(islice(io.StringIO(text[: 2**22]), _ROWS_SEARCHED))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    try:
        delimiter = declared[1] if declared else _delimiter(lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        line_ends = []
        for row in reader:
            rows.append([] if declared and not rows else row)
            line_ends.append(reader.line_num)
    except csv.Error as error:
        raise StorageError(f"{path} is not a table of text ({error}). Save it as CSV, xlsx or Parquet.") from None
    header = _header_row(rows, path)
    names, skipped = rows[header], line_ends[header]
    body = text[sum(map(len, lines[:skipped])) :]
    return _frame(
        names, _split(body, delimiter, len(names), skipped, path), path, decimal, "." if delimiter == "," else None
    )


def _delimiter(lines: list[str]) -> str:
    """The one that splits most rows into the same number of cells. Decimal commas do not split the header."""

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
        if not rows:
            return False, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        headed = any(len(row) >= width - 1 and not any(map(is_value, row)) for row in rows)
        return headed and 2 * count >= sum(map(bool, map(str.strip, lines))), count

    best = max(_DELIMITERS, key=score)
    if score(best)[0] or len(lines) < 2:
        return best
    # One column, whose numbers may hold commas; or a table without a header, which is reported later.
    first = next((line for line in lines if line.strip()), "")
    return next((mark for mark in _DELIMITERS if mark in first), "\t")


def _split(body: str, delimiter: str, width: int, skipped: int, path: Path) -> list[Any]:
    names = [str(index) for index in range(width)]
    if f'{delimiter} "' not in body:
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
            if body.count('"') % 2 == 0:
                return [column.combine_chunks() for column in table.columns]
        except pa.ArrowInvalid:
            pass  # the slower reader below mends what it can and names the line that it cannot
    reader, rows = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True), []
    try:
        for row in reader:
            if not any(map(trim, row)) or (len(row) < width and row[0].startswith("#")):
                continue
            if len(row) < width or any(map(trim, row[width:])):
                raise StorageError(
                    f"{path}, line {skipped + reader.line_num}: {len(row)} cells under a header of {width}. "
                    "Complete or remove that line."
                )
            rows.append(row)
    except csv.Error as error:
        raise StorageError(f"{path}, line {skipped + reader.line_num}: {error}. Check its quotes.") from None
    return [pa.array([row[index] for row in rows], pa.string()) for index in range(width)]


def _header_row(rows: list[list[str]], path: Path) -> int:
    """The last row of names before the first row of numbers; titles and notes above it are passed over."""
    counts = [sum(bool(trim(cell)) for cell in row) for row in rows]
    if not any(counts):
        raise StorageError(f"{path} is empty. It needs a row of column names, then rows of values.")
    widest = max(counts)
    # A row of names may lack one, over a column of row numbers.
    least = widest if widest < 3 else widest - 1
    wide = [index for index, count in enumerate(counts) if count >= least]
    names = []
    for index in wide:
        if any(map(is_value, rows[index])):
            break
        names.append(index)
    else:
        return wide[0]
    if not names:
        raise StorageError(
            f"{path}, row {wide[0] + 1}: values begin before any row that names every column. Add the names above them."
        )
    # A run of adjacent rows of words starts with the header, unless a narrower title starts it.
    while len(names) > 1 and (counts[names[0]] < counts[names[1]] or names[1] > names[0] + 1 or widest == 1):
        names.pop(0)
    return names[0]


def _frame(header: list[str], columns: list[Any], path: Path, decimal: str | None, usual: str | None) -> pd.DataFrame:
    if _starts_with_units(columns):
        columns = [column[1:] for column in columns]
    named = [
        (trim(name) or f"column_{index + 1}", column)
        for index, (name, column) in enumerate(zip(header, columns, strict=True))
        if trim(name) or pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py()
    ]
    names = _distinct([re.sub(r"^'('*[-=+@])", r"\1", name) for name, _ in named], path)
    frame = convert(dict(zip(names, (column for _, column in named), strict=True)), path, decimal, usual)
    if frame.empty:
        raise StorageError(f"{path} has column names but no rows.")
    # pandas and R save their row numbers under an empty name.
    if not trim(header[0]) and "column_1" in frame and frame["column_1"].dtype.kind == "i":
        frame = frame.drop(columns="column_1")
    return frame


def _starts_with_units(columns: list[Any]) -> bool:
    """Whether the first row has no number, and words or dashes over two columns of numbers or brackets over one."""
    tops = [[trim(cell) for cell in column[:2].to_pylist()] for column in columns if len(column) > 1]
    over_numbers = [first for first, second in tops if first and is_value(second)]
    if any(is_value(first) for first, _ in tops):
        return False
    units = [cell for cell in over_numbers if cell == "-" or cell.lower() not in MISSING]
    return len(units) > 1 or any(cell.startswith(("(", "[")) for cell in units)


def _distinct(names: list[str], path: Path) -> list[str]:
    for name, count in Counter(names).items():
        if count > 1:
            raise StorageError(f'{path} has {count} columns named "{name}". Rename or remove all but one.')
    return names
