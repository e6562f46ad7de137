"""The one evaluator through which sweeps, policy searches and checks solve a model."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from sweeps.core.errors import ClusterError, ModelError, warn
from sweeps.core.types import Scalar
from sweeps.execution.batches import BatchSizer, RowStream
from sweeps.execution.isolation import IsolatedModel
from sweeps.execution.own_clusters import OwnCluster
from sweeps.execution.placement import Placement
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results
from sweeps.model.transport import serialise

if TYPE_CHECKING:
    from sweeps.execution.pool import Pool


class Evaluator:
    """Solves rows of one model at some fixed values. Use it in a `with` block, which ends what it started.

    Rows are solved on Dask if the placement has workers or a client. Otherwise a trusted model is solved in this
    process, and any other in one new process, where a crash harms nothing. Nothing starts before the first solve, so
    work that is already stored starts no worker.
    """

    def __init__(self, model: Model, fixed: Mapping[str, Scalar], placement: Placement = Placement()) -> None:
        self._model = model
        self._fixed = dict(fixed)
        self._placement = placement
        self._in_this_process = model.trusted and placement.time_limit is None
        #: Whether the first solve must still show if the model can run apart from the user's own process.
        self._is_on_trial = placement.time_limit is None
        self._sizer = BatchSizer(placement.time_limit)
        self._stack = ExitStack()
        self._cautions: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)
        for caution in sorted(self._cautions):
            warn(caution)

    @cached_property
    def _pool(self) -> Pool:
        from sweeps.execution.pool import open_pool  # Dask takes a second to import.

        return self._stack.enter_context(open_pool(self._model, self._fixed, self._placement))

    @cached_property
    def _process(self) -> IsolatedModel:
        return self._stack.enter_context(closing(IsolatedModel(serialise(self._model), self._placement.time_limit)))

    def solve(self, points: Points) -> Results:
        """Solve rows that fit in memory, and return their checked results in order."""
        if self._placement.on_dask:
            solved = self._pool.solve_all(points)
            results = solved.checked(self._model.outcomes_of(solved))
        elif self._in_this_process or (apart := self._solve_apart(points)) is None:
            results = self._model.solve_checked(points, self._fixed, row_count(points))
        else:
            results = apart.checked(self._model.outcomes_of(apart))
        self._cautions |= results.cautions
        return results

    def _solve_apart(self, points: Points) -> Results | None:
        """Return None if the model has to stay in this process after all."""
        try:
            self._process.prepare()
        except (ModelError, ClusterError) as error:
            if not self._is_on_trial:
                raise
            warn(f"{error} For now it is solved in this process, so a crash would end the work.")
            self._stay_in_this_process()
            return None
        rows = RowStream([points], row_count(points))
        parts = [Results.blank(0)]
        while rows.remaining:
            batch = rows.take(self._sizer.next_size(rows.remaining, rows.columns, threads=1))
            started = time.perf_counter()
            parts.append(self._process.solve(broadcast(self._fixed, row_count(batch)) | batch))
            self._sizer.record(parts[-1], time.perf_counter() - started)
            # A function that keeps a log or counts its calls has a user who wants to read them afterwards.
            if self._is_on_trial and parts[-1].changed_own_state:
                self._stay_in_this_process()
                return None
            self._is_on_trial = False
        return Results.join(parts)

    def _stay_in_this_process(self) -> None:
        self._stack.close()
        self._stack.enter_context(self._model.guarding_rows(own_process=False))
        self._in_this_process = True

    def stream(
        self, chunks: Iterable[Points], total: int, one_at_a_time: Callable[[], bool]
    ) -> Iterator[tuple[Points, Results] | None]:
        """Start the workers, and solve any number of rows on them as `Pool.solve` does. The caller checks results."""
        return map(self._note_cautions, self._pool.solve(chunks, total, one_at_a_time))

    def _note_cautions(self, batch: tuple[Points, Results] | None) -> tuple[Points, Results] | None:
        if batch:
            self._cautions |= batch[1].cautions
        return batch

    def solve_afresh(self, points: Points) -> Results:
        """Solve a few rows in a new process beside one of the workers. The caller checks the results."""
        return self._pool.solve_all(points, afresh=True)

    @property
    def workers(self) -> int:
        """The number of rows that the workers can solve at once, as last counted."""
        return self._pool.threads

    @property
    def capacity(self) -> int:
        """The number of rows to hand over at once so that no worker is idle, once all workers have started."""
        client = self._placement.client
        if client is None or isinstance(client, OwnCluster):
            return client.size if client else self._placement.workers or 1
        return max(self._pool.threads, 1) if "_pool" in vars(self) else 1

    @property
    def seconds_per_row(self) -> float:
        """What recent rows have cost on the workers. It is infinite before the first."""
        return self._pool.seconds_per_row
