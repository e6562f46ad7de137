"""An optimum that is a step in something larger, and so keeps no journal.

That is a game's planner, a row of a policy map, or a simpler problem whose answer another is declared to start from.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from explorer.policy.paths import climb_to_optimum
from explorer.policy.problem import Policy, PolicyError, Trial
from explorer.policy.recording import checking_names
from explorer.policy.search import Search
from explorer.policy.solving import Solve, try_policies
from sweeps.core.types import Scalar
from sweeps.inputs.values import values_to_json

if TYPE_CHECKING:
    from explorer.policy.optimum import Plan

_MOST_REMEMBERED = 64
# A search is repeatable, so the answers that later problems start from need be found only once in a process.
_answers: dict[str, Policy] = {}


@dataclass(frozen=True)
class Found:
    best: Trial
    baseline: Trial
    solved: int
    failed: int


def find_optimum(plan: Plan, fixed: Mapping[str, Scalar], solve: Solve, others: Policy | None = None) -> Found:
    """`others` are those of the `fixed` values that `solve` does not supply itself."""
    problem = plan.problem
    if problem.over_paths:
        top = climb_to_optimum(plan.model, problem, fixed, plan.trials)
        baseline = Trial(problem.no_policy, top.baseline["outcomes"])
        return Found(Trial(top.policy, top.outcomes), baseline, top.solved, top.failed)
    attempt = checking_names(plan.model, problem, partial(try_policies, plan.model, solve, others=others))
    (baseline,), warm = attempt([problem.no_policy]), warm_start(plan, fixed, solve, others)
    search = Search(problem, attempt, plan.trials or problem.inner_trials, plan.seed)
    search.run([problem.no_policy, *warm], not warm)
    if not problem.feasible(best := search.best()):
        raise PolicyError(best.message if not best.outcomes else "no trial meets the constraints")
    failed = sum(not problem.solved(trial) for trial in search.trials)
    return Found(best, baseline, len(search.trials) - failed, failed)


def warm_start(plan: Plan, fixed: Mapping[str, Scalar], solve: Solve, others: Policy | None = None) -> list[Policy]:
    """The answers of the plan's earlier problems, put together as one policy; nothing if it has none."""
    start, unchosen = dict(plan.problem.no_policy), (others or {}) | plan.problem.no_policy
    for earlier in plan.earlier:
        rest = {name: value for name, value in unchosen.items() if name not in earlier.varied}
        economy = {**fixed, **rest}
        answer = _answers.get(_question(earlier, economy)) or find_optimum(earlier, economy, solve, rest).best.policy
        remember(earlier, economy, answer)
        start |= answer
    return [start] if plan.earlier else []


def remember(plan: Plan, fixed: Mapping[str, Scalar], answer: Policy) -> None:
    if len(_answers) >= _MOST_REMEMBERED:
        del _answers[next(iter(_answers))]
    _answers[_question(plan, fixed)] = answer


def _question(plan: Plan, fixed: Mapping[str, Scalar]) -> str:
    return json.dumps(
        [plan.model.identity(), plan.settings(), plan.trials, len(plan.earlier), values_to_json(fixed)], sort_keys=True
    )
