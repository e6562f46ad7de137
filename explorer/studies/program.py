"""The section of a study that declares a program as its model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from explorer.studies.sections import Names, Section
from sweeps.core.columns import SEED
from sweeps.core.types import Scalar
from sweeps.inputs.grammar import from_toml
from sweeps.model.contract import Model
from sweeps.model.program import ProgramModel


def _range_or_default(written: Any) -> Any:
    return written if isinstance(written, Scalar) else from_toml(written)


class Program(Section):
    command: list[str]
    parameters: dict[str, Annotated[Any, AfterValidator(_range_or_default)]] | None = None
    outcomes: Names = []
    files: Names = []
    random: bool = False

    def model(self, given: Mapping[str, Any], folder: Path) -> Model:
        """Without `parameters`, the program has those that the study varies and fixes, which are `given`."""
        parameters = self.parameters or {name: each for name, each in given.items() if name != SEED}
        return ProgramModel(self.command, parameters, self.outcomes, self.files, self.random, folder)
