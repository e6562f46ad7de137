"""What `optimize` and `pareto` share: a search whose trials are recorded, shown and resumed."""

from collections.abc import Callable, Sequence
from typing import Any

from explorer.policy.journal import Journal
from explorer.policy.problem import Policy, Problem, Trial
from explorer.policy.search import Search
from sweeps.core.progress import progress_bar
from sweeps.model.contract import Model

MOST_TRIALS = 20_000
TryPolicies = Callable[[Sequence[Policy]], list[Trial]]


def score_no_policy(problem: Problem, journal: Journal, solve: TryPolicies) -> dict[str, Any]:
    """The yardstick. It is the first trial, unless the levers' ranges exclude it."""
    journal.finish_interrupted(solve)
    trial = next((each for each in journal.finished() if each.policy == problem.no_policy), None)
    if trial is None:
        (trial,) = (
            journal.run([problem.no_policy], solve) if problem.allows(problem.no_policy) else solve([problem.no_policy])
        )
    return {"policy": trial.policy, "outcomes": trial.outcomes, "feasible": problem.feasible(trial)}


def recorded_search(
    problem: Problem, journal: Journal, solve: TryPolicies, trials: int, seed: int, run: Callable[[Search], None]
) -> Search:
    stored = journal.finished()
    with progress_bar("Searching", max(trials, len(stored)), "trials", len(stored)) as bar:

        def record(policies: Sequence[Policy]) -> list[Trial]:
            solved = journal.run(policies, solve)
            bar.update(len(solved))
            return solved

        search = Search(problem, record, trials, seed, stored)
        run(search)
    return search


def checking_names(model: Model, problem: Problem, solve: TryPolicies) -> TryPolicies:
    """For a model that does not declare its outcomes, a misspelt one shows in the first solve that succeeds."""

    def checked(policies: Sequence[Policy]) -> list[Trial]:
        trials = solve(policies)
        if outcomes := next((trial.outcomes for trial in trials if trial.outcomes), None):
            problem.require_outcomes(outcomes, f'Model "{model.name}"')
        return trials

    return checked
