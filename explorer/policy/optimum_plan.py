"""The checked arguments of `optimize`, and its search."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from explorer.policy.curves import Curves, trace_profiles
from explorer.policy.declared import with_declared
from explorer.policy.folder import store_result, with_nan
from explorer.policy.fresh_optimum import affordable_units, score_optimum, warn_of_luck
from explorer.policy.inner_optimum import InnerOptimum, hindsight_costs
from explorer.policy.optimum import Optimum
from explorer.policy.paths import open_paths
from explorer.policy.plan import DEFAULT_REPLICATES, MOST_TRIALS, Plan
from explorer.policy.problem import Policy, Problem
from explorer.policy.recording import count_failures, recorded_search, score_no_policy, trials_frame
from explorer.policy.results import Tracer
from explorer.policy.sample import CRITERIA, MEAN, REGRET, TAIL, Criterion, Sample
from explorer.policy.solving import Solver, as_points, open_solver
from explorer.policy.surrogate_start import Screen
from explorer.search.journal import Journal
from explorer.search.strategy import Strategy
from explorer.search.task import Trial
from sweeps.core.checks import whole_number
from sweeps.core.errors import ParameterError, warn
from sweeps.core.names import require
from sweeps.execution.placement import Placement
from sweeps.inputs.draws import UNCONFIRMED_FIT
from sweeps.inputs.seeds import fresh_seed
from sweeps.model.contract import Model
from sweeps.model.uncertainty import read_uncertainty, with_fixed_of_fit
from sweeps.model.unchanged import while_unchanged

DEFAULT_TRIALS = 200
DEFAULT_TRIALS_WITH_SURROGATE = 60
DEFAULT_SCENARIOS = 32
MOST_SCENARIOS = 4096
# The scenarios already average over many seeds. Regret looks at each scenario alone, so it needs more.
_REPLICATES_PER_SCENARIO = {MEAN: 4, TAIL: 4, REGRET: 8}

Remember = Callable[[str, Callable[[], Any]], Any]


class OptimumPlan(Plan):
    kind = "optimize"

    def __init__(self, model: Model, problem: str | None = None, seed: int = 0, **given: Any) -> None:
        arguments = with_declared(model, "problem", problem, given)
        levers, minimize, maximize, constraints = map(arguments.get, ("levers", "minimize", "maximize", "constraints"))
        model = model.declaring(levers, arguments.get("uncertain"))
        self.problem = Problem.check(model, levers, minimize, maximize, constraints)
        kind = require(arguments.get("criterion") or MEAN, CRITERIA, "criterion", "optimize")
        self.criterion = Criterion(kind, self.problem.objective, self.problem.sign)
        self.uncertainty = None
        uncertain = arguments.get("uncertain")
        if not (uncertain is None or (isinstance(uncertain, dict) and not uncertain)):
            self.uncertainty = read_uncertainty(model, uncertain, arguments.get("correlation"))
        usual = _REPLICATES_PER_SCENARIO[kind] if self.uncertainty else DEFAULT_REPLICATES
        super().__init__(model, seed, arguments, usual)

        uncertain_box = self.uncertainty.box if self.uncertainty else {}
        for name in uncertain_box.keys() & self.problem.domains.keys():
            raise ParameterError(f'"{name}" is both a lever and uncertain. Leave it out of one of them.')
        self.varied = {**self.problem.domains, **uncertain_box}
        if self.uncertainty:
            self.given_fixed = with_fixed_of_fit(model, uncertain, self.given_fixed, self.varied)
        unused = [name for name in ("criterion", "scenarios", "correlation") if arguments.get(name)]
        if unused and not self.uncertainty and not (unused == ["criterion"] and self.replicates and kind != REGRET):
            raise ParameterError(f"`{unused[-1]}` needs some `uncertain` parameters. Give them, or leave it out.")
        if self.problem.over_paths and (self.uncertainty or self.replicates):
            raise ParameterError("A search over whole paths takes no `uncertain` parameters. Give the levers ranges.")
        scenarios = arguments.get("scenarios")
        self.scenarios = whole_number(
            "scenarios", DEFAULT_SCENARIOS if scenarios is None else scenarios, 2, MOST_SCENARIOS
        )
        trials = arguments.get("trials")
        self.trials = None if trials is None else whole_number("trials", trials, 1, MOST_TRIALS)
        self._earlier = [OptimumPlan(model, name, seed).inner() for name in arguments.get("after") or ()]

    def problem_settings(self) -> dict[str, Any]:
        settings = self.problem.to_json() | {"seed": self.seed}
        if self.uncertainty:
            return (
                settings | self.uncertainty.to_json() | {"criterion": self.criterion.kind, "scenarios": self.scenarios}
            )
        return settings if self.criterion.kind == MEAN else settings | {"criterion": self.criterion.kind}

    def inner(self) -> InnerOptimum:
        """Return the search as a step in something larger."""
        return InnerOptimum(self.problem, self.trials, self._earlier)

    @property
    def judged(self) -> Problem:
        """The problem whose objective is the criterion."""
        return replace(
            self.problem, signs={self.criterion.name: 1 if self.criterion.kind == REGRET else self.criterion.sign}
        )

    def run(self, out: str | Path | None, placement: Placement, surrogate: Any = None) -> Optimum:
        if self.problem.over_paths and surrogate:
            raise ParameterError("A surrogate knows no whole paths. Leave it out, or give the levers ranges.")
        with self.begun(out) as (plan, folder), placement.held() as shared:
            result = (
                plan._follow_gradients(folder, shared)
                if self.problem.over_paths
                else plan._search(folder, shared, surrogate)
            )
            if self.uncertainty and self.uncertainty.is_unconfirmed and result.fresh:
                warn(UNCONFIRMED_FIT)
                result.fresh["fit_unconfirmed"] = True
            store_result(folder, result.to_dict())
        return result

    def _sample(self, solver: Solver, remember: Remember, name: str, units: int = 0) -> Sample:
        """Return the runs of the search or the fresh ones. With `units`, there are at least that many."""
        is_fresh = name == "fresh"
        seed = fresh_seed(self.seed) if is_fresh else self.seed
        if self.uncertainty is None:
            replicates = self.fresh_replicates if is_fresh else self.replicates
            return Sample(self.model, {}, replicates and max(replicates, units), seed, self.criterion)
        # The largest regret grows with the number of scenarios, so only as many as the search had compare with it.
        is_regret = self.criterion.kind == REGRET
        count = self.scenarios if is_regret else max(self.scenarios, min(units, self.uncertainty.size))
        sample = Sample(self.model, self.uncertainty.sample(count, seed), self.replicates, seed, self.criterion)
        if is_regret:
            costs = remember(
                f"best costs, {name} scenarios", lambda: hindsight_costs(self.problem, sample, solver, seed)
            )
            sample.best_costs = np.array(costs, dtype=np.float64)
        return sample

    def _search(self, folder: Path | None, placement: Placement, surrogate: Any) -> Optimum:
        fixed = self.fixed()
        problem = self.judged
        screen = surrogate and Screen(surrogate, self.model, self.problem, fixed, list(self.varied))
        journal = Journal(problem, folder)
        with open_solver(self.model, fixed, placement) as plain:
            runs = plain.requiring(self.problem.require_outcomes)
            sample = self._sample(runs, journal.remember, "search")
            solver = sample.averaging(runs)
            problem, baseline = score_no_policy(problem, journal, solver)
            plan = copy.copy(self)
            plan.problem = replace(self.problem, constraints=problem.constraints)
            baseline["value"] = baseline["outcomes"].get(problem.objective, math.nan)
            strategy = Strategy(self.seed, self.guided, solver.capacity, self.is_version_1)
            warm = screen.candidates(problem, sample, self.seed) if screen else []
            if self._earlier and not screen:
                warm = journal.remember("warm start", lambda: self.inner().warm_start(solver, fixed, strategy))
            size = self.trials or (DEFAULT_TRIALS_WITH_SURROGATE if screen else DEFAULT_TRIALS)
            first = [problem.no_policy, *warm]
            budget = recorded_search(
                problem, journal, solver, size, lambda each: strategy.find_optimum(each, first, not warm)
            )
            failed = count_failures(problem, budget)
            best = budget.best()
            if not (screen or sample.points) and self.trials == len(budget.trials):
                self.inner().remember(solver, fixed, strategy, best.point)
            fresh = None
            if sample.points:
                score = partial(plan.score_afresh, runs, journal.remember, best.point, len(budget.trials))
                fresh = with_nan(journal.remember(f"fresh runs, trial {budget.trials.index(best)}", score))
                fewest_runs = sample.size if self.uncertainty else self.fresh_replicates or 1
                remedy = "Give more `scenarios`" if self.uncertainty else "Give more `replicates`"
                warn_of_luck(problem, best.outcomes[problem.objective], fresh, fewest_runs, remedy)

        trials = trials_frame(problem, budget.trials)
        predicted = None
        if screen:
            predictions = screen.predict(as_points(self.model, [each.point for each in budget.trials]), sample)
            trials["predicted"] = predictions[problem.objective]
            predicted = {name: float(values[budget.trials.index(best)]) for name, values in predictions.items()}
        return Optimum(
            **_headline(problem, best, baseline),
            predicted=predicted,
            groups=self.lever_groups(problem.domains),
            fresh=fresh,
            solved=len(trials) - failed,
            failed=failed,
            trials=trials,
            study=journal.study,
            tracer=Tracer(while_unchanged(self.model, partial(plan._trace, sample, best.point)), placement.time_limit),
        )

    def score_afresh(self, runs: Solver, remember: Remember, policy: Policy, trials: int) -> dict[str, Any]:
        """Score the winner of a search with this many trials."""
        units = affordable_units(trials, self.scenarios if self.uncertainty else self.replicates or 1)
        return score_optimum(self.judged, self._sample(runs, remember, "fresh", units), runs, policy)

    def _follow_gradients(self, folder: Path | None, placement: Placement) -> Optimum:
        problem = self.problem
        with open_paths(self.model, self.fixed(), problem, placement, folder) as paths:
            best = paths.find_optimum(problem, self.trials)
        baseline = {"policy": problem.no_policy, "outcomes": paths.baseline.outcomes, "feasible": True}
        baseline["value"] = paths.baseline.outcomes[problem.objective]
        return Optimum(
            **_headline(problem, best, baseline),
            predicted=None,
            fresh=None,
            solved=len(paths.values) - paths.failed,
            failed=paths.failed,
            trials=paths.trials_frame(problem.objective),
            study=None,
            tracer=Tracer(
                while_unchanged(self.model, partial(self._trace, self.seeds(self.seed), best.point)),
                placement.time_limit,
            ),
        )

    def _trace(self, sample: Sample, best: Policy, placement: Placement) -> Curves:
        with open_solver(self.model, self.fixed(), placement) as runs:
            return trace_profiles(self.judged, sample.averaging(runs), best)


def _headline(problem: Problem, best: Trial, baseline: dict[str, Any]) -> dict[str, Any]:
    value = best.outcomes[problem.objective]
    return {
        "policy": best.point,
        "objective": problem.objective,
        "value": value,
        "outcomes": best.outcomes,
        "baseline": baseline,
        "gain": problem.sign * (baseline["value"] - value) + 0.0,
    }
