"""Newton's method on the players' first-order conditions.

Unlike best responses it is as quick at an equilibrium that they move away from. It may also end where a player is at
its worst, so every result must still pass the check of deviations.
"""

import numpy as np

from explorer.policy.games.game import Game
from explorer.policy.problem import Policy
from explorer.policy.solving import Solver
from explorer.search.task import own_size
from sweeps.core.types import Floats

#: The matrix of second derivatives takes twice the square of this many solves.
MOST_LEVERS = 12
# These are shares of each lever's own size. The steps are long enough to outweigh the tolerance of a model's solver.
_SLOPE_STEP = 1e-4
_CURVATURE_STEP = 1e-3
_CONVERGED = 1e-9
_CLOSE_ENOUGH = 1e-4  # A search that stalls this close to its goal is stalled by rounding.
_MOST_STEPS = 25
_SHORTENINGS = (1, 1 / 4, 1 / 16)


class _FailedError(Exception):
    pass


class _Conditions:
    """Each player's slope of cost in its own continuous levers. Discrete levers stay as they are."""

    def __init__(self, game: Game, solver: Solver, profile: Policy) -> None:
        self._solver = solver
        self._profile = profile
        self._planner = game.planner
        self._ranges = game.planner.ranges
        self._owners = [player for player in game.players.values() for _ in player.ranges]
        self.start = np.array([profile[name] for name in self._ranges], dtype=np.float64)
        self.low, self.high = np.array([(each.low, each.high) for each in self._ranges.values()], dtype=np.float64).T

    def policy(self, values: Floats) -> Policy:
        return self._planner.with_totals(self._profile | dict(zip(self._ranges, values.tolist(), strict=True)))

    def sizes(self, values: Floats) -> Floats:
        """A lever that nears zero keeps some of the size that it had, or its steps would drown in rounding."""
        sizes = np.maximum(np.abs(values), np.abs(self.start) / 100)
        sizes = np.where(sizes > 0, sizes, (self.high - self.low) / 100)
        return np.array([own_size(each, size) for each, size in zip(self._ranges.values(), sizes, strict=True)])

    def slopes(self, places: Floats) -> Floats:
        """From [place, lever] to the same shape. All solves are one batch."""
        steps = np.diag(_SLOPE_STEP * self.sizes(places[0]))
        sides = np.clip([places[:, np.newaxis] - steps, places[:, np.newaxis] + steps], self.low, self.high)
        trials = self._solver.try_policies([self.policy(values) for values in sides.reshape(-1, len(steps))])
        owners = self._owners * (2 * len(places))
        costs = np.reshape([owner.cost(trial) for owner, trial in zip(owners, trials, strict=True)], sides.shape[:3])
        if not np.isfinite(costs).all():
            raise _FailedError
        return (costs[1] - costs[0]) / (sides[1] - sides[0]).diagonal(axis1=1, axis2=2)

    def curvatures(self, values: Floats, slopes: Floats) -> Floats:
        steps = _CURVATURE_STEP * self.sizes(values)
        steps = np.where(values + 2 * steps > self.high, -steps, steps)
        return ((self.slopes(values + np.diag(steps)) - slopes) / steps[:, np.newaxis]).T

    def unbound(self, values: Floats, slopes: Floats) -> np.ndarray:
        """Return the levers that are not held at a bound by their slope."""
        return ~(((values <= self.low) & (slopes >= 0)) | ((values >= self.high) & (slopes <= 0)))


def find_stationary(game: Game, solver: Solver, profile: Policy) -> Policy | None:
    """Return a profile at which no player gains by a small move, to first order, or None."""
    if not 0 < len(game.planner.ranges) <= MOST_LEVERS:
        return None
    conditions = _Conditions(game, solver, profile)
    try:
        values = _solve(conditions)
    except _FailedError:
        return None
    return conditions.policy(values)


def _solve(conditions: _Conditions) -> Floats:
    values = conditions.start
    slopes = conditions.slopes(values[np.newaxis])[0]
    matrix = None
    for _ in range(_MOST_STEPS):
        free = conditions.unbound(values, slopes)
        if not slopes[free].any():
            return values
        is_exact = matrix is None
        if matrix is None:
            matrix = conditions.curvatures(values, slopes)
        sizes = conditions.sizes(values)
        # Each condition gets the unit in which its largest derivative is 1, so the units of payoffs do not matter.
        units = np.abs(matrix * sizes).max(axis=1)
        units = np.where(units > 0, units, np.abs(slopes) + (slopes == 0))
        step = np.zeros(len(values))
        scaled = (matrix * sizes / units[:, np.newaxis])[np.ix_(free, free)]
        step[free] = sizes[free] * np.linalg.lstsq(scaled, -(slopes / units)[free], rcond=1e-7)[0]
        length = np.abs(step / sizes).max()
        miss = np.linalg.norm((slopes / units)[free])
        if max(length, miss) < _CONVERGED:
            return values
        for share in _SHORTENINGS:
            moved = np.clip(values + share * step, conditions.low, conditions.high)
            new_slopes = conditions.slopes(moved[np.newaxis])[0]
            if np.linalg.norm((new_slopes / units)[conditions.unbound(moved, new_slopes)]) < (1 - share / 2) * miss:
                # This is Broyden's update, which saves computing the matrix again.
                change = (moved - values) / sizes
                surprise = new_slopes - slopes - matrix @ (moved - values)
                matrix = matrix + np.outer(surprise, change / sizes) / (change @ change)
                values = moved
                slopes = new_slopes
                break
        else:
            if max(length, miss) < _CLOSE_ENOUGH:
                return values
            if is_exact:
                break
            matrix = None
    raise _FailedError
