"""Predictions and explanations of surrogates, alone and checked on the model."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import explorer
from benchmarks.referee import groups
from benchmarks.referee.rules import LEVEL, Condition, Interval, Trial, Verdict, interval_in
from benchmarks.referee.worlds import World

STEPS = 200  # The default is three to six times as many, which changes the widths and not the promise.
SAMPLES = 2048
SOLVES = 1024
_TEST_POINTS = 500
_INDICES = {"first_order": "first-order index", "total": "total index", "shapley": "Shapley effect"}


def ishigami(a, b, c):
    x, y, z = (np.pi * (2 * each - 1) for each in (a, b, c))
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def gentle(a, b, c):
    return 2 * a + np.sin(4 * b) * (0.5 + a) + 0.6 * c


def takeoff(a, b, c):
    """It has a kink, as the size of an outbreak has where R0 passes 1."""
    return np.maximum(1 - 1 / ((1 + 3 * a) * (1 - 0.7 * b)), 0) * (1 + c)


def normal_noise(mean, luck):
    return mean + (0.2 + 0.15 * np.abs(mean)) * special.ndtri(luck)


def skewed_noise(mean, luck):
    return mean * -np.log(luck)


def event(chance, luck):
    return (luck < chance).astype(float)


#: The methods were developed on the first world of each condition, and not on the second.
WORLDS = {
    Condition.EXACT: [World(ishigami, 128), World(takeoff, 128, is_own_table=True)],
    Condition.RANDOM: [World(gentle, 256, normal_noise), World(takeoff, 256, skewed_noise)],
    Condition.REPLICATES: [World(gentle, 32, normal_noise, 6), World(takeoff, 64, skewed_noise, 4)],
    Condition.REPEATED: [
        World(ishigami, 48, is_own_table=True, is_crossed=True),
        World(gentle, 40, normal_noise, 5, is_own_table=True),
    ],
    Condition.FAILED: [
        World(gentle, 128, works=lambda a, b: a + b < 1.1),
        World(takeoff, 192, works=lambda a, b: b < 0.2 + a**2, is_own_table=True),
    ],
    Condition.CORRELATED: [
        World(lambda a, b, c: a + np.sin(b) + 0.5 * a * c, 128, correlation=0.6),
        World(lambda a, b, c: np.tanh(a - b) + 0.4 * c + 0.2 * b**2, 192, correlation=-0.7, is_own_table=True),
    ],
    Condition.HEAVY_TAIL: [
        World(lambda a, b, c: np.exp(a + 0.6 * b) + c, 128, correlation=0),
        World(lambda a, b, c: (1 + c) / (0.01 + a + 0.2 * b), 128),
    ],
    Condition.RARE: [
        World(lambda a, b, c: (a + b > 2 - 0.02**0.5) + 0 * c, 512),
        World(lambda a, b, c: 0.06 * a**2 * b + 0 * c, 512, event),
    ],
    Condition.SMALL: [World(gentle, 16), World(takeoff, 12, is_own_table=True)],
}


def _explanations(world: World, surrogate: explorer.Surrogate, seed: int, check: Mapping[str, Any]) -> Iterator[Any]:
    options = {"level": LEVEL, "seed": seed, **check}
    kind = "checked " if check else ""
    importance = surrogate.importance(**options)
    true = world.importance[bool(check)]
    yield interval_in(f"{kind}importance", importance, "importance", true, world.deviation)
    yield interval_in(f"{kind}share of importance", importance, "share", true / true.sum())

    indices = surrogate.sobol_indices(samples=SAMPLES, **options)
    for column, name in _INDICES.items():
        if column in indices:
            yield interval_in(kind + name, indices, column, world.shares[column])
    for lower, true in zip(indices["first_order_lower"], world.shares["first_order"], strict=True):
        if not 1e-9 < true < 0.05:
            yield Verdict(f"{kind}first order above zero", lower > 0, true > 1e-9)

    nodes = surrogate.held_out["a"].quantile([0.02, 0.3, 0.7, 0.98]).to_numpy()
    curve = surrogate.partial_dependence("a", grid=nodes, **options)
    rows = world.many_points if check else surrogate.background
    yield interval_in(f"{kind}dependence", curve, "y", world.dependence(nodes, rows), world.deviation)


def _fresh_runs(world: World, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    random = np.random.default_rng([seed, 1])
    points = world.draw(_TEST_POINTS, random)
    true = world.outcome(points, random.random(len(points)))
    return points[np.isfinite(true)], true[np.isfinite(true)]


def bands(world: World, steps: int, seed: int) -> Iterator[Interval]:
    points, true = _fresh_runs(world, seed)
    lower, upper = world.surrogate(seed, steps, as_path=True).predict_path_interval("wave", points, LEVEL)
    yield Interval("path band", world.curves(points, true), lower, upper, world.deviation, whole_curves=True)


def answers(world: World, steps: int, checks: int, seed: int) -> Iterator[Any]:
    surrogate = world.surrogate(seed, steps)
    points, true = _fresh_runs(world, seed)
    lower, upper = surrogate.predict_interval(points, LEVEL)
    yield Interval("prediction", true, lower["y"], upper["y"], world.deviation)

    yield from _explanations(world, surrogate, seed, {})
    pairs = surrogate.interactions(samples=SAMPLES, level=LEVEL, seed=seed)
    yield interval_in("interaction", pairs, "second_order", world.shares["second_order"])
    for lower, true in zip(pairs["second_order_lower"], world.shares["second_order"], strict=True):
        if np.isfinite(lower) and not 1e-9 < abs(true) < 0.05:
            yield Verdict("interaction above zero", lower > 0, abs(true) > 1e-9)
    for number in range(checks * seed, checks * (seed + 1)):
        yield from _explanations(world, surrogate, number, {"check": world.solver(number), "solves": SOLVES})


TRIALS = [
    trial
    for condition, worlds in WORLDS.items()
    for trial in (
        *(Trial(condition, partial(answers, world, STEPS, 2), seeds=5) for world in worlds),
        Trial(condition, partial(bands, worlds[1], STEPS), seeds=3),
    )
]
TRIALS.append(Trial(Condition.GROUPS, partial(groups.answers, STEPS), seeds=12))
