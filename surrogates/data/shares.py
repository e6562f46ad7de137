"""The inputs of a surrogate that are shares of a total. No explanation may leave that total."""

from typing import NamedTuple

import numpy as np

from surrogates.data.columns import Box, is_coded
from sweeps.core.groups import groups_in
from sweeps.core.types import Floats
from sweeps.inputs.simplex import ROUNDING, Share, Simplex, simplices


class ShareColumns(NamedTuple):
    group: str
    columns: list[int]
    simplex: Simplex

    def move(self, points: Floats, column: int, values: Floats | float) -> None:
        """Set one share in place, and let the others make room."""
        points[:, self.columns] = self.simplex.moved(points[:, self.columns], self.columns.index(column), values)


def find_shares(box: Box, sample: Floats) -> list[ShareColumns]:
    """Return the groups that were declared as shares, and those whose members have one sum in every row."""
    places = {name: index for index, name in enumerate(box)}
    declared = {tuple(names): simplex for names, simplex in simplices(box)}
    found = []
    for group, members in groups_in(box).items():
        columns = [places[name] for name in members]
        first = box[members[0]]
        if isinstance(first, Share):
            if first.count == len(members):
                found.append(ShareColumns(group, columns, declared[tuple(members)]))
        elif len(members) > 1 and not any(is_coded(box[name]) for name in members):
            values = sample[:, columns]
            total = float(values.sum(axis=1).mean())
            if values.min() >= 0 and np.ptp(values.sum(axis=1)) < 2 * ROUNDING * total and np.ptp(values, axis=0).any():
                found.append(ShareColumns(group, columns, Simplex(total, (total,) * len(members))))
    return found
