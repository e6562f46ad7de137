"""A contrast's means, shares and exceptions, as the report gives them.

Each model is solved through `explorer.contrast` on a Sobol design. Its expected change is a closed form of the inputs,
so the true means and shares are integrals, taken over a long Sobol sequence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

import explorer
from benchmarks.referee.rules import Condition, Interval, Trial, Verdict
from explorer.report.changes import RISES, Effect
from sweeps.inputs.ranges import Range

BOX = dict.fromkeys(["a", "b"], Range(0, 1))
_SEEDS = 2**31  # A seed drawn evenly below this is itself the run's random draw.


def normal(a, unit):
    return 0.2 * special.ndtri(unit)


def skewed(a, unit):
    """Lognormal noise with a mean of 0, so most runs lie above their expectation. It is far wider where a is high."""
    return 0.1 * (0.2 + 2 * a**4) * (1 - np.exp(1.5 * special.ndtri(unit) - 1.5**2 / 2))


def rare_harm(a, unit):
    return (unit < 0.01) - 0.01


@dataclass(frozen=True)
class Problem:
    economies: int
    #: The expected change of a policy that backfires somewhere, and of one that never does.
    mixed: Callable = lambda a, b: 0.3 - a
    helpful: Callable = lambda a, b: -0.02 * a
    #: From a and an even draw to the noise in the change, which has a mean of 0.
    noise: Callable | None = None
    runs: int = 1
    #: Whether all economies have the same seeds, and whether every combination of a and b is repeated in a third input.
    shares_seeds: bool = False
    levels: int = 1
    correlation: float = 0.0
    #: Runs fail where a + b is above this.
    fails_above: float = 2.0

    def points(self, size: int, seed: int) -> pd.DataFrame:
        first, second = special.ndtri(stats.qmc.Sobol(2, rng=seed).random(size)).T
        second = self.correlation * first + np.sqrt(1 - self.correlation**2) * second
        return pd.DataFrame({"a": special.ndtr(first), "b": special.ndtr(second)})

    @cached_property
    def population(self) -> pd.DataFrame:
        return self.points(2**16, 0).query(f"a + b <= {self.fails_above}")

    def effect(self, expected: Callable, seed: int) -> Effect:
        def outcome(a, b=0.0, level=0.0, policy=0.0, seed=0):
            change = expected(a, b) + (self.noise(a, (seed + 0.5) / _SEEDS) if self.noise else 0)
            return np.where(a + b > self.fails_above, np.nan, 1 + b + policy * change)

        model = explorer.model(parameters={"a": (0, 1)}, outcomes=["y"], vectorised=True)(outcome)
        generator = np.random.default_rng(seed)
        points = self.points(self.economies, seed)
        rows = points.loc[points.index.repeat(self.runs * self.levels)].reset_index(drop=True)
        seeds = generator.integers(_SEEDS, size=len(rows))[rows.index % self.runs if self.shares_seeds else rows.index]
        rows = rows.assign(level=rows.index % self.levels, policy=1.0, seed=seeds)
        rows = explorer.contrast(model, {"policy": 0}).evaluate(rows)
        box = BOX | ({"level": explorer.IntegerRange(0, self.levels - 1)} if self.levels > 1 else {})
        return Effect(rows if self.noise else rows.drop(columns="seed"), box, "y")

    def __call__(self, seed: int) -> Iterator[Interval | Verdict]:
        a, b = self.population.to_numpy().T
        for expected, backfires in ((self.mixed, True), (self.helpful, False)):
            effect, changes = self.effect(expected, seed), expected(a, b)
            row, exceptions = effect.row(), effect.exceptions({})
            has_region = bool(exceptions and exceptions.regions)
            claimed = row["share that rises, lower"] > 0 or (has_region and effect.usual != RISES)
            yield Verdict("it backfires somewhere", claimed, backfires)
            truths = {"share that falls": (changes < 0).mean(), "share that rises": (changes > 0).mean()}
            if not backfires:
                yield Interval(
                    "mean change without backfire", changes.mean(), row["lower"], row["upper"], self._spread(effect)
                )
                continue
            yield Interval("mean change", changes.mean(), row["lower"], row["upper"], self._spread(effect))
            yield Interval(
                "mean without", 1 + b.mean(), row["mean without, lower"], row["mean without, upper"], b.std()
            )
            for name, truth in truths.items():
                yield Interval(name, truth, row[f"{name}, lower"], row[f"{name}, upper"])
            if effect.is_noisy:
                yield from self._of_runs(effect, changes)

    @staticmethod
    def _spread(effect: Effect) -> float:
        return float(effect.changes.std()) or 1.0

    def _of_runs(self, effect: Effect, changes: np.ndarray) -> Iterator[Interval]:
        unit = np.random.default_rng(0).random(len(changes))
        share = effect.share_counted(RISES)
        truth = (changes + self.noise(self.population["a"].to_numpy(), unit) > 1e-9).mean()
        yield Interval("share of runs that rise", truth, share.lower, share.upper)


def lognormal(a, b):
    return (0.3 - a) * np.exp(1.5 * special.ndtri(b))


def idle_in_part(a, b):
    """Where the policy does nothing, half of the noisy runs rise, so there is a region to mistake."""
    return np.where(a < 0.3, 0, -a)


def rare(a, b):
    return np.where(a < 0.01, 1.0, -0.1 * b)


#: The problems of one condition take turns.
PROBLEMS = {
    Condition.EXACT: [Problem(256)],
    Condition.RANDOM: [Problem(256, noise=normal), Problem(256, helpful=idle_in_part, noise=normal)],
    Condition.REPLICATES: [
        Problem(256, noise=normal, runs=2),
        Problem(128, helpful=idle_in_part, noise=normal, runs=16),
    ],
    Condition.REPEATED: [Problem(128, noise=normal, runs=8, shares_seeds=True), Problem(64, levels=8)],
    Condition.FAILED: [Problem(256, fails_above=1.2), Problem(256, fails_above=1.2, noise=normal, runs=4)],
    Condition.CORRELATED: [Problem(256, mixed=lambda a, b: 0.1 - a * b, correlation=0.8)],
    Condition.HEAVY_TAIL: [Problem(256, mixed=lognormal), Problem(256, noise=skewed, runs=4)],
    Condition.RARE: [
        Problem(128, mixed=rare),
        Problem(64, lambda a, b: np.full_like(a, 0.01), lambda a, b: 0 * a, noise=rare_harm, runs=2),
    ],
    Condition.SMALL: [Problem(8), Problem(8, noise=normal, runs=2)],
}


TRIALS = [
    Trial(condition, lambda seed, each=problems: each[seed % len(each)](seed), seeds=80, quick_seeds=4)
    for condition, problems in PROBLEMS.items()
]
