"""The folder of a value of information: its record, and a table for each round. `docs/formats.md` describes it."""

import json
from pathlib import Path
from typing import Any

from explorer.fitting.information.rounds import Round
from sweeps.files.records import read_record, require_same, write_record
from sweeps.table.resume import started_manifest

RECORD = "information.json"
KIND = "value of information"
FORMAT_VERSION = 1
_ROUNDS = "rounds"


def begun_rounds(folder: Path, settings: dict[str, Any]) -> list[Round]:
    """Refuse a folder of another question. One without a solve has nothing to protect from a fixed mistake."""
    if not ((folder / RECORD).exists() and any(map(started_manifest, (folder / _ROUNDS).glob("*")))):
        return []
    record = read_record(folder / RECORD, KIND, FORMAT_VERSION, ("settings", "rounds"))
    require_same(record["settings"], json.loads(json.dumps(settings)), folder, KIND)
    return [Round(**each) for each in record["rounds"]]


def store(folder: Path, settings: dict[str, Any], rounds: list[Round], result: dict[str, Any] | None) -> None:
    content = {"settings": settings, "rounds": [each._asdict() for each in rounds], "result": result}
    write_record(folder / RECORD, KIND, FORMAT_VERSION, content)


def round_path(folder: Path, index: int, digest: str) -> Path:
    """Another processor may round differently and so choose other policies. They then get a table of their own."""
    return folder / _ROUNDS / f"{index + 1:04d}-{digest}"
