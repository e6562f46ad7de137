"""The one evaluator through which sweeps, policy searches and checks solve a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Any, Self

from sweeps.core.cores import allowed_cores
from sweeps.core.errors import ClusterError, ModelError, warn
from sweeps.core.progress import say
from sweeps.core.types import Scalar
from sweeps.execution.batches import Batches, RowSolver, in_order, numbered
from sweeps.execution.forks import CAN_FORK, ForkedModel, ForkError
from sweeps.execution.isolation import IsolatedModel
from sweeps.execution.mismatches import OTHER_PROCESSOR, WorkersDifferError, diagnose
from sweeps.execution.own_call import Mismatch, OwnCall
from sweeps.execution.own_clusters import OwnCluster
from sweeps.execution.placement import Placement
from sweeps.execution.processes import ProcessPool
from sweeps.inputs.points import Points, row_count, select
from sweeps.model.contract import Model
from sweeps.model.results import Results
from sweeps.model.transport import serialise

if TYPE_CHECKING:
    from sweeps.execution.pool import Pool

# If workers turn out to differ after this many rows of a search, those rows are not solved again to clear them.
_MOST_ROWS_REMEMBERED = 4096


class Evaluator:
    """Solves rows of one model at some fixed values. Use it in a `with` block, which ends what it started.

    Rows are solved on Dask if the placement has workers or a client. Otherwise a trusted model is solved in this
    process, and a user's model in a fork of it, where a crash harms nothing. Wherever a pickled copy solves a user's
    model, some rows are compared with a fork. If they differ, forks take over or the work stops.

    Nothing starts before the first solve, so work that is already stored starts no worker.
    """

    def __init__(self, model: Model, fixed: Mapping[str, Scalar], placement: Placement = Placement()) -> None:
        #: Whether forks have taken over from workers that gave other rows.
        self.uses_forks = False
        #: A difference between the workers and the user's own call that did not stop the work.
        self.doubt = ""
        self._model = model
        self._fixed = dict(fixed)
        self._placement = placement
        self._in_this_process = model.trusted and placement.time_limit is None and not placement.on_dask
        #: Whether the first solve must still show if the model can run apart from the user's own process.
        self._is_on_trial = placement.time_limit is None and not placement.on_dask
        self._can_fork = CAN_FORK and model.user_code() is not None
        self._stack = ExitStack()
        self._solver: RowSolver | None = None
        self._pool: Pool | None = None
        self._own_call: OwnCall | None = None
        #: What `solve` has returned from copies. It is None once that is too much to keep.
        self._returned: list[tuple[Points, Results]] | None = []
        self._rows_returned = 0
        self._cautions: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)
        self._end_processes()
        for caution in sorted(self._cautions) if error[0] is None else ():
            warn(caution)

    # Solving.

    def solve(self, points: Points) -> Results:
        """Solve rows that fit in memory, and return their checked results in order."""
        if self._in_this_process or (apart := self._solve_apart(points)) is None:
            results = self._model.solve_checked(points, self._fixed, row_count(points))
        else:
            results = apart.checked(self._model.outcomes_of(apart))
        self._cautions |= results.cautions
        return results

    def _solve_apart(self, points: Points) -> Results | None:
        """Return None if the model has to stay in this process after all."""
        if not self._is_on_trial:
            return self._solve_in_order(points)
        try:
            self._started()
        except (ModelError, ClusterError) as error:
            warn(f"{error} For now it is solved in this process, so a crash would end the work.")
            self._stay_in_this_process()
            return None
        first = self._solve_in_order(select(points, slice(1)))
        # A function that keeps a log or counts its calls has a user who wants to read them afterwards.
        if first.changed_own_state:
            self._stay_in_this_process()
            return None
        self._is_on_trial = False
        return Results.join([first, self._solve_in_order(select(points, slice(1, None)))])

    def _solve_in_order(self, points: Points) -> Results:
        while True:
            own_call = self._own_call
            try:
                results = in_order(self.stream([numbered(points)], row_count(points)))
            except ForkError:
                self._start_copy()
            except WorkersDifferError as error:
                if not error.is_mended:
                    raise
                self._require_earlier_rows_right(own_call, error)
            else:
                self._remember(points, results)
                return results

    def _remember(self, points: Points, results: Results) -> None:
        if self._own_call is None:
            return
        self._rows_returned += len(results)
        if self._returned is None or self._rows_returned > _MOST_ROWS_REMEMBERED:
            self._returned = None
        else:
            self._returned.append((points, results))
        is_all_chance = results.outcomes and self._own_call.unrepeatable >= results.outcomes.keys()
        if is_all_chance and not results.cautions:
            self._give_up_comparing("it gives other results each time. Draw random numbers only from `seed`")

    def _require_earlier_rows_right(self, own_call: OwnCall | None, error: WorkersDifferError) -> None:
        """A search has already built on what it was given, so it can go on only if the fault spared those rows."""
        forks = self._started()
        if self._returned is None or any(
            own_call and own_call.compare(forks.solve_all(points), results) for points, results in self._returned
        ):
            raise ModelError(
                f"{error} Earlier rows of this work may be wrong too, so start it again, in a new folder if it has "
                "one. Without `workers` or `client`, no copy is made."
            ) from None

    def stream(
        self, chunks: Iterable[Points], total: int, one_at_a_time: Callable[[], bool] = lambda: False
    ) -> Batches:
        """Start the workers, and solve any number of rows on them as `RowSolver.solve` does.

        The caller checks the results. After a `WorkersDifferError` it must drop all that it has been given.
        """
        solver = self._started()

        def hold() -> bool:
            return self._own_call is not None and self.capacity == 1 and self._own_call.is_due(solver)

        return self._comparing(solver, solver.solve(chunks, total, one_at_a_time, hold))

    def solve_afresh(self, points: Points) -> Results:
        """Solve a few rows in a process that has solved few others or none. The caller checks the results."""
        solver = self._started()
        if self.uses_forks:
            fork = ForkedModel(self._model, self._placement.time_limit)
            with closing(ProcessPool([fork], self._fixed, self._placement.time_limit)) as fresh:
                return fresh.solve_all(points)
        assert self._pool
        if self._own_call and self._own_call.agreed and self._pool.is_on_this_machine():
            with self._watching_fork():
                return self._own_call.solve(points, solver)
        return self._pool.solve_afresh(points)

    # Where the rows go.

    def _started(self) -> RowSolver:
        if self._solver is None:
            if self._placement.on_dask:
                self._start_pool()
            else:
                self._start_one_process()
        assert self._solver
        return self._solver

    def _start_pool(self) -> None:
        from sweeps.execution.pool import open_pool  # Dask takes a second to import.

        content = serialise(self._model)
        self._start_own_call()  # It is safer to fork before Dask has started its threads.
        self._solver = self._pool = self._stack.enter_context(
            open_pool(self._model, content, self._fixed, self._placement)
        )

    def _start_one_process(self) -> None:
        serialise(self._model)  # An open file or a connection is no safer in a fork than it is portable.
        try:
            if self._can_fork:
                return self._use([ForkedModel(self._model, self._placement.time_limit, on_trial=True)])
        except ForkError:
            self._can_fork = False
        self._start_copy()

    def _start_copy(self) -> None:
        self._use([IsolatedModel(serialise(self._model), self._placement.time_limit)])
        self._start_own_call()

    def _use(self, processes: list[IsolatedModel]) -> None:
        self._end_processes()
        pool = self._stack.enter_context(closing(ProcessPool(processes, self._fixed, self._placement.time_limit)))
        pool.prepare()
        self._solver = pool

    def _stay_in_this_process(self) -> None:
        self._end_processes()
        self._stack.enter_context(self._model.guarding_rows(own_process=False))
        self._in_this_process = True

    def _end_processes(self) -> None:
        self._stack.close()
        self._solver = self._pool = self._own_call = None

    # Comparing copies with the user's own call.

    def _start_own_call(self) -> None:
        if self._can_fork:
            self._own_call = self._stack.enter_context(closing(OwnCall(self._model, self._fixed)))
            with self._watching_fork():
                self._own_call.prepare()

    def _comparing(self, solver: RowSolver, batches: Batches) -> Batches:
        with closing(batches):
            for batch in batches:
                if batch:
                    self._cautions |= batch[1].cautions
                    if batch[1].changed_own_state and (code := self._model.user_code()):
                        code.changes_itself = True
                    if self._own_call:
                        self._own_call.note(*batch)
                self._compare(solver, is_last=False)
                yield batch
        self._compare(solver, is_last=True)

    def _compare(self, solver: RowSolver, is_last: bool) -> None:
        # Whoever asks for one worker may know that two runs at once would disturb each other.
        is_alone = self.capacity == 1
        self._finish_comparing(solver, wait=is_last)
        if self._own_call and (solver.is_idle or not is_alone):
            self._own_call.start(solver, is_last)
            self._finish_comparing(solver, wait=is_last or is_alone or self._own_call.is_urgent)

    def compare(self, points: Points) -> None:
        """Solve suspicious rows on the workers, and compare them at once, as `stream` does with its sample."""
        if self._own_call and self._solver:
            self._own_call.start_with(points, self._solver.solve_all(points), self._solver)
            self._finish_comparing(self._solver, wait=True)

    def _finish_comparing(self, solver: RowSolver, wait: bool) -> None:
        with self._watching_fork():
            if self._own_call and (mismatch := self._own_call.finish(solver, wait)):
                self._answer(mismatch, self._own_call, solver)

    def _answer(self, mismatch: Mismatch, own_call: OwnCall, solver: RowSolver) -> None:
        """Go over to forks if the workers are on this machine anyway. Otherwise stop, or note a doubt."""
        diagnosis = diagnose(self._model, self._fixed, mismatch, own_call, own_call.patience(1, solver))
        if diagnosis.fails_only_here:
            return self._give_up_comparing(f"it fails there ({mismatch.own.messages[0]})")
        if self._pool is None or self._pool.is_on_this_machine():
            say(f"{diagnosis} For now, forks of your own process solve it instead, which only this machine can do.")
            count = min(self.capacity, allowed_cores()) if self._placement.client else self.capacity
            self._use([ForkedModel(self._model, self._placement.time_limit) for _ in range(count)])
            self.uses_forks = True
            raise WorkersDifferError(str(diagnosis), is_mended=True)
        if diagnosis.blames_copy or not (diagnosis.is_rounding or diagnosis.is_about_status or own_call.agreed):
            raise WorkersDifferError(f"{diagnosis} Workers on this machine would give the right rows.", is_mended=False)
        own_call.tolerance = OTHER_PROCESSOR if diagnosis.is_rounding else own_call.tolerance
        if diagnosis.is_noticeable:
            self.doubt = str(diagnosis)
            self._cautions.add(self.doubt)
        # What is known to differ need not be looked into again.
        own_call.unrepeatable |= {each.name for each in mismatch.differences if each.size > own_call.tolerance}
        return None

    @contextmanager
    def _watching_fork(self) -> Iterator[None]:
        try:
            yield
        except ForkError as error:
            self._give_up_comparing(f"a fork of that process did not solve it ({error})")

    def _give_up_comparing(self, reason: str) -> None:
        if own_call := self._own_call:
            own_call.close()
            self._own_call = None
            if not own_call.agreed:
                self._cautions.add(
                    f'The rows of model "{self._model.name}" could not be compared with a call in your own process, '
                    f"because {reason}. Compare a row with `simulate` yourself."
                )

    # What callers plan with.

    @property
    def is_confirmed(self) -> bool:
        """Whether the user's own call has borne out the workers in every outcome that was compared."""
        return bool(self._own_call and self._own_call.agreed and not self._own_call.unrepeatable)

    @property
    def workers(self) -> int:
        """The number of rows that the workers can solve at once, as last counted."""
        return self._started().threads

    @property
    def capacity(self) -> int:
        """The number of rows to hand over at once so that no worker is idle, once all workers have started."""
        client = self._placement.client
        if client is None or isinstance(client, OwnCluster):
            return client.size if client else self._placement.workers or 1
        return max(self._solver.threads, 1) if self._solver else 1

    @property
    def seconds_per_row(self) -> float:
        """What recent rows have cost on the workers. It is infinite before the first."""
        return self._started().seconds_per_row
