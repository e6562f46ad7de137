"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

COMMAND = [sys.executable, "-m", "explorer"]
ROOT = Path(__file__).parents[1]


def code_of(revision: str, scratch: Path) -> Path:
    """Return a folder with the code of a revision, unless it is such a folder already."""
    if Path(revision).is_dir():
        return Path(revision).absolute()
    folder = scratch / "code"
    folder.mkdir()
    archive = subprocess.run(["git", "archive", revision], cwd=ROOT, check=True, capture_output=True)
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def timed(work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> tuple[Any, float]:
    started = clock()
    result = work()
    return result, clock() - started


@dataclass
class Usage:
    seconds: float
    own: list[float]  # megabytes resident in the command's own process, twice a second
    total: list[float]  # and in all its processes together

    def by_quarter(self) -> str:
        size = -(-len(self.total) // 4)
        return ", ".join(f"{max(self.total[start : start + size]):.0f}" for start in range(0, len(self.total), size))


def watch(command: list[str], **options: Any) -> Usage:
    started, own, total = time.perf_counter(), [], []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as running:
        process = psutil.Process(running.pid)
        while running.poll() is None:
            with suppress(psutil.Error):
                sizes = [each.memory_info().rss / 1e6 for each in (process, *process.children(recursive=True))]
                own.append(sizes[0])
                total.append(sum(sizes))
            with suppress(subprocess.TimeoutExpired):
                running.wait(0.5)
    if running.returncode:
        raise SystemExit(f"{command} failed")
    return Usage(time.perf_counter() - started, own, total)


def show(rows: Any) -> None:
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format), end="\n\n", flush=True)


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))
