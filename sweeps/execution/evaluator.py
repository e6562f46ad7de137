"""The one evaluator through which sweeps, policy searches and checks solve a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from sweeps.core.errors import warn
from sweeps.core.types import Scalar
from sweeps.execution.isolation import IsolatedModel
from sweeps.execution.placement import Placement
from sweeps.inputs.points import Points, broadcast, row_count
from sweeps.model.contract import Model
from sweeps.model.results import Results
from sweeps.model.transport import serialise

if TYPE_CHECKING:
    from sweeps.execution.pool import Pool


class Evaluator:
    """Solves rows of one model at some fixed values. Use it in a `with` block, which ends what it started.

    Rows are solved on Dask if the placement has workers or a client. Otherwise they are solved in this process or, if
    `isolated` is set or there is a time limit, in one new process. Nothing starts before the first solve, so work
    that is already stored starts no worker.
    """

    def __init__(
        self, model: Model, fixed: Mapping[str, Scalar], placement: Placement = Placement(), isolated: bool = False
    ) -> None:
        self._model = model
        self._fixed = dict(fixed)
        self._placement = placement
        self._isolated = isolated or placement.time_limit is not None
        self._stack = ExitStack()
        self._cautions: set[str] = set()

    def __enter__(self) -> Self:
        if not (self._placement.on_dask or self._isolated):
            self._stack.enter_context(self._model.guarding_rows(own_process=False))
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
        size = row_count(points)
        if self._placement.on_dask:
            solved = self._pool.solve_all(points)
        elif self._isolated:
            solved = self._process.solve(broadcast(self._fixed, size) | points)
        else:
            return self._model.solve_checked(points, self._fixed, size)
        self._cautions |= solved.cautions
        return solved.checked(self._model.outcomes_of(solved))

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
    def seconds_per_row(self) -> float:
        """What recent rows have cost on the workers. It is infinite before the first."""
        return self._pool.seconds_per_row
