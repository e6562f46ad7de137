"""The shipped models beside an earlier revision, for speed and agreement: python benchmarks/release.py REVISION

Each side runs in a process of its own, and the two take turns, so that a busy machine slows both alike.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import ROOT, code_of, show

POINTS = {"travel": 4096, "travel-comparison": 4096, "travel-game": 64, "gravity": 64, "tariffs": 64}
POINTS |= {"states": 128, "ricardian": 64}
TURNS = 4
# Counts of a solver's steps and its last residual are not results. Fixed travel has been corrected since 0ca1fd4.
NOT_COMPARED = ("rounds", "passes", "residual", "_exogenous")
# A solver stops when its unknowns move by less than about 1e-6, which leaves outcomes right to about this share.
TOLERANCE = 1e-4

# This uses only released names, so that it runs on either side.
SOLVER = """
import sys, time
import pandas as pd
import explorer
for line in sys.stdin:
    name, source, target = line.rstrip("\\n").split("\\t")
    model, points = explorer.get_model(name), pd.read_parquet(source)
    model.evaluate(points[:1])
    started = time.process_time()
    rows = model.evaluate(points)
    seconds = time.process_time() - started
    rows[[*model.outcomes, "status"]].to_parquet(target)
    print(seconds, flush=True)
"""


def start_solver(code: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(code), "OMP_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SOLVER], cwd=code, env=environment, **pipes)


def compare(name: str, solvers: list[subprocess.Popen], folder: Path) -> dict:
    import explorer
    from sweeps.inputs.designs import SobolDesign

    size = POINTS[name]
    points = pd.DataFrame(SobolDesign(explorer.get_model(name).check_ranges(None), size, 0).points(0, size))
    seconds, parts = [0.0, 0.0], [[], []]
    for turn in range(TURNS):
        points[turn::TURNS].to_parquet(folder / "points.parquet")
        for side, solver in enumerate(solvers):
            print(name, folder / "points.parquet", folder / "rows.parquet", sep="\t", file=solver.stdin, flush=True)
            seconds[side] += float(solver.stdout.readline())
            parts[side].append(pd.read_parquet(folder / "rows.parquet"))
    before, now = (pd.concat(each, ignore_index=True) for each in parts)
    columns = [each for each in before.columns[:-1] if not each.endswith(NOT_COMPARED)]
    old, new = before[columns].to_numpy(float), now[columns].to_numpy(float)
    close = np.isclose(new, old, rtol=TOLERANCE, atol=TOLERANCE * np.nanstd(old, axis=0), equal_nan=True)
    return {
        "model": name,
        "points": size,
        "core-ms before": 1e3 * seconds[0] / size,
        "core-ms now": 1e3 * seconds[1] / size,
        "times as fast": seconds[0] / seconds[1],
        "identical %": 100 * np.isclose(new, old, rtol=0, atol=0, equal_nan=True).all(axis=1).mean(),
        "agree %": 100 * (close.all(axis=1) & (before["status"] == now["status"])).mean(),
    }


def main(revision: str, names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        earlier = code_of(revision, Path(scratch))
        with start_solver(earlier) as before, start_solver(ROOT) as now:
            show([compare(name, [before, now], Path(scratch)) for name in names or POINTS])


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
