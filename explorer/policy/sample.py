"""The runs over which a policy is judged: scenarios of uncertain parameters, and seeds of a random model.

Every policy meets the same runs, so that the differences between policies are not noise.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from explorer.policy.solving import Solver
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
        #: Whether scores get the textbook standard error, with which some stored policy maps were started.
        self.has_plain_errors = False

    def crossed(self, policies: Points) -> Points:
        """Return each policy in each run."""
        repeated = {name: np.repeat(values, self.size) for name, values in policies.items()}
        return repeated | {name: np.tile(values, row_count(policies)) for name, values in self.points.items()}

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """From the order of `crossed` to [policy, unit, run]."""
        return values.reshape(-1, self.units, self.size // self.units)

    def summarise(self, outcomes: Mapping[str, Floats]) -> dict[str, Floats]:
        """From outcomes in the order of `crossed` to one row per policy."""
        runs = {name: self.by_unit(values) for name, values in outcomes.items()}
        summary = {name: values.reshape(len(values), -1).mean(axis=1) for name, values in runs.items()}
        if self.criterion and self.criterion.kind != MEAN and self.criterion.outcome in runs:
            summary[self.criterion.name] = self.criterion.of(runs[self.criterion.outcome], self.best_costs)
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
