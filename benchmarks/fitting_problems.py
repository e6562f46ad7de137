"""Fitting problems whose posterior is known from a closed form or from a fine grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from scipy import stats

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]  # British Medical Journal, 4 March 1978


@dataclass
class Problem:
    #: It takes an array [point, parameter] and returns one [point, value].
    values: Callable[[np.ndarray], np.ndarray]
    priors: list[Any]
    data: np.ndarray
    noise: Any
    log_likelihood: Callable[[np.ndarray], np.ndarray] | None = None
    exact: tuple[np.ndarray, np.ndarray] | None = field(default=None)

    def likelihood(self, points: np.ndarray) -> np.ndarray:
        values = self.values(points)
        return (
            self.log_likelihood(values)
            if self.log_likelihood
            else stats.norm.logpdf(self.data, values, self.noise).sum(1)
        )

    def truth(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior's means and standard deviations. A grid of quantiles is laid again over where the mass is."""
        if self.exact:
            return self.exact
        limits = np.tile([[0.0], [1.0]], len(self.priors))
        side = {1: 100_000, 2: 700, 3: 90}[len(self.priors)]
        for _ in range(3):
            axes = [low + (high - low) * (np.arange(side) + 0.5) / side for low, high in limits.T]
            unit = np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes))
            points = np.stack(np.meshgrid(*(law.ppf(axis) for law, axis in zip(self.priors, axes, strict=True))), -1)
            points = points.reshape(unit.shape)
            heights = self.likelihood(points)
            near, step = unit[heights > heights.max() - 25], np.diff(limits, axis=0) / side
            limits = np.clip(np.vstack([near.min(0) - 2 * step, near.max(0) + 2 * step]), 0, 1)
        weights = np.exp(heights - heights.max())
        mean = np.average(points, 0, weights)
        return mean, np.sqrt(np.average((points - mean) ** 2, 0, weights))


@numba.njit
def sir(points: np.ndarray, people: float, days: int) -> np.ndarray:
    """The infectious on each day after the first case, by Runge and Kutta's method with ten steps per day."""
    paths = np.empty((len(points), days))
    for row in range(len(points)):
        beta, gamma = points[row, 0] / people, points[row, 1]
        s, i, h = people - 1, 1.0, 0.1
        for step in range(10 * days):
            a1, b1 = beta * s * i, gamma * i
            s2, i2 = s - h / 2 * a1, i + h / 2 * (a1 - b1)
            a2, b2 = beta * s2 * i2, gamma * i2
            s3, i3 = s - h / 2 * a2, i + h / 2 * (a2 - b2)
            a3, b3 = beta * s3 * i3, gamma * i3
            s4, i4 = s - h * a3, i + h * (a3 - b3)
            caught, cured = h / 6 * (a1 + 2 * a2 + 2 * a3 + beta * s4 * i4), h / 6 * (b1 + 2 * b2 + 2 * b3 + gamma * i4)
            s, i = s - caught, i + caught - cured
            paths[row, step // 10] = i
    return paths


def uniform(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def linear() -> Problem:
    generator = np.random.default_rng(1)
    weights = generator.normal(size=(6, 12))
    data = generator.normal(size=6) @ weights + 0.3 * generator.normal(size=12)
    covariance = np.linalg.inv(np.eye(6) + weights @ weights.T / 0.09)
    exact = covariance @ weights @ data / 0.09, np.sqrt(covariance.diagonal())
    return Problem(lambda x: x @ weights, [stats.norm()] * 6, data, 0.3, exact=exact)


def bent() -> Problem:
    """Six parameters behind exponentials. The data fix each of six combinations, so the posterior is a product."""
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(6, 6)))[0]
    data = np.array([1.5, 0.7, 2.0, 1.1, 0.5, 1.3])
    parts = [Problem(lambda x: np.exp(x / 2), [stats.norm()], data[[index]], 0.08).truth() for index in range(6)]
    means, deviations = np.array(parts)[:, :, 0].T
    exact = turn @ means, np.sqrt(turn**2 @ deviations**2)
    return Problem(lambda x: np.exp(x @ turn / 2), [stats.norm()] * 6, data, 0.08, exact=exact)


def counts(values: Callable[[np.ndarray], np.ndarray], priors: list[Any], at: list[float], seed: int) -> Problem:
    data = np.random.default_rng(seed).poisson(values(np.array([at]))[0]).astype(float)
    return Problem(
        values, priors, data, "poisson", lambda mean: stats.poisson.logpmf(data, np.maximum(mean, 1e-12)).sum(1)
    )


def outbreak(points: np.ndarray) -> np.ndarray:
    return sir(points, 763.0, 14)


def logistic(points: np.ndarray) -> np.ndarray:
    size, rate, middle = points.T[:, :, np.newaxis]
    return size / (1 + np.exp(-rate * (np.arange(0, 40, 2) - middle)))


OUTBREAK_PRIORS = [uniform(0.8, 3), uniform(0.2, 0.8)]
PROBLEMS: dict[str, Callable[[], Problem]] = {
    "linear, 6 parameters": linear,
    "two modes": lambda: Problem(
        lambda x: np.column_stack([x[:, 0] ** 2, x[:, 1] + 0.3 * x[:, 0]]),
        [stats.norm(0.3, 1), uniform(-2, 2)],
        np.array([1.4, 0.2]),
        0.1,
    ),
    "curved ridge": lambda: Problem(
        lambda x: x[:, [1]] - x[:, [0]] ** 2, [stats.norm(), stats.norm(1, 2)], np.array([0.0]), 0.1
    ),
    "a thousandth of the prior": lambda: counts(outbreak, OUTBREAK_PRIORS, [1.7, 0.5], 3),
    "exponential, 6 parameters": bent,
}
#: These were run only once, after the method was settled.
HELD_BACK: dict[str, Callable[[], Problem]] = {
    "logistic growth, 3 parameters": lambda: counts(
        logistic, [uniform(100, 2000), uniform(0.05, 1), uniform(5, 35)], [800, 0.3, 22], 4
    ),
    "a product": lambda: Problem(
        lambda x: x[:, [0]] * x[:, [1]], [stats.lognorm(0.6), stats.gamma(3)], np.array([2.5]), 0.1
    ),
    "a damped wave": lambda: Problem(
        lambda x: np.exp(-x[:, [0]] * np.arange(1, 9) / 4) * np.cos(x[:, [1]] * np.arange(1, 9) / 4),
        [uniform(0, 2), uniform(0.5, 5)],
        np.exp(-0.6 * np.arange(1, 9) / 4) * np.cos(3 * np.arange(1, 9) / 4),
        0.05,
    ),
}
