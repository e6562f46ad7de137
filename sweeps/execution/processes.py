"""Solving a stream of rows in processes of this machine, without Dask."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context

from sweeps.core.columns import RUN_ID
from sweeps.core.types import Scalar
from sweeps.execution.batches import LOOK_SECONDS, Batches, RowSolver, RowStream
from sweeps.execution.isolation import IsolatedModel
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.results import Results


class ProcessPool(RowSolver):
    """Close it to end its processes."""

    def __init__(self, processes: Sequence[IsolatedModel], fixed: dict[str, Scalar], time_limit: float | None) -> None:
        super().__init__(time_limit)
        self.threads = len(processes)
        self._processes = processes
        self._fixed = fixed
        self._executor = ThreadPoolExecutor(len(processes))

    def prepare(self) -> None:
        for process in self._processes:
            process.prepare()

    def solve(
        self,
        chunks: Iterable[Points],
        total: int,
        one_at_a_time: Callable[[], bool] = lambda: False,
        hold: Callable[[], bool] = lambda: False,
    ) -> Batches:
        rows = RowStream(chunks, total)
        idle = list(self._processes)
        running: dict[Future[tuple[Results, float]], tuple[IsolatedModel, Points]] = {}
        while rows.remaining or running:
            while rows.remaining and idle and not hold():
                size = 1 if one_at_a_time() else self.sizer.next_size(rows.remaining, rows.columns, self.threads)
                process, points = idle.pop(), rows.take(size)
                # A fork that replaces a crashed one starts in that thread, and needs this one's NumPy settings.
                running[self._executor.submit(copy_context().run, self._solve_in, process, points)] = process, points
            finished = next(iter(wait(running, LOOK_SECONDS, FIRST_COMPLETED).done), None)
            batch = None
            if finished:
                process, points = running.pop(finished)
                idle.append(process)
                results, seconds = finished.result()
                self.sizer.record(results, seconds)
                batch = points, results
            self.is_idle = not running
            yield batch

    def _solve_in(self, process: IsolatedModel, points: Points) -> tuple[Results, float]:
        inputs = {name: values for name, values in points.items() if name != RUN_ID}
        started = time.perf_counter()
        results = process.solve(broadcast(self._fixed, row_count(points)) | inputs)
        return results, time.perf_counter() - started

    def close(self) -> None:
        for process in self._processes:
            process.close()
        self._executor.shutdown()
