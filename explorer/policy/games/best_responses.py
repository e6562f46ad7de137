"""Solving a game with continuous levers: players take turns at a global best response, from several starts."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from explorer.policy.games.game import Game, Solution
from explorer.policy.line_search import LineSearch
from explorer.policy.problem import Policy, Problem, Trial
from explorer.policy.search import Search, boundary_design
from explorer.policy.solving import Solve, try_policies
from sweeps.core.progress import progress_bar
from sweeps.model.contract import Model

MOST_ROUNDS = 30
# Gains are judged against the stakes: the distance from a player's best payoff to its median one.
SETTLED, ACCEPTED = 1e-7, 1e-4
_SAME_PROFILE = 0.02  # in shares of each lever's range
_RETURN = 1e-3


class BestResponses:
    def __init__(self, model: Model, game: Game, solve: Solve, trials: int | None, seed: int) -> None:
        self._model, self._game, self._solve, self._trials, self._seed = model, game, solve, trials, seed
        self._solution = Solution()
        self._bar = progress_bar("Best responses", None, "solves")

    def run(self, starts: int, with_planner: bool) -> Solution:
        planner, solution = self._game.planner, self._solution
        profiles = [planner.policy_at(unit) for unit in boundary_design(len(planner.levers), starts, self._seed)]
        if planner.allows(planner.no_policy):
            profiles = [planner.no_policy, *profiles[:-1]]
        with self._bar:
            for profile in profiles:
                self._play(profile)
        if not with_planner:
            return solution
        # Starting from the equilibria keeps the planner from ever doing worse than they do.
        known = [planner.no_policy, *(trial.policy for trial, _, _ in solution.equilibria)]
        best = self._search(planner, {}, known, 3, self._seed).best()
        solution.planner = best if planner.solved(best) else None
        return solution

    def _attempt(self, others: Policy, policies: Sequence[Policy]) -> list[Trial]:
        trials = try_policies(self._model, self._solve, policies, others)
        self._bar.update(len(trials))
        for trial in trials:
            if trial.outcomes:
                self._game.require_outcomes(self._model, trial.outcomes)
                self._solution.solved += 1
            else:
                self._solution.failed, self._solution.reason = self._solution.failed + 1, trial.message
        return [Trial(trial.policy, self._game.with_total(trial.outcomes)) for trial in trials]

    def _search(self, problem: Problem, others: Policy, first: list[Policy], effort: int, seed: int) -> Search:
        budget = effort * (self._trials or problem.inner_trials)
        search = Search(problem, partial(self._attempt, others), budget, seed)
        search.run(first)
        return search

    def _reply(self, player: Problem, profile: Policy, effort: int, seed: int) -> tuple[Trial, float, float, int]:
        """The best reply, its gain, the stakes, and the deviations that could not be solved."""
        current = {name: profile[name] for name in player.levers}
        search: Search | LineSearch
        if player.landmarks:
            search = LineSearch(player, partial(self._attempt, profile))
            search.run(current, effort)
        else:
            search = self._search(player, profile, [current], max(effort, 1), seed)
        costs = np.array([player.costs(each.outcomes)[0] if player.solved(each) else np.nan for each in search.trials])
        if np.isnan(costs).all():
            return search.best(), math.inf, 0.0, len(costs)
        # Most trials crowd round the best one, so the stakes are read off the starting design.
        design = costs[: max(2 * len(player.levers) + 5, len(player.landmarks))]
        stakes = np.nanmedian(costs if np.isnan(design).all() else design) - np.nanmin(costs)
        gain = math.inf if np.isnan(costs[0]) else costs[0] - np.nanmin(costs)
        return search.best(), float(gain), float(stakes), int(np.isnan(costs).sum())

    def _distance(self, one: Policy, other: Policy) -> float:
        return float(np.abs(self._game.planner.unit_of(one) - self._game.planner.unit_of(other)).max())

    def _play(self, profile: Policy) -> None:
        solution, path, round_starts = self._solution, [profile], []
        largest: dict[str, float] = {}  # each player's stakes, which a reply that only looks nearby cannot see
        for _ in range(MOST_ROUNDS):
            round_starts.append(len(path) - 1)
            for name, player in self._game.players.items():
                reply, gain, stakes, _ = self._reply(player, path[-1], int(len(round_starts) == 1), self._seed)
                largest[name] = max(largest.get(name, 0.0), stakes)
                if gain > SETTLED * largest[name]:
                    path.append(path[-1] | reply.policy)
            if any(self._distance(path[-1], trial.policy) < _RETURN for trial, _, _ in solution.equilibria):
                return
            stride = max(self._distance(path[-1], each) for each in path[round_starts[-1] :])
            if stride < _RETURN / 10:
                if self._verify(path):
                    return
                continue
            for start in reversed(round_starts):
                if self._distance(path[-1], path[start]) < min(_RETURN, stride / 100):
                    if not self._verify(path[-1:]):  # a player who hops about a plateau gains nothing by it
                        solution.cycle = solution.cycle or path[start:-1]
                    return
        self._verify(path)

    def _verify(self, path: list[Policy]) -> bool:
        """Search again, harder and with another seed. Record the equilibrium, or else add the deviation to the path."""
        profile, gains, unsolved = path[-1], [], 0
        for player in self._game.players.values():
            reply, gain, stakes, failed = self._reply(player, profile, 2, self._seed + len(path))
            if gain > ACCEPTED * stakes:
                path.append(profile | reply.policy)
                return False
            gains.append(gain)
            unsolved += failed
        if all(self._distance(profile, trial.policy) > _SAME_PROFILE for trial, _, _ in self._solution.equilibria):
            self._solution.equilibria.append((self._attempt({}, [profile])[0], gains, unsolved))
        return True
