"""`policy_map`: an optimum or a game as a model in its own right."""

import copy
import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from explorer.policy.games.enumeration import is_enumerable
from explorer.policy.games.game_plan import GamePlan
from explorer.policy.inner_optimum import Found, quick_strategy
from explorer.policy.optimum_plan import OptimumPlan
from explorer.policy.paths import open_paths
from explorer.policy.problem import Policy
from explorer.policy.scores import Scores
from explorer.policy.solving import Solver, open_solver_here
from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.errors import ExplorerError, warn
from sweeps.core.progress import silent
from sweeps.core.types import Scalar, to_python
from sweeps.execution.placement import Placement
from sweeps.inputs.parameters import Outcome
from sweeps.inputs.points import Points, row_count
from sweeps.inputs.ranges import Choice, Domain
from sweeps.model.contract import Identity
from sweeps.model.results import FAILED, Results
from sweeps.model.wrapping import WrappingModel

_PROBLEM = "policy problem"
_ROLES = {"nash": "Worst equilibrium", "planner": "Planner", "best": "Best"}


class PolicyMap(WrappingModel):
    """For each economy: the chosen levers under a prefix, and the model's outcomes under that policy."""

    def __init__(self, plan: OptimumPlan | GamePlan, fixed: Mapping[str, Any]) -> None:
        self._plan = plan
        base = plan.model
        if isinstance(plan, GamePlan):
            planner = plan.planner_plan.problem if plan.planner_plan else plan.game.planner
            roles = {"nash": plan.game.planner, "planner": planner}
        else:
            roles = {"best": plan.problem}
        # A path is no outcome, since an outcome is one number.
        self._levers = {prefix: {} if each.over_paths else each.domains for prefix, each in roles.items()}
        parameters = [
            replace(each, default=fixed[name], sweep=None) if name in fixed else each
            for name, each in base.parameters.items()
            if name not in plan.varied
        ]
        kind = "game" if isinstance(plan, GamePlan) else "optimum"
        super().__init__(base, f"{base.name}-{kind}-map", f"The {kind} of {base.name}", parameters, [])
        self.presets = {
            title: {name: value for name, value in values.items() if name not in plan.varied}
            for title, values in base.presets.items()
        }
        self._declare_outcomes()

    def _declare_outcomes(self) -> None:
        is_game = isinstance(self._plan, GamePlan)
        own = [
            Outcome(f"{prefix}_{name}", unit=self.base.parameters[name].unit, description=f"{_ROLES[prefix]}: {name}")
            for prefix, levers in self._levers.items()
            for name in levers
        ]
        headline = "welfare_lost" if is_game else "gain"
        own.append(Outcome(headline, description="Cost of not cooperating" if is_game else "Gain over no policy"))
        if self._plan.replicates and not self._plan.is_version_1:
            own.append(Outcome(f"{headline}_standard_error", description="Its standard error"))
        count = [Outcome("equilibria", description="Distinct equilibria")] if is_game else []
        self._own_names = {each.name for each in (*own, *count)}
        inherited = [replace(each, name=self._renamed(name)) for name, each in self.base.outcomes.items()]
        outcomes = [*(replace(each, sometimes_undefined=True) for each in (*own, *inherited)), *count]
        self.outcomes = {each.name: each for each in outcomes} if inherited else {}

    def _renamed(self, name: str) -> str:
        """An outcome of the model gives way to one of the map that has the same name."""
        return f"model_{name}" if name in self._own_names else name

    def outcomes_of(self, results: Results) -> dict[str, Outcome]:
        return self.outcomes or {name: Outcome(name, sometimes_undefined=True) for name in results.outcomes}

    def fingerprint(self) -> dict[str, str]:
        return self.base.fingerprint() | {_PROBLEM: _digest(self._plan)}

    def as_started(self, stored: Identity) -> Self:
        started = super().as_started(stored)
        older = self._plan.continuing(started.base, is_version_1=True)
        # Only the fingerprint shows that a stored map of a random model has no replicates.
        digest = stored["fingerprint"].get(_PROBLEM)
        plain = self._plan.continuing(started.base, is_version_1=False)
        plain.has_plain_errors = True
        started._plan = self._plan.continuing(started.base, _digest(older) == digest != _digest(plain))
        started._plan.warn_of_one_seed()
        if _digest(plain) == digest != _digest(started._plan):
            started._plan = plain
            warn(
                f'This map of "{self.base.name}" was started with standard errors that do not allow for skew or rare '
                "events, and continues so. To get ones that do, start it again in a new folder."
            )
        started._declare_outcomes()
        return started

    def corrections(self, fixed: Mapping[str, Scalar], varied: Mapping[str, Domain]) -> list[str]:
        corrections = self.base.corrections(fixed, {**varied, **self._plan.varied})
        if isinstance(self._plan, GamePlan) and not (
            is_enumerable(self._plan.game) or self._plan.game.planner.over_paths
        ):
            corrections.append("an equilibrium must now pass a check that follows the payoffs near it")
        if clashes := sorted(self._own_names & self.base.outcomes.keys()):
            corrections.append(f"the model's own outcome \"{clashes[0]}\" no longer takes the place of the map's")
        return corrections

    def solve(self, points: Points) -> Results:
        parts = [Results.blank(0)]
        for row in range(row_count(points)):
            economy = {name: to_python(values[row]) for name, values in points.items()}
            try:
                with silent(), open_solver_here(self.base, economy) as runs:
                    outcomes, failed = self._solve_economy(economy, runs)
            except ExplorerError as error:
                parts.append(Results.blank(1, FAILED, str(error)))
                continue
            parts.append(Results.blank(1, message=f"{failed} of its solves failed and were left out" if failed else ""))
            parts[-1].outcomes = {name: np.array([value], dtype=np.float64) for name, value in outcomes.items()}
        return Results.join(parts)

    def _solve_economy(self, economy: Policy, runs: Solver) -> tuple[dict[str, float], int]:
        """The row's own seed gives the seeds of its replicates. In format version 1 it was the only one."""
        plan = copy.copy(self._plan)
        if plan.is_version_1:
            plan.replicates = None
        seed = economy.get(SEED if self.takes_seed else ROW_SEED, plan.seed)
        if isinstance(plan, GamePlan):
            own, outcomes, failed = self._play(plan, economy, runs, seed)
        else:
            own, outcomes, failed = self._optimise(plan, economy, runs, seed)
        return own | {self._renamed(name): value for name, value in outcomes.items()}, failed

    def _optimise(self, plan: OptimumPlan, economy: Policy, runs: Solver, seed: int) -> tuple[Policy, Policy, int]:
        problem = plan.problem
        if problem.over_paths:
            with open_paths(self.base, economy, problem, Placement(), None) as paths:
                best = paths.find_optimum(problem, plan.trials)
            found = Found(best, paths.baseline, len(paths.values) - paths.failed, paths.failed)
        else:
            found = plan.inner().find(plan.seeds(seed).averaging(runs), economy, quick_strategy(plan.seed))
        own = self._numbers("best", found.best.point)
        if not plan.replicates:
            gain = (
                problem.cost(found.baseline) - problem.cost(found.best) if problem.solved(found.baseline) else math.nan
            )
            return own | {"gain": gain}, found.best.outcomes, found.failed
        scores = Scores(plan.fresh_seeds(seed), runs, [found.best.point, problem.no_policy], problem.outcomes_needed)
        fresh = scores.estimate(problem.objective, 1, less=0).times(problem.sign)
        own |= {"gain": fresh.value, "gain_standard_error": fresh.standard_error}
        return own, dict.fromkeys(found.best.outcomes, math.nan) | scores.outcomes(0), found.failed

    def _play(self, plan: GamePlan, economy: Policy, runs: Solver, seed: int) -> tuple[Policy, Policy, int]:
        result = plan.solve(economy, runs, seed)
        rows = result.equilibria if result.fresh is None else result.fresh[:-1]
        worst = rows.to_dict("records")[-1] if len(rows) else {}
        own = self._numbers("nash", worst) | self._numbers("planner", result.planner["policy"])
        own["welfare_lost"] = worst.get("welfare_lost", math.nan)
        if result.fresh is not None:
            own["welfare_lost_standard_error"] = worst.get("welfare_lost_standard_error", math.nan)
        own["equilibria"] = len(rows)
        return own, {name: worst.get(name, math.nan) for name in result.planner["outcomes"]}, result.failed

    def _numbers(self, prefix: str, policy: Mapping[str, Any]) -> dict[str, float]:
        """Return the levers as outcomes. A text choice becomes its place in the list, from 0."""
        values = {name: policy.get(name, math.nan) for name in self._levers[prefix]}
        for name, domain in self._levers[prefix].items():
            if isinstance(domain, Choice) and isinstance(values[name], str):
                values[name] = domain.values.index(values[name])
        return {f"{prefix}_{name}": float(value) for name, value in values.items()}


def _digest(plan: OptimumPlan | GamePlan) -> str:
    settings = plan.settings() | {"trials": plan.trials}
    if plan.replicates and not (plan.is_version_1 or plan.has_plain_errors):
        settings["errors"] = "widened"
    return hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]
