"""Telling the user when the rule of selection decides the answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.models.base import PublishedModel, constant
from explorer.models.travel.declarations import SELECTIONS
from explorer.models.travel.published import CAVEATS
from sweeps.inputs.points import Points, row_count
from sweeps.model.results import OK, Results

if TYPE_CHECKING:
    import pandas as pd

# A smaller change would not alter what a reader concludes.
NOTABLE_CHANGE = 0.05
# A peak or a loss that moves by less than this has moved by rounding error only.
_NOISE = 1e-9


def add_remark(results: Results, rows: Any, remark: str) -> None:
    """Add a remark to the messages of those of `rows` that are ok."""
    for row in np.flatnonzero(rows & (results.status == OK)):
        results.messages[row] = "; ".join(filter(None, (results.messages[row], remark)))


class SelectingModel(PublishedModel):
    """A model of the travel paper. Its economies can have several equilibria, of which `selection` picks one."""

    #: The peaks and losses that are compared between the rules.
    compared: Sequence[str] = ("peak_infectious_home", "peak_infectious_foreign", "welfare_loss")

    def _moved(self, ours: Results, other: Results) -> dict[str, Any]:
        """Return, for each compared outcome, the rows where both are solved and differ notably."""
        solved = (ours.status == OK) & (other.status == OK)
        changes = {name: np.abs(other.outcomes[name] - ours.outcomes[name]) for name in self.compared}
        return {
            name: solved & (change > NOTABLE_CHANGE * np.abs(ours.outcomes[name]) + _NOISE)
            for name, change in changes.items()
        }

    def remark_on_other_rules(self, point: Points, results: Results) -> None:
        """Solve one row under the other rules, and add to its message what they change."""
        for rule in SELECTIONS:
            if rule == point["selection"][0] or results.status[0] != OK:
                continue
            other = self.solve(constant(point, selection=rule))
            changes = [
                f"{name} {other.outcomes[name][0]:.3g} instead of {results.outcomes[name][0]:.3g}"
                for name, moved in self._moved(results, other).items()
                if moved[0]
            ]
            remark = f'another equilibrium exists: selection="{rule}" gives {", ".join(changes)}'
            add_remark(results, np.array([bool(changes)]), remark)

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        results, paths = super().solve_with_paths(point)
        self.remark_on_other_rules(point, results)
        return results, paths

    def caveats(self) -> Sequence[str]:
        return CAVEATS

    def cautions(self, sample: Points) -> list[str]:
        by_rule = [self.solve(constant(sample, selection=rule)) for rule in SELECTIONS]
        ours = self.solve(sample)
        moved = np.any([rows for other in by_rule for rows in self._moved(ours, other).values()], axis=0)
        unsolved = int(np.any([other.status != OK for other in by_rule], axis=0).sum())
        share = moved.mean()
        error = np.sqrt(share * (1 - share) / row_count(sample))
        left_out = f" In {unsolved} of them some rule did not converge, and was not compared." if unsolved else ""
        return [
            f"These economies can have several equilibria. In {share:.1%} of a sample of {row_count(sample):,} "
            f"(standard error {error:.1%}), another rule of selection moves a peak or the welfare loss by more than "
            f"{NOTABLE_CHANGE:.0%}.{left_out}"
        ]
