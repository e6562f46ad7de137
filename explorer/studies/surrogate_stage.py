"""The surrogate of a study: checking its sections, training it once, and checking it on the model."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from explorer.api.load_surrogate import load_surrogate
from explorer.api.refine import refine_placed
from explorer.api.train import train
from explorer.studies.sections import Names, Section, StudyError
from explorer.studies.surrogate_checks import store_checks
from surrogates.data.dataset import FEWEST_ROWS
from surrogates.requests import MOST_SOLVES
from surrogates.surrogate import Surrogate
from surrogates.train import Options
from sweeps.core.columns import STATUS
from sweeps.core.errors import StorageError
from sweeps.core.groups import expand
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.execution.helper import Helper
from sweeps.execution.placement import Placement
from sweeps.inputs.designs import Design
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared
from sweeps.table.reader import Table

_FOR_RANKING = {"members": 4, "steps": 1500}
_CHECKED_PART = 10  # Checks get a tenth of the sweep's solves.


class Training(Section):
    architecture: dict[str, Any] | None = None
    search: Any = None
    folds: int = 5
    target: str | None = None
    refine: int = Field(default=0, ge=0, le=2**18)
    #: The solves that check the explanations on the model. The default is a tenth of the sweep's.
    check: int | None = Field(default=None, ge=0, le=MOST_SOLVES)


class Figure(Section):
    title: str | None = None
    parameters: Names = Field(min_length=1, max_length=2)
    outcomes: Names = Field(min_length=1, max_length=6)
    change: bool = False


class SurrogateStage:
    """Making one checks the sections. `start` trains the surrogate, unless the stored one was trained the same way."""

    def __init__(
        self,
        training: Training,
        figures: list[Figure],
        about: list[str],
        outcomes: list[str] | None,
        seed: int,
        model: Model,
        design: Design,
    ) -> None:
        self._training = training
        self._seed = seed
        self._model = model
        self._curves = [name for name in about if name in design.box]
        self._curves += [figure.parameters[0] for figure in figures if len(figure.parameters) == 1]
        drawn = [name for figure in figures for name in figure.outcomes]
        #: The outcomes to learn, or None for all of them.
        self.outcomes = list(dict.fromkeys([*outcomes, *drawn])) if outcomes else None

        if design.size * (design.replicates or 1) < FEWEST_ROWS:
            raise StudyError(f"A surrogate needs at least {FEWEST_ROWS} samples, and some thousands to be good.")
        Options(seed, training.architecture, training.search, training.folds, training.target)
        for figure in figures:
            _check_figure(figure, design)
        require_declared([*(outcomes or ()), *drawn], model.outcomes, f'Model "{model.name}"')

    def start(self, table: Table, study_folder: Path, placement: Placement, helper: Helper) -> Callable[[], Surrogate]:
        """Return a function that waits for the surrogate."""
        folder = study_folder / "surrogate"
        options: dict[str, Any] = {"outcomes": self.outcomes, "seed": self._seed}
        options |= self._training.arguments("refine", "check")
        if table.paths:
            options["paths"] = table.paths
        recipe = _recipe(table, options, self._training.refine)
        if stored := _stored(folder, recipe):
            return lambda: stored
        say("Training the surrogate")
        if (budget := self._training.refine - table.status()["active_rows"]) > 0:
            _store(folder, recipe, refine_placed(train(table, **options), table, budget, self._model, placement))
            return partial(load_surrogate, folder)
        wait = helper.start(partial(train, table.path, **options), partial(_store, folder, recipe))
        return lambda: _with_recipe(wait(), recipe)

    def varying(self, table: Table) -> list[str]:
        """Return the outcomes that the surrogate learns and that vary."""
        rows = table.to_pandas().query(f"{STATUS} == 'ok'")
        return [name for name in expand(self.outcomes or table.outcomes, table.outcomes) if rows[name].nunique() > 1]

    def check(self, surrogate: Surrogate, table: Table, study_folder: Path, placement: Placement) -> None:
        budget = table.manifest["rows"] // _CHECKED_PART if self._training.check is None else self._training.check
        store_checks(study_folder, surrogate, self._model, budget, self._curves, self._seed, placement)

    def of_effects(self, table: Table, changes: list[str], folder: Path) -> None:
        """Train the surrogate of a contrast. It only ranks parameters, so a small one will do."""
        architecture = _FOR_RANKING | (self._training.architecture or {})
        options: dict[str, Any] = {"outcomes": changes, "seed": self._seed, "architecture": architecture}
        if not _stored(folder, recipe := _recipe(table, options, 0)):
            say("Training the surrogate of its effects")
            _store(folder, recipe, train(table, **options))


def _recipe(table: Table, options: dict[str, Any], refine: int) -> dict[str, Any]:
    return {"table": table.manifest["id"], "ok": table.status()["ok"], "refine": refine, **options}


def _stored(folder: Path, recipe: dict[str, Any]) -> Surrogate | None:
    with suppress(StorageError):  # A missing or damaged surrogate is trained again.
        if (stored := load_surrogate(folder)).source.get("study") == recipe:
            return stored
    return None


def _with_recipe(surrogate: Surrogate, recipe: dict[str, Any]) -> Surrogate:
    return surrogate.with_source({**surrogate.source, "study": recipe})


def _store(folder: Path, recipe: dict[str, Any], surrogate: Surrogate) -> None:
    _with_recipe(surrogate, recipe).save(folder)


def _check_figure(figure: Figure, design: Design) -> None:
    if len(figure.parameters) == 2 and (len(figure.outcomes) > 1 or len(set(figure.parameters)) < 2):
        raise StudyError("A surface needs two different parameters and one outcome.")
    if figure.change and len(figure.parameters) < 2:
        raise StudyError("`change` is for a surface. Give the figure two parameters.")
    for name in figure.parameters:
        require(name, design.box, "varied parameter", "The study")
