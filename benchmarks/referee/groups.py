"""Averages over shares, against closed forms for the Dirichlet distribution.

The outcome is 6a + 3b + 12(a − 1/3)(u − 1/2) + 2v, for even shares a, b and c, and a vector u and v.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import explorer
from benchmarks.referee.rules import LEVEL, Interval, interval_in
from explorer.api.surrogate_host import ModelHost
from surrogates.data.dataset import make_dataset
from surrogates.host import Solver
from surrogates.train import Options, train_state
from sweeps.inputs.designs import SobolDesign

BOX = explorer.Shares(list("abc")).box("doses") | explorer.Vector(list("uv"), (0, 1)).box("risk")
SAMPLES, SOLVES, ROWS = 2048, 1024, 128
# A share has the variance 1/18, and two have the covariance −1/36.
OF_DOSES, OF_PRODUCT, OF_V = (36 + 9) / 18 - 2 * 18 / 36, 144 / 18 / 12, 4 / 12
VARIANCE = OF_DOSES + OF_PRODUCT + OF_V
# These follow the rows of a result: a, b, c, u, v, doses and risk. Given a share, each other has half of the rest.
FIRST_ORDER = np.array([4.5**2 / 18, 0, 4.5**2 / 18, 0, OF_V, OF_DOSES, OF_V]) / VARIANCE
# Moving b or c also moves a, by its even part of the rest, whose mean square is 1/3.
TOTAL = np.array([21 / 18 + OF_PRODUCT, (3 + 12 / 3) / 18, (21 + 12 / 3) / 18, OF_PRODUCT, OF_V])
TOTAL = np.append(TOTAL, [OF_DOSES + OF_PRODUCT, OF_PRODUCT + OF_V]) / VARIANCE


def mean(points: np.ndarray) -> np.ndarray:
    a, b, _, u, v = points.T
    return 6 * a + 3 * b + 12 * (a - 1 / 3) * (u - 0.5) + 2 * v


def draws(count: int, random: np.random.Generator) -> np.ndarray:
    return np.hstack([random.dirichlet([1, 1, 1], count), random.random((count, 2))])


@cache
def true_importance() -> np.ndarray:
    first, second = np.split(draws(2**21, np.random.default_rng(0)), 2)
    rises = []
    for columns in ([0], [1], [2], [3], [4], [0, 1, 2], [3, 4]):
        moved = first.copy()
        if columns[-1] < 3 and len(columns) == 1:
            moved[:, :3] *= (1 - second[:, columns]) / (1 - first[:, columns])
        moved[:, columns] = second[:, columns]
        rises.append(np.abs(mean(moved) - mean(first)).mean())
    return np.array(rises)


def answers(steps: int, seed: int) -> Iterator[Interval]:
    design = SobolDesign(BOX, ROWS, seed)
    rows = pd.DataFrame(design.points(0, ROWS))
    data = make_dataset(rows.assign(y=mean(rows.to_numpy())), list(BOX), ["y"], BOX)
    data.in_sobol_order, data.is_random = True, False
    data.source = {"design": design.settings, "defaults": dict.fromkeys(BOX)}
    surrogate = explorer.Surrogate(train_state(data, Options(seed, {"steps": steps})), ModelHost())
    deviation = np.sqrt(VARIANCE)

    points = draws(500, np.random.default_rng(seed))
    lower, upper = surrogate.predict_interval(points, LEVEL)
    yield Interval("prediction", mean(points), lower["y"], upper["y"], deviation)
    pairs = surrogate.interactions(samples=SAMPLES, level=LEVEL, seed=seed)
    yield interval_in("interaction", pairs, "second_order", [OF_PRODUCT / VARIANCE, 0, 0])

    importance, nodes = true_importance(), np.array([0.02, 0.2, 0.5, 0.8])
    solver = Solver(lambda frame, _: {"y": mean(frame.to_numpy())}, False)
    for kind, check in (("", {}), ("checked ", {"check": solver, "solves": SOLVES})):
        options: dict[str, Any] = {"level": LEVEL, "seed": seed, **check}
        found = surrogate.importance(**options)
        yield interval_in(f"{kind}importance", found, "importance", importance, deviation)
        yield interval_in(f"{kind}share of importance", found, "share", importance / importance[:5].sum())
        indices = surrogate.sobol_indices(samples=SAMPLES, **options)
        yield interval_in(f"{kind}first-order index", indices, "first_order", FIRST_ORDER)
        yield interval_in(f"{kind}total index", indices, "total", TOTAL)
        curve = surrogate.partial_dependence("doses[a]", grid=nodes, **options)
        true = 2.5 + 4.5 * nodes if check else [_over_background(surrogate.background, node) for node in nodes]
        yield interval_in(f"{kind}dependence", curve, "y", true, deviation)


def _over_background(rows: pd.DataFrame, share: float) -> float:
    points = rows[list(BOX)].to_numpy(copy=True)
    points[:, :3] *= (1 - share) / (1 - points[:, :1])
    points[:, 0] = share
    return float(mean(points).mean())
