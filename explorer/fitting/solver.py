"""The solves of a fit: its waves as stored sweeps, and the batches of the exact method."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from explorer.fitting.belief import Wave
from explorer.fitting.exact.true_model import LoggedModel
from explorer.fitting.folder import FitFolder
from explorer.fitting.likelihood import Unknowns
from explorer.fitting.placing import Placing
from explorer.fitting.waves import Proposal
from sweeps.core.columns import SEED
from sweeps.core.errors import ExplorerWarning
from sweeps.core.progress import progress_bar, say
from sweeps.core.types import Floats
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.inputs.designs import PointsDesign
from sweeps.inputs.points import Points
from sweeps.inputs.seeds import round_seed
from sweeps.model.contract import Model
from sweeps.table.reader import Table
from sweeps.table.sweep import run_sweep, with_paths

_SECONDS = 60
_TIMED_ROWS = (1, 4, 128)  # The first may have to compile.
_SLOW_SECONDS = 0.5  # A model that takes longer for a row is not timed further.
_BUDGET_STEP = 4096  # Coarse steps keep the machine's moods from changing a budget.
_MOST_DEFAULT_SOLVES = 2**20


class FitSolver:
    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, Any],
        unknowns: Unknowns,
        placing: Placing,
        folder: FitFolder,
        placement: Placement,
        seed: int,
        is_kept: bool,
    ) -> None:
        self._model = model
        self._fixed = fixed
        self._unknowns = unknowns
        self._placing = placing
        self._folder = folder
        self._placement = placement
        self._seed = seed
        self._is_kept = is_kept
        self._paths = [each.name for each in placing.paths]
        self.warnings: list[str] = []
        #: What the periods of each path count, once the first wave has shown it.
        self.units: dict[str, str] = {}
        #: The model's values in the first wave.
        self.of_prior = np.empty((0, len(unknowns.data)))

    def _points(self, scores: Floats) -> Points:
        points = self._unknowns.parameters(scores)
        return {name: self._model.parameters[name].check_column(values) for name, values in points.items()}

    def stored_waves(self) -> int:
        return len(self._folder.record["waves"])

    def __call__(self, number: int, propose: Callable[[], Proposal]) -> Wave:
        scores, checks = self._folder.proposal(number, propose)
        say(f"Fitting {self._model.name}, wave {number + 1}: {len(scores):,} solves")
        with warnings.catch_warnings():
            if number:  # What the first wave has said of the model need not be said again, and the fit counts failures.
                warnings.simplefilter("ignore", ExplorerWarning)
            table = run_sweep(
                self._model,
                PointsDesign(self._points(scores)),
                fixed=self._fixed,
                seed=round_seed(self._seed, number + 1),
                out=self._folder.wave_path(number),
                placement=self._placement,
                paths=self._paths,
                checked=not number,
            )
        status = table.status()
        if not status["ok"]:
            return Wave(scores, np.full((len(scores), len(self._unknowns.data)), np.nan), checks)
        if not number:
            # Later waves may end earlier, but the prior must reach every observed period somewhere.
            self.warnings += self._placing.check(table)
            self.units = self._placing.units(table)
        self.warnings += status["warnings"]
        values = self._placing.predictions(table)
        self.of_prior = self.of_prior if number else values
        return Wave(scores, values, checks)

    def _evaluator(self) -> Evaluator:
        example = PointsDesign(self._points(np.zeros((1, self._unknowns.size))))
        return Evaluator(with_paths(self._model, example, self._fixed, self._paths), self._fixed, self._placement)

    def affordable(self) -> int:
        if (stored := self._folder.record["affordable"]) is not None:
            return stored
        generator = np.random.default_rng(self._seed)
        with warnings.catch_warnings(action="ignore", category=ExplorerWarning), self._evaluator() as evaluator:
            for number, count in enumerate(_TIMED_ROWS):
                seeds = {SEED: np.arange(count)} if self._model.takes_seed else {}
                evaluator.solve(self._points(generator.normal(size=(count, self._unknowns.size))) | seeds)
                if number and evaluator.seconds_per_row > _SLOW_SECONDS:
                    break
            solves = min(_SECONDS * evaluator.capacity / evaluator.seconds_per_row, _MOST_DEFAULT_SOLVES)
        return self._folder.note_affordable(int(solves // _BUDGET_STEP) * _BUDGET_STEP)

    @contextmanager
    def true_model(self, solves: int) -> Iterator[LoggedModel]:
        say(f"Sampling {self._model.name} exactly, with up to {solves:,} solves")
        first_wave = Table(self._folder.wave_path(0))
        with self._evaluator() as evaluator, progress_bar("Sampling", None, "solves") as bar:

            def solve(scores: Floats) -> Floats:
                return self._placing.of_results(evaluator.solve(self._points(scores)), first_wave)

            yield LoggedModel(solve, self._folder.batches_path if self._is_kept else None, bar)
