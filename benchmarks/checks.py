"""Checked intervals against closed forms, and surrogates' speed: python benchmarks/checks.py [coverage] [speed]"""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from measuring import show, timed

import explorer
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.threads import on_arrays
from sweeps.core.progress import silent

REPEATS, SOLVES = 100, 512
NAMES = ["x1", "x2", "x3"]
# These are the closed forms of Ishigami's function with a = 7 and b = 0.1.
FIRST, SECOND, JOINT = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
FIRST_ORDER = np.array([FIRST, SECOND, 0]) / (FIRST + SECOND + JOINT)
TOTAL = np.array([FIRST + JOINT, SECOND, JOINT]) / (FIRST + SECOND + JOINT)


def ishigami(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"y": np.sin(rows["x1"]) * (1 + 0.1 * rows["x3"] ** 4) + 7 * np.sin(rows["x2"]) ** 2})


def table(size: int, seed: int = 0) -> pd.DataFrame:
    # The corners make the table's range the function's whole box.
    unit = np.vstack([np.zeros(3), np.ones(3), np.random.default_rng(seed).random((size - 2, 3))])
    rows = pd.DataFrame(np.pi * (2 * unit - 1), columns=NAMES)
    return rows.join(ishigami(rows))


def true_importance() -> np.ndarray:
    rows, other = table(2**20, 1), table(2**20, 2)
    return np.array([(ishigami(rows.assign(**{name: other[name]}))["y"] - rows["y"]).abs().mean() for name in NAMES])


def coverage() -> None:
    @explorer.model(parameters=dict.fromkeys(NAMES, (-np.pi, np.pi)), vectorised=True)
    def model(x1, x2, x3):
        return {"y": np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2}

    importance = true_importance()
    rows = []
    for name, size, steps in (("good", 2048, 1000), ("poor on purpose", 16, 10)):
        swept = explorer.sweep(model, samples=size, workers=1)
        surrogate = explorer.train(swept, architecture={"steps": steps, "members": 2, "kind": "plain", "width": 32})
        held = {"partial dependence": [], "importance": [], "first order": [], "total": []}
        for seed in range(REPEATS):
            check = {"check": ishigami, "solves": SOLVES, "level": 0.9, "seed": seed}
            curve = surrogate.partial_dependence("x1", grid=[-2, -1, 1, 2], **check)
            indices = surrogate.sobol_indices(samples=2048, **check)
            for key, frame, column, true in (
                ("partial dependence", curve, "y", np.sin(curve["x1"]) * (1 + 0.1 * np.pi**4 / 5) + 3.5),
                ("importance", surrogate.importance(**check), "importance", importance),
                ("first order", indices, "first_order", FIRST_ORDER),
                ("total", indices, "total", TOTAL),
            ):
                held[key].append(((frame[f"{column}_lower"] <= true) & (true <= frame[f"{column}_upper"])).mean())
        rows.append(
            {"surrogate": name, "R²": surrogate.scores["r2"]["y"], **{key: np.mean(each) for key, each in held.items()}}
        )
    show(rows)


def speed() -> None:
    def train() -> object:
        return explorer.train(table(512), "y", inputs=NAMES)

    explorer.train(table(16), "y", inputs=NAMES, architecture={"steps": 2})  # This loads the libraries.
    (_, alone), wall = timed(lambda: timed(train, time.process_time))
    busy = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    try:
        _, crowded = timed(train, time.process_time)
    finally:
        for process in busy:
            process.kill()
            process.wait()
    print(f"512 rows train in {wall:.0f} s. Beside two busy processes they take {crowded / alone:.2f} times the CPU.")
    surrogate = explorer.train(table(8192), "y", inputs=NAMES, architecture={"steps": 20})
    (networks,) = (each for each in surrogate.state.learned.predictor.modules() if isinstance(each, Networks))
    points = table(2**18)[NAMES].to_numpy()
    rate = len(points) / min(timed(lambda: on_arrays(networks, points))[1] for _ in range(3))
    print(f"The default networks of 8,192 rows predict {rate:,.0f} rows per second.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with silent():
        for part in (coverage, speed):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
