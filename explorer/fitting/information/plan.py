"""A question about the value of information, checked before anything is solved, and its rounds on the model."""

import shutil
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from explorer.fitting.information.folder import KIND, RECORD, begun_rounds, round_path, store
from explorer.fitting.information.question import ALL, Policies, Question
from explorer.fitting.information.result import Decision, cautions, describe
from explorer.fitting.information.rounds import Course, Round, Solve, plan_rounds
from explorer.fitting.information.values import estimate_values
from sweeps.core.checks import whole_number
from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.errors import ExplorerError, ExplorerWarning, ModelError, ParameterError, warn
from sweeps.core.groups import expand, groups_in
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.core.types import Floats
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.files.locks import require_own_folder, sole_writer
from sweeps.files.records import for_json
from sweeps.inputs.designs import PointsDesign
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.joint import Correlations
from sweeps.inputs.points import Points
from sweeps.inputs.seeds import check_seed
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.declared import require_declared
from sweeps.model.uncertainty import read_uncertainty, with_fixed_of_fit
from sweeps.table.sweep import run_sweep

DEFAULT_SOLVES = 2048
MOST_SOLVES = 2**18
MOST_INPUTS = 30  # Some hundreds of solves cannot teach an emulator more levers and parameters.


class InformationPlan:
    """The checked arguments of `explorer.value_of_information`."""

    def __init__(
        self,
        model: Model,
        levers: Mapping[str, Any],
        *,
        uncertain: Any,
        minimize: str | None = None,
        maximize: str | None = None,
        groups: Mapping[str, Sequence[str]] | None = None,
        correlation: Correlations | None = None,
        fixed: Mapping[str, Any] | None = None,
        solves: int = DEFAULT_SOLVES,
        seed: int = 0,
        is_random: bool = False,
    ) -> None:
        """`is_random` declares that of a model that takes no seed."""
        self._model = model = model.declaring(levers, uncertain)
        self._seed = check_seed(seed)
        if not isinstance(objective := minimize or maximize, str) or (minimize and maximize):
            raise ParameterError("Name one outcome under `minimize` or `maximize`.")
        self._objective = objective
        self._sign = 1 if minimize else -1
        if model.outcomes:
            require_declared([objective], model.outcomes, f'Model "{model.name}"')
        ranges = model.check_ranges(levers or {})
        uncertainty = read_uncertainty(model, uncertain, correlation)
        for name, domain in ranges.items():
            if name in uncertainty.box:
                raise ParameterError(f'"{name}" is both a lever and uncertain. Leave it out of one of them.')
            if isinstance(domain, Distribution):
                raise ParameterError(f'The lever "{name}" is chosen, not drawn. Give it a range or a list of choices.')
        if len(ranges) + len(uncertainty.box) > MOST_INPUTS:
            raise ParameterError(f"Give up to {MOST_INPUTS} levers and uncertain parameters in all.")
        varied = [*ranges, *uncertainty.box]
        self._fixed = model.fixed_values(with_fixed_of_fit(model, uncertain, fixed, varied), varied)

        learned = {name: [name] for name in uncertainty.box}
        learned |= {name: each for name, each in groups_in(uncertainty.box).items() if name not in (groups or ())}
        for name, members in [*(groups or {}).items(), (ALL, list(uncertainty.box))]:
            if name in learned or not members:
                raise ParameterError(f'The group "{name}" needs some parameters, and a name that nothing else has.')
            learned[name] = [
                require(each, uncertainty.box, "parameter", "`uncertain`") for each in expand(members, uncertainty.box)
            ]
        self._question = Question(Policies(ranges), uncertainty, learned, is_random or model.takes_seed)
        self.solves = whole_number("solves", solves, self._question.fewest_solves(), MOST_SOLVES)

    def settings(self) -> dict[str, Any]:
        """Return all that the solves depend on, besides their number."""
        question = self._question
        varied = question.policies.box | question.uncertainty.box
        return {
            "model": self._model.identity(),
            "corrections": self._model.corrections(self._fixed, varied),
            "levers": {name: domain_to_json(domain) for name, domain in question.policies.box.items()},
            **question.uncertainty.to_json(),
            "groups": question.groups,
            "objective": [self._objective, self._sign],
            "fixed": values_to_json(self._fixed),
            "random": question.is_random,
            "seed": self._seed,
        }

    def run(self, out: str | Path | None, placement: Placement) -> pd.DataFrame:
        if out is None:
            with Evaluator(self._model, self._fixed, placement) as evaluator:
                values, decision = self._estimate(self._rounds([]), partial(self._solve, evaluator))
        else:
            values, decision = self._run_in(Path(out).expanduser(), placement)
        if self._question.uncertainty.is_unconfirmed:
            decision["fit_unconfirmed"] = True
        say(describe(decision))
        for sentence in cautions(values, decision):
            warn(sentence)
        values.attrs = dict(decision)
        return values

    def _run_in(self, folder: Path, placement: Placement) -> tuple[pd.DataFrame, Decision]:
        require_own_folder(folder, RECORD, KIND)
        with sole_writer(folder), placement.or_all_cores().held() as workers:
            self._model.warn_of_blind_spots()
            settings = self.settings()
            rounds = self._rounds(begun_rounds(folder, settings))
            store(folder, settings, rounds, None)
            values, decision = self._estimate(rounds, partial(self._sweep, folder, workers))
            store(folder, settings, rounds, for_json({"values": values.to_dict("records"), **decision}))
        return values, decision

    def _rounds(self, begun: list[Round]) -> list[Round]:
        return plan_rounds(begun, self.solves, self._question.fewest_solves() // 4)

    def _estimate(self, rounds: list[Round], solve: Solve) -> tuple[pd.DataFrame, Decision]:
        course = Course(self._question, rounds, solve, self._seed)
        with threadpool_limits(1):
            return estimate_values(course)

    def _rows(self, index: int, points: Points, runs: np.ndarray) -> Points:
        """A user's function that takes no seed may still draw from a global generator, which is then seeded alike."""
        model = self._model
        say(f"The value of information in {model.name}, round {index + 1}: {len(runs):,} solves")
        rows = {name: model.parameters[name].check_column(values) for name, values in points.items()}
        if model.takes_seed or model.user_code():
            rows[SEED if model.takes_seed else ROW_SEED] = model.row_seeds(self._seed, runs)
        return rows

    def _solve(self, evaluator: Evaluator, index: int, points: Points, runs: np.ndarray) -> Floats:
        results = evaluator.solve(self._rows(index, points, runs))
        return self._losses(index, pd.DataFrame(results.columns()), list(results.outcomes))

    def _sweep(self, folder: Path, placement: Placement, index: int, points: Points, runs: np.ndarray) -> Floats:
        design = PointsDesign(self._rows(index, points, runs))
        with warnings.catch_warnings():
            # The failures of all rounds are counted at the end, and the blind spots have been named.
            warnings.filterwarnings("ignore", "The sweep of|A change to this part", ExplorerWarning)
            table = run_sweep(
                self._model,
                design,
                fixed=self._fixed,
                seed=self._seed,
                out=round_path(folder, index, design.settings["digest"]),
                placement=placement,
                paths=[],
                checked=False,
            )
        rows = table.to_pandas()
        try:
            return self._losses(index, rows, table.outcomes)
        except ExplorerError:
            # Only the first round can show such a mistake. Its table would stand in the way once that is fixed.
            shutil.rmtree(table.path, ignore_errors=True)
            raise

    def _losses(self, index: int, rows: pd.DataFrame, outcomes: list[str]) -> Floats:
        if (rows["status"] != "ok").all():
            if not index:
                raise ModelError(f'Model "{self._model.name}" failed in every solve: {rows["message"].iloc[0]}')
            return np.full(len(rows), np.nan)
        objective = require(self._objective, outcomes, "outcome", f'Model "{self._model.name}"')
        return self._sign * rows[objective].to_numpy(np.float64)
