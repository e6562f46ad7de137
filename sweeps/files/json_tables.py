"""Tables in JSON, in each layout that pandas and R's jsonlite write."""

import json
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sweeps.core.errors import StorageError
from sweeps.files.cells import DecimalRule, convert
from sweeps.files.headers import NoRowsError, default_name, distinct

# A header such as "[run number],beta" or "[1],[2]" also starts with a bracket.
_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{]|\[[-+\d\s.,eE]*\]\s*$)')
_REMEDY = "Save a list of rows, or an object with one list per column."


def read_json(text: str, path: Path) -> pd.DataFrame | None:
    """Return the table, or None if the text is not JSON."""
    if not _START.match(text):
        return None
    columns = _columns(_parse(text, path), path)
    if not any(columns.values()):
        raise NoRowsError(f"{path} holds no rows. {_REMEDY}")
    cells = {name: pa.array(map(_cell, values), pa.string()) for name, values in columns.items()}
    return convert(cells, path, DecimalRule(trusted="."))


def _parse(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            distinct([name for name, _ in pairs], path)
        return fields

    load = partial(json.loads, object_pairs_hook=without_repeats)
    try:
        return load(text)
    except (ValueError, RecursionError) as error:
        try:
            # JSON Lines has one row per line.
            return [load(line) for line in text.split("\n") if line.strip()]
        except (ValueError, RecursionError):
            raise StorageError(f"{path} is not whole JSON ({error}). Save it again.") from None


def _cell(value: Any) -> str:
    """Return the value as text, so that "NA" and "Inf" among numbers are read as they are in a CSV file."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


def _columns(content: Any, path: Path) -> dict[str, list[Any]]:
    if isinstance(content, list):
        return _from_rows(content, path)
    if {"columns", "data"} <= content.keys() <= {"columns", "data", "index"} and _all_are(content, list):
        # This is pandas's layout "split".
        columns = _from_rows(content["data"], path, distinct([_cell(name) for name in content["columns"]], path))
        return _with_labels(content.get("index", []), columns, path)
    if content.keys() == {"schema", "data"} and isinstance(content["data"], list):
        return _from_rows(content["data"], path)
    if content and _all_are(content, dict):
        labels = list(dict.fromkeys(label for column in content.values() for label in column))
        if _are_whole(list(content)) and not _are_whole(labels):
            return _from_rows(list(content.values()), path)
        if all(column.keys() == set(labels) for column in content.values()):
            columns = {name: [column[label] for label in labels] for name, column in content.items()}
            return _with_labels(labels, columns, path)

    fields = _flattened(content)
    lengths = {name: len(value) for name, value in fields.items() if isinstance(value, list)}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f'"{name}" has {length}' for name, length in lengths.items())
        raise StorageError(f"{path} has lists of different lengths: {found}. {_REMEDY}")
    if len(fields) == 1 and lengths and _all_are(dict(enumerate(*fields.values())), dict):
        # The rows are wrapped in an object, as in {"results": [...]}.
        return _from_rows(next(iter(fields.values())), path)
    size = max(lengths.values(), default=1)
    return {name: value if name in lengths else [value] * size for name, value in fields.items()}


def _from_rows(rows: list[Any], path: Path, names: list[str] | None = None) -> dict[str, list[Any]]:
    if all(isinstance(row, dict) for row in rows):
        records = [_flattened(row) for row in rows]
        fields = dict.fromkeys(name for record in records for name in record)
        return {name: [record.get(name) for record in records] for name in fields}
    rows = [row if isinstance(row, list) else [row] for row in rows]
    names = names or [default_name(index) for index in range(len(rows[0]))]
    if any(len(row) != len(names) for row in rows):
        raise StorageError(f"{path} has rows of different lengths. {_REMEDY}")
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def _with_labels(labels: list[Any], columns: dict[str, list[Any]], path: Path) -> dict[str, list[Any]]:
    """Put the index first, unless it only numbers the rows."""
    if _are_whole(labels):
        return columns
    if any(len(column) != len(labels) for column in columns.values()):
        raise StorageError(f"{path} has an index that does not fit its rows. {_REMEDY}")
    distinct([default_name(0), *columns], path)
    return {default_name(0): labels, **columns}


def _are_whole(labels: list[Any]) -> bool:
    # pandas writes a date as milliseconds since 1970, which take more digits than any row number.
    return all(re.fullmatch(r"-?\d{1,10}", str(label)) for label in labels)


def _all_are(content: Mapping[Any, Any], kind: type) -> bool:
    return all(isinstance(value, kind) for value in content.values())


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Name the fields of an inner object as in "inputs.beta"."""
    fields: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            fields |= {f"{name}.{inner}": cell for inner, cell in _flattened(value).items()}
        else:
            fields[name] = value
    return fields
