"""`policy_map`: an optimum or a game as a model in its own right."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from explorer.policy import optimum
from explorer.policy.games import equilibria
from explorer.policy.inner_optimum import find_optimum
from explorer.policy.problem import Policy
from explorer.policy.solving import Solve, open_solver
from sweeps.core.errors import ExplorerError
from sweeps.core.progress import silent
from sweeps.core.types import to_python
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, row_count
from sweeps.inputs.ranges import Choice
from sweeps.model.contract import Identity, Model
from sweeps.model.results import FAILED, Results
from sweeps.model.user_code import UserCode


class PolicyMap(Model):
    """For each economy: the chosen levers under a prefix, and the model's outcomes under that policy."""

    def __init__(self, base: Model, plan: optimum.Plan | equilibria.Plan, fixed: Mapping[str, Any]) -> None:
        self._base, self._plan = base, plan
        self.trusted, self.takes_seed = base.trusted, base.takes_seed
        self.rules = base.rules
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

    def outcomes_of(self, results: Results) -> dict[str, Outcome]:
        return self.outcomes or {name: Outcome(name, sometimes_undefined=True) for name in results.outcomes}

    def fingerprint(self) -> dict[str, str]:
        settings = self._plan.settings() | {"trials": self._plan.trials}
        return self._base.fingerprint() | {
            "policy problem": hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]
        }

    def prepare(self) -> None:
        self._base.prepare()

    def user_code(self) -> UserCode | None:
        return self._base.user_code()

    def as_started(self, stored: Identity) -> Self:
        started = copy.copy(self)
        started._base = self._base.as_started(stored)
        started._plan = copy.copy(self._plan)
        started._plan.model = started._base
        started.rules = started._base.rules
        return started

    def blind_spots(self) -> Sequence[str]:
        return self._base.blind_spots()

    def guarding_rows(self, own_process: bool) -> AbstractContextManager[None]:
        return self._base.guarding_rows(own_process)

    def solve(self, points: Points) -> Results:
        parts = [Results.blank(0)]
        for row in range(row_count(points)):
            economy = {name: to_python(values[row]) for name, values in points.items()}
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
