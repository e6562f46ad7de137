"""The user's own function as a model."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from sweeps.core.columns import RESERVED
from sweeps.core.errors import ModelError, describe
from sweeps.core.names import require
from sweeps.core.types import Scalar
from sweeps.inputs.grammar import from_python
from sweeps.inputs.parameters import SWITCH, Interval, Outcome, Parameter
from sweeps.inputs.points import Points, row_count, select
from sweeps.inputs.ranges import Choice, IntegerRange
from sweeps.model.contract import Model
from sweeps.model.fingerprint import fingerprint
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results

_NOT_CONVERGED = "the model returned converged=False"


class FunctionModel(Model):
    """What `@explorer.model` makes of a function. Calling it calls the function."""

    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any] | Iterable[Parameter],
        outcomes: Iterable[str | Outcome],
        vectorised: bool,
    ) -> None:
        source = getattr(function, "py_func", function)
        name = getattr(source, "__name__", "model")
        arguments = inspect.signature(source).parameters
        super().__init__(
            name,
            (inspect.getdoc(source) or "").partition("\n")[0] if inspect.isfunction(source) else "",
            _declare_parameters(name, parameters, arguments),
            [each if isinstance(each, Outcome) else Outcome(each) for each in outcomes],
        )
        self._function, self._vectorised = function, vectorised
        self.takes_seed = "seed" in arguments and "seed" not in self.parameters
        self._whole_defaults = [name for name in self.parameters if type(_default(arguments, name)) is int]
        for outcome in self.outcomes:
            self._check_outcome_name(outcome)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    def fingerprint(self) -> dict[str, str]:
        return fingerprint(self._function)

    def user_function(self) -> Any:
        return self._function

    def solve(self, points: Points) -> Results:
        return self._solve_at_once(points) if self._vectorised else self._solve_row_by_row(points)

    def _solve_row_by_row(self, points: Points) -> Results:
        results = Results.blank(row_count(points))
        columns = {name: values.tolist() for name, values in points.items()}
        for name in self._whole_defaults:
            # `steps=100` may count a loop, and yet `scale=1` may be swept over every number.
            columns[name] = [int(value) if value == int(value) else value for value in columns[name]]
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            try:
                returned, converged = self._read(self._function(**dict(zip(columns, values, strict=True))))
                numbers = {name: _number(name, value) for name, value in returned.items()}
                if not _number("converged", converged) > 0:
                    results.status[row], results.messages[row] = NOT_CONVERGED, _NOT_CONVERGED
                    continue
            except (Exception, SystemExit) as error:
                results.status[row], results.messages[row] = FAILED, _reason(error)
                continue
            for name, number in numbers.items():
                if name not in results.outcomes:
                    results.outcomes[name] = results.column(name)
                results.outcomes[name][row] = number
        return results

    def _solve_at_once(self, points: Points) -> Results:
        size = row_count(points)
        results = Results.blank(size)
        columns = {name: values.copy() for name, values in points.items()}  # the function may write to them
        try:
            returned, converged = self._read(self._function(**columns))
            results.outcomes = {name: _numbers(name, value, size) for name, value in returned.items()}
            results.mark(~np.broadcast_to(np.asarray(converged, dtype=float) > 0, size), NOT_CONVERGED, _NOT_CONVERGED)
        except (Exception, SystemExit) as error:
            if size == 1:
                return Results.blank(1, FAILED, _reason(error))
            halves = slice(None, size // 2), slice(size // 2, None)
            return Results.join([self._solve_at_once(select(points, half)) for half in halves])
        if not (results.status == OK).any():
            results.outcomes = {}
        return results

    def _read(self, returned: Any) -> tuple[dict[str, Any], Any]:
        """The outcomes by name, and the `converged` flag."""
        if hasattr(returned, "_asdict"):
            named = dict(returned._asdict())
        elif hasattr(returned, "items"):
            named = dict(returned.items())
        else:
            values = returned if isinstance(returned, tuple) else (returned,)
            if len(values) != len(self.outcomes):
                raise ModelError('return a dict such as {"y": 1.0}, or name each returned value in outcomes=[...]')
            named = dict(zip(self.outcomes, values, strict=True))
        converged = named.pop("converged", True)
        if self.outcomes:
            return {name: named[name] for name in self.outcomes if name in named}, converged
        for name in named:
            self._check_outcome_name(name)
        if not named and np.all(converged):
            raise ModelError("the model returned no outcome")
        return named, converged

    def _check_outcome_name(self, name: Any) -> None:
        if not isinstance(name, str) or name in RESERVED or name in self.parameters or name in ("seed", "converged"):
            raise ModelError(f"{name!r} cannot name an outcome: use text that names no parameter or other column")


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, ModelError) else describe(error)


def _number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if value is None:
        return np.nan
    if isinstance(value, Real | np.bool_) or (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "biuf"):
        return float(value)
    raise ModelError(f'outcome "{name}" must be one real number, not {type(value).__name__}')


def _numbers(name: str, value: Any, size: int) -> Any:
    values = np.asarray(value)
    if values.shape != (size,) or values.dtype.kind not in "biuf":
        raise ModelError(f'outcome "{name}" must be an array with a real number for each row')
    return values.astype(np.float64)


def _default(arguments: Mapping[str, inspect.Parameter], name: str) -> Scalar | None:
    default = arguments[name].default if name in arguments else None
    return default if isinstance(default, Scalar) else None


def _declare_parameters(
    model: str, written: Mapping[str, Any] | Iterable[Parameter], arguments: Mapping[str, inspect.Parameter]
) -> list[Parameter]:
    """The declared parameters, then the function's other arguments that have a scalar default."""
    if isinstance(written, Mapping):
        declared = [_from_range(name, domain) for name, domain in written.items()]
    else:
        declared = list(written)
    if not declared or not all(isinstance(each, Parameter) for each in declared):
        raise ModelError(f'Model "{model}" needs its parameters, as in parameters={{"a": (0, 1)}}.')
    named = {name: each for name, each in arguments.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments.values())
    parameters = {}
    for parameter in declared:
        if not takes_any:
            require(parameter.name, named, "argument", f'Function "{model}"')
        if parameter.default is None:
            parameter = dataclasses.replace(parameter, default=_default(named, parameter.name))
        parameters[parameter.name] = parameter
    for name, argument in named.items():
        default = _default(named, name)
        if name in parameters or name == "seed":
            continue
        if argument.default is argument.empty:
            raise ModelError(f'Argument "{name}" of "{model}" has no value. Give it a default or a range.')
        if isinstance(default, bool):
            parameters[name] = Parameter(name, default, valid=SWITCH)
        elif isinstance(default, int | float) and np.isfinite(default):
            parameters[name] = Parameter(name, default)
    for name in parameters.keys() & set(RESERVED):
        raise ModelError(f'"{name}" names a column of every table, so it cannot name a parameter. Rename it.')
    return list(parameters.values())


def _from_range(name: str, written: Any) -> Parameter:
    domain = from_python(name, written)
    if not isinstance(domain, Choice):
        return Parameter(name, valid=Interval(integer=isinstance(domain, IntegerRange)), sweep=domain)
    if domain.numeric:
        return Parameter(name, valid=Interval(integer=all(type(each) is int for each in domain.values)), sweep=domain)
    return Parameter(name, valid=SWITCH if isinstance(domain.values[0], bool) else domain, sweep=domain)
