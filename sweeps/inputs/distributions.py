"""SciPy's probability distributions in the place of a range."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import is_number
from sweeps.core.errors import ParameterError, describe
from sweeps.core.names import require
from sweeps.core.types import Floats, to_python

TRUNCATION = ("at_least", "at_most")
# Where a distribution has no bound, curves, sliders and warnings end at this quantile from that side.
TAIL = 0.001
# A Sobol point can be exactly 0, whose quantile may be infinite. This is half the step of a 30-bit sequence.
_EDGE = 2.0**-31
# A distribution without a name is stored as its quantiles at these normal scores, which reach past `_EDGE`.
_SCORES = np.linspace(-6.25, 6.25, 501)
_MOST_LISTED_VALUES = 100_000  # A discrete distribution without a name is stored value by value.


class Distribution:
    """A distribution with one dimension. It is stored by its name and its numbers, or else as a table.

    Like a range, it has `low`, `high`, `from_unit`, `to_unit` and `grid`. `low` and `high` are always finite.
    """

    def __init__(self, law: Any, stored: dict[str, Any]) -> None:
        self._law = law
        self._stored = stored
        self.discrete = _is_discrete(law)
        low, high = map(float, law.support())
        if math.isnan(low) or math.isnan(high):
            raise ParameterError(f"SciPy does not allow these numbers for {self}. See its manual.")
        at_least = stored.get("at_least", -math.inf)
        at_most = stored.get("at_most", math.inf)
        if self.discrete:
            at_least, at_most = np.ceil(at_least), np.floor(at_most)
        #: The lowest and the highest possible value. They may be infinite.
        self.support = (float(max(low, at_least)), float(min(high, at_most)))
        self._below = float(law.cdf(at_least - self.discrete)) if at_least > low else 0.0
        self._mass = (float(law.cdf(at_most)) if at_most < high else 1.0) - self._below
        if not self._mass > _EDGE:
            raise ParameterError(f"{self} has no probability between these limits. Widen them.")

    @classmethod
    def named(cls, name: str, numbers: Mapping[str, Any]) -> "Distribution":
        """`numbers` are the law's arguments by name, and perhaps the limits `at_least` and `at_most`."""
        from scipy import stats

        family = getattr(stats, require(name, law_names(), "distribution", "SciPy"))
        for key, number in numbers.items():
            require(key, [*_argument_names(family), *TRUNCATION], "argument", f'The distribution "{name}"')
            if not (is_number(number) and (math.isfinite(number))):
                raise ParameterError(f'"{key}" of the distribution "{name}" must be a finite number, not {number!r}.')
        if missing := [key for key in _argument_names(family) if key not in (*numbers, "loc", "scale")]:
            raise ParameterError(f'The distribution "{name}" also needs {" and ".join(missing)}.')
        arguments = {key: float(numbers[key]) for key in _argument_names(family) if key in numbers}
        # Leaving out a default and writing it are the same distribution.
        arguments = {key: each for key, each in arguments.items() if each != {"loc": 0, "scale": 1}.get(key)}
        limits = {key: float(numbers[key]) for key in TRUNCATION if key in numbers}
        return cls(family(**arguments), {"distribution": name, "arguments": arguments, **limits})

    @classmethod
    def of(cls, law: Any) -> "Distribution":
        """Take a frozen law such as `stats.gamma(2)`, or a newer object such as `stats.Normal(mu=1, sigma=2)`."""
        from scipy import stats

        family: Any = getattr(law, "dist", None)
        if getattr(law, "numargs", 0):
            raise ParameterError(f"Give the distribution its numbers, as in stats.{law.name}({law.shapes}).")
        try:
            is_single = np.ndim(_quantile_function(law)(0.5)) == 0
        except (TypeError, ValueError) as error:
            raise ParameterError(f"SciPy cannot compute this distribution's median ({describe(error)}).") from None
        if not is_single:
            raise ParameterError("This is an array of distributions. Give each parameter one of its own.")
        if family and type(getattr(stats, str(family.name), None)) is type(family):
            numbers = dict(zip(_argument_names(family), law.args, strict=False)) | law.kwds
            if all(np.ndim(each) == 0 and np.isfinite(each) for each in numbers.values()):
                return cls.named(law.dist.name, {key: float(each) for key, each in numbers.items()})
        return cls(law, _tabulate(law))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Distribution":
        from scipy import stats

        if "quantiles" in stored:
            return cls(_Tabulated(np.array(stored["quantiles"])), stored)
        if "probabilities" in stored:
            weights = np.array(stored["probabilities"])
            return cls(stats.rv_discrete(values=(stored["values"], weights / weights.sum())), stored)
        limits = {key: stored[key] for key in TRUNCATION if key in stored}
        return cls.named(stored["distribution"], stored["arguments"] | limits)

    def to_json(self) -> dict[str, Any]:
        return self._stored

    @cached_property
    def whole(self) -> bool:
        """Whether every value is a whole number."""
        listed = self._stored.get("values") or [self._stored.get("arguments", {}).get("loc", 0.0)]
        return self.discrete and all(float(value).is_integer() for value in listed)

    @cached_property
    def low(self) -> float:
        return self._end(self.support[0], TAIL)

    @cached_property
    def high(self) -> float:
        return self._end(self.support[1], 1 - TAIL)

    def _end(self, bound: float, quantile: float) -> float:
        end = bound if math.isfinite(bound) else float(self.from_unit(np.array([quantile]))[0])
        return int(end) if self.whole else end

    def from_unit(self, unit: Floats) -> NDArray[Any]:
        """Return the values at these quantiles."""
        values = _quantile_function(self._law)(self._below + self._mass * np.clip(unit, _EDGE, 1 - _EDGE))
        low, high = self.support
        if self.discrete:
            return np.clip(values, low, high).astype(np.int64 if self.whole else np.float64)
        # Rounding can put a value on the bound, which a parameter may exclude.
        return np.clip(values, np.nextafter(low, high), np.nextafter(high, low))

    def to_unit(self, values: NDArray[Any]) -> Floats:
        """Return the quantiles of these values. A discrete value gets the middle of its step."""
        share = self._law.cdf(values) - (self._law.pmf(values) / 2 if self.discrete else 0)
        return np.asarray(np.clip((share - self._below) / self._mass, 0, 1))

    def grid(self, size: int) -> NDArray[Any]:
        """Return values at evenly spaced quantiles, without the far tails."""
        return np.unique(self.from_unit(np.linspace(TAIL, 1 - TAIL, size)))

    def truncation_advice(self, limits: Mapping[str, float]) -> str:
        if "arguments" not in self._stored:
            return "Truncate it with scipy.stats.truncate"
        name = self._stored["distribution"]
        numbers = self._stored["arguments"] | {key: self._stored[key] for key in TRUNCATION if key in self._stored}
        numbers |= limits
        in_python = ", ".join(f'"{key}": {number:g}' for key, number in numbers.items())
        in_toml = ", ".join(f"{key} = {number:g}" for key, number in numbers.items())
        in_flag = ":".join(f"{key}={number:g}" for key, number in numbers.items())
        return (
            f'Truncate it: write {{"{name}": {{{in_python}}}}} in Python (or use scipy.stats.truncate), '
            f"{{ {name} = {{ {in_toml} }} }} in a study file, or {name}:{in_flag} on the command line"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._stored == other._stored

    def __hash__(self) -> int:
        return hash(str(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={number:.12g}" for key, number in self._stored.get("arguments", {}).items())
        limits = [f", {key.replace('_', ' ')} {self._stored[key]:.12g}" for key in TRUNCATION if key in self._stored]
        return (
            self._stored["distribution"] + (f"({arguments})" if "arguments" in self._stored else "") + "".join(limits)
        )


def is_law(value: Any) -> bool:
    return hasattr(value, "cdf") and hasattr(value, "support") and (hasattr(value, "ppf") or hasattr(value, "icdf"))


def law_names() -> list[str]:
    from scipy import stats

    return [name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)]


def _quantile_function(law: Any) -> Callable[[Any], Any]:
    return law.ppf if hasattr(law, "ppf") else law.icdf


def _is_discrete(law: Any) -> bool:
    if hasattr(law, "ppf"):
        return hasattr(law, "pmf") and not hasattr(law, "pdf")
    # SciPy's newer distributions all have a `pmf`, and their base classes are not public.
    return any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)


def _argument_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc"] if hasattr(family, "pmf") else [*shapes, "loc", "scale"]


def _tabulate(law: Any) -> dict[str, Any]:
    from scipy.special import ndtr

    quantile = _quantile_function(law)
    if not _is_discrete(law):
        quantiles = quantile(ndtr(_SCORES))
        if not np.isfinite(quantiles).all():
            raise ParameterError("SciPy gives this distribution no finite quantiles. Check its numbers.")
        return {"distribution": "a continuous distribution", "quantiles": _rounded(quantiles)}
    family = getattr(law, "dist", law)
    first, last = quantile(_EDGE), quantile(1 - _EDGE)
    if hasattr(family, "xk"):
        values = family.xk + (law.support()[0] - family.xk[0])
    elif last - first < _MOST_LISTED_VALUES:
        values = np.arange(first, last + 1)
    else:
        raise ParameterError(f"A discrete distribution of your own may have up to {_MOST_LISTED_VALUES:,} values.")
    listed = list(map(to_python, values))
    return {"distribution": "a discrete distribution", "values": listed, "probabilities": _rounded(law.pmf(values))}


def _rounded(numbers: Floats) -> list[float]:
    """The last digits may differ between processors, and a table must still continue."""
    return [float(f"{number:.10g}") for number in numbers]


class _Tabulated:
    """A continuous distribution, read back from its quantiles. Between them it is linear in the normal score."""

    def __init__(self, quantiles: Floats) -> None:
        self._quantiles = quantiles

    def support(self) -> tuple[float, float]:
        # A bounded distribution has reached its bound long before the last score.
        spread = self._quantiles[len(_SCORES) * 3 // 5] - self._quantiles[len(_SCORES) * 2 // 5]
        first_step, *_, last_step = np.diff(self._quantiles) / spread
        return (
            self._quantiles[0] if first_step < 1e-5 else -math.inf,
            self._quantiles[-1] if last_step < 1e-5 else math.inf,
        )

    def ppf(self, unit: Any) -> Any:
        from scipy.special import ndtri

        return np.interp(ndtri(unit), _SCORES, self._quantiles)

    def cdf(self, values: Any) -> Any:
        from scipy.special import ndtr

        return ndtr(np.interp(values, self._quantiles, _SCORES))
