"""The speed of reading tables, beside pandas: python benchmarks/reading.py"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import show, timed

from sweeps.files.reading import read_frame

REPEATS = 3


def least_seconds(read, calls: int = 1) -> float:
    return min(timed(lambda: [read() for _ in range(calls)], time.process_time)[1] for _ in range(REPEATS)) / calls


def compare(label: str, frame: pd.DataFrame, path: Path, calls: int = 1, **layout: str) -> dict:
    frame.to_csv(path, index=False, na_rep="NA", **layout)
    pd.testing.assert_frame_equal(read_frame(path), frame, check_exact=True)
    ours = least_seconds(partial(read_frame, path), calls)
    usual = least_seconds(partial(pd.read_csv, path, **layout), calls)
    return {
        "table": label,
        "MB": path.stat().st_size / 1e6,
        "CPU seconds": ours,
        "ratio to pandas": ours / usual,
    }


def main(path: Path) -> None:
    random = np.random.default_rng(0)
    numbers = pd.DataFrame(random.random((340_000, 10))).add_prefix("x")
    mixed = numbers[:100_000].mask(lambda values: values < 0.01)
    mixed["seed"] = random.integers(2**31, size=len(mixed))
    mixed["converged"] = random.random(len(mixed)) < 0.9
    mixed["plan"] = random.choice(["none", "masks", "lockdown"], len(mixed))
    show(
        [
            compare("numbers", numbers, path),
            compare("with gaps, switches and words", mixed, path),
            compare("the same with spaces", mixed, path, sep=" "),
            compare("the same with decimal commas", mixed, path, sep=";", decimal=","),
            compare("one row of five numbers", numbers.iloc[:1, :5], path, calls=50),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "table.csv")
