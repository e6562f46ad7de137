"""From whatever a user passes as points to the matrix that a predictor takes."""

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import Box, bounds, encode_column
from surrogates.data.dataset import BOOKKEEPING, MARKERS
from surrogates.data.records import Source
from surrogates.data.shares import find_shares
from sweeps.core.errors import ParameterError, warn
from sweeps.core.groups import groups_in, label_of
from sweeps.core.names import find, unknown
from sweeps.core.types import Floats, to_python
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.group_grammar import groups_from_json
from sweeps.inputs.groups import Group, Vector
from sweeps.inputs.points import as_frame
from sweeps.inputs.ranges import Domain
from sweeps.inputs.simplex import ROUNDING
from sweeps.inputs.values import value_from_json

_ROUNDING = 1e-9  # A bound that was printed and read again is still inside the box.


class PointReader:
    """Reads points for one surrogate, and warns of those at which it is not to be trusted."""

    def __init__(self, box: Box, outcomes: Sequence[str], source: Source, sample: Floats) -> None:
        self._box = box
        self._source = source
        self._ignored = [*outcomes, *BOOKKEEPING, *MARKERS]
        self._shares = find_shares(box, sample)
        # Only the labels matter here, so any range will do for a group of the user's own table.
        self._groups: dict[str, Group] = {
            name: Vector(map(label_of, members), (0, 1)) for name, members in groups_in(box).items()
        }
        self._groups |= groups_from_json(source.get("input_groups"))

    def read(
        self, points: Any, values: Mapping[str, Any], arguments: Collection[str] = ()
    ) -> tuple[Floats, pd.Index | None]:
        """Return the matrix, and the index of a DataFrame that came in.

        `values` are keywords, which override the points. `arguments` are the names that the calling method keeps for
        itself, so that an input of such a name cannot have arrived as a keyword.
        """
        is_rows = isinstance(points, list) and bool(points) and isinstance(points[0], Mapping)
        if is_rows or isinstance(points, str | Path):
            points = as_frame(points)
        is_table = isinstance(points, pd.DataFrame)
        columns = self._match(self._named(points), is_table) | self._match(list(values.items()), False)
        for name in self._box:
            if name not in columns:
                columns[name] = self._default(name, points, arguments)

        arrays = [np.atleast_1d(np.asarray(columns[name])) for name in self._box]
        lengths = {len(array) for array in arrays} - {1}
        if len(lengths) > 1 or any(array.ndim > 1 for array in arrays):
            raise ParameterError("Give each input one value, or a flat list as long as the others.")
        matrix = np.empty((lengths.pop() if lengths else 1, len(arrays)))
        for index, ((name, domain), array) in enumerate(zip(self._box.items(), arrays, strict=True)):
            matrix[:, index] = encode_column(name, domain, array)
        self.check_inside(matrix, list(self._box))
        self._warn_at_jumps(matrix)
        self._warn_off_totals(matrix)
        return matrix, points.index if is_table and len(points) == len(matrix) else None

    def _default(self, name: str, points: Any, arguments: Collection[str]) -> Any:
        if name in ("points", *arguments):
            raise ParameterError(
                f'"{name}" is both an input and an argument of this method. Give the input in a mapping or a '
                f'DataFrame of points, as in {{"{name}": 0.5}}.'
            )
        is_table = isinstance(points, pd.DataFrame)
        default = self._source.get("defaults", {}).get(name)
        if default is not None and not is_table:
            return default
        spare = [str(column) for column in points.columns if not find(column, self._box)] if is_table else []
        hint = f" The points have {', '.join(spare[:10])}." if spare else ""
        raise ParameterError(f'The surrogate needs a value of "{name}".{hint} Its inputs: {", ".join(self._box)}.')

    def _named(self, points: Any) -> list[tuple[Any, Any]]:
        if points is None:
            return []
        if isinstance(points, pd.DataFrame | pd.Series | Mapping):
            return list(points.items())
        matrix = points if isinstance(points, np.ndarray) else np.array(points, dtype=object)
        matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 and len(self._box) == 1 else np.atleast_2d(matrix)
        if matrix.ndim != 2 or matrix.shape[1] != len(self._box):
            raise ParameterError(f"An array needs a column for each input, in this order: {', '.join(self._box)}.")
        return list(zip(self._box, matrix.T, strict=True))

    def _match(self, given: list[tuple[Any, Any]], is_table: bool) -> dict[str, Any]:
        columns = {}
        fixed = self._source.get("fixed", {})
        for written, column in (pair for each in given for pair in self._members(*each)):
            if name := find(written, self._box):
                if name in columns:
                    raise ParameterError(f'The points have two columns for "{name}". Remove one.')
                columns[name] = column
            elif name := find(written, fixed):
                _require_fixed_value(name, value_from_json(fixed[name]), column)
            elif not is_table and not find(written, self._ignored):
                raise unknown(written, self._box, "input", "The surrogate")
        return columns

    def _members(self, name: Any, written: Any) -> Iterable[tuple[Any, Any]]:
        """Return the members' values in the place of a group's. It is given once, or once for each point."""
        if name not in self._groups or name in self._box or name in self._source.get("fixed", ()):
            return [(name, written)]
        cells = list(written) if isinstance(written, list | tuple | np.ndarray | pd.Series) else []
        is_each = bool(cells) and all(np.ndim(cell) or isinstance(cell, Mapping) for cell in cells)
        rows = [self._groups[name].values_of(name, cell) for cell in (cells if is_each else [written])]
        if any(name in row for row in rows):
            raise ParameterError(f'The surrogate knows "{name}" only by its knots. Give a value for each of those.')
        return [(member, [row.get(member, np.nan) for row in rows]) for member in dict.fromkeys(itertools.chain(*rows))]

    def _warn_off_totals(self, matrix: Floats) -> None:
        for each in self._shares:
            totals = matrix[:, each.columns].sum(axis=1)
            if off := int((np.abs(totals / each.simplex.total - 1) > 2 * ROUNDING).sum()):
                warn(
                    f'At {off:,} of {len(matrix):,} points, "{each.group}" does not sum to {each.simplex.total:.6g}. '
                    "Predictions and intervals there are not to be trusted."
                )

    def check_inside(self, matrix: Floats, names: Sequence[str]) -> None:
        """Refuse empty or infinite values of these inputs, and warn of any outside the training box."""
        box = {name: self._box[name] for name in names}
        finite = np.isfinite(matrix)
        if not finite.all():
            row, column = np.argwhere(~finite)[0]
            name = names[column]
            raise ParameterError(f'"{name}" is empty or not finite in row {row + 1}. Give it a value.')
        low, high = np.array([bounds(domain) for domain in box.values()]).T
        outside = (matrix < low - _ROUNDING * np.abs(low)) | (matrix > high + _ROUNDING * np.abs(high))
        if outside.any():
            left = zip(box.items(), outside.any(axis=0), strict=True)
            listed = [f"{name} ({_extent(domain)})" for (name, domain), is_left in left if is_left]
            warn(
                f"{outside.any(axis=1).sum():,} of {len(matrix):,} points lie outside the training box of "
                f"{', '.join(listed)}. Predictions and intervals there are not to be trusted."
            )

    def _warn_at_jumps(self, matrix: Floats) -> None:
        columns = dict(zip(self._box, matrix.T, strict=True))
        jumps = self._source.get("jumps", {})
        if hit := [f"{name} = {at:g}" for name, at in jumps.items() if (columns[name] == at).any()]:
            warn(
                f"The model jumps at {', '.join(hit)}, which the sweep never lands on. The surrogate gives the value "
                "just beside it. For that exact value, solve the model, or sweep a list of choices that includes it."
            )


def _extent(domain: Domain) -> str:
    return f"{domain.low:.6g} to {domain.high:.6g} for {domain}" if isinstance(domain, Distribution) else str(domain)


def _require_fixed_value(name: str, fixed: Any, column: Any) -> None:
    asked = np.atleast_1d(np.asarray(column))
    # A fixed path is a list, and is compared whole.
    values = [asked.tolist()] if isinstance(fixed, list | tuple | np.ndarray) else dict.fromkeys(asked.tolist())
    if other := [value for value in values if not np.array_equal(value, fixed)]:
        raise ParameterError(
            f'The surrogate learned with "{name}" fixed at {fixed!r}, so it cannot answer for '
            f"{to_python(other[0])!r}. Sweep again with that parameter varied."
        )
