"""A model in a process of its own, beside the worker.

A model that crashes, hangs or holds the GIL then harms neither the worker nor other rows, and a lost worker is never
mistaken for a failing model. `serving.py` has the model's side of the pipe.
"""

import math
import os
import pickle
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

from sweeps.core.environment import COMMON_TEMPORARY_FOLDER, TEMPORARY_VARIABLES
from sweeps.core.errors import ClusterError
from sweeps.core.splitting import smaller_batches
from sweeps.execution.serving import EXIT_SECONDS, FINGERPRINT, serve
from sweeps.execution.stopwatch import Stopwatch
from sweeps.execution.supervisor import SupervisedProcess
from sweeps.inputs.points import Points, row_count, select
from sweeps.model import error_output
from sweeps.model.failures import CRASHED, TIMED_OUT, describe_exit, with_output
from sweeps.model.results import FAILED, OK, Results

# A new process may have to compile or import before its first row, which is not that row's fault.
FIRST_CALL_SECONDS = 20.0


class ProcessEndedError(Exception):
    def __init__(self, reason: str, timed_out: bool) -> None:
        self.reason = reason
        self.timed_out = timed_out


class IsolatedModel:
    """One thread may solve, and any thread may close."""

    def __init__(self, model: bytes, time_limit: float | None) -> None:
        self._model = model
        self._time_limit = time_limit
        self._process: SupervisedProcess | None = None
        self._errors: IO[bytes] | None = None
        self._changing_process = threading.Lock()
        self._has_solved = False
        self._is_closed = False
        self._good_row: Points | None = None

    def prepare(self) -> None:
        with self._changing_process:
            if self._is_closed:
                raise ClusterError("The job was stopped.")
            if self._process:
                return
            self._start_process()
        try:
            problem = self._ask(self._model, None)
        except ProcessEndedError as ended:
            problem = ended.reason
        if problem:
            raise ClusterError(f"A worker cannot load the model ({problem}). Install what it imports on the workers.")

    def _start_process(self) -> None:
        # Only POSIX systems can hand a process a file that has no name.
        self._errors = tempfile.TemporaryFile() if os.name == "posix" else None  # noqa: SIM115
        process = SupervisedProcess()
        # A row that is killed cannot remove its temporary files, so they go into the folder that ends with it.
        variables = dict.fromkeys(TEMPORARY_VARIABLES, str(process.folder))
        variables[COMMON_TEMPORARY_FOLDER] = os.environ.get(COMMON_TEMPORARY_FOLDER) or tempfile.gettempdir()
        self._launch(process, variables, self._errors.fileno() if self._errors else None)
        self._process = process
        self._has_solved = False

    def _launch(self, process: SupervisedProcess, variables: Mapping[str, str], errors: int | None) -> None:
        handed = [] if errors is None else [errors]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process.start(serve.__module__, list(map(str, handed)), variables, pass_fds=handed, **pipes)

    def fingerprint(self) -> dict[str, str]:
        """Return the fingerprint of the model as it has arrived in its process, or nothing if that ends."""
        self.prepare()
        with suppress(ProcessEndedError):
            return dict(self._ask(FINGERPRINT, None))
        return {}

    def solve(self, points: Points, confirming: bool = False) -> Results:
        """Solve the rows, narrowing a crash or an overrun down to the rows that cause it."""
        size = row_count(points)
        try:
            results = self._solve_within_limit(points)
        except ProcessEndedError as ended:
            if size > 1:
                return Results.join([self.solve(select(points, piece)) for piece in smaller_batches(size)])
            if ended.timed_out or confirming:
                return Results.blank(1, FAILED, ended.reason)
            # A batch queue also kills this process when it ends a job. The row is at fault only if it crashes twice.
            return self.solve(points, confirming=True)
        if self._good_row is None and (results.status == OK).any():
            self._good_row = select(points, [(results.status == OK).argmax()])
        return results

    def _solve_within_limit(self, points: Points) -> Results:
        self.prepare()
        if self._time_limit and not self._has_solved:
            started = time.monotonic()
            first = self._ask(self._good_row or select(points, [0]), self._time_limit + FIRST_CALL_SECONDS)
            self._has_solved = True
            # A slow model should not solve its first row twice if that row kept to the limit anyway.
            if self._good_row is None and time.monotonic() - started <= self._time_limit:
                rest = [self._ask(select(points, slice(1, None)), self._time_limit)] if row_count(points) > 1 else []
                return Results.join([first, *rest])
        results: Results = self._ask(points, self._time_limit)
        return results

    def _ask(self, request: Any, seconds: float | None, gives_up: Callable[[], bool] | None = None) -> Any:
        process = self._process
        if process is None:
            raise ClusterError("The job was stopped.")
        requests = process.popen.stdin
        replies = process.popen.stdout
        assert requests and replies
        limit = _TimeLimit(process, seconds, gives_up)
        with limit, suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            pickle.dump(request, requests)
            requests.flush()
            reply = pickle.load(replies)
            if limit.finish():
                return reply
        with suppress(subprocess.TimeoutExpired):
            process.popen.wait(EXIT_SECONDS)
        status, said = self._end_process()
        if limit.is_exceeded and self._time_limit:
            raise ProcessEndedError(f"{TIMED_OUT} of {self._time_limit:g} seconds", timed_out=True)
        raise ProcessEndedError(with_output(f"{CRASHED} ({describe_exit(status)})", said), timed_out=False)

    def _end_process(self) -> tuple[int, str]:
        """Return its exit status, and the last that it wrote to standard error."""
        with self._changing_process:
            process = self._process
            self._process = None
            if process is None:
                return 0, ""
            status = process.stop()
            for pipe in filter(None, (process.popen.stdin, process.popen.stdout)):
                with suppress(OSError):
                    pipe.close()
            if self._errors is None:
                return status, ""
            with self._errors:
                return status, error_output.pass_on(self._errors.fileno(), 2)

    def close(self) -> None:
        self._is_closed = True
        self._end_process()


class _TimeLimit:
    """Stops a process after some seconds, or when `gives_up` says so. A machine's sleep does not count as time."""

    def __init__(self, process: SupervisedProcess, seconds: float | None, gives_up: Callable[[], bool] | None) -> None:
        self.is_exceeded = False
        self._finished = threading.Event()
        watched = (process, seconds or math.inf, gives_up or (lambda: False))
        self._watcher = threading.Thread(target=self._watch, args=watched, daemon=True) if seconds or gives_up else None

    def __enter__(self) -> "_TimeLimit":
        if self._watcher:
            self._watcher.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.finish()

    def _watch(self, process: SupervisedProcess, seconds: float, gives_up: Callable[[], bool]) -> None:
        stopwatch = Stopwatch()
        while (left := seconds - stopwatch.read()) > 0:
            if self._finished.wait(min(left, 1.0)):
                return
            if gives_up():
                break
        self.is_exceeded = True
        process.ask_to_stop()

    def finish(self) -> bool:
        """Stop watching, and return whether the limit was kept."""
        self._finished.set()
        if self._watcher:
            self._watcher.join()
        return not self.is_exceeded
