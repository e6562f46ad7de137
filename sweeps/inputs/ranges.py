"""The ranges that a parameter is swept or searched over."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats, Scalar, to_python
from sweeps.inputs.distributions import Distribution

_MOST_WHOLE_STEPS = 1000  # Over a wider range, whole numbers are as good as continuous.


@dataclass(frozen=True)
class Range:
    """Every number from `low` to `high`, evenly. Users write it as the pair `(low, high)`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not all(is_number(bound) and math.isfinite(bound) for bound in (self.low, self.high)):
            raise ParameterError(f"A range needs two finite numbers, not {self.low!r} and {self.high!r}.")
        if self.low > self.high:
            raise ParameterError(f"The bounds {self.low:g} and {self.high:g} are reversed. Put the lower one first.")
        if self.low == self.high:
            raise ParameterError(f"Both bounds are {self.low:g}. Widen the range, or give the value under `fixed`.")
        object.__setattr__(self, "low", to_python(self.low))
        object.__setattr__(self, "high", to_python(self.high))

    def from_unit(self, unit: Floats) -> NDArray[Any]:
        """Return the values at these quantiles."""
        return np.clip(self.low + unit * (self.high - self.low), self.low, self.high)

    def to_unit(self, values: NDArray[Any]) -> Floats:
        return (values - self.low) / (self.high - self.low)

    def grid(self, size: int) -> NDArray[Any]:
        """Return evenly spaced values, both ends included."""
        values = self.from_unit(np.linspace(0, 1, size))
        values[0], values[-1] = self.low, self.high
        return np.unique(values)

    def __str__(self) -> str:
        return f"{self.low:.12g} to {self.high:.12g}"


@dataclass(frozen=True)
class LogRange(Range):
    """Every number from `low` to `high`, evenly in its logarithm. Use it for a range over several powers of ten.

    Parameters
    ----------
    low, high : float
        The bounds, which must be positive.

    Examples
    --------
    >>> print(explorer.LogRange(1e-4, 0.5))
    0.0001 to 0.5, log
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low <= 0:
            raise ParameterError(f"A log range needs positive bounds, not {self.low:g}. Use a plain range instead.")

    def from_unit(self, unit: Floats) -> NDArray[Any]:
        return np.clip(self.low * np.exp(unit * math.log(self.high / self.low)), self.low, self.high)

    def to_unit(self, values: NDArray[Any]) -> Floats:
        return np.log(values / self.low) / math.log(self.high / self.low)

    def __str__(self) -> str:
        return f"{super().__str__()}, log"


@dataclass(frozen=True)
class IntegerRange(Range):
    """Every whole number from `low` to `high`, each equally likely.

    Parameters
    ----------
    low, high : int
        The bounds, which are both included.

    Examples
    --------
    >>> print(explorer.IntegerRange(1, 5))
    1 to 5, whole
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low != int(self.low) or self.high != int(self.high):
            raise ParameterError(f"An integer range needs whole bounds, not {self.low:g} and {self.high:g}.")

    def from_unit(self, unit: Floats) -> NDArray[Any]:
        return np.minimum(self.low + np.floor(unit * (self.high - self.low + 1)), self.high).astype(np.int64)

    def __str__(self) -> str:
        return f"{super().__str__()}, whole"


@dataclass(frozen=True)
class Choice:
    """A set of values, equally likely. Users write it as a list."""

    values: tuple[Scalar, ...]

    def __post_init__(self) -> None:
        values = tuple(map(to_python, self.values))
        kinds = {float if is_number(value) else type(value) for value in values}
        if kinds not in ({float}, {bool}, {str}):
            raise ParameterError(f"Choices must be all numbers, all text or all true/false, not {list(values)!r}.")
        if len(set(values)) < len(values):
            raise ParameterError(f"The choices {list(values)!r} repeat a value. List each once.")
        object.__setattr__(self, "values", values)

    @property
    def numeric(self) -> bool:
        return is_number(self.values[0])

    def from_unit(self, unit: Floats) -> NDArray[Any]:
        return self.grid(0)[np.minimum((unit * len(self.values)).astype(np.int64), len(self.values) - 1)]

    def grid(self, size: int) -> NDArray[Any]:
        """Return every choice, whatever size is asked for."""
        return np.array(self.values, dtype=object if isinstance(self.values[0], str) else None)

    def __str__(self) -> str:
        return "one of " + ", ".join(map(str, self.values))


Domain = Range | Choice | Distribution


def observed_domain(values: NDArray[Any]) -> Domain:
    """Return the range or choices that a column of a table covers."""
    if values.dtype.kind not in "iuf":
        return Choice(tuple(sorted(set(values.tolist()))))
    low, high = to_python(values.min()), to_python(values.max())
    if low == high:
        return Choice((low,))
    if (values == np.floor(values)).all() and high - low <= _MOST_WHOLE_STEPS:
        return IntegerRange(int(low), int(high))
    # Values on a log scale have their median near the geometric middle. From a ratio of 20 on, that lies in the lowest
    # fifth of the range.
    if low > 0 and high > 20 * low and np.median(values) < low + 0.2 * (high - low):
        return LogRange(low, high)
    return Range(low, high)


#: In place of a lever's range: search over its whole path.
PATH = "path"


def check_limits(name: str, written: Any) -> tuple[float | None, float | None]:
    """Return the lowest and the highest allowed value of a column, with None for no limit."""
    if not (isinstance(written, tuple | list) and len(written) == 2):
        raise ParameterError(f'The limits on "{name}" must be a pair (lowest, highest), with None for no limit.')
    if not all(limit is None or (is_number(limit) and not np.isnan(limit)) for limit in written):
        raise ParameterError(f'The limits on "{name}" must be numbers or None, not {written!r}.')
    low, high = (
        None if limit is None or limit == open_end else float(limit)
        for limit, open_end in zip(written, (-np.inf, np.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ParameterError(f'The limits {low:g} and {high:g} on "{name}" are reversed or equal. Put the lower first.')
    return low, high
