"""A free hump of taxes for every region, as coordinates for a gradient search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit, logit

from explorer.models.base import ImpossibleError, NotConvergedError, Values
from explorer.models.states.constants import calibrate, weekly_taxes
from explorer.models.states.geography import Geography
from explorer.models.states.gradients import value_slopes
from explorer.models.states.outcomes import normal_value, peak_weeks
from explorer.models.states.solver import solve
from explorer.models.states.workspace import normal_life
from explorer.numerics.compilation import announcing
from sweeps.core.errors import ParameterError
from sweeps.core.types import Floats

# Each number of a hump stays between 0 and this limit, which is well beyond the best national humps.
_HIGHEST = {"peak_rate": 10.0, "peak_week": 200.0, "rise": 1.0, "persistence": 3.0}
# The search starts from moderate humps that top out when each region's epidemic would peak, but not before this week.
_FIRST = {"peak_rate": 0.5, "rise": 0.15, "persistence": 0.15}
_EARLIEST_FIRST_WEEK = 10
_STEP = 1e-5  # This is the step of the central differences of the humps' formula.


def _part(lever: str) -> str:
    return next(part for part in _HIGHEST if lever.endswith(part))


class FreeHumps:
    """The coordinates are [region, lever]: the logit of each number's share of its limit, times the region's scale.

    Welfare bends with a region's taxes in proportion to its population. A scale of the square root of the population
    therefore makes all regions alike to the search.
    """

    def __init__(self, geography: Geography, fixed: Values, levers: Sequence[str]) -> None:
        if any(value for name, value in fixed.items() if name.endswith("_slope")):
            raise ParameterError("Free humps take no slopes, since each region has its own numbers. Leave them at 0.")
        self._geography = geography
        self._fixed = fixed
        self._levers = levers
        self._highest = np.array([_HIGHEST[_part(lever)] for lever in levers])
        people = geography.population.sum(axis=1, keepdims=True)
        self._scale = np.sqrt(people / people.mean())
        self._economy = calibrate(geography, fixed, np.zeros(1))
        with announcing("states"):
            solution = solve(self._economy)
        self._unknowns = solution.unknowns
        self._adjoint = np.zeros_like(normal_life(self._economy))

        first_weeks = np.clip(peak_weeks(solution.path), _EARLIEST_FIRST_WEEK, _HIGHEST["peak_week"] / 2)
        first = [np.broadcast_to(_FIRST.get(_part(lever), first_weeks), len(people)) for lever in levers]
        self.start = logit(np.column_stack(first) / self._highest) * self._scale
        self.bounds = np.tile([-np.inf, np.inf], (len(levers), 1))

    def policy(self, coordinates: Floats) -> dict[str, Any]:
        # A rise or a persistence of exactly 0 is not allowed.
        numbers = self._highest * np.maximum(expit(coordinates / self._scale), 1e-9)
        return dict(zip(self._levers, numbers.T.tolist(), strict=True))

    def _taxes(self, coordinates: Floats) -> Floats:
        return weekly_taxes(self._geography.regions, {**self._fixed, **self.policy(coordinates)}, np.zeros(1))

    def value_and_slopes(self, coordinates: Floats, outcome: str) -> tuple[float, Floats] | None:
        economy = self._economy._replace(taxes=self._taxes(coordinates))
        with announcing("states"):
            try:
                solution = solve(economy, self._unknowns)
            except (ImpossibleError, NotConvergedError):
                return None
            by_tax = value_slopes(economy, solution.path, self._adjoint)
        if by_tax is None:
            return None
        self._unknowns = solution.unknowns
        # A region's coordinates move only its own taxes, so one difference per lever serves all regions.
        slopes = [
            np.einsum("twr,twr->r", by_tax, self._taxes(coordinates + step) - self._taxes(coordinates - step))
            for step in _STEP * np.eye(len(self._levers))
        ]
        percent = 100 / normal_value(economy)
        return percent * solution.path.values.sum() - 100, percent * np.column_stack(slopes) / (2 * _STEP)
