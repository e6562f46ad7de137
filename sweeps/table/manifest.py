"""The manifest, which records how a table was made."""

from pathlib import Path
from typing import Any

from sweeps.files.records import read_record

MANIFEST = "manifest.json"
FORMAT_VERSION = 1
ACTIVE = "active"
_KEYS = ("id", "model", "design", "seed", "box", "fixed", "inputs", "input_types", "outcomes", "rows", "runs")


def read_manifest(folder: Path) -> dict[str, Any]:
    return read_record(folder / MANIFEST, "table", FORMAT_VERSION, _KEYS)
