"""Reading a study file. `docs/studies.md` describes the format."""

import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from explorer.report.study_record import FORMAT_VERSION
from explorer.studies import SHIPPED, shipped_studies
from explorer.studies.claims import Claim
from explorer.studies.comparison import Comparison
from explorer.studies.contrast_stage import ContrastSection
from explorer.studies.fit_stage import FitSection, Information
from explorer.studies.policy_stage import (
    Map,
    Nash,
    Optimize,
    Pareto,
)
from explorer.studies.program import Program
from explorer.studies.queue import Lsf, Pbs, Sge, Slurm
from explorer.studies.sections import Name, Names, Ranges, Section, StudyError
from explorer.studies.surrogate_stage import Figure, Training
from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import require, unknown
from sweeps.files.text import decode, read_bytes

_NOT_A_KEY = r"\[key\]|str|bool|float|Limits|(list|dict|function-\w+)\[.*"


class Study(Section):
    format_version: int = FORMAT_VERSION
    title: str | None = None
    model: str | None = None
    program: Program | None = None
    world: Any = None
    samples: int | None = None
    seed: int = 0
    about: Names = []
    outcomes: Names | None = None
    vary: Ranges | None = None
    grid: dict[str, list[Any]] | None = None
    points: str | None = None
    correlation: dict[str, dict[str, float]] = {}
    replicates: int | None = None
    paths: Names | None = None
    fixed: dict[str, Any] = {}
    time_limit: float | None = None
    worker_wait: float | None = None
    map: Map | None = None
    surrogate: Training = Training()
    figures: list[Figure] = []
    contrast: dict[Name, ContrastSection] = {}
    discover: dict[Name, Claim] = {}
    fit: FitSection | None = None
    information: dict[Name, Information] = {}
    optimize: dict[Name, Optimize] = {}
    pareto: dict[Name, Pareto] = {}
    nash: dict[Name, Nash] = {}
    comparison: Comparison | None = None
    slurm: Slurm | None = None
    pbs: Pbs | None = None
    sge: Sge | None = None
    lsf: Lsf | None = None


def find_study(reference: str) -> Path:
    path = Path(reference).expanduser()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    return SHIPPED / f"{require(reference, shipped_studies(), 'study', 'epi-explorer')}.toml"


def read_study(path: Path, text: str | None = None) -> tuple[Study, str]:
    """Return the study and its text. A given text stands in for the file's."""
    text = decode(read_bytes(path), path) if text is None else text
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StudyError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and decimals a point."
        ) from None
    if is_number(version := content.get("format_version")) and version > FORMAT_VERSION:  # type: ignore[operator]
        raise StudyError(f"{path} has format version {version}. Upgrade epi-explorer.")
    try:
        return Study.model_validate(content), text
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful to hear of.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise StudyError(f"{path}: {_explain(first)}") from None


def _explain(error: Any) -> str:
    # Where a setting may have several types, pydantic adds the name of each type that it tried to the place.
    *section, key = (part for part in error["loc"] if not re.fullmatch(_NOT_A_KEY, str(part)))
    place = ".".join(map(str, [*section, key]))
    if error["type"] == "extra_forbidden":
        owner = f"[{'.'.join(map(str, section))}]" if section else "A study"
        return str(unknown(key, list(_section_at(section).model_fields), "setting", owner))
    if error["type"] == "missing":
        return f'"{place}" is missing. Add it.'
    if error["type"] == "value_error":
        cause = error["ctx"]["error"]
        return f"{place}: {cause}" + ("" if isinstance(cause, ParameterError) else ".")
    expected = re.sub(r"dictionary( or instance of \w+)?", "table", error["msg"].removeprefix("Input "))
    return f"{place} {expected}, not {error['input']!r}."


def _section_at(path: list[Any]) -> type[Section]:
    def inner(annotation: Any) -> Any:
        is_section = isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Section)
        return annotation if is_section else next(filter(None, map(inner, get_args(annotation))), None)

    section: type[Section] = Study
    for part in path:
        if part in section.model_fields:
            section = inner(section.model_fields[part].annotation) or section
    return section
