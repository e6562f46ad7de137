"""What joins a surrogate to models: solving the model of a check, and the surrogate as a model of its own."""

import hashlib
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd

from explorer.api.get_model import get_model
from surrogates.data.columns import encode_points
from surrogates.data.splits import Indices
from surrogates.host import Solver
from surrogates.state import State
from surrogates.storage import tensor_bytes
from sweeps.core.columns import PERIOD, ROW_SEED, SEED
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import group_of
from sweeps.core.types import Scalar
from sweeps.execution.evaluator import Evaluator
from sweeps.execution.placement import Placement
from sweeps.files.records import differences
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.group_grammar import groups_from_json
from sweeps.inputs.members import Member
from sweeps.inputs.parameters import Interval, Outcome, Parameter
from sweeps.inputs.points import Points, row_count
from sweeps.inputs.ranges import Choice, Domain, IntegerRange
from sweeps.inputs.seeds import fresh_seed
from sweeps.inputs.values import value_from_json
from sweeps.model.contract import Model
from sweeps.model.paths import UNIT
from sweeps.model.results import FAILED, OK, Results

PREDICTED = "predicted"


class ModelHost:
    def solver(self, state: State, model: Any, seed: int, workers: int | None, client: Any, stack: ExitStack) -> Solver:
        if isinstance(model, Solver):
            return model
        if isinstance(model, str | Model):
            return model_solver(state, get_model(model), seed, Placement(workers, client), stack)
        if not callable(model):
            raise ParameterError(f"check must be a model, its name, or a function of a DataFrame, not {model!r}.")
        if workers is not None or client is not None:
            raise ParameterError("A plain function is called in this process. Leave out `workers` and `client`.")
        return Solver(lambda points, _: model(points), False)

    def model(self, state: State) -> Model:
        return PredictedModel(state)

    def estimator(self, surrogate: Any, outcomes: list[str]) -> Any:
        from surrogates.estimator import fitted_regressor  # It needs scikit-learn.

        return fitted_regressor(surrogate, outcomes)


def model_solver(state: State, model: Model, seed: int, placement: Placement, stack: ExitStack) -> Solver:
    """The stack keeps the solver's workers."""
    source = state.source
    model = model.declaring(groups_from_json(source.get("input_groups")))
    if "model" in source:
        model = model.as_started(source["model"])
        if change := next(differences({"model": source["model"]}, {"model": model.identity()}), None):
            warn(f"The surrogate was trained on another model: {change}. The check is for the model that you gave.")
    known = {*model.parameters, *model.input_groups}
    stored = {name: value_from_json(each) for name, each in source.get("fixed", {}).items() if name in known}
    fixed = model.fixed_values(stored, [model.parameter(name).name for name in state.box])
    evaluator = stack.enter_context(Evaluator(model, fixed, placement))
    # A later round may be so small that all of it fails, and it then has the outcomes of the earlier ones.
    names: dict[str, None] = {}

    def solve(frame: pd.DataFrame, numbers: Indices) -> dict[str, Any]:
        points = model.check_points(frame)
        if model.takes_seed or model.user_code():
            points[SEED if model.takes_seed else ROW_SEED] = model.row_seeds(fresh_seed(seed), numbers)
        results = evaluator.solve(points)
        if (results.status == OK).any():
            names.update(dict.fromkeys(results.outcomes))
        if not names:
            raise ParameterError(f"Every solve of the check failed. The first said: {results.messages[0]}")
        return {name: results.outcomes.get(name, np.full(len(frame), np.nan)) for name in names}

    return Solver(solve, model.takes_seed)


class PredictedModel(Model):
    """It refuses values outside the box, since a search would find and exploit the surrogate's errors there."""

    trusted = True

    def __init__(self, state: State) -> None:
        source = state.source
        parameters = [_parameter(state, name, domain) for name, domain in state.box.items()]
        for name, value in source.get("fixed", {}).items():
            if isinstance(value, Scalar):
                parameters.append(Parameter(name, value, valid=Choice((value,)), description="Fixed in the sweep"))
        wholes = {
            name: Parameter(name, sweep=each) for name, each in groups_from_json(source.get("input_groups")).items()
        }
        parameters = [
            Member(**vars(each), whole=wholes[group]) if (group := group_of(each.name)) in wholes else each
            for each in parameters
        ]
        may_be_undefined = state.undefined_shares(range(len(state.outcomes))) > 0
        outcomes = [
            Outcome(name, description=f"{state.labels.get(name, name)}, {PREDICTED}", sometimes_undefined=bool(flag))
            for name, flag in zip(state.outcomes, may_be_undefined, strict=True)
        ]
        name = source["model"]["name"] if "model" in source else "table"
        description = f'The predictions of a surrogate of "{name}". They are not solutions of the model.'
        super().__init__(f"{name} ({PREDICTED})", description, parameters, outcomes)
        self._state = state

    def solve(self, points: Points) -> Results:
        state = self._state
        matrix = encode_points(state.box, points)
        results = Results.blank(row_count(points), message=PREDICTED)
        results.outcomes = dict(zip(state.outcomes, state.response(state.outcomes)(matrix).T, strict=True))
        has_value = state.is_defined(matrix, range(len(state.outcomes) + len(state.paths))).any(axis=1)
        results.mark(np.logical_not(has_value), FAILED, f"{PREDICTED} to fail, as the model did near this point")
        return results

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        state = self._state
        matrix = encode_points(state.box, point)
        paths = {
            name: pd.Series(state.path_response(name)(matrix)[0], path.periods) for name, path in state.paths.items()
        }
        frame = pd.DataFrame(paths).rename_axis(PERIOD).reset_index() if paths else pd.DataFrame()
        frame.attrs[UNIT] = next((path.unit for path in state.paths.values()), "")
        return self.solve(point), frame

    def fingerprint(self) -> dict[str, str]:
        return {"surrogate": hashlib.sha256(tensor_bytes(self._state)).hexdigest()[:16]}


def _parameter(state: State, name: str, domain: Domain) -> Parameter:
    valid: Interval | Choice
    if isinstance(domain, Choice):
        valid = domain
    elif isinstance(domain, Distribution):
        valid = Interval(at_least=domain.support[0], at_most=domain.support[1], integer=domain.whole)
    else:
        valid = Interval(at_least=domain.low, at_most=domain.high, integer=isinstance(domain, IntegerRange))
    default = state.source.get("defaults", {}).get(name)
    if isinstance(valid, Choice):
        is_inside = default in valid.values
    else:
        is_inside = isinstance(default, int | float) and bool(valid.contains(np.array([float(default)]))[0])
    label = state.labels.get(name, "")
    return Parameter(name, default if is_inside else None, valid=valid, sweep=domain, description=label)
