"""The manifest, which records how a table was made."""

from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from sweeps.core.types import Scalar
from sweeps.files.records import read_record, write_record
from sweeps.model.contract import Identity

MANIFEST = "manifest.json"
FORMAT_VERSION = 2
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


class Mismatch(TypedDict):
    run_id: int
    outcomes: list[str]
    example: str


class Recheck(TypedDict):
    """The stored rows that were solved again at the end of a run, and those that then gave something else."""

    run_ids: list[int]
    mismatches: list[Mismatch]


class SweepRun(TypedDict):
    """One call that added rows to the table."""

    started: str
    rows_to_solve: int
    versions: dict[str, str]
    #: Only for a user's model. It is None until the check is done.
    recheck: NotRequired[Recheck | None]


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
    #: The corrections of the model that its rows include.
    corrections: NotRequired[list[str]]
    format_version: int
    package_version: NotRequired[str]


def read_manifest(folder: Path) -> Manifest:
    keys = tuple(sorted(Manifest.__required_keys__))
    return cast(Manifest, read_record(folder / MANIFEST, "table", FORMAT_VERSION, keys))


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """A table keeps the format version with which it was started."""
    write_record(folder / MANIFEST, "table", manifest["format_version"], manifest)


def warnings_of(manifest: Manifest) -> list[str]:
    """Return a warning for each run after which stored rows could not be reproduced."""
    sentences = []
    for run in manifest["runs"]:
        if (check := run.get("recheck")) and (mismatches := check["mismatches"]):
            names = ", ".join(dict.fromkeys(name for each in mismatches for name in each["outcomes"]))
            sentences.append(
                f"{len(mismatches)} of {len(check['run_ids'])} stored rows gave other results when they were solved "
                f"again in a fresh process, so any row of this table may be wrong{f' in {names}' if names else ''}. "
                f"Row {mismatches[0]['run_id']} {mismatches[0]['example']}. The likely causes are: random numbers "
                "that do not come from a `seed` argument; a file with a fixed name that rows share; a cache or an "
                "object of another library that remembers earlier rows; a data file or a package that has changed; "
                "a vectorised model whose rows depend on each other; or an outcome that measures time. "
                "Fix the model, and sweep into a new folder."
            )
    return sentences
