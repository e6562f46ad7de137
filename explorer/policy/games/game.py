"""A game, checked before anything is solved, and what solving one yields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from explorer.policy.problem import Policy, Problem, Trial
from sweeps.core.errors import ParameterError
from sweeps.core.names import require
from sweeps.model.contract import Model

TOTAL_PAYOFF = "total_payoff"


@dataclass(frozen=True)
class Game:
    players: dict[str, Problem]
    planner: Problem  # holds every lever

    @classmethod
    def check(cls, model: Model, players: Any, planner: Mapping[str, Any] | None) -> "Game":
        if not isinstance(players, Mapping) or len(players) < 2:
            raise ParameterError('A game needs two or more players: {"a": {"levers": {...}, "maximize": "y"}, ...}.')
        problems: dict[str, Problem] = {}
        owners: dict[str, str] = {}
        for name, player in players.items():
            given = _keys(player, f'Player "{name}"', "levers")
            problems[name] = Problem.check(model, given.pop("levers", None), **given)
            for lever in problems[name].levers:
                if owners.setdefault(lever, name) != name:
                    raise ParameterError(
                        f'"{lever}" is a lever of both "{owners[lever]}" and "{name}". Give it to one.'
                    )
        levers = {lever: problems[owner].levers[lever] for lever, owner in owners.items()}
        no_policy = {lever: problems[owner].no_policy[lever] for lever, owner in owners.items()}
        if len({problem.over_paths for problem in problems.values()}) > 1:
            raise ParameterError("Either every player's levers are paths, or none are.")
        if not planner and next(iter(problems.values())).over_paths:
            raise ParameterError(
                'A game over whole paths needs the planner\'s objective, as in {"maximize": "welfare"}.'
            )
        signs = Problem.check(model, levers, **_keys(planner, "The planner")).signs if planner else {TOTAL_PAYOFF: -1}
        return cls(problems, Problem(levers, signs, {}, no_policy))

    def with_total(self, outcomes: dict[str, Any]) -> dict[str, Any]:
        """A planner without an objective of its own maximises the players' maximands less their minimands."""
        if TOTAL_PAYOFF not in self.planner.signs or not outcomes:
            return outcomes
        return outcomes | {TOTAL_PAYOFF: -sum(player.costs(outcomes)[0] for player in self.players.values())}

    def require_outcomes(self, model: Model, known: Any) -> None:
        for problem in (*self.players.values(), self.planner):
            problem.require_outcomes([*known, TOTAL_PAYOFF], f'Model "{model.name}"')


@dataclass
class Solution:
    planner: Trial | None = None
    #: Each equilibrium, with each player's largest gain from deviating and the deviations that could not be solved.
    equilibria: list[tuple[Trial, list[float], int]] = field(default_factory=list)
    cycle: list[Policy] = field(default_factory=list)
    solved: int = 0
    failed: int = 0
    reason: str = ""


def _keys(given: Any, owner: str, *more: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ParameterError(f'{owner} must be a dict with "minimize" or "maximize", not {given!r}.')
    return {require(key, (*more, "minimize", "maximize"), "setting", owner): value for key, value in given.items()}
