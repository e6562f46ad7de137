"""A question about the value of information, checked before anything is solved."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from explorer.fitting.information import ALL, Question, estimate_values
from sweeps.core.checks import whole_number
from sweeps.core.columns import SEED
from sweeps.core.errors import ParameterError
from sweeps.core.names import as_list, require
from sweeps.core.progress import say
from sweeps.core.types import Floats
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.joint import Correlations, JointDistribution
from sweeps.inputs.points import Points
from sweeps.inputs.seeds import check_seed
from sweeps.inputs.values import values_to_json
from sweeps.model.contract import Model
from sweeps.model.uncertainty import read_uncertainty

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
    ) -> None:
        self._model = model
        self._seed = check_seed(seed)
        if not isinstance(objective := minimize or maximize, str) or (minimize and maximize):
            raise ParameterError("Name one outcome under `minimize` or `maximize`.")
        self._objective = objective
        self._sign = 1 if minimize else -1
        if model.outcomes:
            require(objective, model.outcomes, "outcome", f'Model "{model.name}"')
        ranges = model.check_ranges(levers or {})
        uncertainty = read_uncertainty(model, uncertain, correlation)
        for name, domain in ranges.items():
            if name in uncertainty.box:
                raise ParameterError(f'"{name}" is both a lever and uncertain. Leave it out of one of them.')
            if isinstance(domain, Distribution):
                raise ParameterError(f'The lever "{name}" is chosen, not drawn. Give it a range or a list of choices.')
        if len(ranges) + len(uncertainty.box) > MOST_INPUTS:
            raise ParameterError(f"Give up to {MOST_INPUTS} levers and uncertain parameters in all.")
        self._fixed = model.fixed_values(fixed, [*ranges, *uncertainty.box])

        learned = {name: [name] for name in uncertainty.box}
        for name, members in [*(groups or {}).items(), (ALL, list(uncertainty.box))]:
            if name in learned or not members:
                raise ParameterError(f'The group "{name}" needs some parameters, and a name that nothing else has.')
            learned[name] = [require(each, uncertainty.box, "parameter", "`uncertain`") for each in as_list(members)]
        self._question = Question(JointDistribution(ranges), uncertainty, learned, model.takes_seed)
        self._solves = whole_number("solves", solves, self._question.fewest_solves(), MOST_SOLVES)

    def settings(self) -> dict[str, Any]:
        """Return all that the result depends on."""
        question = self._question
        return {
            "model": self._model.identity(),
            "levers": {name: domain_to_json(domain) for name, domain in question.levers.box.items()},
            **question.uncertainty.to_json(),
            "groups": question.groups,
            "objective": [self._objective, self._sign],
            "fixed": values_to_json(self._fixed),
            "solves": self._solves,
            "seed": self._seed,
        }

    def run(self, placement: Placement) -> pd.DataFrame:
        model = self._model
        with Evaluator(model, self._fixed, placement) as evaluator:

            def solve(points: Points, numbers: np.ndarray) -> Floats:
                say(f"Solving {len(numbers):,} policies of {model.name}")
                checked = {name: model.parameters[name].check_column(values) for name, values in points.items()}
                results = evaluator.solve(
                    checked | ({SEED: model.row_seeds(self._seed, numbers)} if model.takes_seed else {})
                )
                if results.outcomes:
                    require(self._objective, results.outcomes, "outcome", f'Model "{model.name}"')
                return self._sign * results.column(self._objective)

            return estimate_values(self._question, solve, self._solves, self._seed)
