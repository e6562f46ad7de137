"""The `travel` model: one equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.models.base import PublishedModel
from explorer.models.published import PublishedNumber
from explorer.models.travel import policy
from explorer.models.travel.constants import calibrate
from explorer.models.travel.declarations import (
    BEHAVIOUR,
    CUTS,
    DISTANCING,
    ECONOMY_PARAMETERS,
    OUTCOMES,
    REGIONS,
    THRESHOLDS,
)
from explorer.models.travel.published import DISEASES, numbers
from sweeps.core.types import Floats
from sweeps.inputs.points import Points
from sweeps.model.contract import Run
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results

if TYPE_CHECKING:
    import pandas as pd

REVISION = 1
OTHER_BRANCH = "a verified equilibrium, but on some days not the one that the paper's rule selects"
ON_THRESHOLD = "infections come within 0.1% of a threshold, and on such a day the cuts are taken as on or off"
_IMPOSSIBLE = "a contact would infect with a probability of 1 or more; lower r0 or lengthen duration"


def solve_equilibria(points: Points, keep_paths: bool = False) -> tuple[Results, Floats]:
    from explorer.models.travel.rounds import TOLERANCE
    from explorer.models.travel.solver import solve

    economies = calibrate(points)
    results = Results.blank(len(economies))
    results.mark(economies["transmission"] >= 1, FAILED, _IMPOSSIBLE)
    economies["transmission"][results.status == FAILED] = 0
    solutions, paths = solve(economies, keep_paths)

    for outcome in OUTCOMES:
        name, _, region = outcome.name.rpartition("_")
        field = "regional_welfare_loss" if name == "welfare_loss" else name
        column = solutions[field][:, REGIONS.index(region)] if region in REGIONS else solutions[outcome.name]
        results.outcomes[outcome.name] = column.copy()
    for row in np.flatnonzero(~(solutions["residual"] < TOLERANCE) & (results.status == OK)):
        residual = solutions[row]["residual"]
        rounds = solutions[row]["rounds"]
        results.status[row] = NOT_CONVERGED
        results.messages[row] = f"the equilibrium residual is {residual:.1e} after {rounds:.0f} rounds"
    # A followed path that needed the slack was not checked against the selection either, so that note comes first.
    results.mark(solutions["on_threshold"] > 0, OK, ON_THRESHOLD)
    results.mark((solutions["papers_selection"] == 0) & (results.messages == ""), OK, OTHER_BRANCH)
    return results, paths


def combine(parts: Sequence[Results], labels: Sequence[str]) -> Results:
    """The status of rows that each need several equilibria: the worst, with the first message of that status."""
    combined = Results.blank(len(parts[0]))
    for part, label in zip(parts, labels, strict=True):
        unexplained = (part.status == combined.status) & (combined.messages == "") & (part.messages != "")
        rows = (part.status > combined.status) | unexplained
        combined.status[rows] = part.status[rows]
        combined.messages[rows] = f"{label}: " + part.messages[rows]
    return combined


class Travel(PublishedModel):
    revision = REVISION
    presets = diseases = DISEASES
    problems = policy.PROBLEMS
    games = policy.GAMES

    def __init__(self) -> None:
        super().__init__(
            "travel",
            "Two regions whose people work, travel or isolate in a pandemic (Kaffine, Ladenburger and Peri, 2024)",
            (*ECONOMY_PARAMETERS, BEHAVIOUR, *CUTS, *THRESHOLDS, *DISTANCING),
            OUTCOMES,
        )

    def solve(self, points: Points) -> Results:
        return solve_equilibria(points)[0]

    def standard_form(self, points: Points) -> Points:
        return policy.standard_form(points)

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        from explorer.models.travel.series import paths_frame

        results, paths = solve_equilibria(point, keep_paths=True)
        frame = paths_frame(paths[0], calibrate(point)[0])
        return results, frame if results.status[0] == OK else frame.iloc[:0]

    def plot_run(self, run: Run) -> Any:
        from explorer.models.travel.series import plot

        return plot(run.paths)

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return numbers()
