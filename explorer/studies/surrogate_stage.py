"""The surrogate of a study: checking its sections, and training it once."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field

from explorer.api.load_surrogate import load_surrogate
from explorer.api.refine import refine
from explorer.api.train import train
from explorer.studies.sections import Names, Section, StudyError
from surrogates.data.dataset import FEWEST_ROWS
from surrogates.surrogate import Surrogate
from surrogates.train import check_options
from sweeps.core.errors import StorageError
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.execution.placement import Placement
from sweeps.inputs.designs import Design
from sweeps.model.contract import Model
from sweeps.table.reader import Table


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


class SurrogateStage:
    """Making one checks the sections. `run` trains the surrogate, unless the stored one was trained the same way."""

    def __init__(
        self,
        training: Training,
        figures: list[Figure],
        outcomes: list[str] | None,
        seed: int,
        model: Model,
        design: Design,
    ) -> None:
        self._training = training
        self._seed = seed
        self._model = model
        drawn = [name for figure in figures for name in figure.outcomes]
        #: The outcomes to learn, or None for all of them.
        self.outcomes = list(dict.fromkeys([*outcomes, *drawn])) if outcomes else None

        if design.size < FEWEST_ROWS:
            raise StudyError(f"A surrogate needs at least {FEWEST_ROWS} samples, and some thousands to be good.")
        check_options(training.architecture, training.search, training.folds)
        for figure in figures:
            _check_figure(figure, design)
        if model.outcomes:
            for name in [*(outcomes or ()), *drawn]:
                require(name, model.outcomes, "outcome", f'Model "{model.name}"')

    def run(self, table: Table, study_folder: Path, placement: Placement) -> Surrogate:
        folder = study_folder / "surrogate"
        status = table.status()
        options: dict[str, Any] = self._training.arguments("refine") | {"outcomes": self.outcomes, "seed": self._seed}
        recipe = {"table": table.manifest["id"], "ok": status["ok"], "refine": self._training.refine, **options}
        with suppress(StorageError):  # A missing or damaged surrogate is trained again.
            if (stored := load_surrogate(folder))._state.source.get("study") == recipe:
                return stored
        say("Training the surrogate")
        surrogate = train(table, **options)
        if (budget := self._training.refine - status["active_rows"]) > 0:
            surrogate = refine(
                surrogate, table, budget, model=self._model, workers=placement.workers, client=placement.client
            )
        surrogate._state.source["study"] = recipe
        surrogate.save(folder)
        return surrogate


def _check_figure(figure: Figure, design: Design) -> None:
    if len(figure.parameters) == 2 and (len(figure.outcomes) > 1 or len(set(figure.parameters)) < 2):
        raise StudyError("A surface needs two different parameters and one outcome.")
    if figure.change and len(figure.parameters) < 2:
        raise StudyError("`change` is for a surface. Give the figure two parameters.")
    for name in figure.parameters:
        require(name, design.box, "varied parameter", "The study")
