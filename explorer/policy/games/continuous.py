"""Solving a game that is too large to enumerate. Three methods propose profiles, and a separate check accepts them.

Players take turns at best responses from several starts. Newton's method finds what those approach slowly or move away
from. Where payoffs jump, as when each firm undercuts the other by a cent, a bisection follows the drift to its end.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from explorer.numerics.finite_games import ROUNDING
from explorer.policy.games.deviations import find_deviations
from explorer.policy.games.game import Equilibrium, Game, Solution
from explorer.policy.games.replies import best_reply
from explorer.policy.games.stationary import MOST_LEVERS, find_stationary
from explorer.policy.inner_optimum import quick_strategy
from explorer.policy.problem import Policy
from explorer.policy.solving import Solver
from explorer.search.budget import Budget
from explorer.search.nearby import polish_nearby
from explorer.search.task import Trial, boundary_design, own_size
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats
from sweeps.inputs.points import Points
from sweeps.model.results import Results

MOST_ROUNDS = 30
_ROUNDS_FOR_NEWTON = (2, 6)  # The first is near enough for a smooth game, and the second is another chance.
_ROUND_FOR_DRIFT = 10
_MOST_BISECTIONS = 60  # These reach the precision of a float.
# Distances are shares of each lever's own size.
_STILL = 1e-4
_RETURNED = 1e-3
_SAME = 0.02
_BISECTED = 1e-6
_USUAL_ROUNDS = 3  # This only sets the first guess of the progress bar.


class ContinuousGame:
    def __init__(self, game: Game, solver: Solver, trials: int | None, seed: int) -> None:
        self._game = game
        self._ranges = game.planner.ranges
        self._trials = trials
        self._seed = seed
        self._solution = Solution()
        self._rejected: list[Policy] = []

        def solve(points: Points) -> Results:
            results = solver.solve(points)
            self._solution.count(results)
            self._bar.total = max(self._bar.total, self._bar.n + len(results))
            self._bar.update(len(results))
            return results

        self._solver = solver.wrapped(solve)

    def run(self, starts: int, with_planner: bool) -> Solution:
        planner = self._game.planner
        design = boundary_design(planner.size, starts, self._seed)
        profiles = list(map(planner.point_at, design))
        if planner.allows(planner.no_policy):
            profiles = [planner.no_policy, *profiles[:-1]]
        per_round = sum(self._trials or player.inner_trials for player in self._game.players.values())
        with progress_bar("Best responses", (starts + 1) * _USUAL_ROUNDS * per_round, "solves") as self._bar:
            for done, profile in enumerate(profiles, start=1):
                self._take_turns(profile)
                self._bar.total = self._bar.n * (starts + 1) // done
            # An equilibrium that best responses move away from lies inside the box, and often between two others.
            found = [each.trial.point for each in self._solution.equilibria]
            inside = [planner.point_at(0.1 + 0.8 * unit) for unit in (np.full(planner.size, 0.5), *design[1:])]
            for profile in [*map(self._middle, itertools.pairwise(found)), *inside]:
                self._try_newton(profile)
            if with_planner:
                self._solution.planner = self._plan()
        return self._solution

    def _plan(self) -> Trial | None:
        """Starting from the equilibria keeps the planner from ever doing worse than they do."""
        planner = self._game.planner
        trials = self._trials or planner.inner_trials
        known = [each.trial for each in self._solution.equilibria]
        budget = Budget(planner, self._solver.try_policies, 3 * trials + len(known), known)
        quick_strategy(self._seed).find_optimum(budget, [planner.no_policy, *(trial.point for trial in known)])
        best = polish_nearby(planner, self._solver.try_policies, budget.best(), trials)
        return best if planner.solved(best) else None

    # The geometry of profiles.

    def _values(self, profile: Policy) -> Floats:
        return np.array([profile[name] for name in self._ranges], dtype=np.float64)

    def _at(self, profile: Policy, values: Floats) -> Policy:
        pairs = zip(self._ranges.items(), values.tolist(), strict=True)
        inside = {name: float(min(max(value, each.low), each.high)) for (name, each), value in pairs}
        return self._game.planner.with_totals(profile | inside)

    def _middle(self, profiles: Sequence[Policy]) -> Policy:
        return self._at(profiles[0], np.mean(list(map(self._values, profiles)), axis=0))

    def _distance(self, one: Policy, other: Policy) -> float:
        distances = [float(one[name] != other[name]) for name in one if name not in self._ranges]
        for name, domain in self._ranges.items():
            distances.append(abs(one[name] - other[name]) / own_size(domain, max(abs(one[name]), abs(other[name]))))
        return max(distances)

    # The three methods.

    def _round(self, profile: Policy, nearby: bool = False) -> list[Policy]:
        """Return the profile, and then the profile after each move."""
        path = [profile]
        for player in self._game.players.values():
            current, reply = best_reply(player, self._solver, path[-1], self._trials, self._seed, nearby)
            if player.cost(reply) < player.cost(current) - ROUNDING * abs(player.cost(reply)):
                path.append(path[-1] | reply.point)
        return path

    def _take_turns(self, start: Policy) -> None:
        rounds: list[list[Policy]] = []
        profile = start
        may_follow_drift = 0 < len(self._ranges) <= MOST_LEVERS
        for number in range(1, MOST_ROUNDS + 1):
            rounds.append(self._round(profile, nearby=number > 1))
            before = profile
            profile = rounds[-1][-1]
            if self._leads_to_known([path[-1] for path in rounds]):
                return
            stride = max(self._distance(profile, each) for each in rounds[-1])
            is_drifting = number == _ROUND_FOR_DRIFT
            if stride < _STILL:
                if self._try_newton(profile, within=_SAME) or (better := self._check(profile)) is None:
                    return
                is_drifting = stride > 0 and self._distance(better, profile) < _SAME
                if not (is_drifting and may_follow_drift):
                    profile = better
            elif cycle := self._cycle(rounds, stride):
                if self._check(profile) is not None:  # A player who hops about a plateau gains nothing by it.
                    self._solution.cycle = self._solution.cycle or cycle
                    self._try_newton(self._middle(cycle))
                return
            elif number in _ROUNDS_FOR_NEWTON:
                self._try_newton(profile)
            if is_drifting and may_follow_drift:
                may_follow_drift = False
                profile = self._follow_drift(before, profile)
        self._check(profile)

    def _cycle(self, rounds: list[list[Policy]], stride: float) -> list[Policy]:
        for first in reversed(range(len(rounds))):
            if self._distance(rounds[-1][-1], rounds[first][0]) < min(_RETURNED, stride / 100):
                return [profile for path in rounds[first:] for profile in path[:-1]]
        return []

    def _leads_to_known(self, ends: list[Policy]) -> bool:
        """Whether the rounds are at a known equilibrium, or close in on one at a steady rate."""
        for known in (each.trial.point for each in self._solution.equilibria):
            if self._distance(ends[-1], known) < _SAME:
                return True
            if len(ends) < 3 or any(ends[-1][name] != known[name] for name in known if name not in self._ranges):
                continue
            sizes = [own_size(domain, known[name]) for name, domain in self._ranges.items()]
            first, second, third = (
                np.abs((self._values(end) - self._values(known)) / sizes).max() for end in ends[-3:]
            )
            if third < second < first and abs(third / second - second / first) < 0.1 * (1 - third / second):
                return True
        return False

    def _try_newton(self, start: Policy, within: float = np.inf) -> bool:
        """Return whether it leads to an equilibrium within this distance."""
        end = find_stationary(self._game, self._solver, start)
        if end is None or any(self._distance(end, each) < _STILL for each in self._rejected):
            return False
        is_known = any(self._distance(end, each.trial.point) < _STILL for each in self._solution.equilibria)
        return (is_known or self._check(end) is None) and self._distance(start, end) < within

    def _follow_drift(self, before: Policy, after: Policy) -> Policy:
        """Go on in the direction of the last round, to where best responses turn back."""
        origin = self._values(after)
        direction = origin - self._values(before)
        sizes = np.array([own_size(domain, after[name]) for name, domain in self._ranges.items()])
        bounds = [
            each.high if step > 0 else each.low for each, step in zip(self._ranges.values(), direction, strict=True)
        ]
        behind = 0.0
        ahead = length = float(np.max((bounds - origin) / np.where(direction == 0, np.inf, direction)))
        moved = after
        for _ in range(_MOST_BISECTIONS):
            # The first round only brings the players back onto the track of their best responses.
            landed = self._round(self._at(after, origin + length * direction))[-1]
            moved = self._round(landed)[-1]
            if (self._values(moved) - self._values(landed)) @ (direction / sizes**2) > 0:
                behind = length
            else:
                ahead = length
            ends = (self._at(after, origin + each * direction) for each in (behind, ahead))
            if moved == landed or self._distance(*ends) < _BISECTED:
                break
            length = (behind + ahead) / 2
        return moved

    # Accepting a profile.

    def _check(self, profile: Policy) -> Policy | None:
        """Record an equilibrium and return None, or else return the profile after a deviation that pays."""
        (trial,) = self._solver.try_policies([profile])
        deviations = find_deviations(self._game, self._solver, trial, self._seed)
        if deviations[-1].pays:
            self._rejected.append(profile)
            return profile | deviations[-1].best.point
        if not any(self._is_same(trial, each.trial) for each in self._solution.equilibria):
            gains = [each.gain for each in deviations]
            self._solution.equilibria.append(Equilibrium(trial, gains, sum(each.unsolved for each in deviations)))
        return None

    def _is_same(self, one: Trial, other: Trial) -> bool:
        """Near zero a lever has no size of its own to compare by. There the payoffs tell two equilibria apart."""
        planner = self._game.planner
        is_close = np.abs(planner.unit_of(one.point) - planner.unit_of(other.point)).max() < _STILL
        costs = np.array([[player.cost(each) for player in self._game.players.values()] for each in (one, other)])
        return self._distance(one.point, other.point) < _SAME or bool(
            is_close and np.allclose(costs[0], costs[1], rtol=_STILL, atol=0)
        )
