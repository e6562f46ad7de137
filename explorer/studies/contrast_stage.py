"""The contrasts of a study: for each policy, a sweep with and without it, and a surrogate of its effects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.report.study_record import StoredContrast
from explorer.report.wording import Wording, capital, listed
from explorer.studies.declarations import Declarations
from explorer.studies.sections import Names, Section, StudyError
from explorer.studies.surrogate_stage import SurrogateStage
from surrogates.data.dataset import FEWEST_ROWS
from sweeps.core.columns import ROW_SEED, STATUS
from sweeps.core.groups import expand, gather
from sweeps.core.names import require
from sweeps.core.progress import say
from sweeps.core.types import Scalar, to_python
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.inputs.designs import Design, PointsDesign, SobolDesign
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.joint import Correlations
from sweeps.inputs.parameters import Override
from sweeps.inputs.ranges import Choice, Domain
from sweeps.inputs.seeds import fresh_seed
from sweeps.model.contract import Model
from sweeps.model.contrast import CHANGE, Contrast
from sweeps.model.declared import require_declared
from sweeps.model.results import agree
from sweeps.table.reader import Table
from sweeps.table.sweep import run_sweep

_PART_OF_SWEEP = 8  # A contrast solves each economy twice, so by default it costs a quarter of the study's sweep.
_FEWEST_SAMPLES = 32
_MOST_OUTCOMES = 6  # Without a list, this many of the study's outcomes get a sentence.
_MOST_POINTS_READ = 2**16  # A grid or a table of points gives its economies from this many of its rows.
_SOLVED_AGAIN = 4  # This many economies show whether a model that takes no seed is random.


class ContrastSection(Section):
    title: str | None = None
    policy: dict[str, Any]
    baseline: dict[str, Any] = {}
    fixed: dict[str, Any] = {}
    outcomes: Names | None = None
    samples: int | None = None


def across_range(box: Mapping[str, Domain]) -> ContrastSection:
    """Return the contrast of a parameter or group that the study is about: the top of its range against the bottom."""
    ends = {name: _ends(domain) for name, domain in box.items()}
    baseline, policy = ({name: each[side] for name, each in ends.items()} for side in (0, 1))
    return ContrastSection(policy=policy, baseline=baseline)


def _ends(domain: Domain) -> list[Any]:
    if isinstance(domain, Choice):
        ends = [min(domain.values), max(domain.values)] if domain.numeric else [domain.values[0], domain.values[-1]]
    elif isinstance(domain, Distribution):
        ends = [to_python(value) for value in domain.from_unit(np.array([0.05, 0.95]))]
    else:
        ends = [domain.low, domain.high]
    return ends


def _first_outcomes(varying: list[str], compared: list[str]) -> list[str]:
    """A group counts as one."""
    return list(gather(name for name in varying if name in compared))[:_MOST_OUTCOMES]


class ContrastPlan:
    """Making one checks the section, and solves nothing."""

    def __init__(self, section: ContrastSection, model: Model, design: Design, declared: Declarations) -> None:
        if not section.policy:
            raise StudyError("Give the policy, as in policy = { tax = 0.5 }.")
        for name in section.baseline.keys() - section.policy.keys():
            raise StudyError(f'"{name}" is in `baseline` and not in `policy`. Give it in both, or under `fixed`.')
        self.section = section
        self._seed = fresh_seed(declared.seed)
        self._baseline = {
            name: section.baseline.get(name, _without_policy(model, name, declared.fixed)) for name in section.policy
        }
        for name in (name for name, value in self._baseline.items() if value is None):
            raise StudyError(f'"{name}" has no default. Give its value without the policy under `baseline`.')
        self._model = Contrast(model, self._baseline)
        taken = model.input_groups.covered({*self._model.policy_names, *section.fixed})
        self._fixed = declared.fixed_beside(taken, section.fixed) | section.policy
        box = {name: domain for name, domain in design.box.items() if name not in taken}
        if not box:
            raise StudyError("A contrast needs economies to compare in. Vary another parameter too.")
        size = section.samples or max(1 << (design.size // _PART_OF_SWEEP).bit_length() >> 1, _FEWEST_SAMPLES)
        self._design = self._economies(design, box, size, declared.correlation_among(box))
        if design.replicates:
            self._design.replicate(design.replicates, design.seeds)
        self._model.fixed_values(self._fixed, box)
        require_declared(section.outcomes or (), self._model.changing(model.outcomes), f'Model "{model.name}"')

    def _economies(self, design: Design, box: dict[str, Domain], size: int, correlation: Correlations) -> Design:
        if isinstance(design, SobolDesign):
            return SobolDesign(box, size, self._seed, correlation)
        rows = pd.DataFrame(design.points(0, min(design.size, _MOST_POINTS_READ)))[list(box)].drop_duplicates()
        chosen = rows.sample(min(size, len(rows)), random_state=0)
        return PointsDesign(self._model.check_points(chosen))

    def run(
        self,
        folder: Path,
        placement: Placement,
        learning: SurrogateStage,
        varying: list[str],
        wording: Wording,
        retry_failed: bool,
        earlier: StoredContrast | None,
    ) -> StoredContrast:
        section = self.section
        title = section.title or self._title(wording)
        say(f"{title}: solving {self._design.size:,} economies with and without it")
        table = run_sweep(
            self._model,
            self._design,
            fixed=self._fixed,
            seed=self._seed,
            out=folder / "table",
            placement=placement,
            retry_failed=retry_failed,
            paths=[],
        )
        compared = self._model.changing([name for name in table.outcomes if name + CHANGE in table.outcomes])
        outcomes = expand(section.outcomes or _first_outcomes(varying, compared), compared)
        changes = [require(name, compared, "outcome", "The model") + CHANGE for name in outcomes]
        if changes and table.status()["ok"] >= FEWEST_ROWS:
            learning.of_effects(table, changes, folder / "surrogate")
        draws_unseeded = earlier.get("draws_unseeded") if earlier else None
        return {
            "title": title,
            "outcomes": outcomes,
            "policy": section.policy,
            "baseline": self._baseline,
            "fixed": section.fixed,
            "draws_unseeded": self._draws_unseeded(table, compared, placement)
            if draws_unseeded is None
            else draws_unseeded,
        }

    def _draws_unseeded(self, table: Table, outcomes: list[str], placement: Placement) -> bool:
        """A function may draw from the global generators. Without replicates, its table does not show that."""
        model = self._model
        if model.takes_seed or model.user_code() is None or (self._design.replicates or 1) > 1:
            return False
        rows = table.to_pandas().query(f"{STATUS} == 'ok'").head(_SOLVED_AGAIN)
        if rows.empty:
            return False
        points = model.check_points(rows[table.inputs]) | {ROW_SEED: np.arange(len(rows))}
        with Evaluator(model, model.fixed_values(self._fixed, table.inputs), placement) as evaluator:
            again = evaluator.solve(points)
        return not all(agree(again.column(name), rows[name]) for name in outcomes)

    def _title(self, wording: Wording) -> str:
        moves = []
        for name, members in gather(self.section.policy).items():
            if name in self._model.input_groups and (len(members) > 1 or name in members):
                moves.append(f"changing {wording.phrase(name)}")
                continue
            name = members[0]
            before, after = self._baseline[name], self.section.policy[name]
            if isinstance(after, list) or isinstance(before, list):
                moves.append(f"changing the path of {wording.phrase(name)}")
                continue
            verb = "changing" if isinstance(after, str | bool) else "raising" if after > before else "lowering"
            moves.append(f"{verb} {wording.phrase(name)} from {' to '.join(wording.distinct(name, before, after))}")
        return capital(listed(moves))


def _without_policy(model: Model, name: str, fixed: Mapping[str, Any]) -> Scalar | None:
    parameter = model.parameter(name)
    neutral = parameter.neutral if isinstance(parameter, Override) else None
    return model.apply_preset(fixed, ()).get(name, parameter.default if neutral is None else neutral)
