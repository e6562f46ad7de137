"""Using several cores without wasting a busy machine's.

The threads of torch spin while they wait for each other after every small operation, which takes many times the CPU
when other processes want the same cores. So each operation gets one thread, and whole jobs run side by side.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from sweeps.core.cores import allowed_cores
from sweeps.core.types import Floats

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_THREADS = 8  # More than this would wait for Python's lock.
_ROWS_AT_ONCE = 2048  # This keeps the memory of a prediction small.
_cores = cache(allowed_cores)
_libraries = cache(ThreadpoolController)


def thread_count() -> int:
    """Return how many jobs may run at once. `torch.set_num_threads` and OMP_NUM_THREADS lower it."""
    return min(torch.get_num_threads(), _cores(), _MOST_THREADS)


@contextmanager
def one_thread() -> Iterator[None]:
    """Give each operation of torch and NumPy one thread. The caller's setting comes back afterwards."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], stop: Callable[[], None] = lambda: None, in_turn: bool = False
) -> list[Result]:
    """Return the result of each job. After an error or Ctrl-C, `stop` must make the running jobs end soon.

    Jobs of many small operations should run `in_turn`: side by side they fight for Python's lock, and take longer.
    """
    threads = 1 if in_turn else min(thread_count(), len(jobs))
    with one_thread():
        if threads <= 1:
            return [work(job) for job in jobs]
        pool = ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,))
        try:
            return list(pool.map(work, jobs))
        except BaseException:
            stop()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def on_arrays(compute: Callable[[Tensor], Tensor], points: Floats) -> Floats:
    """Apply a function of tensors to any number of points. Its result has the rows on its last axis but one."""

    def work(start: int) -> Floats:
        with torch.no_grad():
            return compute(torch.tensor(points[start : start + _ROWS_AT_ONCE], dtype=torch.float64)).numpy()

    starts = range(0, max(len(points), 1), _ROWS_AT_ONCE)
    return np.concatenate(run_jobs(work, starts), axis=-2)
