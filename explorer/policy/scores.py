"""The scores of some policies on runs that did not choose them."""

import math
from collections.abc import Sequence

import numpy as np

from explorer.policy.estimates import EXACTLY_ZERO, LEVEL, Estimate, Span, estimate_mean, estimate_tail, unseen_chance
from explorer.policy.problem import Policy
from explorer.policy.sample import REGRET, Sample
from explorer.policy.solving import Solver, as_points
from sweeps.core.groups import expand
from sweeps.core.types import Floats
from sweeps.model.declared import declaration
from sweeps.model.results import OK

_YES_OR_NO = (0.0, 1.0)


class Scores:
    """A unit in which any policy fails, or lacks a `needed` outcome, is left out for all, so that they stay comparable.

    A policy that fails in every unit has no scores, and takes no unit from the others.
    """

    def __init__(self, sample: Sample, solver: Solver, policies: Sequence[Policy], needed: Sequence[str]) -> None:
        self._sample = sample
        self._policies = policies
        self._declared = solver.model.outcomes
        results = solver.solve(sample.crossed(as_points(solver.model, policies)))
        is_answered = np.all(
            [results.status == OK, *(np.isfinite(results.column(name)) for name in expand(needed, results.outcomes))],
            axis=0,
        )
        is_solved = sample.by_unit(is_answered).all(axis=2) & np.isfinite(sample.best_costs)
        self._is_scored = np.asarray(is_solved.any(axis=1))
        is_usable = is_solved[self._is_scored].all(axis=0) & self._is_scored.any()
        self._is_scored &= is_usable.any()
        self._best_costs = sample.best_costs[is_usable]
        #: Each outcome as [policy, unit, run].
        self._runs = {name: sample.by_unit(values)[:, is_usable] for name, values in results.outcomes.items()}
        self.units = int(is_usable.sum())
        self.left_out = sample.units - self.units

    def outcomes(self, policy: int) -> dict[str, float]:
        """Return the mean of every outcome, and the criterion."""
        if not self._is_scored[policy]:
            return {}
        means = {name: float(values[policy].mean()) for name, values in self._runs.items()}
        if (criterion := self._sample.criterion) and criterion.name not in means:
            means[criterion.name] = self.estimate(criterion.name, policy).value
        return means

    def estimate(self, name: str, policy: int, less: int | None = None, level: float = LEVEL) -> Estimate:
        """Estimate an outcome or the criterion under one policy or, with `less`, its difference from another's.

        Sobol scenarios are counted as independent, which overstates the error.
        """
        compared = [policy] if less is None else [policy, less]
        if not self._is_scored[compared].all():
            return Estimate(math.nan)
        if less is not None and self._policies[policy] == self._policies[less]:
            return EXACTLY_ZERO
        if name in self._runs:
            return self._mean(name, policy, less, level)
        criterion = self._sample.criterion
        assert criterion
        values = self._runs[criterion.outcome]
        if criterion.kind == REGRET:
            # A sample's largest regret falls short of the true one by an amount that the sample does not show.
            regrets = criterion.of(values[compared], self._best_costs)
            return Estimate(float(regrets[0] - regrets[1:].sum()))
        costs = criterion.sign * values
        span = self._span(criterion.outcome)
        span = span and (min(criterion.sign * end for end in span), max(criterion.sign * end for end in span))
        return estimate_tail(costs[policy], level, span, None if less is None else costs[less]).times(criterion.sign)

    def _mean(self, name: str, policy: int, less: int | None, level: float) -> Estimate:
        means = self._runs[name][policy].mean(axis=1)
        others = None if less is None else self._runs[name][less].mean(axis=1)
        if self._sample.has_plain_errors:
            return _plain(means if others is None else means - others)
        span = self._span(name)
        if others is not None:
            span = (-1.0, 1.0) if span == _YES_OR_NO else None
        return estimate_mean(means, level, span, others)

    def _span(self, name: str) -> Span:
        """Return what bounds an outcome that never varied under some policy: what it did under the others."""
        if declaration(name, self._declared).unit == "yes or no":
            return _YES_OR_NO
        values = self._runs[name][self._is_scored]
        span = float(values.min()), float(values.max())
        return span if span == _YES_OR_NO or np.ptp(values, axis=(1, 2)).any() else None

    def counts(self) -> dict[str, float]:
        return {"runs": self._sample.size, "left_out": self.left_out, "unseen_chance": unseen_chance(self.units)}

    def row(self, policy: int, names: Sequence[str]) -> dict[str, float]:
        """Return every outcome, the errors of those that are named, and the counts."""
        row = dict.fromkeys(names, math.nan) | self.outcomes(policy)
        for name in names:
            row |= self.estimate(name, policy).errors(f"{name}_")
        return row | self.counts()


def _plain(values: Floats) -> Estimate:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Estimate(float(values.mean()), standard_error=float(error))
