"""Models with known answers, for the trials of surrogates. Each has the inputs a, b and c, and an idle one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import explorer
from benchmarks.referee.quadrature import variance_shares
from explorer.api.surrogate_host import ModelHost
from surrogates.data.dataset import Curves, Dataset, make_dataset
from surrogates.host import Solver
from surrogates.train import Options, train_state
from sweeps.inputs.designs import SobolDesign
from sweeps.inputs.grammar import from_python

INPUTS = ["a", "b", "c", "idle"]
POLICIES = np.linspace(0, 1, 5)
PERIODS = pd.RangeIndex(24, name="period")
_NODES = 128
_DRAWS = 2**18


@dataclass(frozen=True)
class World:
    #: The mean of the outcome, from a, b and c.
    mean: Callable[..., np.ndarray]
    points: int
    #: From the mean and a uniform number to the outcome of one run. None makes the model exact.
    run: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    replicates: int = 1
    #: From a and b to whether the model has a value.
    works: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    #: The inputs are standard normal with this correlation of a and b. With None they are uniform from 0 to 1.
    correlation: float | None = None
    #: The table is a user's own, of random points. Otherwise it is a sweep.
    is_own_table: bool = False
    #: In a user's table, c is a policy that every scenario is run under.
    is_crossed: bool = False

    def draw(self, size: int, random: np.random.Generator) -> pd.DataFrame:
        return self._at(random.random((size, 4)))

    def _at(self, unit: np.ndarray) -> pd.DataFrame:
        if self.correlation is None:
            points = pd.DataFrame(unit, columns=INPUTS)
            return points.assign(c=POLICIES[(unit[:, 2] * len(POLICIES)).astype(int)]) if self.is_crossed else points
        points = pd.DataFrame(stats.norm.ppf(unit), columns=INPUTS)
        return points.assign(b=self.correlation * points["a"] + np.sqrt(1 - self.correlation**2) * points["b"])

    def expected(self, points: Any) -> np.ndarray:
        a, b, c = (np.asarray(points[name]) for name in "abc")
        return np.where(self.works(a, b) if self.works else True, self.mean(a, b, c), np.nan)

    def outcome(self, points: Any, luck: np.ndarray) -> np.ndarray:
        mean = self.expected(points)
        return mean + 0 * luck if self.run is None else self.run(mean, luck)

    def curves(self, points: Any, outcomes: np.ndarray) -> np.ndarray:
        """A wave as high as the outcome, which comes later as c rises."""
        peaks = 8 + 6 * np.tanh(np.asarray(points["c"]))[:, None]
        return np.asarray(outcomes)[:, None] * np.exp(-(((PERIODS.to_numpy() - peaks) / 4) ** 2))

    def solver(self, seed: int) -> Solver:
        def solve(points: pd.DataFrame, numbers: np.ndarray) -> dict[str, np.ndarray]:
            return {"y": self.outcome(points, np.random.default_rng([seed, 2]).random(numbers.max() + 1)[numbers])}

        return Solver(solve, self.run is not None)

    def dataset(self, seed: int, as_path: bool) -> Dataset:
        """A sweep's rows are solved here, since starting workers would take longer than the trial."""
        random = np.random.default_rng(seed)
        box = (
            {}
            if self.is_own_table
            else dict.fromkeys(INPUTS, from_python("input", (0, 1) if self.correlation is None else stats.norm()))
        )
        if box:
            linked = {("a", "b"): 6 / np.pi * np.arcsin(self.correlation / 2)} if self.correlation else {}
            design = SobolDesign(box, self.points, seed, linked)
            rows = pd.DataFrame(design.points(0, self.points))
        else:
            rows = self.draw(self.points, random)
        if self.is_crossed:
            rows = rows.drop(columns="c").merge(pd.DataFrame({"c": POLICIES}), how="cross")
        rows = rows.merge(pd.DataFrame({"attempt": range(self.replicates)}), how="cross")
        rows["y"] = self.outcome(rows, random.random(len(rows)))
        rows["status"] = np.where(rows["y"].isna(), "failed", "ok")
        paths = {"wave": Curves(PERIODS, self.curves(rows, rows["y"]).astype(np.float32))} if as_path else {}
        data = make_dataset(rows, INPUTS, [] if as_path else ["y"], box, paths=paths)
        if box:
            data.in_sobol_order = True
            data.is_random = self.run is not None
            data.source = {"design": design.settings, "defaults": dict.fromkeys(INPUTS)}
        return data

    def surrogate(self, seed: int, steps: int, as_path: bool = False) -> explorer.Surrogate:
        state = train_state(self.dataset(seed, as_path), Options(seed, {"steps": steps}))
        return explorer.Surrogate(state, ModelHost())

    @cached_property
    def shares(self) -> dict[str, np.ndarray]:
        nodes = (np.arange(_NODES) + 0.5) / _NODES
        if self.correlation is not None:
            nodes = 16 * nodes - 8
        a, b, c, _ = np.ix_(nodes, nodes, POLICIES if self.is_crossed else nodes, [0])
        weights = np.where(self.works(a, b) if self.works else True, 1.0, 0.0)
        if (rho := self.correlation) is not None:
            weights = weights * np.exp(-(a**2 + (b - rho * a) ** 2 / (1 - rho**2) + c**2) / 2)
        return variance_shares(self.mean(a, b, c) + 0 * (a + b + c), weights)

    @cached_property
    def _even_numbers(self) -> np.ndarray:
        """They give two points and two runs. Random ones would err by more than a checked interval is wide."""
        return stats.qmc.Sobol(10, rng=0).random(_DRAWS) + 2.0**-31

    @cached_property
    def many_points(self) -> pd.DataFrame:
        return self._at(self._even_numbers[:, :4])

    @cached_property
    def deviation(self) -> float:
        return float(np.nanstd(self.outcome(self.many_points, self._even_numbers[:, 8])))

    @cached_property
    def importance(self) -> dict[bool, np.ndarray]:
        """By whether it is checked. A check predicts by a second run, and lends inputs from failed points too."""
        first, second = self.many_points, self._at(self._even_numbers[:, 4:8])
        luck, other_luck = self._even_numbers[:, 8:].T
        target = self.outcome(first, luck)
        found = {}
        for is_checked in (False, True):
            points = [first, *(first.assign(**{name: second[name]}) for name in INPUTS)]
            guesses = [self.outcome(each, other_luck) if is_checked else self.expected(each) for each in points]
            errors = np.abs(np.array(guesses) - target) + (0 if is_checked else 0 * self.expected(second))
            found[is_checked] = np.nanmean(errors[1:] - errors[0], axis=1)
        return found

    def dependence(self, nodes: Any, rows: pd.DataFrame) -> np.ndarray:
        return np.array([np.nanmean(self.expected(rows.assign(a=node))) for node in nodes])
