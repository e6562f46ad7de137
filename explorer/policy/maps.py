"""`policy_map`: an optimum or a game as a model in its own right."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from explorer.loading import get_model
from explorer.policy import equilibria, optimum
from explorer.policy.problem import Policy, with_declared
from explorer.policy.solving import Solve, open_solver
from explorer.policy.unrecorded import find_optimum
from sweeps.errors import ExplorerError, ParameterError
from sweeps.model import Model
from sweeps.parameters import Outcome
from sweeps.progress import silent
from sweeps.ranges import Choice, plain
from sweeps.results import FAILED, Points, Results, row_count


class PolicyMap(Model):
    """For each economy: the chosen levers under a prefix, and the model's outcomes under that policy."""

    def __init__(self, base: Model, plan: optimum.Plan | equilibria.Plan, fixed: Mapping[str, Any]) -> None:
        self._base, self._plan = base, plan
        self._trusted, self._takes_seed = base._trusted, base._takes_seed
        self._is_game = isinstance(plan, equilibria.Plan)
        self.presets = {
            title: {name: value for name, value in values.items() if name not in plan.varied}
            for title, values in base.presets.items()
        }
        if isinstance(plan, equilibria.Plan):
            planner = plan.planner_plan.problem if plan.planner_plan else plan.game.planner
            roles = {"nash": plan.game.planner, "planner": planner}
        else:
            roles = {"best": plan.problem}
        # A path is no outcome, since an outcome is one number.
        self._levers = {prefix: {} if each.over_paths else each.levers for prefix, each in roles.items()}
        parameters = [
            replace(each, default=fixed[name], sweep=None) if name in fixed else each
            for name, each in base.parameters.items()
            if name not in plan.varied
        ]
        kind = "game" if self._is_game else "optimum"
        super().__init__(f"{base.name}-{kind}-map", f"The {kind} of {base.name}", parameters, self._declare_outcomes())

    def _declare_outcomes(self) -> list[Outcome]:
        base = self._base
        if not base.outcomes:
            return []
        roles = {"nash": "Worst equilibrium", "planner": "Planner", "best": "Best"}
        outcomes = [
            Outcome(f"{prefix}_{name}", unit=base.parameters[name].unit, description=f"{roles[prefix]}: {name}")
            for prefix, levers in self._levers.items()
            for name in levers
        ]
        if self._is_game:
            outcomes += [Outcome("welfare_lost", description="Cost of not cooperating")]
        else:
            outcomes += [Outcome("gain", description="Gain over no policy")]
        outcomes = [replace(each, sometimes_undefined=True) for each in (*outcomes, *base.outcomes.values())]
        return [*outcomes, Outcome("equilibria", description="Distinct equilibria")] if self._is_game else outcomes

    def _outcomes_of(self, results: Results) -> dict[str, Outcome]:
        return self.outcomes or {name: Outcome(name, sometimes_undefined=True) for name in results.outcomes}

    def _fingerprint(self) -> dict[str, str]:
        settings = self._plan.settings() | {"trials": self._plan.trials}
        return self._base._fingerprint() | {
            "policy problem": hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]
        }

    def _prepare(self) -> None:
        self._base._prepare()

    def _users_code(self) -> Any:
        return self._base._users_code()

    def _solve(self, points: Points) -> Results:
        parts = [Results.blank(0)]
        for row in range(row_count(points)):
            economy = {name: plain(values[row]) for name, values in points.items()}
            try:
                with silent(), open_solver(self._base, economy, self._plan.seed) as solve:
                    outcomes, failed = self._play(economy, solve) if self._is_game else self._optimise(economy, solve)
            except ExplorerError as error:
                parts.append(Results.blank(1, FAILED, str(error)))
                continue
            parts.append(Results.blank(1, message=f"{failed} of its solves failed and were left out" if failed else ""))
            parts[-1].outcomes = {name: np.array([value], dtype=np.float64) for name, value in outcomes.items()}
        return Results.join(parts)

    def _optimise(self, economy: Policy, solve: Solve) -> tuple[dict[str, float], int]:
        assert isinstance(self._plan, optimum.Plan)
        problem, found, gain = self._plan.problem, find_optimum(self._plan, economy, solve), math.nan
        if problem.solved(found.baseline):
            gain = (problem.costs(found.baseline.outcomes) - problem.costs(found.best.outcomes))[0]
        return self._numbers("best", found.best.policy) | {"gain": gain} | found.best.outcomes, found.failed

    def _play(self, economy: Policy, solve: Solve) -> tuple[dict[str, float], int]:
        assert isinstance(self._plan, equilibria.Plan)
        result = self._plan.solve(economy, solve)
        worst = result.equilibria.to_dict("records")[-1] if len(result.equilibria) else {}
        outcomes = {name: worst.get(name, math.nan) for name in result.planner["outcomes"]}
        summary = {"welfare_lost": result.welfare_lost, "equilibria": len(result.equilibria)}
        return self._numbers("nash", worst) | self._numbers(
            "planner", result.planner["policy"]
        ) | summary | outcomes, result.failed

    def _numbers(self, prefix: str, policy: Mapping[str, Any]) -> dict[str, float]:
        """The levers as outcomes. A text choice becomes its place in the list, from 0."""
        values = {name: policy.get(name, math.nan) for name in self._levers[prefix]}
        for name, domain in self._levers[prefix].items():
            if isinstance(domain, Choice) and isinstance(values[name], str):
                values[name] = domain.values.index(values[name])
        return {f"{prefix}_{name}": float(value) for name, value in values.items()}


def policy_map(
    model: str | Model,
    *,
    levers: Mapping[str, Any] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    constraints: Mapping[str, tuple[float | None, float | None]] | None = None,
    problem: str | None = None,
    players: Mapping[str, Mapping[str, Any]] | None = None,
    planner: Mapping[str, str] | None = None,
    game: str | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> Model:
    """A model that solves a policy problem or a game for each economy, to sweep and learn like any other.

    Give the arguments of `optimize` or those of `nash`. Its parameters are the model's, less the levers. Its outcomes
    are the model's under the best policy, with `best_<lever>` and `gain`; or under the worst equilibrium, with
    `nash_<lever>`, `planner_<lever>`, `welfare_lost` and `equilibria`.
    """
    base = get_model(model)
    search = {"levers": levers, "minimize": minimize, "maximize": maximize, "constraints": constraints}
    is_game = any(each is not None for each in (players, planner, game))
    if is_game and any(each is not None for each in (*search.values(), problem)):
        raise ParameterError("Give the arguments of an optimum or those of a game, not both.")
    given = {"players": players, "planner": planner} if is_game else search
    kind, name = ("game", game) if is_game else ("problem", problem)
    arguments = with_declared(base, kind, name, given | {"trials": trials})
    fixed = arguments.pop("fixed", {})
    plan = (equilibria.Plan if is_game else optimum.Plan)(base, None, seed, **arguments)
    return PolicyMap(base, plan, base._with_preset(fixed, plan.varied))
