"""Reading a study file. `docs/studies.md` describes the format."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from explorer.report.study_record import FORMAT_VERSION
from explorer.studies import SHIPPED, shipped_studies
from sweeps.core.checks import is_number
from sweeps.core.errors import ExplorerError, ParameterError
from sweeps.core.names import require, unknown
from sweeps.files.text import decode, read_bytes
from sweeps.inputs.ranges import PATH, Choice, IntegerRange, LogRange, Range

_SCALES = {"range": Range, "log": LogRange, "integer": IntegerRange}


class StudyError(ExplorerError):
    """A study file cannot be run."""


def _range(written: Any) -> Any:
    """TOML has no pairs, so two numbers are a range, and two numbers to choose from are `{ choices = [a, b] }`."""
    if written == PATH:
        return written
    if isinstance(written, list):
        return Range(*written) if len(written) == 2 and all(map(is_number, written)) else Choice(tuple(written))
    if isinstance(written, dict) and len(written) == 1:
        ((scale, values),) = written.items()
        require(scale, [*_SCALES, "choices"], "kind", "A range")
        if isinstance(values, list) and (scale == "choices" or len(values) == 2):
            return Choice(tuple(values)) if scale == "choices" else _SCALES[scale](*values)
    raise ValueError("write [low, high], { log = [low, high] }, { integer = [low, high] } or { choices = [...] }")


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("this also names a folder, so use up to 64 letters, digits, - and _")
    return name


Ranges = dict[str, Annotated[Any, AfterValidator(_range)]]
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Name = Annotated[str, AfterValidator(_folder_name)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    def arguments(self, *without: str) -> dict[str, Any]:
        """The settings that the file gives, as keyword arguments."""
        return {name: _argument(value) for name, value in self if value is not None and name not in ("title", *without)}


def _argument(value: Any) -> Any:
    if isinstance(value, Limits):
        return value.at_least, value.at_most
    if isinstance(value, Section):
        return value.arguments()
    return {key: _argument(each) for key, each in value.items()} if isinstance(value, dict) else value


class Limits(Section):
    at_least: float | None = None
    at_most: float | None = None


class Objective(Section):
    minimize: str | None = None
    maximize: str | None = None


class Planner(Objective):
    problem: str | None = None


class Player(Objective):
    levers: Ranges


class _Optimum(Objective):
    problem: str | None = None
    levers: Ranges | None = None
    constraints: dict[str, Limits] | None = None


class _Game(Section):
    game: str | None = None
    players: dict[str, Player] | None = None
    planner: Planner | None = None


class _Search(Section):
    title: str | None = None
    fixed: dict[str, Any] = {}
    trials: int | None = None


class Optimize(_Optimum, _Search):
    uncertain: Ranges | None = None
    criterion: str | None = None
    scenarios: int | None = None
    surrogate: bool = False


class Nash(_Game, _Search):
    starts: int | None = None


class Pareto(_Search):
    levers: Ranges
    minimize: Names | None = None
    maximize: Names | None = None
    constraints: dict[str, Limits] | None = None


class Map(_Optimum, _Game):
    trials: int | None = None


class Training(Section):
    architecture: dict[str, Any] | None = None
    search: Any = None
    folds: int = 5
    refine: int = Field(default=0, ge=0, le=2**18)


class Figure(Section):
    title: str | None = None
    parameters: Names = Field(min_length=1, max_length=2)
    outcomes: Names = Field(min_length=1, max_length=6)
    change: bool = False


class Comparison(Section):
    title: str | None = None
    cases: dict[str, dict[str, Any]] = {}
    policies: dict[str, str] = {}
    outcomes: Names = []
    paths: dict[str, str] = {}
    regions: dict[str, str] = {}


class Slurm(Section):
    jobs: int = Field(ge=1, le=10_000)
    cores: int = Field(ge=1)
    memory: str
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    scheduler_interface: str | None = None
    python: str | None = None
    job_extra_directives: Names | None = None
    job_script_prologue: Names | None = None


class Study(Section):
    format_version: int = FORMAT_VERSION
    title: str | None = None
    model: str
    world: Any = None
    samples: int | None = None
    seed: int = 0
    outcomes: Names | None = None
    vary: Ranges | None = None
    grid: dict[str, list[Any]] | None = None
    points: str | None = None
    fixed: dict[str, Any] = {}
    time_limit: float | None = None
    worker_wait: float | None = None
    map: Map | None = None
    surrogate: Training = Training()
    figures: list[Figure] = []
    optimize: dict[Name, Optimize] = {}
    pareto: dict[Name, Pareto] = {}
    nash: dict[Name, Nash] = {}
    comparison: Comparison | None = None
    slurm: Slurm | None = None


def find_study(reference: str) -> Path:
    path = Path(reference).expanduser()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    return SHIPPED / f"{require(reference, shipped_studies(), 'study', 'epi-explorer')}.toml"


def read_study(path: Path) -> tuple[Study, str]:
    """The study and its text."""
    text = decode(read_bytes(path), path)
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
    *section, key = (part for part in error["loc"] if part != "[key]")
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
