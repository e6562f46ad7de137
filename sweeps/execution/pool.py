"""Solving a stream of rows on Dask workers that may come and go."""

import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker, WorkerPlugin

from sweeps.core.errors import ClusterError, ExplorerError, describe
from sweeps.core.progress import say
from sweeps.core.types import Scalar
from sweeps.execution.clusters import Upkeep, connect
from sweeps.execution.placement import Placement
from sweeps.execution.worker import Job, check_job, close_job, open_job, software_versions, solve_batch
from sweeps.inputs.points import Points, row_count, select
from sweeps.model.contract import Model
from sweeps.model.results import FAILED, Results
from sweeps.model.transport import serialise

BATCH_SECONDS = 2.0
SHORTEST_BATCH_SECONDS = 0.2
MOST_BATCH_VALUES = 2**18  # rows times inputs: 2 MB a task
MOST_RESULT_VALUES = 2**21  # rows times outcomes and periods of paths: 16 MB in reply
WORKER_WAIT_SECONDS = 3600.0
_NO_WORKER_ADVICE = (
    "Start some with `dask worker {address}`. If they are queued jobs, check the queue, and that their nodes can "
    "reach this address (see `interface` under [slurm])."
)
_WORKER_LOST = (
    "killed its worker on every try; if memory is not the cause, the worker missed its heartbeats for longer than "
    "Dask's distributed.scheduler.worker-ttl"
)


class _JobPlugin(WorkerPlugin):
    """Hands the job to every worker, those that join later too."""

    def __init__(self, key: str, job: Job) -> None:
        self.name, self.job = key, job

    def setup(self, worker: Any) -> None:
        open_job(self.name, self.job)

    def teardown(self, worker: Any) -> None:
        close_job(self.name)


@dataclass
class _Batch:
    points: Points  # with `run_id`
    deaths: int = 0  # how often Dask has given up on these rows because their workers died


class Pool:
    def __init__(self, client: Client, upkeep: Upkeep, key: str, batch_seconds: float, worker_wait: float) -> None:
        self._client, self._upkeep, self._key = client, upkeep, key
        self._batch_seconds, self._worker_wait = batch_seconds, worker_wait
        self.seconds_per_row, self._largest_solved = np.inf, 0
        self._values_per_result = 1.0
        self._threads, self._counted_at = 0, -np.inf
        self._workers_seen_at, self._told_at = time.monotonic(), -np.inf

    def count_threads(self) -> int:
        """The workers' threads, counted twice a second. Having none is said aloud, and in the end is an error."""
        now = time.monotonic()
        if now - self._counted_at < (0.5 if self._threads else 0.05):
            return self._threads
        self._upkeep()
        with self._talking():
            self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            advice = _NO_WORKER_ADVICE.format(address=self._client.scheduler.address)
        waited = now - self._workers_seen_at
        if self._threads:
            self._workers_seen_at, self._told_at = now, -np.inf
        elif waited > self._worker_wait:
            raise ClusterError(f"No worker came in {waited:.0f} seconds. {advice} Then run the same command again.")
        elif waited > 4 and now - self._told_at > 300:
            say(f"Waiting for workers, for up to {self._worker_wait / 60:,.4g} minutes. {advice}")
            self._told_at = now
        return self._threads

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            if self._client.scheduler is None or self._client.status != "running":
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

    def _batch_size(self, remaining: int, inputs: int) -> int:
        """Rows for about two seconds, and fewer towards the end so that the workers finish together."""
        share = max(remaining / (2 * self._threads), SHORTEST_BATCH_SECONDS / self.seconds_per_row)
        size = min(self._batch_seconds / self.seconds_per_row, share, remaining / self._threads + 1)
        return max(
            1,
            int(
                min(
                    size,
                    8 * self._largest_solved,
                    MOST_BATCH_VALUES / inputs,
                    MOST_RESULT_VALUES / self._values_per_result,
                )
            ),
        )

    def solve(
        self,
        chunks: Iterable[Points],
        total: int,
        one_at_a_time: Callable[[], bool] = lambda: False,
        afresh: bool = False,
    ) -> Iterator[tuple[Points, Results] | None]:
        """Yield batches as they finish, and None when half a second passes without one.

        Each chunk has a column `run_id`, which goes no further than this process. With `afresh`, all rows go to one
        process in which nothing has run yet.
        """
        rows = _Rows(chunks, total)
        suspects: deque[_Batch] = deque()
        running: dict[Future, _Batch] = {}
        finished: queue.Queue[Future] = queue.Queue()

        def submit(batch: _Batch) -> None:
            inputs = {name: values for name, values in batch.points.items() if name != "run_id"}
            with self._talking():
                key = f"solve-{uuid.uuid4().hex}"
                future = self._client.submit(solve_batch, self._key, inputs, batch.deaths > 0, afresh, key=key)
            running[future] = batch
            future.add_done_callback(finished.put)

        try:
            while rows.remaining or suspects or running:
                threads = self.count_threads()
                # Dask blames every task of a dead worker, so the last suspects run with nothing beside them.
                while suspects and not (running and (suspects[0].deaths > 1 or len(running) >= threads)):
                    submit(suspects.popleft())
                alone = bool(suspects) or any(batch.deaths > 1 for batch in running.values())
                while rows.remaining and not alone and len(running) < 2 * threads:
                    size = 1 if one_at_a_time() else self._batch_size(rows.remaining, rows.columns)
                    submit(_Batch(rows.take(total if afresh else size)))
                try:
                    future = finished.get(timeout=0.5 if threads else 0.05)
                except queue.Empty:
                    yield None
                    continue
                batch = running.pop(future)
                results = self._collect(future, batch, suspects)
                if results is not None:
                    yield batch.points, results
        finally:
            for future in running:
                future.release()

    def _collect(self, future: Future, batch: _Batch, suspects: deque[_Batch]) -> Results | None:
        size = row_count(batch.points)
        with self._talking():
            try:
                # The result can be lost with its worker between finishing and being fetched.
                results, seconds = future.result(timeout=60)
            except TimeoutError:
                suspects.append(batch)
                return None
            except KilledWorker:
                if size == 1 and batch.deaths > 1:
                    return Results.blank(1, FAILED, _WORKER_LOST)
                pieces = np.array_split(np.arange(size), min(size, 8))
                deaths = batch.deaths + 1 if size == 1 else 1
                suspects.extend(_Batch(select(batch.points, piece), deaths) for piece in pieces)
                return None
            finally:
                future.release()
        self._values_per_result = max(self._values_per_result, results.count_values() / size)
        cost = max(seconds, 1e-6) / size
        self.seconds_per_row = cost if size > self._largest_solved else (self.seconds_per_row + cost) / 2
        self._largest_solved = max(self._largest_solved, size)
        return results

    def solve_all(self, points: Points, afresh: bool = False) -> Results:
        """Solve a few rows and return them in order."""
        size = row_count(points)
        batches = [batch for batch in self.solve([{"run_id": np.arange(size), **points}], size, afresh=afresh) if batch]
        return Results.join([results for _, results in sorted(batches, key=lambda batch: batch[0]["run_id"][0])])


class _Rows:
    """Cuts a stream of chunks into batches of any size."""

    def __init__(self, chunks: Iterable[Points], total: int) -> None:
        self._chunks, self.remaining = iter(chunks), total
        self._chunk = next(self._chunks)
        self.columns = len(self._chunk)

    def take(self, size: int) -> Points:
        size = min(size, self.remaining)
        self.remaining -= size
        pieces = []
        while size:
            if not row_count(self._chunk):
                self._chunk = next(self._chunks)
            pieces.append(select(self._chunk, slice(size)))
            self._chunk = select(self._chunk, slice(size, None))
            size -= row_count(pieces[-1])
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in self._chunk}


@contextmanager
def open_pool(model: Model, fixed: dict[str, Scalar], placement: Placement) -> Iterator[Pool]:
    """Workers that have been checked for their versions and have loaded the model."""
    client = placement.client
    time_limit = placement.time_limit
    worker_wait = placement.worker_wait or WORKER_WAIT_SECONDS
    job = Job(serialise(model), model.trusted, fixed, time_limit, software_versions())
    key = f"epi-explorer-{uuid.uuid4().hex}"
    with connect(placement.workers, client) as (connection, upkeep):
        if client is None:
            model.prepare()  # once, into the cache that the local workers read
        # A batch that overruns the limit is taken apart, so a batch of good rows should stay well within it.
        pool = Pool(connection, upkeep, key, min(BATCH_SECONDS, (time_limit or np.inf) / 4), worker_wait)
        try:
            with pool._talking():
                connection.register_plugin(_JobPlugin(key, job))
                for problem in connection.run(check_job, key, on_error="return").values():
                    if isinstance(problem, ClusterError):  # any other is a worker on its way in or out
                        raise problem
            yield pool
        finally:
            if client is not None:
                with suppress(Exception):  # the scheduler may be gone, which has been reported already
                    connection.unregister_worker_plugin(key)
