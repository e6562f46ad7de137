"""The manifest, which records how a table was made."""

from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from sweeps.core.types import Scalar
from sweeps.files.records import read_record, write_record
from sweeps.model.contract import Identity

MANIFEST = "manifest.json"
FORMAT_VERSION = 1
ACTIVE_FOLDER = "active"


class DeclaredInput(TypedDict):
    default: Scalar | None
    unit: str
    description: str
    jump_at: float | None


class DeclaredOutcome(TypedDict):
    unit: str
    description: str
    sometimes_undefined: bool


class SweepRun(TypedDict):
    """One call that added rows to the table."""

    started: str
    rows_to_solve: int
    versions: dict[str, str]


class Settings(TypedDict):
    """What must stay the same for a table to be continued."""

    model: Identity
    design: dict[str, Any]
    seed: int
    box: dict[str, dict[str, Any]]
    fixed: dict[str, Any]


class Manifest(Settings):
    """The content of `manifest.json`. `docs/formats.md` describes it."""

    id: str
    inputs: dict[str, DeclaredInput]
    input_types: dict[str, str]
    outcomes: dict[str, DeclaredOutcome]
    rows: int
    runs: list[SweepRun]
    package_version: NotRequired[str]


def read_manifest(folder: Path) -> Manifest:
    keys = tuple(sorted(Manifest.__required_keys__))
    return cast(Manifest, read_record(folder / MANIFEST, "table", FORMAT_VERSION, keys))


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_record(folder / MANIFEST, "table", FORMAT_VERSION, manifest)
