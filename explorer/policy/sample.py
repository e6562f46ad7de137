"""The runs over which a policy is judged: scenarios of uncertain parameters, and seeds of a random model.

Every policy meets the same runs, so that the differences between policies are not noise.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from explorer.policy.problem import Policy
from explorer.policy.solving import Solver, as_points
from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.types import Floats
from sweeps.inputs.points import Points, row_count, select
from sweeps.model.contract import Model
from sweeps.model.results import FAILED, OK, Results

MEAN = "mean"
TAIL = "tail"
REGRET = "regret"
CRITERIA = (MEAN, TAIL, REGRET)
TAIL_SHARE = 0.1
_RUNS_AT_ONCE = 2**16  # This keeps the memory of a large batch of policies small.
_RESAMPLES = 400  # These give a standard error to about 4%.


@dataclass(frozen=True)
class Criterion:
    """How the runs of one outcome become one number. All other outcomes are means."""

    kind: str
    outcome: str
    sign: int

    @property
    def name(self) -> str:
        return self.outcome if self.kind == MEAN else f"{self.kind}_{self.outcome}"

    def of(self, values: Floats, best_costs: Floats) -> Floats:
        """`values` are [..., unit, run], and `best_costs` are what hindsight achieves in each unit."""
        costs = self.sign * values
        if self.kind == REGRET:
            return np.maximum((costs.mean(axis=-1) - best_costs).max(axis=-1), 0)
        costs = costs.reshape(*costs.shape[:-2], -1)
        if self.kind == TAIL:
            costs = np.sort(costs)[..., -math.ceil(TAIL_SHARE * costs.shape[-1]) :]
        return self.sign * costs.mean(axis=-1)


class Sample:
    """Its units are independent of each other. They are the scenarios or, if there are none, the seeds."""

    def __init__(
        self, model: Model, scenarios: Points, replicates: int | None, seed: int, criterion: Criterion | None = None
    ) -> None:
        self.criterion = criterion
        self.units = row_count(scenarios) if scenarios else replicates or 1
        self.size = self.units * (replicates or 1) if scenarios else self.units
        self.points = {
            name: np.repeat(model.parameters[name].check_column(values), replicates or 1)
            for name, values in scenarios.items()
        }
        if replicates:
            self.points[SEED if model.takes_seed else ROW_SEED] = model.row_seeds(seed, np.arange(self.size))
        self.best_costs = np.zeros(self.units)

    def crossed(self, policies: Points) -> Points:
        """Return each policy in each run."""
        repeated = {name: np.repeat(values, self.size) for name, values in policies.items()}
        return repeated | {name: np.tile(values, row_count(policies)) for name, values in self.points.items()}

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """From the order of `crossed` to [policy, unit, run]."""
        return values.reshape(-1, self.units, self.size // self.units)

    def summarise(self, outcomes: Mapping[str, Floats], units: np.ndarray | slice = slice(None)) -> dict[str, Floats]:
        """From outcomes in the order of `crossed` to one row per policy."""
        kept = {name: self.by_unit(values)[:, units] for name, values in outcomes.items()}
        summary = {name: values.reshape(len(values), -1).mean(axis=1) for name, values in kept.items()}
        if self.criterion and self.criterion.kind != MEAN and self.criterion.outcome in kept:
            summary[self.criterion.name] = self.criterion.of(kept[self.criterion.outcome], self.best_costs[units])
        return summary

    def averaging(self, solver: Solver) -> Solver:
        """Return a solver of whole policies. One fails if any run does, since leaving hard runs out would favour it."""
        if not self.points:
            return solver

        def solve(policies: Points) -> Results:
            step = max(_RUNS_AT_ONCE // self.size, 1)
            pieces = [select(policies, slice(start, start + step)) for start in range(0, row_count(policies), step)]
            return Results.join([self._averaged(solver.solve(self.crossed(piece))) for piece in pieces])

        return Solver(solver.model, solve, lambda: math.ceil(solver.capacity() / self.size))

    def _averaged(self, runs: Results) -> Results:
        if self.size == 1:
            return runs
        failed = (runs.status != OK).reshape(-1, self.size)
        results = Results.blank(len(failed))
        results.outcomes = self.summarise(runs.outcomes)
        for row in np.flatnonzero(failed.any(axis=1)):
            reason = runs.messages[row * self.size + failed[row].argmax()]
            results.status[row] = FAILED
            results.messages[row] = f"{failed[row].sum()} of {self.size} runs failed: {reason}"
        return results

    def within_unit(self, solver: Solver, unit: int) -> Solver:
        """Return a solver of the mean over the runs of one scenario."""
        runs = self.size // self.units
        part = Sample(solver.model, {}, None, 0)
        part.points = select(self.points, slice(unit * runs, (unit + 1) * runs))
        part.units = part.size = runs
        return part.averaging(solver)


class Scores:
    """Some policies on a sample that did not choose them. A unit in which any of them fails is left out for all."""

    def __init__(self, sample: Sample, solver: Solver, policies: Sequence[Policy]) -> None:
        self._sample = sample
        results = solver.solve(sample.crossed(as_points(solver.model, policies)))
        is_usable = sample.by_unit(results.status == OK).all(axis=(0, 2)) & np.isfinite(sample.best_costs)
        self._units = np.flatnonzero(is_usable)
        self._outcomes = results.outcomes
        self._summary = sample.summarise(results.outcomes, self._units) if is_usable.any() else {}
        self.left_out = int((~is_usable).sum())

    def outcomes(self, policy: int) -> dict[str, float]:
        return {name: float(values[policy]) for name, values in self._summary.items()}

    def value(self, name: str, policy: int, less: int | None = None) -> float:
        """Return an outcome or the criterion under one policy or, with `less`, its difference from another's."""
        if name not in self._summary:
            return math.nan
        return float(self._summary[name][policy] - (0 if less is None else self._summary[name][less]))

    def standard_error(self, name: str, policy: int, less: int | None = None) -> float:
        """Return the standard error of `value`. It counts Sobol scenarios as independent, which overstates it."""
        count = len(self._units)
        if name not in self._summary or count < 2:
            return math.nan
        criterion = self._sample.criterion
        compared = [policy] if less is None else [policy, less]
        signs = np.array([1, -1][: len(compared)])
        if name in self._outcomes:
            means = self._sample.by_unit(self._outcomes[name])[compared][:, self._units].mean(axis=2)
            return float((signs @ means).std(ddof=1) / math.sqrt(count))
        assert criterion
        values = self._sample.by_unit(self._outcomes[criterion.outcome])[compared]
        resamples = np.random.default_rng(0).choice(self._units, (_RESAMPLES, count))
        again = [signs @ criterion.of(values[:, units], self._sample.best_costs[units]) for units in resamples]
        return float(np.std(again, ddof=1))

    def row(self, policy: int, objectives: Sequence[str]) -> dict[str, float]:
        errors = {f"{name}_standard_error": self.standard_error(name, policy) for name in objectives}
        return self.outcomes(policy) | errors | {"left_out": self.left_out}
