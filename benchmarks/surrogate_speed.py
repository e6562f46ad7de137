"""The speed of surrogates, alone and on a busy machine: python benchmarks/surrogate_speed.py"""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from measuring import timed

import explorer
from surrogates.predictors.networks.predictor import Networks
from surrogates.predictors.threads import on_arrays
from sweeps.core.progress import silent

NAMES = ["x1", "x2", "x3"]


def ishigami(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"y": np.sin(rows["x1"]) * (1 + 0.1 * rows["x3"] ** 4) + 7 * np.sin(rows["x2"]) ** 2})


def table(size: int) -> pd.DataFrame:
    # The corners make the table's range the function's whole box.
    unit = np.vstack([np.zeros(3), np.ones(3), np.random.default_rng(0).random((size - 2, 3))])
    rows = pd.DataFrame(np.pi * (2 * unit - 1), columns=NAMES)
    return rows.join(ishigami(rows))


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
        speed()
