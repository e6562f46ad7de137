"""`discover` beside EMA Workbench's PRIM, on fresh rows: python benchmarks/discovery.py

It needs `pip install ema_workbench`. Each method gives one region. The Workbench leaves the choice among its nested
regions to the user, so it gets the one that is best by each score on the rows that it has seen.
"""

import warnings

import numpy as np
import pandas as pd
from ema_workbench.analysis import prim
from measuring import show, timed
from sklearn.metrics import f1_score, matthews_corrcoef

import explorer

INPUTS, SEEDS, FRESH = 10, 5, 20_000


def in_noise(shape, inside=0.85, outside=0.08):
    return lambda x: np.where(shape(x), inside, outside)


# Each gives the chance that a row is a case.
PROBLEMS = {
    "a box in two inputs": in_noise(lambda x: (x[:, 0] > 0.6) & (x[:, 1] < 0.4)),
    "a box in four inputs": in_noise(lambda x: (x[:, :4] > 0.35).all(axis=1)),
    "an inner box": in_noise(lambda x: (np.abs(x[:, :2] - 0.5) < 0.2).all(axis=1)),
    "a faint box": in_noise(lambda x: (x[:, 0] > 0.5) & (x[:, 1] < 0.5), 0.5, 0.15),
    "a slanted edge": lambda x: 1.0 * (x[:, 0] + x[:, 1] > 1.35),
    "two boxes": in_noise(lambda x: (x[:, :2] > 0.6).all(axis=1) | (x[:, 2:4] < 0.3).all(axis=1)),
}
#: These were run only once, after the method was settled.
HELD_BACK = {
    "a ball": in_noise(lambda x: ((x[:, :3] - 0.5) ** 2).sum(axis=1) < 0.12),
    "a smooth slope": lambda x: 1 / (1 + np.exp(-8 * (x[:, 0] * x[:, 1] + 0.3 * x[:, 2] - 0.65))),
    "Ishigami above 7": lambda x: (
        1.0 * (np.sin(a := np.pi * (2 * x - 1))[:, 0] * (1 + 0.1 * a[:, 2] ** 4) + 7 * np.sin(a[:, 1]) ** 2 > 7)
    ),
}


def sample(chance, size, generator):
    points = generator.random((size, INPUTS))
    return pd.DataFrame(points).add_prefix("x"), generator.random(size) < chance(points)


def holds(region, rows):
    return np.all([rows[name].between(*limits) for name, limits in region.items()] or [[True] * len(rows)], axis=0)


def ours(rows, cases):
    regions = explorer.discover(rows.assign(case=cases), {"case": True}).regions
    return regions[0] if regions else {}


def workbench(rows, cases):
    options = {"threshold": 0} if "threshold" in prim.Prim.__init__.__code__.co_varnames else {}
    box = prim.Prim(rows, cases.astype(int), **options).find_box()
    whole = box.box_lims[0]
    return [{name: tuple(each[name]) for name in rows if not each[name].equals(whole[name])} for each in box.box_lims]


def compare(chance, size, seed):
    generator = np.random.default_rng(seed)
    rows, cases = sample(chance, size, generator)
    fresh, truth = sample(chance, FRESH, generator)
    region, seconds = timed(lambda: ours(rows, cases))
    nested, their_seconds = timed(lambda: workbench(rows, cases))
    found = {}
    for title, score in (("F1", f1_score), ("correlation", matthews_corrcoef)):
        theirs = max(nested, key=lambda each, score=score: score(cases, holds(each, rows)))
        found |= {
            f"{title}, {who}": score(truth, holds(each, fresh)) for who, each in (("ours", region), ("EMA", theirs))
        }
    return found | {"inputs, ours": len(region), "inputs, EMA": len(theirs), "time over EMA's": seconds / their_seconds}


def main(problems):
    rows = [
        {"problem": name, "rows": size, **pd.DataFrame(compare(chance, size, seed) for seed in range(SEEDS)).mean()}
        for name, chance in problems.items()
        for size in (500, 2000)
    ]
    show([*rows, {"problem": "mean", **pd.DataFrame(rows).iloc[:, 2:].mean()}])
    noise = [sample(lambda x: 0.3, 1000, np.random.default_rng(seed)) for seed in range(200)]
    print(f"In pure noise, {sum(bool(ours(*each)) for each in noise)} of {len(noise)} tables gave a region.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(PROBLEMS | HELD_BACK)
