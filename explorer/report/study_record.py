"""The record that a study leaves in its folder, from which the report is written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from explorer.fitting.information.result import Decision
from explorer.report.wording import Meaning
from sweeps.files.records import read_record

FORMAT_VERSION = 1
RECORD = "study.json"
#: The folders of a study's contrasts, of its fit and of its values of information.
CONTRASTS = "contrast"
FIT = "fit"
INFORMATION = "information"


class StoredContrast(TypedDict):
    #: The subject of its sentences, such as "Cutting arrivals by 80%".
    title: str
    outcomes: list[str]
    policy: dict[str, Any]
    baseline: dict[str, Any]
    #: The values that it holds fixed, and that the study's own sweep varies.
    fixed: dict[str, Any]
    #: Whether the change is random although the model takes no seed and the table has no replicates.
    draws_unseeded: NotRequired[bool]


class StoredClaim(TypedDict):
    title: str
    conditions: dict[str, Any]


class StoredInformation(TypedDict):
    title: str
    objective: str
    #: What the values were computed from. They are computed again if this changes.
    settings: dict[str, Any]
    values: list[dict[str, Any]]
    #: Earlier releases stored none.
    decision: NotRequired[Decision]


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
    #: What the model's periods count, if it declares that.
    period: NotRequired[str]
    #: The parameters that the study is about.
    about: NotRequired[list[str]]
    #: The meanings of the levers and outcomes that the policy sections name.
    meanings: NotRequired[dict[str, Meaning]]
    #: These three are by the names of their sections.
    contrasts: NotRequired[dict[str, StoredContrast]]
    claims: NotRequired[dict[str, StoredClaim]]
    information: NotRequired[dict[str, StoredInformation]]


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
