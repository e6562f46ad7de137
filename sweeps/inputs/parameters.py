"""Parameters and outcomes, each declared once."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.names import find, unknown
from sweeps.core.types import Scalar, to_python
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import from_python
from sweeps.inputs.groups import Group, Schedule
from sweeps.inputs.ranges import Choice, Domain, IntegerRange, LogRange


@dataclass(frozen=True, kw_only=True)
class Interval:
    """The numbers that a parameter may take.

    Parameters
    ----------
    at_least, at_most : float, optional
        Bounds that are allowed themselves.
    above, below : float, optional
        Bounds that are not allowed themselves.
    integer : bool
        Allow only whole numbers.

    Examples
    --------
    >>> print(explorer.Interval(above=0, at_most=1))
    a number above 0 and at most 1
    """

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    below: float = math.inf
    integer: bool = False

    def contains(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        inside = (values >= self.at_least) & (values > self.above) & (values <= self.at_most) & (values < self.below)
        return inside & (values == np.floor(values)) & (np.abs(values) <= 2**53) if self.integer else inside

    def __str__(self) -> str:
        bounds = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        limits = " and ".join(f"{words} {bound:g}" for words, bound in bounds.items() if math.isfinite(bound))
        kind = "a whole number" if self.integer else "a number" if limits else "a finite number"
        return f"{kind} {limits}".strip()


SWITCH = Choice((False, True))
POSITIVE = Interval(above=0)
NON_NEGATIVE = Interval(at_least=0)
SHARE = Interval(at_least=0, at_most=1)


@dataclass(frozen=True)
class Parameter:
    """An input of a model. This one declaration drives the checks, the sampling and the labels.

    Parameters
    ----------
    name : str
        The name of the function's argument.
    default : number, bool or str, optional
        The value when the parameter is neither varied nor fixed. Without it, the function's own default applies.
    valid : Interval or list, optional
        The values that the model can take at all. Any other is refused before anything is solved.
    sweep : optional
        Its part of the model's own box: a pair, a `LogRange`, an `IntegerRange`, a list or a SciPy distribution.
        A `Vector`, `Shares` or `Schedule` makes it a group, whose default is a list or a dict by label.
    unit, description : str, optional
        They label tables and figures.
    jump_at : float, optional
        A value at which the model differs from its neighbours, such as a cut of 0 that means no cap at all. A sweep
        over a range never lands on it, so a surrogate warns when it is asked about it.

    Examples
    --------
    >>> r0 = explorer.Parameter("r0", 2.5, valid=explorer.Interval(above=0), sweep=(1, 4))
    >>> print(r0.sweep)
    1 to 4
    """

    name: str
    default: Scalar | None = None
    _: KW_ONLY
    valid: Interval | Choice = Interval()
    #: Whatever was written becomes a `Domain`, unless it is a `Group` or None.
    sweep: Any = None
    unit: str = ""
    description: str = ""
    jump_at: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.valid, list):
            object.__setattr__(self, "valid", Choice(tuple(self.valid)))
        elif not isinstance(self.valid, Interval | Choice):
            raise ParameterError(f'"{self.name}": valid must be an explorer.Interval or a list, not {self.valid!r}.')
        if isinstance(self.sweep, Group):  # Its members are checked instead.
            return
        if self.default is not None:
            object.__setattr__(self, "default", self.check(self.default))
        if self.sweep is not None:
            object.__setattr__(self, "sweep", self.check_domain(self.sweep))

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        return str(self.valid)

    def takes(self, group: Group) -> bool:
        """Whether a sweep or a search may make this group of it."""
        return False

    def check_column(self, written: Any) -> NDArray[Any]:
        """Return the values in this parameter's own type, or raise an error that names the first one not allowed."""
        values = np.asarray(written)
        if isinstance(self.valid, Choice):
            return self._check_choices(values, self.valid)
        if values.dtype.kind in "iuf":
            numbers = values.astype(np.float64)
        else:
            numbers = np.array([value if is_number(value) else np.nan for value in values.tolist()], dtype=np.float64)
        allowed = self.valid.contains(numbers)
        if not allowed.all():
            raise self._refusal(values, int(np.argmin(allowed)))
        return numbers.astype(np.int64) if self.valid.integer else numbers

    def check(self, value: Any) -> Scalar:
        column = np.empty(1, dtype=object)
        column[0] = to_python(value)
        return to_python(self.check_column(column)[0])

    def check_domain(self, written: Any) -> Domain:
        """Return the range, choices or distribution that the user wrote, if all of its values are allowed."""
        if isinstance(self.valid, Choice) and not isinstance(written, list | Choice):
            raise ParameterError(f'"{self.name}" is {self.valid}. Give a list of choices, not {written!r}.')
        domain = from_python(self.name, written)
        if isinstance(domain, Choice):
            return Choice(tuple(self.check(value) for value in domain.values))
        if isinstance(domain, Distribution):
            return self._check_distribution(domain)
        self.check(domain.low)
        self.check(domain.high)
        if isinstance(self.valid, Interval) and self.valid.integer:
            if isinstance(domain, LogRange):
                raise ParameterError(f'"{self.name}" is a whole number. Give a plain range or a list of values.')
            return IntegerRange(int(domain.low), int(domain.high))
        return domain

    def _check_distribution(self, law: Distribution) -> Distribution:
        valid = self.valid
        assert isinstance(valid, Interval)
        if valid.integer and not law.whole:
            raise ParameterError(
                f'"{self.name}" is a whole number, and {law} gives others. Use a discrete distribution.'
            )
        low, high = law.support
        # A continuous distribution never takes the value of its bound, so that bound need not be allowed.
        lowest = max(valid.at_least, np.floor(valid.above) + 1 if law.discrete else valid.above)
        highest = min(valid.at_most, np.ceil(valid.below) - 1 if law.discrete else valid.below)
        limits = {}
        if low < lowest:
            limits["at_least"] = lowest
        if high > highest:
            limits["at_most"] = highest
        if limits:
            raise ParameterError(
                f'"{self.name}" must be {valid}, and {law} takes values from {low:g} to {high:g}. '
                f"{law.truncation_advice(limits)}."
            )
        return law

    def _check_choices(self, values: NDArray[Any], valid: Choice) -> NDArray[Any]:
        codes: dict[Any, int] = {value: code for code, value in enumerate(valid.values)}
        spellings = {str(value): code for value, code in codes.items()}
        indices = np.empty(len(values), dtype=np.int64)
        for row, value in enumerate(values.tolist()):
            if isinstance(value, str) and value not in codes:
                match = find(value, spellings)
                if match is None:
                    raise unknown(value, spellings, "choice", f'Parameter "{self.name}"')
                codes[value] = spellings[match]
            if not isinstance(value, Scalar) or value not in codes:
                raise self._refusal(values, row)
            indices[row] = codes[value]
        return valid.grid(0)[indices]

    def _refusal(self, values: NDArray[Any], row: int) -> ParameterError:
        where = f" (row {row + 1})" if len(values) > 1 else ""
        return ParameterError(f'"{self.name}" must be {self.valid}, not {to_python(values[row])!r}{where}.')


@dataclass(frozen=True, kw_only=True)
class Override(Parameter):
    """A parameter that reaches the model only if it is given. Otherwise the one that it `follows` applies.

    If it follows none, `unset` says what applies. As a lever, `neutral` is its value under no policy.
    """

    follows: str = ""
    unset: str = ""
    neutral: Scalar | None = None


def overrides(common: Parameter, entries: Mapping[str, str], sweep: Domain | None = None) -> list[Override]:
    """Return a parameter for each entry that `common` sets, from the entries' suffixes and descriptions."""
    neutral = common.neutral if isinstance(common, Override) else common.default
    shared: dict[str, Any] = {"valid": common.valid, "unit": common.unit, "follows": common.name, "neutral": neutral}
    return [
        Override(f"{common.name}_{suffix}", sweep=sweep, description=f"{common.description}, {entry}", **shared)
        for suffix, entry in entries.items()
    ]


@dataclass(frozen=True)
class Listable(Parameter):
    """A shipped model's parameter that may also be a list, with a number for each period or for each region."""

    def takes(self, group: Group) -> bool:
        return isinstance(group, Schedule)

    def check(self, value: Any) -> Any:
        return self.check_column(np.fromiter(value, object)).tolist() if _is_path(value) else super().check(value)


def _is_path(value: Any) -> bool:
    return isinstance(value, list | tuple) or (hasattr(value, "ndim") and value.ndim == 1)


@dataclass(frozen=True)
class Outcome:
    """A number or a path that a model returns.

    Parameters
    ----------
    name : str
        The name under which the model returns it.
    unit, description : str, optional
        They label tables and figures.
    sometimes_undefined : bool
        Allow NaN, as for the day of a peak when there is no outbreak. Otherwise NaN marks the row as failed.

    Examples
    --------
    >>> explorer.Outcome("peak_day", unit="days", sometimes_undefined=True).unit
    'days'
    """

    name: str
    _: KW_ONLY
    unit: str = ""
    description: str = ""
    sometimes_undefined: bool = False


def label(name: str, description: str, unit: str) -> str:
    return (description or name) + (f" ({unit})" if unit else "")
