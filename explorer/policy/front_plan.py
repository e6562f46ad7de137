"""The checked arguments of `pareto`, and its search."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.policy.curves import labels_of
from explorer.policy.folder import store_result, with_nan
from explorer.policy.fresh_front import FreshFront, confirm_front, warn_of_constraints
from explorer.policy.front import Front
from explorer.policy.plan import DEFAULT_REPLICATES, MOST_TRIALS, Plan
from explorer.policy.problem import Problem
from explorer.policy.recording import count_failures, recorded_search, score_no_policy, trials_frame
from explorer.policy.sample import Sample
from explorer.policy.solving import Solver, open_solver
from explorer.search.dominance import non_dominated
from explorer.search.journal import Journal
from explorer.search.strategy import Strategy
from explorer.search.task import Trial
from sweeps.core.checks import whole_number
from sweeps.execution.placement import Placement
from sweeps.inputs.seeds import fresh_seed
from sweeps.model.contract import Model

DEFAULT_TRIALS = 400


class FrontPlan(Plan):
    kind = "pareto"

    def __init__(self, model: Model, seed: int = 0, trials: int | None = None, **given: Any) -> None:
        model = model.declaring(given.get("levers"))
        super().__init__(model, seed, given, DEFAULT_REPLICATES)
        levers, minimize, maximize, constraints = map(given.get, ("levers", "minimize", "maximize", "constraints"))
        self.problem = Problem.check(model, levers, minimize, maximize, constraints, objectives=range(2, 4))
        self.trials = whole_number("trials", DEFAULT_TRIALS if trials is None else trials, 1, MOST_TRIALS)
        self.varied = {**self.problem.domains}

    def problem_settings(self) -> dict[str, Any]:
        return self.problem.to_json() | {"seed": self.seed}

    def run(self, out: str | Path | None, placement: Placement) -> Front:
        with self.begun(out) as (plan, folder), open_solver(plan.model, plan.fixed(), placement) as runs:
            result = plan.search(Journal(self.problem, folder), runs.requiring(self.problem.require_outcomes))
            store_result(folder, result.to_dict())
        return result

    def search(self, journal: Journal, runs: Solver) -> Front:
        solver = self.seeds(self.seed).averaging(runs)
        problem, baseline = score_no_policy(self.problem, journal, solver)
        strategy = Strategy(self.seed, self.guided, solver.capacity, self.is_version_1)
        budget = recorded_search(
            problem, journal, solver, self.trials, lambda each: strategy.find_front(each, [problem.no_policy])
        )
        failed = count_failures(problem, budget)
        front = non_dominated(problem, budget.trials)
        fresh = left_off = None
        if self.replicates:
            confirmed = self._confirm(problem, journal, runs, budget.trials)
            front = [budget.trials[place] for place in confirmed["trials"]]
            policies = [*(trial.point for trial in front), problem.no_policy]
            rows = with_nan(confirmed["rows"])
            fresh = pd.DataFrame([policy | row for policy, row in zip(policies, rows, strict=True)])
            left_off = confirmed["left_off"] or None
            warn_of_constraints(problem, rows[:-1])
        return Front(
            objectives=list(problem.signs),
            front=trials_frame(problem, front).drop(columns=["status", "message"]),
            baseline=baseline,
            labels=labels_of(self.model, problem.signs),
            solved=len(budget.trials) - failed,
            failed=failed,
            trials=trials_frame(problem, budget.trials),
            study=journal.study,
            fresh=fresh,
            left_off=left_off,
        )

    def _confirm(self, problem: Problem, journal: Journal, runs: Solver, trials: list[Trial]) -> FreshFront:
        # Earlier versions stored only the rows, for the search's own front. Such a result stays as it is.
        if rows := journal.study.user_attrs.get(f"fresh runs, {len(trials)} trials"):
            return {"trials": list(map(trials.index, non_dominated(problem, trials))), "rows": rows, "left_off": 0}
        confirm = partial(confirm_front, problem, trials, runs, self.fresh_sample)
        return journal.remember(f"fresh front, {len(trials)} trials", confirm)

    def fresh_sample(self, multiple: int) -> Sample:
        """A front has many policies, so each first gets fewer fresh seeds than a single winner does."""
        return Sample(self.model, {}, multiple * max(self.replicates or 0, DEFAULT_REPLICATES), fresh_seed(self.seed))
