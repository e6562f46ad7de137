"""Explanations that a study has checked on the model."""

from pathlib import Path
from typing import Any, TypedDict, cast

import pandas as pd

from surrogates.surrogate import Surrogate
from sweeps.core.errors import StorageError
from sweeps.files.records import for_json, read_record, write_record

RECORD = "checks.json"
FORMAT_VERSION = 1

Columns = dict[str, list[Any]]


class Checks(TypedDict):
    #: The study's settings for the surrogate that was checked.
    surrogate: dict[str, Any]
    #: The budget, the seed and the parameters of the study's own curves. The checks are done again if they change.
    settings: dict[str, Any]
    solves: int
    outcomes: list[str]
    importance: Columns | None
    curves: dict[str, Columns]
    cautions: list[str]


def write_checks(folder: Path, checks: Checks) -> None:
    write_record(folder / RECORD, "check", FORMAT_VERSION, for_json(checks))


def read_checks(folder: Path, surrogate: Surrogate) -> Checks | None:
    """Return None if the checks are missing, damaged, or of another surrogate. A study then does them again."""
    try:
        checks = cast(Checks, read_record(folder / RECORD, "check", FORMAT_VERSION, tuple(Checks.__annotations__)))
    except StorageError:
        return None
    return checks if checks["surrogate"] == surrogate.source.get("study") else None


def frame_of(columns: Columns) -> pd.DataFrame:
    """JSON has null for NaN."""
    return pd.DataFrame(
        {name: [float("nan") if each is None else each for each in cells] for name, cells in columns.items()}
    )
