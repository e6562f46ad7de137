"""What `optimize` and `pareto` share: a search whose trials are recorded, shown and resumed."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from explorer.policy.problem import Policy, PolicyError, Problem
from explorer.policy.results import show
from explorer.policy.solving import Solver
from explorer.search.budget import Budget
from explorer.search.journal import Journal
from explorer.search.task import Task, Trial
from sweeps.core.errors import warn
from sweeps.core.progress import progress_bar


def score_no_policy(problem: Problem, journal: Journal, solver: Solver) -> tuple[Problem, dict[str, Any]]:
    """Return the problem with the members of any constrained group, and the baseline.

    The baseline is the first trial, unless the levers' ranges exclude it.
    """
    journal.finish_interrupted(solver.try_policies)
    stored = next((each for each in journal.finished() if each.point == problem.no_policy), None)
    trial = stored or solver.try_policies([problem.no_policy])[0]
    journal.task = problem = problem.with_members(trial.outcomes)
    if stored is None and problem.allows(problem.no_policy):
        journal.add([trial])
    return problem, {"policy": trial.point, "outcomes": trial.outcomes, "feasible": problem.feasible(trial)}


def recorded_search(
    problem: Problem, journal: Journal, solver: Solver, trials: int, run: Callable[[Budget], None]
) -> Budget:
    stored = journal.finished()
    with progress_bar("Searching", max(trials, len(stored)), "trials", len(stored)) as bar:

        def record(policies: Sequence[Policy]) -> list[Trial]:
            solved: list[Trial] = []
            for piece in solver.pieces(len(policies)):
                solved += solver.try_policies(policies[piece])
                journal.add(solved[piece])
                bar.update(len(solved[piece]))
            return solved

        budget = Budget(problem, record, trials, stored)
        run(budget)
    return budget


def trials_frame(problem: Task, trials: Sequence[Trial]) -> pd.DataFrame:
    frame = pd.DataFrame([trial.point | trial.outcomes for trial in trials])
    status = ["ok" if problem.feasible(each) else "infeasible" if problem.solved(each) else "failed" for each in trials]
    return frame.assign(status=status, message=[trial.message for trial in trials])


def count_failures(problem: Problem, budget: Budget) -> int:
    """Return the number of failed trials, with a warning. Raise an error if no trial is feasible."""
    trials = budget.trials
    reasons = Counter(
        trial.message if not trial.outcomes else "an objective or a constrained outcome is undefined"
        for trial in trials
        if not problem.solved(trial)
    )
    commonest = f"The commonest reason: {reasons.most_common(1)[0][0]}." if reasons else ""
    if reasons.total() == len(trials):
        raise PolicyError(f"All {len(trials)} trials failed. {commonest} Fix the model, or narrow the levers.")
    if not problem.feasible(nearest := budget.best()):
        closest = ", ".join(f"{name} = {show(nearest.outcomes[name])}" for name in problem.constraints)
        raise PolicyError(
            f"None of {len(trials)} trials meets the constraints. The nearest has {closest}. "
            "Relax the constraints, widen the levers, or give more trials."
        )
    if reasons:
        warn(f"{reasons.total()} of {len(trials)} trials failed and were left out. {commonest}")
    return reasons.total()
