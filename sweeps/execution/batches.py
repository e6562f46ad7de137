"""Cutting a stream of rows into batches of a good size."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable

import numpy as np

from sweeps.core.columns import RUN_ID
from sweeps.inputs.points import Points, row_count, select
from sweeps.model.results import Results

#: Rows with their results as they finish, and None when `LOOK_SECONDS` pass without any.
Batches = Generator[tuple[Points, Results] | None, None, None]
LOOK_SECONDS = 0.5  # Looking this often keeps a progress bar alive, and costs nothing.
# One batch runs, and one waits on the worker. The third shows a cluster that adapts that more workers would have work.
BATCHES_PER_THREAD = 3
# Dask spends some milliseconds on a task. That is nothing beside two seconds, and little beside a fifth of a second.
_USUAL_SECONDS = 2.0
_SHORTEST_SECONDS = 0.2
# On a large cluster the batches grow, so that one core is enough for the scheduler and the client.
_MOST_BATCHES_PER_SECOND = 50
# A batch that overruns the time limit is solved again in pieces, so good rows should stay well within it.
_SHARE_OF_TIME_LIMIT = 0.25
_MOST_GROWTH = 8  # The first rows may be quicker than the rest, so batches grow in steps.
_MOST_INPUT_VALUES = 2**18  # This is 2 MB per task.
_MOST_RESULT_VALUES = 2**21  # This is 16 MB per reply, of outcomes and periods of paths.
_MOST_RESULT_VALUES_UNDER_WAY = 2**26  # This is 512 MB, if all replies reach the client at once.


class BatchSizer:
    """Learns what a row costs in time and memory."""

    def __init__(self, time_limit: float | None) -> None:
        self.seconds_per_row = np.inf
        self.longest_batch_seconds = 0.0
        self._longest_seconds = (time_limit or np.inf) * _SHARE_OF_TIME_LIMIT
        self._largest_solved = 0
        self._values_per_row = 1.0

    def record(self, results: Results, seconds: float) -> None:
        size = len(results)
        self._values_per_row = max(self._values_per_row, results.count_values() / size)
        self.longest_batch_seconds = max(self.longest_batch_seconds, seconds)
        cost = max(seconds, 1e-6) / size
        # A larger batch says more than all before it, since it shares its fixed costs among more rows.
        self.seconds_per_row = cost if size > self._largest_solved else (self.seconds_per_row + cost) / 2
        self._largest_solved = max(self._largest_solved, size)

    def next_size(self, remaining: int, inputs: int, threads: int) -> int:
        """Batches become smaller towards the end, so that the workers finish together."""
        seconds = min(max(_USUAL_SECONDS, threads / _MOST_BATCHES_PER_SECOND), self._longest_seconds)
        under_way = BATCHES_PER_THREAD * threads
        limits = (
            seconds / self.seconds_per_row,
            max(remaining / under_way, _SHORTEST_SECONDS / self.seconds_per_row),
            remaining / threads + 1,
            _MOST_GROWTH * self._largest_solved,
            _MOST_INPUT_VALUES / inputs,
            min(_MOST_RESULT_VALUES, _MOST_RESULT_VALUES_UNDER_WAY / under_way) / self._values_per_row,
        )
        return max(1, int(min(limits)))


class RowStream:
    """Hands out the rows of a stream of chunks in batches of any size."""

    def __init__(self, chunks: Iterable[Points], total: int) -> None:
        self.remaining = total
        self._chunks = iter(chunks)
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


class RowSolver(ABC):
    """Dask's workers, or processes of this machine."""

    def __init__(self, time_limit: float | None) -> None:
        #: The number of rows that can be solved at once, as last counted.
        self.threads = 0
        #: Whether no row was under way when `solve` last yielded.
        self.is_idle = True
        self.sizer = BatchSizer(time_limit)

    @property
    def seconds_per_row(self) -> float:
        return self.sizer.seconds_per_row

    @abstractmethod
    def solve(
        self,
        chunks: Iterable[Points],
        total: int,
        one_at_a_time: Callable[[], bool] = lambda: False,
        hold: Callable[[], bool] = lambda: False,
    ) -> Batches:
        """Each chunk has a column `run_id`, which the model never sees. No new batch starts while `hold` says so."""

    def solve_all(self, points: Points) -> Results:
        """Solve a few rows and return them in order."""
        return in_order(self.solve([numbered(points)], row_count(points)))


def numbered(points: Points) -> Points:
    return points | {RUN_ID: np.arange(row_count(points))}


def in_order(batches: Batches) -> Results:
    """Join the results of rows that were `numbered`."""
    finished = sorted(filter(None, batches), key=lambda batch: batch[0][RUN_ID][0])
    return Results.join([Results.blank(0), *(results for _, results in finished)])
