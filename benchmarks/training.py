"""Learning beside an earlier revision: python benchmarks/training.py REVISION FOLDER [tables] [paths] [studies]

Each side runs in a process of its own, and the two take turns. FOLDER keeps the solved rows and the peers' errors.
Errors are mean absolute errors from the true mean on fresh rows, in standard deviations.
"""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from accuracy import EQUAL_BELOW, FRESH_SEED, error_of, peer_error
from measuring import COMMAND, ROOT, code_of, geometric_mean, show, timed
from problems import DEVELOPMENT, RESERVED

import explorer

PEERS = {"process": peers.gaussian_process, "warped process": peers.warped_process}
SIZES = (128, 256, 512)
# These use only released names, so that they run on either side.
LEARNER = """
import json, sys, time, warnings
import numpy as np, pandas as pd
import explorer
warnings.simplefilter("ignore")
explorer.train(pd.DataFrame({"a": range(16), "y": range(16)}), "y", inputs=["a"], architecture={"steps": 2})
for line in sys.stdin:
    table, options, fresh = json.loads(line)
    started = time.process_time()
    surrogate = explorer.train(table, **options)
    seconds = time.process_time() - started
    points = pd.read_parquet(fresh)[surrogate.inputs]
    if path := options.get("paths"):
        answers = surrogate.predict_path(path, points), *surrogate.predict_path_interval(path, points)
    else:
        answers = surrogate.predict(points), *surrogate.predict_interval(points)
    np.save(fresh + ".npy", answers)
    print(seconds, flush=True)
"""
QUERIES = """
import json, sys, timeit, warnings
import explorer
warnings.simplefilter("ignore")
surrogate = explorer.load_surrogate(sys.argv[1])
point = surrogate.background.iloc[0][surrogate.inputs].to_dict()
figures = {f"error of {name}": error for name, error in surrogate.scores["relative_mae"].items()}
figures |= {f"error of {name}": error for name, error in surrogate.path_scores["worst_error"].items()}
pair = surrogate.inputs[-2:]
figures["surface, s"] = min(timeit.repeat(lambda: surrogate.partial_dependence(pair), number=1, repeat=3))
figures["one prediction, ms"] = min(timeit.repeat(lambda: surrogate.predict(**point), number=200, repeat=3)) * 5
print(json.dumps(figures))
"""


def environment_of(code: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(code)}


class Learner:
    def __init__(self, code: Path, scratch: Path) -> None:
        self._fresh = scratch / "fresh.parquet"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        self._process = subprocess.Popen([sys.executable, "-c", LEARNER], cwd=code, env=environment_of(code), **pipes)

    def learn(self, table: Path, fresh: pd.DataFrame, **options: object) -> tuple[float, np.ndarray]:
        """Return the CPU seconds, and the predictions with their lower and upper bounds."""
        fresh.to_parquet(self._fresh)
        print(json.dumps([str(table), options, str(self._fresh)]), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline()), np.load(f"{self._fresh}.npy")


def tables(codes: dict[str, Path], folder: Path, scratch: Path) -> None:
    """The problems take the sizes in turn. The one that is hard for a plain process is tried at 200 rows."""
    learners = {side: Learner(code, scratch) for side, code in codes.items()}
    for problems in (DEVELOPMENT, RESERVED):
        results = []
        for (name, problem), size in zip(problems.items(), itertools.cycle(SIZES)):
            rows, box = problem.rows(size := 200 if name == "Chirp" else size, 1, folder)
            fresh, _ = problem.rows(problem.fresh_rows, FRESH_SEED, folder)
            rows.to_parquet(scratch / "rows.parquet")
            result = {"problem": name, "rows": size}
            for side, learner in learners.items():
                seconds, answers = learner.learn(scratch / "rows.parquet", fresh, outcomes="run", inputs=list(box))
                predicted, lower, upper = answers[:, :, 0]
                result |= {f"CPU s {side}": seconds, side: error_of(predicted, fresh)}
            result["cover now"] = fresh["run"].between(lower, upper).mean()
            for label, peer in PEERS.items():
                result[label] = peer_error(peer, rows, fresh, box, folder / f"{name}-{size}-1-{label}.txt")
            print(result, file=sys.stderr, flush=True)
            results.append(result)
        show(frame := pd.DataFrame(results))
        floored = frame[["before", "now", *PEERS]].clip(lower=EQUAL_BELOW)
        over_peer = floored["now"] / floored[list(PEERS)].min(axis=1)
        print(f"CPU time: {frame['CPU s now'].sum() / frame['CPU s before'].sum():.2f} of before.")
        print(f"Error: {geometric_mean(frame['now'] / frame['before']):.2f} of before.")
        print(f"Over the better peer: {geometric_mean(over_peer):.2f}, median {over_peer.median():.2f}, ", end="")
        print(f"at most {over_peer.max():.2f}. 90% intervals cover {frame['cover now'].mean():.1%}.\n", flush=True)


def paths(codes: dict[str, Path], folder: Path, scratch: Path) -> None:
    """The error is the median over fresh curves of the worst day's, as a share of the peak."""
    learners = {side: Learner(code, scratch) for side, code in codes.items()}
    vary = {"r0": (1.2, 6), "fatality": explorer.LogRange(1e-3, 0.05), "duration": (4, 12)}
    with_policy = vary | {"inbound_cut_home": (0, 0.99), "home_share": explorer.LogRange(1e-5, 0.5)}
    results = []
    for size, path, box in zip(
        SIZES, ("infectious_home", "infectious_foreign", "infectious_home"), (vary, with_policy, vary), strict=True
    ):
        table, fresh = (
            explorer.sweep("travel", vary=box, samples=rows, paths=[path], seed=seed, out=scratch / f"{size}-{seed}")
            for seed, rows in enumerate((size, 512))
        )
        true = fresh.to_paths(path).to_numpy()
        result = {"path": path, "inputs": len(box), "rows": size}
        for side, learner in learners.items():
            seconds, (predicted, lower, upper) = learner.learn(table.path, fresh.to_pandas(), outcomes=[], paths=path)
            error = np.median(np.abs(predicted - true).max(axis=1) / true.max(axis=1))
            result |= {f"CPU s {side}": seconds, side: error}
        results.append(result | {"cover now": ((lower <= true) & (true <= upper)).all(axis=1).mean()})
    show(results)


def studies(codes: dict[str, Path], folder: Path, scratch: Path) -> None:
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, language in (("outbreak.py", "python"), ("outbreak.toml", "toml")):
        (scratch / name).write_text(re.search(f"```{language}\n(.*?)```", tutorial, re.DOTALL)[1], encoding="utf-8")
    results = {}
    for study, side in [("default", "before"), ("default", "now"), ("outbreak.toml", "now")]:
        options = {"cwd": scratch, "env": environment_of(codes[side]), "check": True, "capture_output": True}
        subprocess.run([*COMMAND, "simulate", "travel"], **options)  # This compiles.
        out = str(scratch / f"{study}-{side}")
        _, seconds = timed(lambda: subprocess.run([*COMMAND, "run", study, "--out", out], **options))  # noqa: B023
        figures = json.loads(subprocess.run([sys.executable, "-c", QUERIES, out], **options).stdout)
        results[f"{study}, {side}"] = {"study, s": seconds, **figures}
    show(pd.DataFrame(results).reset_index())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    revision, kept, *chosen = sys.argv[1:]
    Path(kept).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        sides = {"before": code_of(revision, Path(temporary)), "now": ROOT}
        for part in (tables, paths, studies):
            if part.__name__ in chosen or not chosen:
                part(sides, Path(kept), Path(temporary))
