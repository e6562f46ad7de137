"""How busy one client keeps many workers, and the rates at which it is the limit: python benchmarks/many_workers.py

The workers are real Dask workers that share a few processes. Their model sleeps, so they need no cores of their own.
"""

import asyncio
import logging
import multiprocessing
import time
import warnings

import dask
import numpy as np
from distributed import Client, LocalCluster, Worker
from measuring import timed

import explorer
from sweeps.core.progress import silent
from sweeps.inputs.points import row_count
from sweeps.model.results import Results

WORKERS, PROCESSES, ROWS_EACH, QUICK_ROWS = 256, 4, 64, 2**22
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


class Sleeper(explorer.Model):
    trusted = True

    def __init__(self) -> None:
        parameters = [explorer.Parameter("x", 0.0, sweep=(0, 1)), explorer.Parameter("seconds", 1.0)]
        super().__init__("sleeper", "", parameters, map(explorer.Outcome, ("started", "ended")))

    def fingerprint(self) -> dict[str, str]:
        return {}

    def solve(self, points):
        results = Results.blank(size := row_count(points))
        started = time.time()
        time.sleep(points["seconds"].sum())
        results.outcomes = {"started": np.full(size, started), "ended": np.full(size, time.time())}
        return results


def serve(address: str, count: int) -> None:
    async def run() -> None:
        options = {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL, "profile_cycle_interval": "1h"}
        workers = await asyncio.gather(*(Worker(address, **options, **LOOPBACK) for _ in range(count)))
        await asyncio.gather(*(worker.finished() for worker in workers))

    dask.config.set(
        {
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "1s",
            "distributed.admin.system-monitor.interval": "30s",
        }
    )
    asyncio.run(run())


def main() -> None:
    context = multiprocessing.get_context("spawn")
    with LocalCluster(n_workers=0, silence_logs=logging.CRITICAL, **LOOPBACK) as cluster, Client(cluster) as client:
        processes = [
            context.Process(target=serve, args=(cluster.scheduler_address, WORKERS // PROCESSES))
            for _ in range(PROCESSES)
        ]
        try:
            for process in processes:
                process.start()
            client.wait_for_workers(WORKERS, timeout=300)
            used = time.process_time()
            rows = explorer.sweep(Sleeper(), samples=WORKERS * ROWS_EACH, client=client).to_pandas()
            used = time.process_time() - used
        finally:
            for process in processes:
                process.kill()
    span = rows["ended"].max() - rows["started"].min()
    batches = len(rows.drop_duplicates(["started", "ended"]))
    print(
        f"{WORKERS} workers were busy {len(rows) / WORKERS / span:.1%} of {span:.0f} s, from the first row to the last."
    )
    print(f"The client and its scheduler used {1e3 * used / batches:.1f} ms of CPU per batch.")
    _, seconds = timed(lambda: explorer.sweep(Sleeper(), fixed={"seconds": 0}, samples=QUICK_ROWS, workers=1))
    print(f"With a model that takes no time, the writer stores {QUICK_ROWS / seconds:,.0f} rows per second.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with silent():
        main()
