"""Searching a surrogate for policies worth solving on the model."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.policy.problem import Policy, Problem
from explorer.policy.sample import Sample
from explorer.search.task import is_continuous
from sweeps.core.columns import ROW_SEED, SEED
from sweeps.core.errors import ExplorerWarning, ParameterError
from sweeps.core.names import require
from sweeps.core.types import Floats, Scalar
from sweeps.files.records import differences
from sweeps.inputs.points import Points
from sweeps.model.contract import Model

CANDIDATES = 5
_APART = 0.2  # This share of a lever's range is wider than a surrogate's usual ripples.


class Screen:
    """The surrogate's view of a problem, under the same fixed values and scenarios as the model's."""

    def __init__(
        self, surrogate: Any, model: Model, problem: Problem, fixed: Mapping[str, Scalar], varied: list[str]
    ) -> None:
        source = surrogate.source
        if "model" in source:
            identity = {"model": model.as_started(source["model"]).identity()}
            if change := next(differences({"model": source["model"]}, identity), None):
                raise ParameterError(f"The surrogate was trained on another model: {change}. Train it again.")
        for name in varied:
            require(name, surrogate.inputs, "input", "The surrogate")
        problem.require_outcomes(surrogate.outcomes, "The surrogate")
        self._surrogate = surrogate
        leaders = {name: getattr(model.parameters.get(name), "follows", "") for name in surrogate.inputs}
        followed = {name: fixed[each] for name, each in leaders.items() if each in fixed and name not in varied}
        self._fixed = followed | {
            name: value for name, value in fixed.items() if name in {*surrogate.inputs, *source.get("fixed", ())}
        }

    def predict(self, policies: Points, sample: Sample) -> dict[str, Floats]:
        """A surrogate predicts the mean over seeds, so it takes none."""
        points = pd.DataFrame(sample.crossed(policies)).drop(columns=[SEED, ROW_SEED], errors="ignore")
        frame = self._surrogate.predict(points, **self._fixed)
        return sample.summarise({name: frame[name].to_numpy() for name in frame})

    def candidates(self, problem: Problem, sample: Sample, seed: int) -> list[Policy]:
        """Return the best predicted policies that lie well apart, since the very best may owe its place to an error."""
        generator = np.random.default_rng(seed)
        size = problem.size
        continuous = np.array([is_continuous(domain) for domain in problem.domains.values()])
        leaders = self._leaders(problem, sample, problem.design(512 if sample.size > 1 else 4096, generator))
        for radius in (0.1, 0.03, 0.01):
            around = leaders[:, np.newaxis] + continuous * generator.normal(0, radius, (len(leaders), 64, size))
            leaders = self._leaders(problem, sample, np.vstack([leaders, np.clip(around, 0, 1).reshape(-1, size)]))
        return [problem.point_at(unit) for unit in leaders]

    def _leaders(self, problem: Problem, sample: Sample, units: Floats) -> Floats:
        units = problem.with_totals_at(units)
        points = {
            name: domain.from_unit(unit) for (name, domain), unit in zip(problem.domains.items(), units.T, strict=True)
        }
        with warnings.catch_warnings():  # They are given for the policies that are then tried.
            warnings.simplefilter("ignore", ExplorerWarning)
            predicted = self.predict(points, sample)
        violation = np.zeros(len(units))
        for excess in problem.excesses(predicted).values():
            violation += np.maximum(excess, 0) / (np.abs(excess).mean() or 1)
        remaining = units[np.lexsort((problem.costs(predicted)[0], violation))]
        leaders: list[Floats] = []
        while len(remaining) and len(leaders) < CANDIDATES:
            leaders.append(remaining[0])
            remaining = remaining[np.abs(remaining - remaining[0]).max(axis=1) > _APART]
        return np.array(leaders)
