"""The record that a study leaves in its folder, from which the report is written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from sweeps.files.records import read_record

FORMAT_VERSION = 1
RECORD = "study.json"


class StudyRecord(TypedDict):
    title: str
    description: str
    command: str
    #: The text of the study file.
    file: str
    figures: list[dict[str, Any]]
    #: The title of each policy search, by the name of its folder.
    policy: dict[str, str]
    published_importance: dict[str, Mapping[str, float]]
    presets: dict[str, Mapping[str, float]]
    caveats: NotRequired[list[str]]
    #: What the model has to say about the rows of this study's table, in whole sentences.
    cautions: NotRequired[list[str]]
    comparison: NotRequired[dict[str, Any] | None]


def read_study_record(folder: Path) -> StudyRecord:
    keys = tuple(sorted(StudyRecord.__required_keys__))
    return cast(StudyRecord, read_record(folder / RECORD, "study", FORMAT_VERSION, keys))


def record_without_study(title: str, searches: list[str]) -> StudyRecord:
    """Return the record for the folder of a sweep that no study file made."""
    return {
        "title": title,
        "description": "",
        "command": "",
        "file": "",
        "figures": [],
        "policy": {name: name for name in searches},
        "published_importance": {},
        "presets": {},
    }
