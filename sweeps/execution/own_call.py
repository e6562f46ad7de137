"""Comparing a sample of the workers' rows with the function as it lives in the user's own process."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple

import numpy as np

from sweeps.core.columns import RUN_ID
from sweeps.core.types import Scalar
from sweeps.execution.batches import RowSolver
from sweeps.execution.forks import IDLE_SECONDS, ForkedModel
from sweeps.inputs.points import Points, broadcast, join, row_count, select
from sweeps.model.contract import Model
from sweeps.model.differences import Difference, differences
from sweeps.model.failures import ended_its_process
from sweeps.model.results import OK, Results

#: On one machine, only the order of a sum can differ between two processes.
SAME_MACHINE = 1e-10
# A row is compared each time that the rows double, up to the first number. After that, one in the second number is.
_EARLY_ROWS = 32
_ROWS_PER_COMPARISON = 128
_MOST_ROWS_AT_ONCE = 8
# After the first row, the own calls may take this share of the time, or these seconds. Quick rows are always afforded.
_SHARE_OF_TIME = 0.02
_SECONDS_ALWAYS_ALLOWED = 0.5
_QUICK_ROW_SECONDS = 0.02
# This machine may be busier and slower than the workers, but not by this many times.
_MOST_SLOWER = 4
# Chance alone seldom gives the same answer this many more times. A slow row is repeated only once.
_MOST_REPEATS = 12
_SECONDS_FOR_REPEATS = 2.0


class Mismatch(NamedTuple):
    """A row for which the own call and the workers each keep giving their own answer."""

    point: Points
    own: Results
    differences: list[Difference]


class OwnCall:
    """Give it each batch of the workers. When it `is_due`, `start` solves a few of those rows in a fork.

    Any method that solves raises `ForkError` if the fork crashes or gives no answer.
    """

    def __init__(self, model: Model, fixed: dict[str, Scalar]) -> None:
        #: The number of rows that gave the same here and on the workers.
        self.agreed = 0
        #: What changes from one own call to the next, and so cannot be compared.
        self.unrepeatable: set[str] = set()
        #: Relative differences up to this size are rounding.
        self.tolerance = SAME_MACHINE
        self._fork = ForkedModel(model, None, on_trial=True, quiet=True)
        self._fixed = fixed
        self._executor = ThreadPoolExecutor(1)
        self._chooser = np.random.default_rng(0)
        self._candidates: deque[tuple[Points, Results]] = deque(maxlen=_MOST_ROWS_AT_ONCE)
        self._failed_row: tuple[Points, Results] | None = None
        self._has_tried_failed_row = False
        self._has_seen_good_row = False
        self._pending: tuple[Points, Results, Future[Results]] | None = None
        self._seen = self._compared = 0
        self._seconds = 0.0
        self._began = time.monotonic()

    def prepare(self) -> None:
        self._fork.prepare()

    def close(self) -> None:
        self._fork.close()
        self._executor.shutdown()

    def note(self, points: Points, results: Results) -> None:
        """Choose some rows of a batch. One that ended its process on a worker would only do so again."""
        self._seen += len(results)
        good = np.flatnonzero(results.status == OK)
        self._has_seen_good_row |= bool(len(good))
        count = min(len(good), 2 + len(good) // _ROWS_PER_COMPARISON, _MOST_ROWS_AT_ONCE)
        for row in self._chooser.choice(good, count, replace=False):
            self._candidates.append((select(points, [row]), results.take([row])))
        if not self._has_tried_failed_row:
            failed = (
                row for row in np.flatnonzero(results.status != OK) if not ended_its_process(results.messages[row])
            )
            if (row := next(failed, None)) is not None:
                self._failed_row = select(points, [row]), results.take([row])

    @property
    def is_urgent(self) -> bool:
        """Whether every row so far has failed. The caller may then give up before a slow comparison has ended."""
        return not self._has_seen_good_row

    def is_due(self, workers: RowSolver, is_last: bool = False) -> bool:
        return self._count_due(workers, is_last) > 0

    def _count_due(self, workers: RowSolver, is_last: bool) -> int:
        if self._pending:
            return 0
        # A worker's first row cannot show what earlier rows leave behind, so a later one says more.
        if not (self._compared or is_last or self.is_urgent or self._seen > workers.threads):
            return 0
        wanted = min(self._seen, _EARLY_ROWS).bit_length() + self._seen // _ROWS_PER_COMPARISON - self._compared
        count = min(max(wanted, 0), len(self._candidates)) + (self._failed_row is not None)
        if (cost := workers.seconds_per_row) <= _QUICK_ROW_SECONDS:
            return count
        allowed = max(_SHARE_OF_TIME * (time.monotonic() - self._began), _SECONDS_ALWAYS_ALLOWED) - self._seconds
        return min(count, max(int(allowed / cost), 0 if self._compared else 1))

    def start(self, workers: RowSolver, is_last: bool = False) -> None:
        """Begin to solve the rows that are due. `finish` compares them."""
        rows: list[tuple[Points, Results]] = []
        for _ in range(self._count_due(workers, is_last)):
            # A wrong number is worse than a row that fails, so good rows come first.
            if self._failed_row and not (self._candidates and not self._compared + len(rows)):
                rows.append(self._failed_row)
                self._failed_row, self._has_tried_failed_row = None, True
            else:
                rows.append(self._candidates.pop())
        if rows:
            self.start_with(join([point for point, _ in rows]), Results.join([each for _, each in rows]), workers)

    def start_with(self, points: Points, theirs: Results, workers: RowSolver) -> None:
        self._compared += len(theirs)
        self._pending = points, theirs, self._executor.submit(copy_context().run, self.solve, points, workers)

    def patience(self, rows: int, workers: RowSolver) -> float:
        """Return the seconds after which rows that the workers have solved are taken to hang on this machine."""
        return IDLE_SECONDS + _MOST_SLOWER * rows * workers.sizer.longest_batch_seconds

    def solve(self, points: Points, workers: RowSolver) -> Results:
        size = row_count(points)
        self._fork.patience = self.patience(size, workers)
        inputs = {name: values for name, values in points.items() if name != RUN_ID}
        started = time.monotonic()
        results = self._fork.solve(broadcast(self._fixed, size) | inputs)
        self._seconds += time.monotonic() - started
        return results

    def finish(self, workers: RowSolver, wait: bool) -> Mismatch | None:
        """Compare the rows that were started, if they are solved or if `wait` says to wait for them."""
        if self._pending is None or not (wait or self._pending[2].done()):
            return None
        points, theirs, solving = self._pending
        self._pending = None
        own = solving.result()
        for row in range(len(own)):
            point, answer = select(points, [row]), own.take([row])
            if not self.compare(answer, theirs.take([row])):
                self.agreed += 1
                continue
            self._find_unrepeatable(answer, lambda point=point: self.solve(point, workers))  # type: ignore[misc]
            # A worker may also have met a passing fault, such as a full disk.
            if self.compare(answer, theirs.take([row])) and (found := self.compare(answer, workers.solve_all(point))):
                return Mismatch(point, answer, found)
        return None

    def compare(self, own: Results, other: Results) -> list[Difference]:
        found = differences(own, other)
        return [each for each in found if each.size > self.tolerance and each.name not in self.unrepeatable]

    def _find_unrepeatable(self, first: Results, solve_again: Callable[[], Results]) -> None:
        started = time.monotonic()
        for _ in range(_MOST_REPEATS):
            self.unrepeatable |= {each.name for each in self.compare(first, solve_again())}
            if time.monotonic() - started > _SECONDS_FOR_REPEATS:
                return
