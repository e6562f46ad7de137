"""`optimize`: the best policy for one objective."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from explorer.policy.inner_optimum import remember, warm_start
from explorer.policy.journal import Journal, as_started, open_folder, open_journal, store_result
from explorer.policy.paths import climb_to_optimum
from explorer.policy.problem import Problem, with_declared
from explorer.policy.recording import MOST_TRIALS, checking_names, recorded_search, score_no_policy
from explorer.policy.results import Optimum, count_failures, trials_frame
from explorer.policy.solving import Solve, as_points, open_solver, try_policies
from explorer.policy.surrogate_start import Screen
from explorer.policy.uncertainty import CRITERIA, Scenarios, criterion_name
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import require
from sweeps.core.optuna_logs import quiet_optuna
from sweeps.core.types import Scalar
from sweeps.inputs.grammar import domain_to_json
from sweeps.inputs.seeds import check_seed, fresh_seed
from sweeps.model.contract import Model

DEFAULT_TRIALS, DEFAULT_TRIALS_WITH_SURROGATE, DEFAULT_SCENARIOS = 200, 60, 32


class Plan:
    """The checked arguments of `optimize`. Making one solves nothing."""

    def __init__(self, model: Model, problem: str | None = None, seed: int = 0, **given: Any) -> None:
        arguments = with_declared(model, "problem", problem, given).get
        self.model, self.seed = model, check_seed(seed)
        levers, minimize, maximize, constraints = map(arguments, ("levers", "minimize", "maximize", "constraints"))
        self.problem = Problem.check(model, levers, minimize, maximize, constraints)
        self.uncertain = model.check_ranges(arguments("uncertain")) if arguments("uncertain") else {}
        for name in self.uncertain.keys() & self.problem.levers.keys():
            raise ParameterError(f'"{name}" is both a lever and uncertain. Leave it out of one of them.')
        if not self.uncertain and (arguments("criterion") or arguments("scenarios")):
            raise ParameterError("`criterion` and `scenarios` need the ranges of some `uncertain` parameters.")
        self.criterion = require(arguments("criterion") or "mean", CRITERIA, "criterion", "optimize")
        scenarios, trials = arguments("scenarios"), arguments("trials")
        self.scenarios = whole_number("scenarios", DEFAULT_SCENARIOS if scenarios is None else scenarios, 2, 4096)
        self.trials = None if trials is None else whole_number("trials", trials, 1, MOST_TRIALS)
        self.varied = [*self.problem.levers, *self.uncertain]
        self.given_fixed = arguments("fixed") or {}
        self.earlier = [Plan(model, name, seed) for name in arguments("after") or ()]
        if self.problem.over_paths and self.uncertain:
            raise ParameterError("A search over whole paths takes no `uncertain` parameters. Give the levers ranges.")

    def fixed(self) -> dict[str, Scalar]:
        return self.model.fixed_values(self.given_fixed, self.varied)

    def settings(self) -> dict[str, Any]:
        settings = self.problem.to_json() | {"seed": self.seed}
        if self.uncertain:
            ranges = {name: domain_to_json(domain) for name, domain in self.uncertain.items()}
            settings |= {"uncertain": ranges, "criterion": self.criterion, "scenarios": self.scenarios}
        return settings

    def sample(self, journal: Journal, solve: Solve, name: str) -> Scenarios:
        seed = self.seed if name == "search" else fresh_seed(self.seed)
        scenarios = Scenarios(self.model, self.problem, self.uncertain, self.scenarios, seed, self.criterion)
        if self.criterion == "regret":
            costs = journal.remember(f"best costs, {name} scenarios", lambda: scenarios.find_best_costs(solve))
            scenarios.best_costs = np.array(costs, dtype=np.float64)
        return scenarios

    def run(self, out: str | Path | None, workers: int | None, client: Any, surrogate: Any = None) -> Optimum:
        self.model = as_started(self.model, out)
        fixed = self.fixed()
        if self.problem.over_paths:
            if surrogate:
                raise ParameterError("A surrogate knows no whole paths. Leave it out, or give the levers ranges.")
            with open_folder(out, "optimize", self.model, fixed, self.settings()) as folder:
                result = climb_to_optimum(self.model, self.problem, fixed, self.trials)
                store_result(folder, result.to_dict())
            return result
        screen = surrogate and Screen(surrogate, self.model, self.problem, fixed, self.varied)
        ((outcome, sign),) = self.problem.signs.items()
        objective, sign = criterion_name(self.criterion, outcome), 1 if self.criterion == "regret" else sign
        problem = replace(self.problem, signs={objective: sign})
        budget = self.trials or (DEFAULT_TRIALS_WITH_SURROGATE if screen else DEFAULT_TRIALS)
        with (
            open_solver(self.model, fixed, self.seed, workers, client) as solve,
            open_folder(out, "optimize", self.model, fixed, self.settings()) as folder,
            quiet_optuna(),
        ):
            journal = open_journal(problem, folder)
            scenarios = self.sample(journal, solve, "search") if self.uncertain else None
            attempt = partial(scenarios.try_policies, solve) if scenarios else partial(try_policies, self.model, solve)
            checked = checking_names(self.model, self.problem, attempt)
            baseline = score_no_policy(problem, journal, checked)
            warm = screen.candidates(problem, scenarios, self.seed) if screen else []
            if self.earlier and not screen:
                warm = journal.remember("warm start", lambda: warm_start(self, fixed, solve))
            first = [problem.no_policy, *warm]
            search = recorded_search(
                problem, journal, checked, budget, self.seed, lambda each: each.run(first, not warm)
            )
            best, trials = search.best(), trials_frame(problem, search.trials)
            failed = count_failures(problem, search.trials, best)
            if self.trials and not screen:
                remember(self, fixed, best.policy)
            baseline["value"] = baseline["outcomes"].get(objective, math.nan)

            predicted = fresh = None
            if screen:
                predictions = screen.predict(as_points(self.model, [each.policy for each in search.trials]), scenarios)
                trials["predicted"] = predictions[objective]
                predicted = {name: float(values[search.trials.index(best)]) for name, values in predictions.items()}
            if scenarios:
                (chosen, none), left_out = self.sample(journal, solve, "fresh").check(
                    solve, [best.policy, problem.no_policy]
                )
                value, baseline_value = (each.get(objective, math.nan) for each in (chosen, none))
                fresh = {"value": value, "outcomes": chosen, "baseline_value": baseline_value, "left_out": left_out}
                if chosen and (broken := [name for name, excess in problem.excesses(chosen).items() if excess > 0]):
                    warn(f"On fresh scenarios the policy breaks {', '.join(broken)}. Give more scenarios, or a margin.")
            result = Optimum(
                policy=best.policy,
                objective=objective,
                value=best.outcomes[objective],
                outcomes=best.outcomes,
                baseline=baseline,
                gain=sign * (baseline["value"] - best.outcomes[objective]) + 0.0,
                predicted=predicted,
                fresh=fresh,
                solved=len(trials) - failed,
                failed=failed,
                trials=trials,
                study=journal.study,
            )
            store_result(folder, result.to_dict())
        return result
