"""A model in a process of its own, beside the worker.

A model that crashes, hangs or holds the GIL then harms neither the worker nor other rows, and a lost worker is never
mistaken for a failing model. Running this module starts the model's side of the pipe.
"""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from typing import IO, Any

from sweeps.core.errors import ClusterError, describe
from sweeps.inputs.points import Points, row_count, select
from sweeps.model import error_output
from sweeps.model.failures import describe_exit, with_output
from sweeps.model.results import FAILED, OK, Results
from sweeps.model.transport import load

# A new process may have to compile or import before its first row, which is not that row's fault.
FIRST_CALL_SECONDS = 20.0
_PIECES = 8
_PR_SET_PDEATHSIG = 1


def start_module(module: str, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start `python -m module` with this process's import path and one thread for each numerical library.

    Unlike multiprocessing, this does not run the user's script again, so that script needs no `__main__` guard. The
    new session keeps a terminal's Ctrl-C for the client alone.
    """
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    environment = {**os.environ, **threads, "PYTHONPATH": path, **options.pop("env", {})}
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(command, env=environment, start_new_session=True, **options)


class _ProcessEndedError(Exception):
    def __init__(self, reason: str, timed_out: bool) -> None:
        self.reason, self.timed_out = reason, timed_out


class IsolatedModel:
    def __init__(self, model: bytes, time_limit: float | None) -> None:
        self._model, self._time_limit = model, time_limit
        self._process: subprocess.Popen[bytes] | None = None
        self._warm = self._closed = False
        self._good_row: Points | None = None
        self._errors: IO[bytes] | None = None

    def prepare(self) -> None:
        if self._closed:
            raise ClusterError("The job was stopped.")
        if self._process:
            return
        # Only POSIX systems can hand a process a file that has no name.
        self._errors = tempfile.TemporaryFile() if os.name == "posix" else None  # noqa: SIM115
        handed = [self._errors.fileno()] if self._errors else []
        self._process = start_module(
            __name__, *map(str, handed), stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=handed
        )
        self._warm = False
        try:
            problem = self._ask(self._model, None)
        except _ProcessEndedError as ended:
            problem = ended.reason
        if problem:
            raise ClusterError(f"A worker cannot load the model ({problem}). Install what it imports on the workers.")

    def solve(self, points: Points, confirming: bool = False) -> Results:
        """Solve the rows, narrowing a crash or an overrun down to the rows that cause it."""
        size = row_count(points)
        try:
            results = self._solve_within_limit(points)
        except _ProcessEndedError as ended:
            if size > 1:
                step = -(-size // _PIECES)
                pieces = [select(points, slice(start, start + step)) for start in range(0, size, step)]
                return Results.join([self.solve(piece) for piece in pieces])
            if ended.timed_out or confirming:
                return Results.blank(1, FAILED, ended.reason)
            # A queue that ends the job signals this process too, so one death proves nothing.
            return self.solve(points, confirming=True)
        if self._good_row is None and (results.status == OK).any():
            self._good_row = select(points, [(results.status == OK).argmax()])
        return results

    def _solve_within_limit(self, points: Points) -> Results:
        self.prepare()
        if self._time_limit and not self._warm:
            started = time.monotonic()
            first = self._ask(self._good_row or select(points, [0]), self._time_limit + FIRST_CALL_SECONDS)
            self._warm = True
            # A slow model should not solve its first row twice if that row kept to the limit anyway.
            if self._good_row is None and time.monotonic() - started <= self._time_limit:
                rest = [self._ask(select(points, slice(1, None)), self._time_limit)] if row_count(points) > 1 else []
                return Results.join([first, *rest])
        results: Results = self._ask(points, self._time_limit)
        return results

    def _ask(self, request: Any, seconds: float | None) -> Any:
        process, timed_out = self._process, threading.Event()
        assert process and process.stdin and process.stdout

        def stop() -> None:
            timed_out.set()
            _kill(process)

        timer = threading.Timer(seconds or threading.TIMEOUT_MAX, stop)
        timer.daemon = True
        timer.start()
        try:
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
                if not timed_out.is_set():
                    return reply
        finally:
            timer.cancel()
        code, said = self._end_process()
        if timed_out.is_set():
            raise _ProcessEndedError(f"exceeded the time limit of {self._time_limit:g} seconds", True)
        raise _ProcessEndedError(
            with_output(f"crashed and killed its worker process ({describe_exit(code)})", said), False
        )

    def _end_process(self) -> tuple[int, str]:
        """Return its exit status, and the last that it wrote to standard error."""
        process, self._process = self._process, None
        if process is None:
            return 0, ""
        with suppress(subprocess.TimeoutExpired):
            process.wait(timeout=0 if self._closed else 1)
        _kill(process)
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
        code = process.wait()
        if self._errors is None:
            return code, ""
        with self._errors:
            return code, error_output.pass_on(self._errors.fileno(), 2)

    def close(self) -> None:
        self._closed = True
        self._end_process()


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End the process and any program that the model started, which share its session."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


def _serve() -> None:
    if sys.platform == "linux":  # die with the worker even while the model holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The model keeps the standard streams, so that its prints cannot corrupt the pipe.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for file in sys.argv[1:]:
        error_output.capture(int(file))
    del sys.argv[1:]  # The model may read them.
    inbox: queue.Queue[Any] = queue.Queue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        os._exit(0)

    def reply(content: Any) -> None:
        sys.stdout.flush()
        error_output.take()
        pickle.dump(content, replies)
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    with ExitStack() as stack:
        try:
            model = load(inbox.get(), own_process=True)
            model.prepare()
            stack.enter_context(model.guarding_rows(own_process=True))
        except Exception as error:
            return reply(describe(error))
        reply(None)
        while True:
            reply(model.solve(inbox.get()))


if __name__ == "__main__":
    _serve()
