"""How two solves of the same rows differ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sweeps.core.columns import STATUS
from sweeps.core.types import Floats
from sweeps.model.paths import Curve
from sweeps.model.results import OK, Results


class Difference(NamedTuple):
    #: An outcome, a path, or `status`.
    name: str
    #: The gap as a share of the larger value. It is infinite where the two cannot be subtracted.
    size: float
    gap: float
    #: What each solve gives, as in '"deaths" = 12'.
    first: str
    second: str


def differences(first: Results, second: Results) -> Iterator[Difference]:
    """Yield each outcome and path that is not exactly the same in a row. Messages are not compared."""
    for row in range(len(first)):
        if first.status[row] != second.status[row]:
            yield Difference(STATUS, np.inf, np.inf, _state(first, row), _state(second, row))
        elif first.status[row] == OK:
            yield from (each for each in _in_row(first, second, row) if each.gap)


def _in_row(first: Results, second: Results, row: int) -> Iterator[Difference]:
    numbers = first.outcomes | second.outcomes
    for name in numbers:
        one, other = first.column(name)[row : row + 1], second.column(name)[row : row + 1]
        yield Difference(name, *_gap(one, other), f'"{name}" = {one[0]:.12g}', f'"{name}" = {other[0]:.12g}')
    for name in first.paths | second.paths:
        curves = first.path(name)[row], second.path(name)[row]
        if any(curves):
            yield _between_curves(name, *curves)


def _between_curves(name: str, one: Curve | None, other: Curve | None) -> Difference:
    if one is None or other is None or len(one.values) != len(other.values):
        lengths = (f'{len(each.values) if each else 0} periods of "{name}"' for each in (one, other))
        return Difference(name, np.inf, np.inf, *lengths)
    if not len(one.values):
        return Difference(name, 0, 0, "", "")
    is_moved = one.periods.dtype.kind != other.periods.dtype.kind or (one.periods != other.periods).any()
    if is_moved and not (one.periods.dtype.kind == other.periods.dtype.kind == "f" and _are_close(one, other)):
        spans = (f'"{name}" from {each.periods[0]} to {each.periods[-1]}' for each in (one, other))
        return Difference(name, np.inf, np.inf, *spans)
    place = _gaps(one.values, other.values).argmax()
    shown = (f'"{name}" = {each.values[place]:.12g} in period {each.periods[place]}' for each in (one, other))
    return Difference(name, *_gap(one.values, other.values), *shown)


def _are_close(one: Curve, other: Curve) -> bool:
    """Steps such as 0.1 add up with rounding errors."""
    return np.allclose(one.periods, other.periods, rtol=1e-9, atol=1e-12)


def _gaps(one: Floats, other: Floats) -> Floats:
    with np.errstate(all="ignore"):
        is_same = (one == other) | (np.isnan(one) & np.isnan(other))
        return np.where(is_same, 0.0, np.nan_to_num(np.abs(one - other), nan=np.inf, posinf=np.inf))


def _gap(one: Floats, other: Floats) -> tuple[float, float]:
    """Return the largest gap as a share of the largest value, and as it is."""
    gap = float(_gaps(one, other).max())
    values = np.abs(np.concatenate([one, other]))
    return gap / float(values[np.isfinite(values)].max()) if 0 < gap < np.inf else gap, gap


def _state(results: Results, row: int) -> str:
    return "a result" if results.status[row] == OK else f"no result ({results.messages[row]})"
