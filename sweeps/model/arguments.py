"""The arguments of a user's function as the parameters of a model."""

import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import is_number
from sweeps.core.columns import RESERVED, SEED
from sweeps.core.errors import ModelError, ParameterError
from sweeps.core.names import require
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.grammar import from_python
from sweeps.inputs.groups import Group
from sweeps.inputs.members import members_of
from sweeps.inputs.parameters import SWITCH, Interval, Override, Parameter
from sweeps.inputs.ranges import Choice, Domain, IntegerRange
from sweeps.inputs.values import value_to_json

Signature = Mapping[str, inspect.Parameter]
_LONGEST_DEFAULT_SHOWN = 40  # A longer one would stretch the table of parameters.


@dataclass(frozen=True)
class Argument(Parameter):
    """A parameter whose numbers keep their type: 20 reaches the function as an int, and 3.0 as a float."""

    def check_column(self, written: Any) -> NDArray[Any]:
        values = np.asarray(written)
        checked = super().check_column(values)
        if checked.dtype.kind != "f" or isinstance(self.valid, Choice):
            return checked
        if values.dtype.kind in "iu" or (values.dtype == object and all(type(each) is int for each in values)):
            return values.astype(np.int64) if np.abs(checked).max(initial=0) < 2**63 else checked
        return checked


@dataclass(frozen=True)
class UndeclaredNumber(Argument):
    """An argument that has a number as its default and no range. It may also be switched off with None or infinity."""

    def check(self, value: Any) -> Any:
        return to_python(value) if value is None or (is_number(value) and math.isinf(value)) else super().check(value)


@dataclass(frozen=True, kw_only=True)
class OptionalArgument(Argument, Override):
    """An argument whose own default, such as None, applies unless it is given a value."""

    def check(self, value: Any) -> Any:
        is_default = value is None or (is_number(value) and value == self.neutral)
        return to_python(value) if is_default else super().check(value)


@dataclass(frozen=True, kw_only=True)
class OpenArgument(OptionalArgument):
    """An argument that has no range and whose default is not a plain number. Nothing is known of what it takes."""

    @property
    def allowed(self) -> str:
        return "anything"

    def takes(self, group: Group) -> bool:
        return self.default is None

    def check(self, value: Any) -> Any:
        try:
            value_to_json(value)
        except ParameterError as error:
            raise ParameterError(f'"{self.name}": {error}') from None
        return to_python(value)

    def check_column(self, written: Any) -> NDArray[Any]:
        values = np.asarray(written)
        kinds = set(map(type, values.tolist()))
        if kinds == {str} or kinds == {bool}:
            return values.astype(object if kinds == {str} else bool)
        return super().check_column(values)

    def check_domain(self, written: Any) -> Domain:
        domain = super().check_domain(written)
        if isinstance(domain, Choice):
            self.check_column(domain.grid(0))
        return domain


def declare_parameters(
    model: str, written: Mapping[str, Any] | Iterable[Parameter], signature: Signature
) -> list[Parameter]:
    """Return the declared parameters, and then the function's other arguments."""
    if isinstance(written, Mapping):
        declared = [parameter_of_range(name, domain) for name, domain in written.items()]
    else:
        declared = list(written)
    if not declared or not all(isinstance(each, Parameter) for each in declared):
        raise ModelError(f'Model "{model}" needs its parameters, as in parameters={{"a": (0, 1)}}.')
    named = {name: each for name, each in signature.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.values())
    parameters: dict[str, Parameter] = {}
    for parameter in declared:
        if not takes_any:
            require(parameter.name, named, "argument", f'Function "{model}"')
        default = named[parameter.name].default if parameter.name in named else inspect.Parameter.empty
        own = _members(parameter, default) if isinstance(parameter.sweep, Group) else [_declared(parameter, default)]
        parameters |= {each.name: each for each in own}
    for name, argument in named.items():
        if name in (SEED, *(each.name for each in declared)):
            continue
        if argument.default is argument.empty:
            raise ModelError(f'Argument "{name}" of "{model}" has no value. Give it a default or a range.')
        parameter = _undeclared(name, argument.default)
        if name not in RESERVED or not isinstance(parameter, OpenArgument):
            parameters[name] = parameter
    for name in parameters.keys() & set(RESERVED):
        raise ModelError(f'"{name}" names a column of every table, so it cannot name a parameter. Rename it.')
    return list(parameters.values())


def _members(whole: Parameter, default: Any) -> list[Parameter]:
    """The function's default gives the members theirs. None, or a path that no knots give, stays the function's own."""
    group = whole.sweep
    if whole.default is not None or default is inspect.Parameter.empty:
        return members_of(whole)
    if default is None or whole.name in group.values_of(whole.name, default):
        return members_of(whole, unset=_own_default(default)["unset"])
    return members_of(replace(whole, default=default))


def _declared(parameter: Parameter, default: Any) -> Parameter:
    if isinstance(parameter, OpenArgument):
        return parameter
    settings = {each.name: getattr(parameter, each.name) for each in fields(Parameter)}
    if parameter.default is not None:
        # `Parameter` has made a float of a default such as 100, which the function may use to count a loop.
        if type(default) is int and isinstance(parameter.default, float) and parameter.default.is_integer():
            settings["default"] = int(parameter.default)
        return Argument(**settings)
    if default is inspect.Parameter.empty:
        return Argument(**settings)
    if isinstance(default, Scalar) and not (isinstance(default, float) and not math.isfinite(default)):
        settings["default"] = default
        return Argument(**settings)
    return OptionalArgument(**settings, **_own_default(default))


def _undeclared(name: str, default: Any) -> Parameter:
    if isinstance(default, bool):
        return Argument(name, default, valid=SWITCH)
    if isinstance(default, int | float) and math.isfinite(default):
        return UndeclaredNumber(name, default)
    return OpenArgument(name, **_own_default(default))


def _own_default(default: Any) -> dict[str, Any]:
    shown = " ".join(repr(default).split())
    neutral = to_python(default)
    return {
        "unset": shown if len(shown) <= _LONGEST_DEFAULT_SHOWN else f"a {type(default).__name__}",
        "neutral": neutral if isinstance(neutral, Scalar) else None,
    }


def parameter_of_range(name: str, written: Any) -> Parameter:
    if isinstance(written, Group):
        return Parameter(name, sweep=written)
    domain = from_python(name, written)
    if not isinstance(domain, Choice):
        return Argument(name, valid=Interval(integer=isinstance(domain, IntegerRange)), sweep=domain)
    if domain.numeric:
        return Argument(name, valid=Interval(integer=all(type(each) is int for each in domain.values)), sweep=domain)
    return Argument(name, valid=SWITCH if isinstance(domain.values[0], bool) else domain, sweep=domain)
