"""The manifest, which records how a table was made."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from sweeps.core.groups import groups_in
from sweeps.core.types import Scalar
from sweeps.files.records import read_record, write_record
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.replicates import Layout
from sweeps.model.contract import Identity

MANIFEST = "manifest.json"
FORMAT_VERSION = 2
ACTIVE_FOLDER = "active"

# On disk, a member of a group names the first member in the place of the same periods. A group may have thousands.
_PERIODS_OF = "periods_of"


class DeclaredInput(TypedDict):
    default: Scalar | None
    unit: str
    description: str
    jump_at: float | None


class DeclaredOutcome(TypedDict):
    unit: str
    description: str
    sometimes_undefined: bool


class DeclaredPath(DeclaredOutcome):
    #: Whether its rows are Series, which may be shorter than the periods.
    may_end_early: bool
    #: Numbers, or dates as ISO text.
    periods: list[Any]
    #: What the periods count, if that is known.
    period: NotRequired[str]


class Replicates(TypedDict):
    #: The numbers of points and of replicates after each time that the table grew. They give each row's place.
    stages: list[list[int]]
    #: The seeds, if a grid lists them.
    seeds: list[int] | None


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
    #: It is there if forks of the user's process solved the rows, because workers gave other ones.
    in_forks: NotRequired[bool]
    #: How workers on other machines differed from the user's own call, if that did not stop the run.
    doubt: NotRequired[str]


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
    replicates: NotRequired[Replicates]
    #: The model's groups of inputs, if it has any.
    input_groups: NotRequired[dict[str, Any]]
    paths: NotRequired[dict[str, DeclaredPath]]
    #: The argument `paths` of the sweep, if it was given.
    paths_asked: NotRequired[list[str]]
    #: The outcomes that have so far come as paths of one period. A longer one makes paths of them.
    may_be_paths: NotRequired[list[str]]
    #: The most rows that a part holds, in a table with paths.
    part_rows: NotRequired[int]
    format_version: int
    package_version: NotRequired[str]


def read_manifest(folder: Path) -> Manifest:
    keys = tuple(sorted(Manifest.__required_keys__))
    record = read_record(folder / MANIFEST, "table", FORMAT_VERSION, keys)
    for declared in record.get("paths", {}).values():
        if _PERIODS_OF in declared:
            declared["periods"] = record["paths"][declared.pop(_PERIODS_OF)]["periods"]
    return cast(Manifest, record)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """A table keeps the format version with which it was started."""
    paths: dict[str, Any] = dict(manifest.get("paths", {}))
    for first, *others in groups_in(paths).values():
        for name in (name for name in others if paths[name]["periods"] == paths[first]["periods"]):
            paths[name] = {key: each for key, each in paths[name].items() if key != "periods"} | {_PERIODS_OF: first}
    record = {**manifest, "paths": paths} if paths else manifest
    write_record(folder / MANIFEST, "table", manifest["format_version"], record)


def layout_of(manifest: Manifest) -> Layout:
    return Layout(manifest["replicates"]["stages"] if "replicates" in manifest else [(manifest["rows"], 1)])


def outcomes_to_json(outcomes: Mapping[str, Outcome]) -> dict[str, DeclaredOutcome]:
    return {
        name: {"unit": each.unit, "description": each.description, "sometimes_undefined": each.sometimes_undefined}
        for name, each in outcomes.items()
    }


def outcomes_from_json(stored: Mapping[str, DeclaredOutcome]) -> dict[str, Outcome]:
    return {name: Outcome(name, **declared) for name, declared in stored.items()}
