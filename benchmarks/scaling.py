"""What a sweep adds to a model's own time and memory: python benchmarks/scaling.py [PART...]

The parts are `overhead`, `encryption`, `peers` and `memory`.
The comparison with EMA Workbench needs `pip install ema_workbench`.
"""

import importlib.util
import multiprocessing
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import LocalCluster
from measuring import COMMAND, show, timed, watch
from scipy import stats

import explorer
from sweeps.execution.keys import Keys
from sweeps.execution.local import local_cluster
from sweeps.inputs.designs import SobolDesign

MODEL, LONG, PEERS, TURNS = "travel-comparison", 2**16, 2**11, 8
OUTCOMES = ["peak_infectious_home", "welfare_loss"]


def points(start: int, stop: int) -> pd.DataFrame:
    return pd.DataFrame(SobolDesign(explorer.get_model(MODEL).check_ranges(None), stop, 0).points(start, stop))


def bare(span: tuple[int, int]) -> float:
    """Seconds in the model alone, with no start-up, transport or storage."""
    model, rows = explorer.get_model(MODEL), points(*span)
    model.prepare()
    return timed(lambda: model.evaluate(rows))[1]


def one_row(**economy: float) -> dict[str, float]:
    outcomes = explorer.get_model(MODEL).simulate(**economy).outcomes
    return {name: outcomes[name] for name in OUTCOMES}


def overhead() -> None:
    explorer.get_model(MODEL).prepare()
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        # Half before the sweep and half after, since a shared machine's speed drifts.
        quarters = [(start, start + LONG // 4) for start in range(0, LONG, LONG // 4)]
        kernel = sum(pool.map(bare, quarters[:2])) / 2
        _, whole = timed(lambda: explorer.sweep(MODEL, samples=LONG, workers=2))
        kernel += sum(pool.map(bare, quarters[2:])) / 2
    _, single = timed(lambda: explorer.sweep(MODEL, samples=LONG, workers=1))
    ceiling = 4 * bare(quarters[0]) / kernel
    print(
        f"{LONG:,} rows: bare kernel on two cores {kernel:.0f} s, two workers {whole:.0f} s, one worker {single:.0f} s."
    )
    print(f"Overhead {whole / kernel - 1:.1%}; two workers are {single / whole:.2f} times as fast as one.")
    print(f"The bare kernel is {ceiling:.2f} times as fast on two cores as on one.\n", flush=True)


def encryption() -> None:
    """Two clusters of two workers take turns. They differ only in TLS."""
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    keys = Keys().security()
    keys.tls_worker_cert, keys.tls_worker_key = keys.tls_client_cert, keys.tls_client_key
    with LocalCluster(**options) as plain, LocalCluster(**options, protocol="tls", security=keys) as secured:
        seconds = {plain: [], secured: []}
        for turn in range(2 * TURNS + 2):
            cluster = (plain, secured)[(turn + 1) // 2 % 2]
            seconds[cluster].append(
                timed(lambda cluster=cluster: explorer.sweep(MODEL, samples=LONG // 16, client=cluster))[1]
            )
    ratios = np.divide(seconds[secured], seconds[plain])[1:]  # The first turn loads the model.
    print(f"TLS changes the time by {ratios.mean() - 1:+.1%} (standard error {stats.sem(ratios):.1%}).\n", flush=True)


def task_per_row() -> None:
    with local_cluster(2, dashboard=False) as (client, _):
        client.gather([client.submit(one_row, **economy) for economy in points(0, PEERS).to_dict("records")])


def ema_workbench() -> None:
    import ema_workbench as ema

    model = ema.Model("travel", function=one_row)
    box = explorer.get_model(MODEL).check_ranges(None)
    model.uncertainties = [ema.RealParameter(name, each.low, each.high) for name, each in box.items()]
    model.outcomes = [ema.ScalarOutcome(name) for name in OUTCOMES]
    scenarios = [ema.Scenario(str(row), **economy) for row, economy in enumerate(points(0, PEERS).to_dict("records"))]
    with ema.MultiprocessingEvaluator(model, n_processes=2) as evaluator:
        evaluator.perform_experiments(scenarios)


def peers() -> None:
    ways = {
        "epi-explorer": lambda: explorer.sweep(MODEL, samples=PEERS, workers=2),
        "a Dask task per row": task_per_row,
    }
    if importlib.util.find_spec("ema_workbench"):
        ways["EMA Workbench"] = ema_workbench
    seconds = {name: timed(way)[1] for name, way in ways.items()}
    show(
        {f"{PEERS:,} rows": name, "seconds": each, "ratio": each / seconds["epi-explorer"]}
        for name, each in seconds.items()
    )


def memory() -> None:
    rows = []
    for samples in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            model = f"{Path(__file__).with_name('functions.py')}:ishigami"
            usage = watch([*COMMAND, "sweep", model, "--samples", str(samples), "--workers", "2", "--out", folder])
        rows.append({"rows": samples, "seconds": usage.seconds, "client's peak MB": max(usage.own)})
    show(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (overhead, encryption, peers, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
