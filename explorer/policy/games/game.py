"""A game, checked before anything is solved, and what solving one yields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from explorer.policy.problem import Policy, Problem
from explorer.policy.solving import Solver
from explorer.search.task import Trial
from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.inputs.points import Points
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results

TOTAL_PAYOFF = "total_payoff"


@dataclass(frozen=True)
class Game:
    players: dict[str, Problem]
    #: It holds every lever.
    planner: Problem

    @classmethod
    def check(cls, model: Model, players: Any, planner: Mapping[str, Any] | None) -> "Game":
        if not isinstance(players, Mapping) or len(players) < 2:
            raise ParameterError('A game needs two or more players: {"a": {"levers": {...}, "maximize": "y"}, ...}.')
        problems: dict[str, Problem] = {}
        owners: dict[str, str] = {}
        for name, player in players.items():
            given = _keys(player, f'Player "{name}"', "levers")
            problems[name] = Problem.check(model, given.pop("levers", None), **given)
            for lever in problems[name].domains:
                if owners.setdefault(lever, name) != name:
                    raise ParameterError(
                        f'"{lever}" is a lever of both "{owners[lever]}" and "{name}". Give it to one.'
                    )
        levers = {lever: problems[owner].domains[lever] for lever, owner in owners.items()}
        no_policy = {lever: problems[owner].no_policy[lever] for lever, owner in owners.items()}
        if len({problem.over_paths for problem in problems.values()}) > 1:
            raise ParameterError("Either every player's levers are paths, or none are.")
        if not planner and next(iter(problems.values())).over_paths:
            raise ParameterError(
                'A game over whole paths needs the planner\'s objective, as in {"maximize": "welfare"}.'
            )
        signs = Problem.check(model, levers, **_keys(planner, "The planner")).signs if planner else {TOTAL_PAYOFF: -1}
        knots = tuple(each for problem in problems.values() for each in problem.knots)
        return cls(problems, Problem(levers, signs, {}, (), no_policy, knots=knots))

    def with_total(self, solver: Solver) -> Solver:
        """A planner without an objective of its own maximises the sum of the players' payoffs."""
        checked = solver.requiring(self._require_outcomes)

        def solve(points: Points) -> Results:
            results = checked.solve(points)
            if TOTAL_PAYOFF in self.planner.signs and (results.status == OK).any():
                total: Any = -sum(player.costs(results.outcomes)[0] for player in self.players.values())
                results.outcomes[TOTAL_PAYOFF] = total
            return results

        return solver.wrapped(solve)

    def _require_outcomes(self, known: list[str], owner: str) -> None:
        for problem in (*self.players.values(), self.planner):
            problem.require_outcomes([*known, TOTAL_PAYOFF], owner)


class Equilibrium(NamedTuple):
    trial: Trial
    #: Each player's largest gain from deviating.
    gains: list[float]
    #: The number of deviations that could not be solved.
    unsolved: int


@dataclass
class Solution:
    planner: Trial | None = None
    equilibria: list[Equilibrium] = field(default_factory=list)
    cycle: list[Policy] = field(default_factory=list)
    solved: int = 0
    failed: int = 0
    #: The message of a solve that failed.
    reason: str = ""

    def count(self, results: Results) -> None:
        is_failed = results.status != OK
        self.solved += int((~is_failed).sum())
        self.failed += int(is_failed.sum())
        if is_failed.any():
            self.reason = str(results.messages[is_failed.argmax()])


def _keys(given: Any, owner: str, *more: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ParameterError(f'{owner} must be a dict with "minimize" or "maximize", not {given!r}.')
    return {require(key, (*more, "minimize", "maximize"), "setting", owner): value for key, value in given.items()}
