"""Processes that end, with all that they started, when their owner ends them or dies.

A small process, the supervisor, stands between the owner and the real process. It runs none of the user's code, so it
can still clean up when either of the two has been killed. Running this module starts a supervisor.
"""

import ctypes
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Protocol

import psutil

from sweeps.core.environment import ONE_THREAD, with_way_back

#: It is short because programs put sockets in such a folder, whose paths have a limit of about 100 characters.
FOLDER_PREFIX = "epi-"
_LOOK_SECONDS = 0.1  # Nobody notices this delay, and looking this often costs a thousandth of a core.
_GRACE_SECONDS = 2.0  # A launcher such as mpirun needs a moment to pass a request to stop on to other machines.
_STOP_SECONDS = 30.0  # A supervisor that takes longer than this to clean up is stuck.
_SIGNAL_STATUS = 128  # As in a shell, death by signal n is reported as the exit status 128 + n.


class Child(Protocol):
    """A `subprocess.Popen`, or a fork."""

    pid: int
    stdin: IO[bytes] | None
    stdout: IO[bytes] | None

    def poll(self) -> int | None: ...
    def wait(self, timeout: float | None = None) -> int: ...
    def terminate(self) -> None: ...
    def kill(self) -> None: ...


class SupervisedProcess:
    """Python's `-m module` with this process's import path, and with a private folder that is removed at the end.

    Unlike multiprocessing, this does not run the user's script again, so that script needs no `__main__` guard.
    """

    popen: Child

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix=FOLDER_PREFIX))

    def start(self, module: str, arguments: Sequence[str], variables: Mapping[str, str], **options: Any) -> None:
        """`options` are those of `subprocess.Popen`."""
        ours = {
            **ONE_THREAD,
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
            # On Windows a pipe would otherwise refuse Greek letters.
            "PYTHONIOENCODING": "utf-8:backslashreplace",
            **variables,
        }
        # A terminal's Ctrl-C must reach only the client, which stores the finished rows first.
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            options["start_new_session"] = True
        command = _python(__name__, str(os.getpid()), str(self.folder), module, *arguments)
        self.popen = subprocess.Popen(command, env=os.environ | with_way_back(ours), **options)

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self.popen.terminate()

    def stop(self) -> int:
        """End everything, and return the exit status. It is negative after a signal, as in `subprocess`."""
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(_STOP_SECONDS)
        if sys.platform != "win32":
            with suppress(OSError):  # The supervisor itself may have been killed.
                os.killpg(self.popen.pid, signal.SIGKILL)
        status = self.popen.wait()
        shutil.rmtree(self.folder, ignore_errors=True)
        return _SIGNAL_STATUS - status if status - _SIGNAL_STATUS in signal.valid_signals() else status


def _python(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", "-m", module, *arguments]


def _keep_descendants() -> None:
    """Keep hold of programs whose own parent has ended. macOS has only the process group for that."""
    if sys.platform == "linux":
        set_child_subreaper = 36
        ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)
    elif sys.platform == "win32":
        # Windows ends every member of this job object when the supervisor ends.
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose class is 9
        limits[4] = 0x2000  # LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
        kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))  # -1 is the current process.


def _collect_orphans(child: Child) -> None:
    """Programs that were left to the supervisor would fill the table of processes after they end."""
    if sys.platform == "linux":
        while (ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)) and ended.si_pid != child.pid:
            os.waitpid(ended.si_pid, 0)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def _end_descendants(child: Child) -> None:
    supervisor = psutil.Process()
    programs = supervisor.children(recursive=True)
    # The child goes first. Otherwise it would report the end of its programs as a failure of the model.
    child.kill()
    child.wait()
    for program in programs:
        with suppress(psutil.Error):
            program.terminate()
    _, stubborn = psutil.wait_procs(programs, _GRACE_SECONDS)
    deadline = time.monotonic() + _GRACE_SECONDS
    # A program can start another one at any moment until it is killed.
    while (left := {*stubborn, *supervisor.children(recursive=True)}) and time.monotonic() < deadline:
        for program in left:
            with suppress(psutil.Error):
                program.kill()
        _, stubborn = psutil.wait_procs(left, _LOOK_SECONDS)


def supervise(owner_id: int, folder: Path, start_child: Callable[[], Child]) -> int:
    """Be the supervisor until the child ends, the owner dies or SIGTERM comes. Return the exit status."""
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    signal.signal(signal.SIGTERM, lambda number, _: signals.put(number))
    _keep_descendants()
    try:
        owner = psutil.Process(owner_id)
        child = start_child()
        # The owner learns of the child's death when these pipes close, so only the child may hold them.
        for stream in (0, 1):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        try:
            while child.poll() is None and _is_alive(owner):
                with suppress(queue.Empty):
                    signals.get(timeout=_LOOK_SECONDS)
                    break
                _collect_orphans(child)
        finally:
            _end_descendants(child)
    except psutil.NoSuchProcess:  # The owner died before the work began.
        return 1
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32" and not _is_alive(owner):
        os.killpg(0, signal.SIGKILL)
    status = child.wait()
    return status if status >= 0 else _SIGNAL_STATUS - status


def _supervise_module(owner_id: str, folder: str, module: str, *arguments: str) -> int:
    command = _python(module, *arguments)
    return supervise(int(owner_id), Path(folder), lambda: subprocess.Popen(command, stdin=0, stdout=1, close_fds=False))


if __name__ == "__main__":
    os._exit(ctypes.c_int(_supervise_module(*sys.argv[1:])).value)  # An exit status on Windows fills all 32 bits.
