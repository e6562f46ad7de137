"""Dask workers on this machine."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sweeps.core.errors import ClusterError
from sweeps.execution.left_keys import remove_left_local_keys
from sweeps.execution.scheduler import (
    LOOPBACK,
    WORKER_FLAGS,
    WORKER_VARIABLES,
    Connection,
    OwnScheduler,
    start_scheduler,
)
from sweeps.execution.supervisor import SupervisedProcess
from sweeps.files.locks import sole_writer


@contextmanager
def local_cluster(size: int, dashboard: bool) -> Iterator[Connection]:
    remove_left_local_keys()
    # The death of a local worker closes its socket. Silence only means that the laptop has been asleep.
    with start_scheduler(None, dashboard, drops_silent_workers=False) as scheduler, ExitStack() as locks:
        workers: list[SupervisedProcess] = []

        def replace_lost_workers() -> None:
            for index, worker in enumerate(workers):
                if worker.popen.poll() is not None:
                    if worker.stop() > 0 and not scheduler.workers.joined_after:
                        raise ClusterError("A local worker could not start. Its own message, above, says why.")
                    workers[index] = _start_worker(scheduler, locks)

        try:
            workers.extend(_start_worker(scheduler, locks) for _ in range(size))
            yield Connection(scheduler.client, replace_lost_workers)
        finally:
            # A worker holds nothing that is not stored or cannot be computed again, so it need not finish.
            for worker in workers:
                worker.ask_to_stop()
            for worker in workers:
                worker.stop()


def _start_worker(scheduler: OwnScheduler, locks: ExitStack) -> SupervisedProcess:
    worker = SupervisedProcess()
    locks.enter_context(sole_writer(worker.folder))
    arguments = [
        scheduler.address,
        *WORKER_FLAGS,
        *scheduler.keys.write(worker.folder),
        *("--host", LOOPBACK),
        *("--nthreads", "1"),
        *("--memory-limit", "0"),
        *("--local-directory", str(worker.folder)),
        "--no-nanny",
    ]
    variables = WORKER_VARIABLES | {"DASK_LOGGING__DISTRIBUTED": "critical"}
    worker.start("distributed.cli.dask_worker", arguments, variables, stdin=subprocess.DEVNULL)
    return worker
