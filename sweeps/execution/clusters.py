"""Getting a Dask client: a local cluster of our own, SLURM, or whatever the user has."""

import logging
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster

from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ClusterError, ParameterError, describe
from sweeps.execution.isolation import start_module
from sweeps.execution.network import LOOPBACK, NO_DASHBOARD
from sweeps.execution.slurm import Slurm

CONNECT_SECONDS = 10
# Dask's profiler and its watch on the event loop cost a few percent of a core and warn of any busy machine.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
}

Upkeep = Callable[[], None]


@contextmanager
def connect(workers: int | None, client: Any) -> Iterator[tuple[Client, Upkeep]]:
    """A client, and a function to call now and then that replaces lost local workers. Only what we start is closed."""
    if not (client is None or isinstance(client, str | Client | Slurm) or hasattr(client, "scheduler_address")):
        raise ParameterError(f"client must be a Dask client, a Dask cluster or a scheduler's address, not {client!r}.")
    with ExitStack() as stack:
        upkeep: Upkeep = lambda: None  # noqa: E731
        if client is None:
            client, upkeep = stack.enter_context(_local_cluster(workers or allowed_cores()))
        elif isinstance(client, Slurm):
            client = stack.enter_context(client.start())
        if not isinstance(client, Client):
            try:
                client = stack.enter_context(Client(client, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ClusterError(
                    f"No Dask scheduler answers at {client} ({describe(error)}). "
                    "Check the address, and that `dask scheduler` is running there."
                ) from None
        if client.status != "running":
            raise ClusterError("The Dask client is closed. Make a new one.")
        yield client, upkeep


@contextmanager
def _local_cluster(size: int) -> Iterator[tuple[LocalCluster, Upkeep]]:
    # A message to a worker that we have ended is logged with a traceback, at times after the cluster has closed.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    with (
        dask.config.set(_QUIET),
        tempfile.TemporaryDirectory(prefix="epi-explorer-workers-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            dashboard_address=NO_DASHBOARD["dashboard_address"],
            scheduler_kwargs=dict(NO_DASHBOARD),
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        settings = {"DASK_" + key.upper().replace(".", "__"): str(value) for key, value in _QUIET.items()}
        settings["DASK_LOGGING__DISTRIBUTED"] = "critical"
        arguments = [
            *(cluster.scheduler_address, "--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--host", LOOPBACK),
            *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--death-timeout", "60"),
            *("--local-directory", scratch),
        ]

        def start() -> subprocess.Popen[bytes]:
            return start_module("distributed.cli.dask_worker", *arguments, env=settings, stdin=subprocess.DEVNULL)

        def replace_lost() -> None:
            for index, process in enumerate(processes):
                if process.poll() is not None:
                    if process.returncode > 0 and not cluster.scheduler.n_tasks:
                        raise ClusterError("A local worker could not start. Its own message, above, says why.")
                    processes[index] = start()

        processes: list[subprocess.Popen[bytes]] = []
        try:
            processes.extend(start() for _ in range(size))
            yield cluster, replace_lost
        finally:
            for process in processes:
                process.kill()  # a worker holds nothing that is not stored or can be computed again
            for process in processes:
                process.wait()
