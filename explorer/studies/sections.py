"""What the sections of a study file share."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from sweeps.core.errors import ExplorerError
from sweeps.inputs.group_grammar import input_from_toml


class StudyError(ExplorerError):
    """A study file cannot be run."""


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("this also names a folder, so use up to 64 letters, digits, - and _")
    return name


Ranges = dict[str, Annotated[Any, AfterValidator(input_from_toml)]]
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
