"""Solving a stream of rows on Dask workers that may come and go."""

import asyncio
import platform
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

import numpy as np
from distributed import Client, Future, KilledWorker

from sweeps.core.columns import RUN_ID
from sweeps.core.errors import ClusterError, ExplorerError, describe
from sweeps.core.progress import say
from sweeps.core.splitting import smaller_batches
from sweeps.core.types import Scalar
from sweeps.execution.batches import BATCHES_PER_THREAD, LOOK_SECONDS, Batches, RowSolver, RowStream, in_order, numbered
from sweeps.execution.clusters import connect
from sweeps.execution.own_clusters import BatchQueue
from sweeps.execution.placement import Placement
from sweeps.execution.plugins import place_job, removing_job, solve_batch
from sweeps.execution.scheduler import Connection
from sweeps.execution.stopwatch import Stopwatch
from sweeps.execution.worker import Job, installed_source, software_versions
from sweeps.inputs.points import Points, row_count, select
from sweeps.model.contract import Model
from sweeps.model.failures import WORKER_LOST
from sweeps.model.results import FAILED, Results

WORKER_WAIT_SECONDS = 3600.0  # This leaves time to start workers by hand.
_QUIET_WAIT_SECONDS = 4.0  # Workers that are starting need about this long, which is not worth a message.
_REMINDER_SECONDS = 300.0  # A night in a queue then fills only a few screens.
_WORKER_LOST = (
    f"{WORKER_LOST}; if memory is not the cause, the worker missed its heartbeats for longer than "
    "Dask's distributed.scheduler.worker-ttl"
)

_Reply = tuple[Results, float] | Exception


@dataclass
class _Batch:
    #: The inputs, and the column `run_id`.
    points: Points
    #: How often Dask has given up on these rows because their workers died.
    deaths: int = 0

    @property
    def must_run_alone(self) -> bool:
        """Dask blames every task of a dead worker, so a row's last try runs with nothing beside it."""
        return self.deaths > 1


class Pool(RowSolver):
    def __init__(self, connection: Connection, key: str, placement: Placement) -> None:
        super().__init__(placement.time_limit)
        self._connection = connection
        self._client = connection.client
        self._key = key
        self._placement = placement
        self._counted_at = -np.inf
        self._without_workers = Stopwatch()
        self._remind_after = _QUIET_WAIT_SECONDS

    def is_on_this_machine(self) -> bool:
        """A queue's jobs do not count even if they are, since the queue decides how much of a machine they get."""
        if self._placement.is_local or isinstance(self._placement.client, BatchQueue):
            return self._placement.is_local
        with _explaining_errors(self._client):
            return set(self._client.run(platform.node, on_error="ignore").values()) == {platform.node()}

    def _count_threads(self) -> None:
        """If there are no workers, say so, and in the end raise an error."""
        if self.threads and time.monotonic() - self._counted_at < LOOK_SECONDS:
            return
        self._connection.replace_lost_workers()
        with _explaining_errors(self._client):
            had_workers = self.threads > 0
            self.threads = sum(self._client.nthreads().values())
        self._counted_at = time.monotonic()
        if had_workers:
            self._without_workers = Stopwatch()
            self._remind_after = _QUIET_WAIT_SECONDS
        if self.threads:
            return
        waited = self._without_workers.read()
        limit = self._placement.worker_wait or WORKER_WAIT_SECONDS
        if waited > limit:
            raise ClusterError(
                f"No worker came in {waited:.0f} seconds. {self._advice()} Then run the same command again."
            )
        if waited > self._remind_after:
            say(f"Waiting for workers, for up to {limit / 60:,.4g} minutes. {self._advice()}")
            self._remind_after = waited + _REMINDER_SECONDS

    def _advice(self) -> str:
        if self._placement.is_local:
            return "They start slowly on a busy machine or from a network disk."
        with _explaining_errors(self._client):
            address = self._client.scheduler.address
        if isinstance(self._placement.client, BatchQueue):
            return f"Check the jobs in the queue, and that their nodes can reach {address} (see `interface`)."
        return (
            f"Start some with `dask worker {address}`. If they are queued jobs, check the queue, and that their "
            "nodes can reach this address."
        )

    def solve(
        self,
        chunks: Iterable[Points],
        total: int,
        one_at_a_time: Callable[[], bool] = lambda: False,
        hold: Callable[[], bool] = lambda: False,
        afresh: bool = False,
    ) -> Batches:
        """With `afresh`, all rows go to one process in which nothing has run yet."""
        rows = RowStream(chunks, total)
        suspects: deque[_Batch] = deque()
        running: dict[Future, _Batch] = {}
        replies: queue.Queue[tuple[Future, _Reply]] = queue.Queue()

        def submit(batch: _Batch) -> None:
            inputs = {name: values for name, values in batch.points.items() if name != RUN_ID}
            with _explaining_errors(self._client):
                key = f"solve-{uuid.uuid4().hex}"
                future = self._client.submit(solve_batch, self._key, inputs, batch.deaths > 0, afresh, key=key)
                running[future] = batch
                assert self._client.loop
                self._client.loop.add_callback(_fetch, future, replies)

        try:
            while rows.remaining or suspects or running:
                self._count_threads()
                # Work is submitted even without workers, since a cluster that adapts starts them only for work.
                threads = max(self.threads, 1)
                is_reserved = any(batch.must_run_alone for batch in running.values())
                while suspects and not is_reserved and len(running) < (1 if suspects[0].must_run_alone else threads):
                    is_reserved = suspects[0].must_run_alone
                    submit(suspects.popleft())
                is_held = suspects or is_reserved or hold()
                while rows.remaining and not is_held and len(running) < BATCHES_PER_THREAD * threads:
                    size = 1 if one_at_a_time() else self.sizer.next_size(rows.remaining, rows.columns, threads)
                    submit(_Batch(rows.take(total if afresh else size)))
                try:
                    future, reply = replies.get(timeout=LOOK_SECONDS)
                except queue.Empty:
                    self.is_idle = not running
                    yield None
                    continue
                batch = running.pop(future)
                future.release()
                results = self._read_reply(reply, batch, suspects)
                if results is not None:
                    self.is_idle = not running
                    yield batch.points, results
        finally:
            for future in running:
                future.release()

    def _read_reply(self, reply: _Reply, batch: _Batch, suspects: deque[_Batch]) -> Results | None:
        """Return the results, or add the rows to the suspects if they have to be solved again."""
        if isinstance(reply, KilledWorker):
            if batch.must_run_alone:
                return Results.blank(1, FAILED, _WORKER_LOST)
            size = row_count(batch.points)
            deaths = batch.deaths + 1 if size == 1 else 1
            suspects.extend(_Batch(select(batch.points, piece), deaths) for piece in smaller_batches(size))
            return None
        if isinstance(reply, Exception):
            with _explaining_errors(self._client):
                raise reply
        results, seconds = reply
        self.sizer.record(results, seconds)
        return results

    def solve_afresh(self, points: Points) -> Results:
        return in_order(self.solve([numbered(points)], row_count(points), afresh=True))


async def _fetch(future: Future, replies: queue.Queue[tuple[Future, _Reply]]) -> None:
    """This runs in the client's own thread, so a worker that has been cut off does not hold up the others' results."""
    try:
        replies.put((future, await future))
    except asyncio.CancelledError:
        replies.put((future, CancelledError()))
    except Exception as error:
        replies.put((future, error))


@contextmanager
def _explaining_errors(client: Client) -> Iterator[None]:
    """Turn Dask's errors into advice."""
    try:
        if client.scheduler is None or client.status != "running":
            raise CancelledError
        yield
    except ExplorerError:
        raise
    except (OSError, CancelledError):
        raise ClusterError(
            "The connection to the Dask scheduler was lost. Stored results are safe: run the same command again."
        ) from None
    except Exception as error:
        raise ClusterError(
            f"The cluster could not run the job ({describe(error)}). The scheduler and every worker need the "
            "same versions of Python, epi-explorer and Dask as this process."
        ) from None


@contextmanager
def open_pool(model: Model, content: bytes, fixed: dict[str, Scalar], placement: Placement) -> Iterator[Pool]:
    """Start or join a cluster. Each worker is checked, and loads the model from `content`, before it solves."""
    job = Job(
        model=content,
        trusted_fingerprint=model.fingerprint() if model.trusted else None,
        fixed=fixed,
        time_limit=placement.time_limit,
        versions=software_versions(),
        source=None if placement.is_local else installed_source(),
    )
    key = f"epi-explorer-{uuid.uuid4().hex}"
    with placement.held() as shared, connect(shared.client, placement.dashboard) as connection:
        if placement.is_local:
            model.prepare()  # This compiles once, into the cache that the local workers read.
        # Workers that were started for this job alone end with it.
        with nullcontext() if placement.workers else removing_job(connection.client, key):
            with _explaining_errors(connection.client):
                place_job(connection.client, key, job)
            yield Pool(connection, key, placement)
