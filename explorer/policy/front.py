"""`pareto`: the policies that trade two or three outcomes against each other."""

from functools import partial
from pathlib import Path
from typing import Any

from explorer.policy.journal import as_started, open_folder, open_journal, store_result
from explorer.policy.problem import Problem
from explorer.policy.recording import MOST_TRIALS, checking_names, recorded_search, score_no_policy
from explorer.policy.results import Front, count_failures, trials_frame
from explorer.policy.search import non_dominated
from explorer.policy.solving import open_solver, try_policies
from sweeps.core.checks import whole_number
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Outcome, label
from sweeps.inputs.seeds import check_seed
from sweeps.model.contract import Model

DEFAULT_TRIALS = 400


class Plan:
    """The checked arguments of `pareto`. Making one solves nothing."""

    def __init__(self, model: Model, seed: int = 0, trials: int | None = None, **given: Any) -> None:
        self.model, self.seed = model, check_seed(seed)
        levers, minimize, maximize, constraints = map(given.get, ("levers", "minimize", "maximize", "constraints"))
        self.problem = Problem.check(model, levers, minimize, maximize, constraints, objectives=range(2, 4))
        self.trials = whole_number("trials", DEFAULT_TRIALS if trials is None else trials, 1, MOST_TRIALS)
        self.varied = list(self.problem.levers)
        self._given_fixed = given.get("fixed")

    def fixed(self) -> dict[str, Scalar]:
        return self.model.fixed_values(self._given_fixed, self.varied)

    def run(self, out: str | Path | None, workers: int | None, client: Any) -> Front:
        self.model = as_started(self.model, out)
        model, problem, fixed = self.model, self.problem, self.fixed()
        with (
            open_solver(model, fixed, self.seed, workers, client) as solve,
            open_folder(out, "pareto", model, fixed, problem.to_json() | {"seed": self.seed}) as folder,
            quiet_optuna(),
        ):
            journal = open_journal(problem, folder)
            attempt = checking_names(model, problem, partial(try_policies, model, solve))
            baseline = score_no_policy(problem, journal, attempt)
            search = recorded_search(
                problem, journal, attempt, self.trials, self.seed, lambda each: each.run_front([problem.no_policy])
            )
            failed = count_failures(problem, search.trials, search.best())
            outcomes = [model.outcomes.get(name, Outcome(name)) for name in problem.signs]
            result = Front(
                objectives=list(problem.signs),
                front=trials_frame(problem, non_dominated(problem, search.trials)).drop(columns=["status", "message"]),
                baseline=baseline,
                labels={each.name: label(each.name, each.description, each.unit) for each in outcomes},
                solved=len(search.trials) - failed,
                failed=failed,
                trials=trials_frame(problem, search.trials),
                study=journal.study,
            )
            store_result(folder, result.to_dict())
        return result
