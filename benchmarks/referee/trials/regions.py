"""`discover` and a study's claims: false regions in noise, true ones found, and the intervals of their shares.

Each problem draws a table in which every row has a known chance of being a case. The true scores of a region that was
found are integrals of that chance, taken over a long Sobol sequence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

import explorer
from benchmarks.referee.rules import Condition, Interval, Trial, Verdict
from explorer.report.claims import share_holding
from sweeps.inputs.ranges import Range

INPUTS = ["a", "b", "c"]
CONDITIONS = {"y": (0, None)}


@dataclass(frozen=True)
class Problem:
    points: int
    #: The chance of a case inside the true region, where a > 0.55 and b < 0.65, and outside it.
    inside: float = 0.8
    outside: float = 0.1
    #: The chance of a case everywhere in the table of pure noise.
    noise: float = 0.3
    #: The runs of each point, or their numbers from the points.
    runs: int | Callable[[pd.DataFrame], np.ndarray] = 1
    #: The column that numbers the runs of a point, and whether it is an input.
    column: str = "replicate"
    is_crossed: bool = False
    #: The shares of the noise's variance that all runs of a point have in common, and all runs with one number.
    of_point: float = 0.0
    of_number: float = 0.0
    correlation: float = 0.0
    #: Runs fail where b + c is above this.
    fails_above: float = 2.0
    #: The noise is Cauchy's, and a few points are cases in nearly all their runs.
    is_heavy: bool = False

    def inputs(self, unit: np.ndarray) -> pd.DataFrame:
        normal = stats.norm.ppf(unit)
        normal[:, 2] = self.correlation * normal[:, 0] + np.sqrt(1 - self.correlation**2) * normal[:, 2]
        return pd.DataFrame(stats.norm.cdf(normal), columns=INPUTS)

    def chance(self, rows: pd.DataFrame) -> np.ndarray:
        return np.where((rows["a"] > 0.55) & (rows["b"] < 0.65), self.inside, self.outside)

    def table(self, generator: np.random.Generator, is_noise: bool) -> pd.DataFrame:
        points = self.inputs(generator.random((self.points, len(INPUTS))))
        runs = self.runs(points) if callable(self.runs) else self.runs
        rows = points.loc[points.index.repeat(runs)]
        numbers = rows.groupby(level=0).cumcount().to_numpy()
        shares = np.array([self.of_point, self.of_number, 1 - self.of_point - self.of_number])
        # A sum of Cauchy variables has the sum of their scales, and a sum of normal ones that of their variances.
        law, scales = (stats.cauchy, shares) if self.is_heavy else (stats.norm, np.sqrt(shares))
        noise = sum(
            scale * law.rvs(size=len(rows), random_state=generator)[groups]
            for scale, groups in zip(scales, (rows.index, numbers, np.arange(len(rows))), strict=True)
        )
        y = noise + law.ppf(self.noise if is_noise else self.chance(rows))
        fails = (rows["b"] + rows["c"] > self.fails_above).to_numpy()
        rows = rows.assign(y=np.where(fails, np.nan, y), status=np.where(fails, "failed", "ok"))
        return (rows.assign(**{self.column: numbers}) if numbers.any() else rows).reset_index(drop=True)

    @cached_property
    def population(self) -> pd.DataFrame:
        """Usable points, weighted by their runs."""
        rows = self.inputs(stats.qmc.Sobol(len(INPUTS), rng=0).random(2**15))
        rows["weight"] = self.runs(rows) if callable(self.runs) else 1
        return rows.assign(chance=self.chance(rows)).query(f"b + c <= {self.fails_above}")

    def discover(self, rows: pd.DataFrame, seed: int) -> explorer.Discovery:
        inputs = [*INPUTS, self.column] if self.is_crossed else INPUTS
        return explorer.discover(rows, CONDITIONS, inputs=inputs, seed=seed)

    def __call__(self, seed: int) -> Iterator[Interval | Verdict]:
        generator = np.random.default_rng(seed)
        yield Verdict("a region in noise", bool(self.discover(self.table(generator, True), seed).regions), False)

        rows = self.table(generator, False)
        found = self.discover(rows, seed)
        yield Verdict("the true region", bool(found.regions and {"a", "b"} & found.regions[0].keys()), True)
        weights = self.population["weight"].to_numpy()
        cases = weights * self.population["chance"].to_numpy()
        box = dict.fromkeys(INPUTS, Range(0, 1))
        claim = share_holding(rows.rename(columns={self.column: "seed"} if self.of_number else {}), box, CONDITIONS)
        yield Interval("share of a claim", cases.sum() / weights.sum(), claim.lower, claim.upper)

        covered = np.zeros(len(cases))
        for region, (_, scores) in zip(found.regions, found.scores.iterrows(), strict=True):
            flags = self._part_inside(region, rows)
            covered = np.maximum(covered, flags)
            truths = {
                "coverage": flags @ cases / cases.sum(),
                "density": flags @ cases / (flags @ weights),
                "size": flags @ weights / weights.sum(),
                "coverage_so_far": covered @ cases / cases.sum(),
            }
            for name, truth in truths.items():
                yield Interval(name, truth, scores[f"{name}_lower"], scores[f"{name}_upper"])

    def _part_inside(self, region: dict, rows: pd.DataFrame) -> np.ndarray:
        """Return the share of each point's runs that lie in a region. A side at the table's own bound is free."""
        part = np.ones(len(self.population))
        for name, (low, high) in region.items():
            if name == self.column:
                part *= rows[name].between(low, high).mean()
            else:
                low, high = low if low > rows[name].min() else 0, high if high < rows[name].max() else 1
                part *= self.population[name].between(low, high).to_numpy()
        return part


#: The problems of one condition take turns.
PROBLEMS = {
    Condition.EXACT: [Problem(256, inside=1, outside=0)],
    Condition.RANDOM: [Problem(400)],
    Condition.REPLICATES: [
        Problem(128, inside=0.15, outside=0.01, noise=0.05, runs=50),
        Problem(200, runs=lambda points: np.where(points["c"] > 0.8, 1, 20)),
    ],
    Condition.REPEATED: [
        Problem(160, runs=10, column="draw", of_point=0.9),
        Problem(160, runs=8, column="policy", is_crossed=True, of_point=0.9),
        Problem(160, runs=10, column="stream", of_point=0.3, of_number=0.3),
    ],
    Condition.FAILED: [Problem(500, fails_above=1.2)],
    Condition.CORRELATED: [Problem(400, correlation=0.8)],
    Condition.HEAVY_TAIL: [Problem(160, inside=0.7, noise=0.1, runs=20, of_point=0.3, is_heavy=True)],
    Condition.RARE: [Problem(3000, inside=0.034, outside=0, noise=0.01)],
    Condition.SMALL: [Problem(40, inside=1, outside=0), Problem(32, runs=20, of_point=0.2)],
}


_QUICK = {Condition.SMALL: 12}  # Only some small tables give a region to score.
TRIALS = [
    Trial(
        condition,
        lambda seed, each=problems: each[seed % len(each)](seed),
        seeds=84,
        quick_seeds=_QUICK.get(condition, 3),
    )
    for condition, problems in PROBLEMS.items()
]
