"""The `travel` model: one equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.models.base import infection_paths
from explorer.models.published import PaperFigure, PublishedNumber
from explorer.models.travel import policy
from explorer.models.travel.constants import calibrate
from explorer.models.travel.declarations import (
    BEHAVIOUR,
    CUTS,
    DISTANCING,
    ECONOMY_PARAMETERS,
    OUTCOMES,
    REGIONS,
    SELECTION,
    THRESHOLDS,
)
from explorer.models.travel.figures import figures
from explorer.models.travel.published import DISEASES, numbers
from explorer.models.travel.selection import SelectingModel, add_remark
from sweeps.core.names import require
from sweeps.core.types import Floats, Scalar
from sweeps.inputs.points import Points, row_count, select
from sweeps.inputs.ranges import Domain
from sweeps.model.contract import Run
from sweeps.model.paths import Curve
from sweeps.model.results import FAILED, NOT_CONVERGED, OK, Results

if TYPE_CHECKING:
    import pandas as pd

REVISION = 1
FIXED_TRAVEL_CORRECTION = (
    'fixed travel (behaviour="exogenous") now keeps the chance of infection of the economy with chosen travel'
)
OTHER_BRANCH = "a verified equilibrium, but on some days not the one that the rule of selection gives"
ON_THRESHOLD = "infections come within 0.1% of a threshold, and on such a day the cuts are taken as on or off"
LAST_DAY_PEAK = "infections peak on the last day, which may be the surge just before the vaccine and not a wave"
_IMPOSSIBLE = "a contact would infect with a probability of 1 or more; lower r0 or lengthen duration"
ROWS_WITH_PATHS = 512  # All the solver's columns for this many rows of two years take 80 MB.


def solve_equilibria(
    points: Points, columns: Sequence[str] = (), guides: Floats | None = None
) -> tuple[Results, Floats]:
    """Solve one equilibrium per row, and return these of the solver's paths as [row, column, day, region]."""
    from explorer.models.travel.rounds import TOLERANCE
    from explorer.models.travel.solver import solve

    economies = calibrate(points)
    results = Results.blank(len(economies))
    results.mark(economies["transmission"] >= 1, FAILED, _IMPOSSIBLE)
    economies["transmission"][results.status == FAILED] = 0
    solutions, paths = solve(economies, columns, guides)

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
    # A path that is kept on one side of a threshold is never checked against the rule, so it gets only this remark.
    results.mark(solutions["on_threshold"] > 0, OK, ON_THRESHOLD)
    results.mark((solutions["selected"] == 0) & (results.messages == ""), OK, OTHER_BRANCH)
    return results, paths


def peaks_on_last_day(results: Results, points: Points) -> Any:
    return np.any([results.outcomes[f"peak_day_{region}"] == points["horizon"] for region in REGIONS], axis=0)


def combine(parts: Sequence[Results], labels: Sequence[str]) -> Results:
    """Return the status of rows that each need several equilibria. It is the worst, with its first message."""
    combined = Results.blank(len(parts[0]))
    for part, label in zip(parts, labels, strict=True):
        unexplained = (part.status == combined.status) & (combined.messages == "") & (part.messages != "")
        rows = (part.status > combined.status) | unexplained
        combined.status[rows] = part.status[rows]
        combined.messages[rows] = f"{label}: " + part.messages[rows]
    return combined


class Travel(SelectingModel):
    revision = REVISION
    period = "day"
    presets = diseases = DISEASES
    problems = policy.PROBLEMS
    declared_paths = infection_paths(
        "share of the region", infectious_home="Infectious, home", infectious_foreign="Infectious, foreign"
    )
    games = policy.GAMES

    def __init__(self) -> None:
        super().__init__(
            "travel",
            "Two regions whose people work, travel or isolate in a pandemic (Kaffine, Ladenburger and Peri, 2024)",
            (*ECONOMY_PARAMETERS, BEHAVIOUR, *CUTS, *THRESHOLDS, *DISTANCING, SELECTION),
            OUTCOMES,
        )

    def solve(self, points: Points) -> Results:
        return self._solve(points)[0]

    def _solve(self, points: Points, columns: Sequence[str] = ()) -> tuple[Results, Floats]:
        results, paths = solve_equilibria(points, columns)
        add_remark(results, peaks_on_last_day(results, points), LAST_DAY_PEAK)
        return results, paths

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        # A varied behaviour that lists no choices may be any of them.
        behaviours = getattr(varied["behaviour"], "values", None) if "behaviour" in varied else [fixed.get("behaviour")]
        return [FIXED_TRAVEL_CORRECTION] if behaviours is None or "exogenous" in behaviours else []

    def standard_form(self, points: Points) -> Points:
        return policy.standard_form(points)

    def solve_keeping(self, points: Points, paths: tuple[str, ...]) -> Results:
        from explorer.models.travel.series import PATHS, named_paths, needed_columns

        for name in paths:
            require(name, PATHS, "path", f'Model "{self.name}"')
        columns = needed_columns(paths)
        days = {horizon: np.arange(horizon + 1) for horizon in set(points["horizon"].tolist())}
        parts = [Results.blank(0)]
        for start in range(0, row_count(points), ROWS_WITH_PATHS):
            part = select(points, slice(start, start + ROWS_WITH_PATHS))
            results, solved = self._solve(part, columns)
            economies = calibrate(part)
            for row in np.flatnonzero(results.status == OK).tolist():
                named = named_paths(paths, economies[row], dict(zip(columns, solved[row], strict=True)))
                periods = days[part["horizon"][row]]
                results.add_curves(row, {name: Curve(periods, values, True) for name, values in named.items()})
            parts.append(results)
        return Results.join(parts)

    def solve_with_paths(self, point: Points) -> tuple[Results, pd.DataFrame]:
        import pandas as pd

        from explorer.models.travel.series import PATHS, named_paths, needed_columns

        columns = needed_columns(PATHS)
        results, solved = self._solve(point, columns)
        named = named_paths(PATHS, calibrate(point)[0], dict(zip(columns, solved[0], strict=True)))
        frame = pd.DataFrame({"day": np.arange(solved.shape[2]), **named})
        self.remark_on_other_rules(point, results)
        return results, frame if results.status[0] == OK else frame.iloc[:0]

    def plot_run(self, run: Run) -> Any:
        from explorer.models.travel.series import plot

        return plot(run.paths)

    def paper_figures(self) -> Sequence[PaperFigure]:
        return figures()

    def published_numbers(self) -> Sequence[PublishedNumber]:
        return numbers()
