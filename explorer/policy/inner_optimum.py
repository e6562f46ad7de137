"""An optimum that is a step in something larger, and so keeps no journal.

That is a game's planner, a row of a policy map, the hindsight of regret, or a simpler problem whose answer another is
declared to start from.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from explorer.policy.problem import Policy, PolicyError, Problem
from explorer.policy.sample import Sample
from explorer.policy.solving import Solver
from explorer.search.budget import Budget
from explorer.search.strategy import Strategy
from explorer.search.task import Trial
from sweeps.core.progress import progress_bar
from sweeps.inputs.values import values_to_json

_MOST_REMEMBERED = 64
_HINDSIGHT_TRIALS = 20  # Hindsight gets this many trials, and as many again per lever, in every scenario.
# A search is repeatable, so the answers that later problems start from need be found only once in a process.
_answers: dict[str, Policy] = {}


def quick_strategy(seed: int) -> Strategy:
    """Return the strategy for one of very many searches. It spends no time on guidance, and never changes."""
    return Strategy(seed, guided=False, as_version_1=True)


@dataclass(frozen=True)
class Found:
    best: Trial
    baseline: Trial
    solved: int
    failed: int


@dataclass(frozen=True)
class InnerOptimum:
    problem: Problem
    trials: int | None
    #: The simpler problems whose answers are the start.
    earlier: Sequence["InnerOptimum"]

    def find(self, solver: Solver, economy: Mapping[str, Any], strategy: Strategy) -> Found:
        """`economy` has the values that the solver gives to the other parameters."""
        problem = self.problem
        solver = solver.requiring(problem.require_outcomes)
        (baseline,) = solver.try_policies([problem.no_policy])
        problem = problem.with_members(baseline.outcomes)
        warm = self.warm_start(solver, economy, strategy)
        budget = Budget(problem, solver.try_policies, self.trials or problem.inner_trials)
        strategy.find_optimum(budget, [problem.no_policy, *warm], explore=not warm)
        if not problem.feasible(best := budget.best()):
            raise PolicyError(best.message if not best.outcomes else "no trial meets the constraints")
        failed = sum(not problem.solved(trial) for trial in budget.trials)
        return Found(best, baseline, len(budget.trials) - failed, failed)

    def warm_start(self, solver: Solver, economy: Mapping[str, Any], strategy: Strategy) -> list[Policy]:
        """Return the answers of the earlier problems, put together as one policy, or nothing if there are none."""
        start = dict(self.problem.no_policy)
        for earlier in self.earlier:
            rest = {
                name: value for name, value in self.problem.no_policy.items() if name not in earlier.problem.domains
            }
            question = earlier._question(solver, {**economy, **rest}, strategy)
            answer = (
                _answers.get(question) or earlier.find(solver.given(rest), {**economy, **rest}, strategy).best.point
            )
            _store(question, answer)
            start |= answer
        return [start] if self.earlier else []

    def remember(self, solver: Solver, economy: Mapping[str, Any], strategy: Strategy, answer: Policy) -> None:
        """Only a shipped model declares problems that start from others."""
        if solver.model.trusted:
            _store(self._question(solver, economy, strategy), answer)

    def _question(self, solver: Solver, economy: Mapping[str, Any], strategy: Strategy) -> str:
        method = [
            strategy.seed,
            strategy.guided,
            strategy.capacity(),
            strategy.as_version_1,
            self.trials,
            len(self.earlier),
        ]
        return json.dumps(
            [solver.model.identity(), self.problem.to_json(), method, values_to_json(economy)], sort_keys=True
        )


def _store(question: str, answer: Policy) -> None:
    if len(_answers) >= _MOST_REMEMBERED:
        del _answers[next(iter(_answers))]
    _answers[question] = answer


def hindsight_costs(problem: Problem, sample: Sample, solver: Solver, seed: int) -> list[float]:
    """Return the least cost in each scenario, without constraints. Regret is measured from it."""
    free = replace(problem, constraints={}, landmarks=())
    costs = []
    with progress_bar("Best policy in each scenario", sample.units, "scenarios") as bar:
        for unit in range(sample.units):
            budget = Budget(free, sample.within_unit(solver, unit).try_policies, _HINDSIGHT_TRIALS * (free.size + 1))
            quick_strategy(seed).find_optimum(budget, [free.no_policy])
            costs.append(free.sign * budget.best().outcomes.get(free.objective, math.nan))
            bar.update()
    return costs
