"""Placing a job on every worker of a cluster, and taking it away again."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client, Scheduler, SchedulerPlugin, Worker, WorkerPlugin, get_worker

from sweeps.core.errors import ClusterError
from sweeps.execution.worker import Job, JobRunner
from sweeps.inputs.points import Points
from sweeps.model.results import Results


class _JobPlugin(WorkerPlugin):
    """Hands the job to every worker, also to those that join later. Each worker has its own copy of the plugin."""

    runner: JobRunner

    def __init__(self, key: str, job: Job) -> None:
        self.name = key
        self._job = job

    def setup(self, worker: Worker) -> None:
        self.runner = JobRunner(self._job)

    async def teardown(self, worker: Worker) -> None:
        await asyncio.to_thread(self.runner.close)


class _EndWithClient(SchedulerPlugin):
    """Takes the job from the workers if its client is killed. Its processes would otherwise stay on them."""

    def __init__(self, key: str, client_id: str) -> None:
        self.name = key
        self._client_id = client_id

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._client_id:
            scheduler.remove_plugin(self.name)
            scheduler.loop.add_callback(self._remove_job, scheduler)

    async def _remove_job(self, scheduler: Scheduler) -> None:
        with suppress(ValueError, OSError):  # The job or a worker is gone already.
            await scheduler.unregister_worker_plugin(None, self.name)


def place_job(client: Client, key: str, job: Job) -> None:
    """Raise an error if a worker that is there already cannot solve the job."""
    client.register_plugin(_EndWithClient(key, client.id))
    # A worker that has just been lost cannot answer. If the scheduler is lost, the next call says so.
    with suppress(OSError):
        client.register_plugin(_JobPlugin(key, job))
    for problem in client.run(_check_job, key, on_error="return").values():
        if isinstance(problem, ClusterError):  # Any other error comes from a worker that is joining or leaving.
            raise problem


@contextmanager
def removing_job(client: Client, key: str) -> Iterator[None]:
    try:
        yield
    finally:
        for remove in (client.unregister_worker_plugin, client.unregister_scheduler_plugin):
            with suppress(Exception):  # The scheduler may be gone, which has been reported already.
                remove(key)


def _runner(worker: Worker, key: str) -> JobRunner:
    plugin = worker.plugins[key]
    assert isinstance(plugin, _JobPlugin)
    return plugin.runner


def _check_job(key: str, dask_worker: Worker) -> None:
    _runner(dask_worker, key).check()


def solve_batch(key: str, inputs: Points, isolate: bool, afresh: bool) -> tuple[Results, float]:
    """This is the Dask task."""
    return _runner(get_worker(), key).solve(inputs, isolate, afresh)
