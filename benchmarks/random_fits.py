"""Random models whose posteriors can be computed. Three follow Lueckmann and others (2021)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from benchmarks.real_fits import Case


@dataclass(frozen=True)
class Task:
    #: From parameters [run, parameter] and a generator to data [run, value].
    simulate: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    #: From parameters [point, parameter] and one data set to log likelihoods.
    log_likelihood: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    ranges: list[tuple[float, float]]
    true: list[float]

    def data(self, seed: int = 1) -> np.ndarray:
        return self.simulate(np.array([self.true], dtype=float), np.random.default_rng(seed))[0]

    def case(self, data: np.ndarray) -> Case:
        return Case(self.simulate, self.ranges, [data], is_random=True)

    def exact_draws(self, data: np.ndarray, count: int = 4000, proposals: int = 2_000_000) -> np.ndarray:
        """Resample points from a box, which is laid again over where the mass is."""
        generator = np.random.default_rng(0)
        low, high = limits = np.transpose(self.ranges)
        for size in (proposals // 10, proposals):
            points = generator.uniform(low, high, (size, len(low)))
            heights = np.concatenate([self.log_likelihood(each, data) for each in np.array_split(points, 100)])
            near = points[heights > heights.max() - 15]
            low, high = np.clip(
                [near.min(axis=0) - 0.1 * np.ptp(near, axis=0), near.max(axis=0) + 0.1 * np.ptp(near, axis=0)], *limits
            )
        return points[generator.choice(size, count, p=special.softmax(heights))]


def _moon_centres(points: np.ndarray) -> np.ndarray:
    return np.column_stack([0.25 - np.abs(points.sum(axis=1)) / 2**0.5, (points[:, 1] - points[:, 0]) / 2**0.5])


def moons(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    angle, radius = generator.uniform(-np.pi / 2, np.pi / 2, len(points)), generator.normal(0.1, 0.01, len(points))
    return _moon_centres(points) + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def moons_likelihood(points: np.ndarray, data: np.ndarray) -> np.ndarray:
    gaps = data - _moon_centres(points)
    radius = np.hypot(*gaps.T)
    return np.where(gaps[:, 0] > 0, stats.norm.logpdf(radius, 0.1, 0.01) - np.log(radius), -np.inf)


def mixture(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return points + generator.choice([1, 0.1], (len(points), 1)) * generator.normal(size=points.shape)


def mixture_likelihood(points: np.ndarray, data: np.ndarray) -> np.ndarray:
    return np.logaddexp(*(stats.norm.logpdf(data, points, scale).sum(axis=1) for scale in (1, 0.1)))


def shocks(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A hundred periods of a shock with some persistence and some size, from zero."""
    path = points[:, 1:] * generator.normal(size=(len(points), 100))
    for period in range(1, 100):
        path[:, period] += points[:, 0] * path[:, period - 1]
    return path


def shocks_likelihood(points: np.ndarray, data: np.ndarray) -> np.ndarray:
    return stats.norm.logpdf(data, points[:, :1] * np.append(0, data[:-1]), points[:, 1:]).sum(axis=1)


def linear(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return generator.normal(points, 0.1**0.5)


def chain_binomial(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The cases in each of 15 generations of Reed and Frost's epidemic among 200, which may die out at once."""
    susceptible, cases = np.full(len(points), 198), [np.full(len(points), 2)]
    for _ in range(15):
        cases.append(generator.binomial(susceptible, -np.expm1(-points[:, 0] * cases[-1] / 200 - points[:, 1])))
        susceptible = susceptible - cases[-1]
    return np.column_stack(cases[1:]).astype(float)


def chain_binomial_likelihood(points: np.ndarray, data: np.ndarray) -> np.ndarray:
    before = np.append(2, data[:-1])
    chances = -np.expm1(-points[:, :1] * before / 200 - points[:, 1:])
    return stats.binom.logpmf(data, 200 - np.cumsum(before), chances).sum(axis=1)


def claims(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Twenty draws with a heavy tail, around a centre and with a scale."""
    return points[:, :1] + points[:, 1:] * generator.standard_t(3, (len(points), 20))


def village(points: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """The sick in each of twelve weeks of an SIR epidemic among 300, from R0 and the days of illness."""
    susceptible, sick, weeks = np.full(len(points), 297), np.full(len(points), 3), []
    for day in range(84):
        caught = generator.binomial(susceptible, -np.expm1(-points[:, 0] / points[:, 1] * sick / 300))
        susceptible, sick = susceptible - caught, sick + caught - generator.binomial(sick, 1 / points[:, 1])
        weeks += [sick] * (day % 7 == 6)
    return np.column_stack(weeks).astype(float)


TUNED_ON = {
    "Two moons": Task(moons, moons_likelihood, [(-1.0, 1.0)] * 2, [-0.6, 0.2]),
    "Gaussian mixture": Task(mixture, mixture_likelihood, [(-10.0, 10.0)] * 2, [-3.0, 4.5]),
    "Persistent shocks": Task(shocks, shocks_likelihood, [(0.0, 0.99), (0.2, 3.0)], [0.7, 1.0]),
}
#: Added later. The last two led to one change: summaries are learned from the runs most like the data.
LATER = {
    "Linear, 4 parameters": Task(
        linear, lambda points, data: -((data - points) ** 2).sum(axis=1) / 0.2, [(-1.0, 1.0)] * 4, [0.8, -0.3, 0.1, 0.5]
    ),
    "Chain binomial": Task(chain_binomial, chain_binomial_likelihood, [(0.5, 4.0), (0.0, 0.01)], [1.7, 0.002]),
    "Heavy tails": Task(
        claims,
        lambda points, data: stats.t.logpdf(data, 3, points[:, :1], points[:, 1:]).sum(axis=1),
        [(-5.0, 5.0), (0.2, 4.0)],
        [1.0, 1.5],
    ),
}
VILLAGE = Task(village, None, [(0.8, 4.0), (3.0, 12.0)], [2.0, 7.0])
