"""The section of a study that declares a program as its model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from explorer.studies.sections import Names, Section
from sweeps.core.columns import SEED
from sweeps.core.types import Scalar
from sweeps.inputs.group_grammar import input_from_toml
from sweeps.inputs.parameters import Outcome
from sweeps.model.contract import Model
from sweeps.model.program import ProgramModel


def _range_or_default(written: Any) -> Any:
    return written if isinstance(written, Scalar) else input_from_toml(written)


class DeclaredOutcome(Section):
    name: str
    unit: str = ""
    description: str = ""
    sometimes_undefined: bool = False


def _as_tables(written: Any) -> Any:
    """An outcome about which nothing is declared may be just its name."""
    listed = [written] if isinstance(written, str) else written
    return (
        [{"name": each} if isinstance(each, str) else each for each in listed] if isinstance(listed, list) else listed
    )


class Program(Section):
    command: list[str]
    parameters: dict[str, Annotated[Any, AfterValidator(_range_or_default)]] | None = None
    outcomes: Annotated[list[DeclaredOutcome], BeforeValidator(_as_tables)] = []
    files: Names = []
    templates: Names = []
    outputs: str | None = None
    random: bool = False
    period: str | None = None

    def model(self, given: Mapping[str, Any], folder: Path) -> Model:
        """Without `parameters`, the program has those that the study varies and fixes, which are `given`."""
        parameters = self.parameters or {name: each for name, each in given.items() if name != SEED}
        outcomes = [Outcome(**each.arguments()) for each in self.outcomes]
        return ProgramModel(
            self.command,
            parameters,
            outcomes,
            files=self.files,
            templates=self.templates,
            outputs=self.outputs,
            random=self.random,
            period=self.period,
            folder=folder,
        )
