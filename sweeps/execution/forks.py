"""A model in a fork of the user's own process.

Nothing is copied by pickle there, so the function gives what the user's own call gives. Yet a crash or a hang ends only
the fork. A fork has none of the other threads, and a library that waits for one of them would wait for ever.
"""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import IO, Any

import psutil
from threadpoolctl import threadpool_limits

from sweeps.core.environment import ONE_THREAD, with_way_back
from sweeps.core.errors import ClusterError
from sweeps.execution.isolation import IsolatedModel, ProcessEndedError
from sweeps.execution.serving import serve
from sweeps.execution.stopwatch import Stopwatch
from sweeps.execution.supervisor import SupervisedProcess, supervise
from sweeps.inputs.points import Points
from sweeps.model.contract import Model
from sweeps.model.results import FAILED, Results
from sweeps.model.user.generators import prepare_seeding

CAN_FORK = hasattr(os, "fork")
#: A fork that has computed nothing for this long, and runs no program, is taken to wait for a thread that it lacks.
IDLE_SECONDS = 10.0
_WAIT_STEP_SECONDS = 0.002
# A fork that inherited another one's half-made pipes would keep them open.
_forking = threading.Lock()


class ForkError(Exception):
    """A fork has crashed or is stuck. The fork itself may be the cause, and not the model."""


class _Fork:
    """As much of `subprocess.Popen` as a supervisor and its owner need. `run` returns the exit status."""

    stdin: IO[bytes] | None = None
    stdout: IO[bytes] | None = None

    def __init__(self, run: Callable[[], int | None]) -> None:
        self.returncode: int | None = None
        # The handlers of these would raise an exception in the fork, which would then go on as the user's script.
        stopping = {signal.SIGINT, signal.SIGTERM}
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, stopping)
        try:
            with warnings.catch_warnings(action="ignore"):  # Python and JAX warn of forks beside threads.
                self.pid = os.fork()
            if self.pid == 0:
                status = 1
                try:
                    signal.set_wakeup_fd(-1)
                    for number in (*stopping, signal.SIGCHLD):
                        signal.signal(number, signal.SIG_DFL)
                    signal.pthread_sigmask(signal.SIG_UNBLOCK, stopping)
                    status = run() or 0
                finally:
                    os._exit(status)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # Another thread has just collected it, or the user's process ignores children.
                ended, status = self.pid, 0
            if ended and self.returncode is None:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        started = time.monotonic()
        while (status := self.poll()) is None:
            if timeout is not None and time.monotonic() - started > timeout:
                raise subprocess.TimeoutExpired("fork", timeout)
            time.sleep(_WAIT_STEP_SECONDS)
        return status

    def terminate(self) -> None:
        self._send(signal.SIGTERM)

    def kill(self) -> None:
        self._send(signal.SIGKILL)

    def _send(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


class ForkedModel(IsolatedModel):
    """With `on_trial`, a fork that crashes or is stuck raises `ForkError` and fails no row. `quiet` hides prints."""

    def __init__(self, model: Model, time_limit: float | None, on_trial: bool = False, quiet: bool = False) -> None:
        super().__init__(b"", time_limit)
        self._living_model = model
        self._on_trial = on_trial
        self._quiet = quiet
        #: If it is set, each answer may take this long, whether the fork computes or waits.
        self.patience: float | None = None

    def prepare(self) -> None:
        try:
            super().prepare()
        except ClusterError as error:
            if self._on_trial and not self._is_closed:
                raise ForkError("it could not be prepared") from error
            raise

    def _launch(self, process: SupervisedProcess, variables: Mapping[str, str], errors: int | None) -> None:
        owner = os.getpid()
        prepare_seeding()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):  # It may be closed, or be None.
                stream.flush()

        def run_model() -> None:
            _keep_to_one_thread(variables)
            # The streams of a notebook need its threads.
            sys.stdout, sys.stderr = (
                open(number, "w", encoding="utf-8", errors="backslashreplace", closefd=False)  # noqa: SIM115
                for number in (1, 2)
            )
            serve(lambda _: self._living_model, None if self._quiet else errors)

        def run_supervisor() -> int:
            os.setsid()  # A terminal's Ctrl-C must reach only the client.
            gc.freeze()  # What the user's process has yet to collect may remove its files when it goes.
            os.dup2(requests[0], 0)
            os.dup2(replies[1], 1)
            for end in (*requests, *replies):
                os.close(end)
            if self._quiet:
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            return supervise(owner, process.folder, lambda: _Fork(run_model))

        with _forking:
            requests, replies = os.pipe(), os.pipe()
            try:
                fork = _Fork(run_supervisor)
            except OSError as error:
                os.close(requests[1])
                os.close(replies[0])
                raise ClusterError(f"This process cannot be forked ({error.strerror}). Free some memory.") from None
            finally:
                os.close(requests[0])
                os.close(replies[1])
        fork.stdin, fork.stdout = os.fdopen(requests[1], "wb"), os.fdopen(replies[0], "rb")
        process.popen = fork

    def solve(self, points: Points, confirming: bool = False) -> Results:
        results = super().solve(points, confirming)
        # CUDA and some other libraries notice a fork, and say so.
        if self._on_trial:
            for message in results.messages[results.status == FAILED]:
                if "fork" in message.casefold():
                    raise ForkError(f"it said: {message}")
        return results

    def _ask(self, request: Any, seconds: float | None, gives_up: Callable[[], bool] | None = None) -> Any:
        if not self._on_trial:
            return super()._ask(request, seconds)
        impatience = _Impatience(self._process, self.patience)
        try:
            return super()._ask(request, seconds, impatience)
        except ProcessEndedError as ended:
            if impatience.has_given_up:
                raise ForkError("it gave no answer") from None
            if ended.timed_out:
                raise
            raise ForkError("it crashed") from None


class _Impatience:
    """Call it about once per second to learn whether to stop waiting for a fork."""

    def __init__(self, process: SupervisedProcess | None, patience: float | None) -> None:
        self.has_given_up = False
        self._process = process
        self._patience = patience
        self._waited = Stopwatch()
        self._computed = 0.0

    def __call__(self) -> bool:
        if self._patience is None and self._is_at_work():
            self._waited = Stopwatch()
        self.has_given_up = self._waited.read() > (self._patience or IDLE_SECONDS)
        return self.has_given_up

    def _is_at_work(self) -> bool:
        with suppress(psutil.Error):
            family = psutil.Process(self._process.popen.pid).children(recursive=True) if self._process else []
            before, self._computed = self._computed, sum(sum(each.cpu_times()[:4]) for each in family)
            return len(family) > 1 or self._computed != before
        return True


def _keep_to_one_thread(variables: Mapping[str, str]) -> None:
    """So does every worker. GNU OpenMP would also wait for the threads that it had before the fork."""
    threads = dict(ONE_THREAD)
    if "numba" in sys.modules:  # It refuses another number once it has started its threads.
        del threads["NUMBA_NUM_THREADS"]
    os.environ.update(with_way_back({**threads, **variables}))
    tempfile.tempdir = None  # It is looked up again, in the variables.
    with warnings.catch_warnings(action="ignore"):
        threadpool_limits(1)
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(1)
