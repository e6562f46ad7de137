"""Inputs that a model takes as one array. Everything else sees their members, which are ordinary columns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweeps.core.checks import is_number, whole_number
from sweeps.core.errors import ParameterError
from sweeps.core.groups import label_text, member_name, member_names
from sweeps.core.names import require
from sweeps.core.types import Floats, to_python
from sweeps.inputs.designs import MOST_DIMENSIONS
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.grammar import choices_from_flag, domain_to_json, from_python
from sweeps.inputs.ranges import Choice, Domain, IntegerRange
from sweeps.inputs.simplex import Simplex

MOST_PERIODS = 100_000  # Each row of a program has a column for every period.
_MOST_LABELS_SHOWN = 6


class Group(ABC):
    #: The range of each member, by the text of its label or knot.
    domains: dict[str, Domain]
    #: The label or the period of each entry of the model's array.
    entries: list[Any]

    def names(self, name: str) -> list[str]:
        return [member_name(name, label) for label in self.domains]

    def box(self, name: str) -> dict[str, Domain]:
        return dict(zip(self.names(name), self.domains.values(), strict=True))

    def arrays(self, members: NDArray[Any]) -> NDArray[Any]:
        """From [row, member] to [row, entry]."""
        return members

    def layout(self) -> list[Any]:
        """Return all that decides the model's array, besides the members' values."""
        return list(self.domains)

    def values_of(self, name: str, written: Any) -> dict[str, Any]:
        """Return the members' values from a list, from a mapping by label, or from one value for all."""
        written = choices_from_flag(written) if isinstance(written, str) and "," in written else to_python(written)
        if hasattr(written, "items"):
            return {member_name(name, label): value for label, value in by_label(name, written, self.domains).items()}
        if not _is_list(written):
            return dict.fromkeys(self.names(name), written)
        if len(written) != len(self.domains):
            raise ParameterError(f'"{name}" takes {self._count()}, not {len(written)}.')
        return dict(zip(self.names(name), written, strict=True))

    def _count(self) -> str:
        return f"{len(self.domains)} values, one for each of {_listed(self.domains)}"

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Return the arguments, with the first one under the name of the kind."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash(tuple(self.domains))


class Vector(Group):
    """A number for each label, such as an age group or a region. The model gets an array in the order of the labels.

    Parameters
    ----------
    labels : list
        They name the members, as in `risk[65+]`.
    sweep
        The range, choices or SciPy distribution of every member, or a dict with one for each label.

    Examples
    --------
    >>> explorer.Vector(["young", "old"], (0.5, 1.5))
    Vector over young, old: 0.5 to 1.5
    """

    def __init__(self, labels: Iterable[Any], sweep: Any) -> None:
        self.labels = self.entries = _check_labels("Vector", labels, 1)
        self.sweep = sweep
        self.domains = _domains("Vector", self.labels, sweep)

    def to_json(self) -> dict[str, Any]:
        return {"vector": list(self.domains), "ranges": list(map(domain_to_json, self.domains.values()))}

    def __repr__(self) -> str:
        return f"Vector over {_listed(self.domains)}: {_ranges(self.domains)}"


class Shares(Group):
    """A split of a total among labels. Every split is equally likely, and no search or average leaves them.

    Parameters
    ----------
    labels : list
        They name the members, as in `doses[65+]`. The model gets an array in their order.
    total : float
        The sum of the members.
    at_most : float, list or dict, optional
        A cap on every member, or one for each label.

    Examples
    --------
    >>> explorer.Shares(["young", "adult", "old"], at_most=0.6)
    Shares of 1 among young, adult, old, with caps
    """

    def __init__(self, labels: Iterable[Any], total: float = 1, at_most: Any = None) -> None:
        self.labels = self.entries = _check_labels("Shares", labels, 2)
        if not (is_number(total) and 0 < total < math.inf):
            raise ParameterError(f"The total of Shares must be a positive number, not {total!r}.")
        self.total = total
        self.at_most = at_most
        self.domains = dict.fromkeys(map(label_text, self.labels), Choice((0,)))
        given = {} if at_most is None else self.values_of("at_most", at_most)
        caps = [given.get(name, total) for name in self.names("at_most")]
        if not all(is_number(cap) and cap > 0 for cap in caps):
            raise ParameterError(
                f"at_most must be positive numbers, not {at_most!r}. Leave out a label that gets none."
            )
        self.simplex = Simplex(float(total), tuple(float(min(cap, total)) for cap in caps))
        if sum(self.simplex.caps) <= total * (1 + 1e-9):
            raise ParameterError(
                f"The caps sum to {sum(self.simplex.caps):g}, which leaves no choice of shares of {total:g}. "
                "Raise `at_most`, or lower `total`."
            )
        self.domains = dict(zip(self.domains, self.simplex.ranges(), strict=True))

    def require_valid(self, name: str, shares: Floats) -> None:
        """Shares may also all be zero, as when there are no doses to share out."""
        is_valid = self.simplex.holds(shares) | ~shares.any(axis=1)
        if not is_valid.all():
            row = int(is_valid.argmin())
            caps = f", within their caps of {_listed(self.simplex.caps)}" if self.simplex.is_capped else ""
            raise ParameterError(
                f'"{name}" must be shares that sum to {self.total:g}{caps}, or all be 0, not {_listed(shares[row])}'
                + (f" (row {row + 1})." if len(shares) > 1 else ".")
            )

    def to_json(self) -> dict[str, Any]:
        return {"shares": list(self.domains), "total": self.simplex.total, "at_most": list(self.simplex.caps)}

    def __repr__(self) -> str:
        return f"Shares of {self.total:g} among {_listed(self.domains)}" + ", with caps" * self.simplex.is_capped


class Schedule(Group):
    """A number for each period, set by its values at a few knots. The model gets an array with one value per period.

    Parameters
    ----------
    periods : int or list of numbers
        The periods, or their number. They are then counted from 0.
    sweep
        The range, choices or SciPy distribution of every knot, or a dict with one for each.
    knots : int or list of periods, optional
        They name the members, as in `closure[14]`. A count spaces them evenly. The default is every period.
    steps : bool
        Hold each knot's value until the next. Otherwise the values run straight from knot to knot.

    Examples
    --------
    >>> explorer.Schedule(52, (0, 0.8), knots=4)
    Schedule of 52 periods, straight between 0, 17, 34, 51: 0 to 0.8
    """

    def __init__(self, periods: int | Iterable[float], sweep: Any, knots: Any = None, steps: bool = False) -> None:
        if not isinstance(steps, bool):
            raise ParameterError(f"steps must be true or false, not {steps!r}.")
        self.periods, self.sweep, self.knots, self.steps = periods, sweep, knots, steps
        is_listed = isinstance(periods, Iterable)
        self.entries = _rising("periods", periods if is_listed else range(_count_of_periods(periods)))
        #: The period of each member.
        self.places = _check_labels("Schedule", self._place_knots(knots), 1)
        self.domains = _domains("Schedule", self.places, sweep)
        if not steps and any(map(_is_discrete, self.domains.values())):
            raise ParameterError("A straight line between whole numbers or choices has other values. Give steps=True.")

    def _place_knots(self, knots: Any) -> list[float]:
        periods = self.entries
        if knots is None:
            return periods
        if isinstance(knots, Iterable):
            places = _rising("knots", knots)
            if strangers := sorted(set(places) - set(periods)):
                raise ParameterError(f"The knot {strangers[0]:g} is none of the periods {_listed(periods)}. Move it.")
            return places
        count = whole_number("knots", knots, 1, len(periods))
        # The last step is as long as the others, and the last line ends in the last period.
        rows = np.arange(count) * len(periods) // count if self.steps else np.linspace(0, len(periods) - 1, count)
        return [periods[round(row)] for row in rows.tolist()]

    def arrays(self, members: NDArray[Any]) -> NDArray[Any]:
        """Before the first knot and after the last, their values hold."""
        before = np.maximum(np.searchsorted(self.places, self.entries, "right") - 1, 0)
        if self.steps:
            return members[:, before]
        parts = np.interp(self.entries, self.places, np.arange(len(self.places))) - before
        after = np.minimum(before + 1, len(self.places) - 1)
        return members[:, before] + parts * (members[:, after] - members[:, before])

    def layout(self) -> list[Any]:
        return [list(self.domains), list(map(label_text, self.entries)), self.steps]

    def values_of(self, name: str, written: Any) -> dict[str, Any]:
        """A value for every period that the knots cannot give stays whole, under the group's own name."""
        written = choices_from_flag(written) if isinstance(written, str) and "," in written else written
        if not (_is_list(written) or hasattr(written, "items")) or len(written) != len(self.entries):
            return super().values_of(name, written)
        periods = list(map(label_text, self.entries))
        is_labelled = hasattr(written, "items")
        path = by_label(name, written, periods) if is_labelled else dict(zip(periods, written, strict=True))
        values = [to_python(path[period]) for period in periods]
        knots = [path[label] for label in self.domains]
        if all(map(is_number, values)) and (self.arrays(np.array([knots]))[0] != values).any():
            return {name: values}
        return super().values_of(name, knots) if all(map(is_number, values)) else {name: values}

    def _count(self) -> str:
        return f"a value for each of its {len(self.entries)} periods or for each of its {len(self.places)} knots"

    def to_json(self) -> dict[str, Any]:
        is_counted = self.entries == list(range(len(self.entries)))
        return {
            "schedule": len(self.entries) if is_counted else self.entries,
            "ranges": list(map(domain_to_json, self.domains.values())),
            "knots": self.places,
            "steps": self.steps,
        }

    def __repr__(self) -> str:
        shape = "in steps from" if self.steps else "straight between"
        return f"Schedule of {len(self.entries)} periods, {shape} {_listed(self.domains)}: {_ranges(self.domains)}"


def by_label(name: str, written: Any, labels: Iterable[str]) -> dict[str, Any]:
    """Return a mapping or a Series by the text of its labels."""
    known = dict.fromkeys(labels)
    member_names(name, (label for label, _ in written.items()))
    return {require(label_text(label), known, "label", f'"{name}"'): value for label, value in written.items()}


def _is_list(written: Any) -> bool:
    return isinstance(written, list | tuple | range) or (isinstance(written, np.ndarray) and written.ndim > 0)


def _check_labels(kind: str, labels: Any, fewest: int) -> list[Any]:
    if isinstance(labels, str | set | frozenset) or not isinstance(labels, Iterable):
        raise ParameterError(f'Give the labels of a {kind} as a list, as in ["young", "old"], not {labels!r}.')
    listed = list(map(to_python, labels))
    if not fewest <= len(listed) <= MOST_DIMENSIONS:
        advice = " Give it fewer `knots`." if kind == "Schedule" else ""
        raise ParameterError(f"A {kind} takes {fewest} to {MOST_DIMENSIONS:,} members, not {len(listed):,}.{advice}")
    member_names(kind, listed)
    return listed


def _count_of_periods(periods: Any) -> int:
    return whole_number("periods", periods, 1, MOST_PERIODS)


def _rising(kind: str, written: Any) -> list[float]:
    numbers = list(map(to_python, written))
    is_finite = all(is_number(each) and math.isfinite(each) for each in numbers)
    if not (0 < len(numbers) <= MOST_PERIODS and is_finite and (np.diff(numbers) > 0).all()):
        raise ParameterError(f"Give the {kind} of a Schedule as a count, or as up to {MOST_PERIODS:,} rising numbers.")
    return numbers


def _domains(kind: str, labels: Sequence[Any], sweep: Any) -> dict[str, Domain]:
    texts = list(map(label_text, labels))
    if is_by_label(sweep, texts):
        given = by_label(kind, sweep, texts)
        if missing := [label for label in texts if label not in given]:
            raise ParameterError(f'The {kind} has no range for "{missing[0]}". Give one for each label.')
        domains = {label: from_python(label, given[label]) for label in texts}
    else:
        domains = dict.fromkeys(texts, from_python(kind, sweep))
    if any(isinstance(each, Choice) and not each.numeric for each in domains.values()):
        raise ParameterError(f"A {kind} holds numbers. For a switch, give the choices [0, 1].")
    return domains


def is_by_label(written: Any, labels: Sequence[str]) -> bool:
    """A dict with one key that is no label spells a range, such as {"log": [1, 9]}."""
    return isinstance(written, Mapping) and (len(written) != 1 or label_text(next(iter(written))) in labels)


def _is_discrete(domain: Domain) -> bool:
    return isinstance(domain, Choice | IntegerRange) or (isinstance(domain, Distribution) and domain.discrete)


def _ranges(domains: Mapping[str, Domain]) -> str:
    first, *others = domains.values()
    return str(first) if all(each == first for each in others) else "a range for each"


def _listed(labels: Iterable[Any]) -> str:
    texts = [f"{each:.6g}" if isinstance(each, float) else str(each) for each in labels]
    return ", ".join(texts if len(texts) <= _MOST_LABELS_SHOWN else [*texts[:3], "...", texts[-1]])
