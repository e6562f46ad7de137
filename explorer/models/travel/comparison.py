"""The `travel-comparison` model: chosen travel against fixed travel and none."""

from collections.abc import Mapping

import numpy as np

from explorer.models.base import constant
from explorer.models.travel.declarations import CUTS, DISTANCING, ECONOMY_PARAMETERS, OUTCOMES, SELECTION, THRESHOLDS
from explorer.models.travel.model import (
    FIXED_TRAVEL_CORRECTION,
    LAST_DAY_PEAK,
    REVISION,
    ROWS_WITH_PATHS,
    combine,
    peaks_on_last_day,
    solve_equilibria,
)
from explorer.models.travel.published import COMPARISON_IMPORTANCE, DISEASES
from explorer.models.travel.selection import SelectingModel, add_remark
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, row_count, select
from sweeps.inputs.ranges import Domain
from sweeps.model.results import OK, Results

_WITH_TRAVEL = ("exogenous", "endogenous")
_GUIDING_PATHS = ("work", "infection_risk")
_CHANGES = (
    ("peak_change", "share of the region", "Change in home's peak"),
    ("world_peak_change", "share of the world", "Change in home's peak"),
    ("sync_change", "days", "Change in time between peaks"),
)


class TravelComparison(SelectingModel):
    revision = REVISION
    presets = diseases = DISEASES
    published_importance = COMPARISON_IMPORTANCE

    def __init__(self) -> None:
        autarky = Outcome("peak_infectious_isolation", unit="share of the region", description="Home's peak, no travel")
        changes = [
            Outcome(f"{name}_{behaviour}", unit=unit, description=f"{description}, {behaviour} travel")
            for name, unit, description in _CHANGES
            for behaviour in _WITH_TRAVEL
        ]
        super().__init__(
            "travel-comparison",
            "The travel model with travel chosen, fixed and absent: three equilibria",
            (*ECONOMY_PARAMETERS, *CUTS, *THRESHOLDS, *DISTANCING, SELECTION),
            (*OUTCOMES, autarky, *changes),
        )

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        return [FIXED_TRAVEL_CORRECTION]

    def solve(self, points: Points) -> Results:
        starts = range(0, max(row_count(points), 1), ROWS_WITH_PATHS)
        return Results.join([self._compare(select(points, slice(start, start + ROWS_WITH_PATHS))) for start in starts])

    def _compare(self, points: Points) -> Results:
        solved = {}
        guides = None
        for behaviour in ("endogenous", "exogenous", "isolation"):
            # Each run starts from the one before it, unless that one failed.
            solved[behaviour], paths = solve_equilibria(constant(points, behaviour=behaviour), _GUIDING_PATHS, guides)
            paths[solved[behaviour].status != OK] = np.reshape([1, 0], (2, 1, 1))
            guides = paths
        results = combine(list(solved.values()), list(solved))
        autarky = solved["isolation"].outcomes
        results.outcomes = solved["endogenous"].outcomes | {
            "peak_infectious_isolation": autarky["peak_infectious_home"]
        }
        for behaviour in _WITH_TRAVEL:
            outcomes = solved[behaviour].outcomes
            peak_change = outcomes["peak_infectious_home"] - autarky["peak_infectious_home"]
            results.outcomes |= {
                f"peak_change_{behaviour}": peak_change,
                f"world_peak_change_{behaviour}": peak_change * points["home_share"],
                f"sync_change_{behaviour}": outcomes["days_between_peaks"] - autarky["days_between_peaks"],
            }
        add_remark(
            results, np.any([peaks_on_last_day(each, points) for each in solved.values()], axis=0), LAST_DAY_PEAK
        )
        return results
