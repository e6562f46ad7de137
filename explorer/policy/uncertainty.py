"""Judging a policy over a sample of uncertain parameters."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from explorer.numerics.finite_games import Mask
from explorer.policy.problem import Policy, Problem, Trial
from explorer.policy.search import Search
from explorer.policy.solving import Solve, as_points, try_policies
from sweeps.core.progress import progress_bar
from sweeps.core.types import Floats, to_python
from sweeps.inputs.designs import SobolDesign
from sweeps.inputs.points import Points, row_count
from sweeps.inputs.ranges import Domain
from sweeps.model.contract import Model
from sweeps.model.results import OK, Results

CRITERIA = ("mean", "tail", "regret")
TAIL_SHARE = 0.1


def criterion_name(criterion: str, objective: str) -> str:
    """The outcome under which a trial carries its criterion. Its other outcomes are means."""
    return objective if criterion == "mean" else f"{criterion}_{objective}"


class Scenarios:
    """One Sobol sample of the uncertain parameters, the same for every policy."""

    def __init__(
        self, model: Model, problem: Problem, box: dict[str, Domain], size: int, seed: int, criterion: str
    ) -> None:
        self._model, self._problem, self._seed, self._criterion = model, problem, seed, criterion
        ((self._objective, self._sign),) = problem.signs.items()
        self._points = SobolDesign(box, size, seed).points(0, size)
        self._points = {name: model.parameters[name].check_column(values) for name, values in self._points.items()}
        if model.takes_seed:
            self._points["seed"] = model.row_seeds(seed, np.arange(size))
        self.best_costs = np.zeros(size)

    def find_best_costs(self, solve: Solve) -> list[float]:
        """What hindsight would achieve in each scenario, without constraints: the yardstick of regret."""
        problem = Problem(self._problem.levers, self._problem.signs, {}, self._problem.no_policy)
        costs = []
        with progress_bar("Best policy in each scenario", len(self.best_costs), "scenarios") as bar:
            for row in range(len(self.best_costs)):
                scenario = {name: to_python(values[row]) for name, values in self._points.items()}
                search = Search(
                    problem,
                    partial(try_policies, self._model, solve, others=scenario),
                    20 * len(problem.levers) + 20,
                    self._seed,
                )
                search.run([problem.no_policy])
                costs.append(self._sign * search.best().outcomes.get(self._objective, math.nan))
                bar.update()
        return costs

    def crossed(self, policies: Points) -> Points:
        """Each policy in each scenario."""
        repeated = {name: np.repeat(values, len(self.best_costs)) for name, values in policies.items()}
        return repeated | {name: np.tile(values, row_count(policies)) for name, values in self._points.items()}

    def summarise(self, outcomes: dict[str, Floats], usable: Mask | slice = slice(None)) -> dict[str, Floats]:
        """From outcomes in the order of `crossed` to a row a policy."""
        size = len(self.best_costs)
        by_policy: dict[str, Any] = {name: values.reshape(-1, size)[:, usable] for name, values in outcomes.items()}
        summary = {name: values.mean(axis=1) for name, values in by_policy.items()}
        if self._objective in by_policy and self._criterion != "mean":
            costs = self._sign * by_policy[self._objective]
            if self._criterion == "tail":
                value = self._sign * np.sort(costs)[:, -math.ceil(TAIL_SHARE * costs.shape[1]) :].mean(axis=1)
            else:
                value = np.maximum((costs - self.best_costs[usable]).max(axis=1), 0)
            summary[criterion_name(self._criterion, self._objective)] = value
        return summary

    def try_policies(self, solve: Solve, policies: Sequence[Policy]) -> list[Trial]:
        """A policy fails if any scenario does: leaving hard scenarios out would favour it."""
        results = solve(self.crossed(as_points(self._model, policies)))
        summary, trials = self.summarise(results.outcomes), []
        for row, (policy, failed) in enumerate(zip(policies, self._failures(results), strict=True)):
            if failed.any():
                reason = results.messages[row * len(failed) + failed.argmax()]
                trials.append(Trial(policy, {}, f"{failed.sum()} of {len(failed)} scenarios failed: {reason}"))
            else:
                trials.append(Trial(policy, {name: float(values[row]) for name, values in summary.items()}))
        return trials

    def check(self, solve: Solve, policies: Sequence[Policy]) -> tuple[list[dict[str, float]], int]:
        """The policies' outcomes over the scenarios in which all of them solve, and the number left out."""
        results = solve(self.crossed(as_points(self._model, policies)))
        usable = ~self._failures(results).any(axis=0) & np.isfinite(self.best_costs)
        summary = self.summarise(results.outcomes, usable) if usable.any() else {}
        outcomes = [{name: float(values[row]) for name, values in summary.items()} for row in range(len(policies))]
        return outcomes, int((~usable).sum())

    def _failures(self, results: Results) -> Mask:
        return (results.status != OK).reshape(-1, len(self.best_costs))
