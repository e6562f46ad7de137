"""Rows that write a file of the same name take turns, so that none reads what another wrote.

Python reports each file that is opened or removed. A row then locks one byte of a common lock file, at a place that
follows from the file's path, until the row ends. This covers the workers of one machine, and the files that Python
itself writes. Windows has no such locks.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sweeps.core.environment import COMMON_TEMPORARY_FOLDER

# Appending to a log disturbs nobody, and a file that must be new has a name of its own.
_HARMLESS = os.O_APPEND | os.O_EXCL


class SharedFiles:
    """Make only one per process, and only in a process that runs nothing but the model."""

    def __init__(self) -> None:
        #: The files for which a row had to wait.
        self.waited_for: set[str] = set()
        self._process = os.getpid()
        self._in_row = False
        self._holds_locks = False
        if sys.platform != "win32":
            with suppress(OSError):  # Without the lock file, the check at the end of a sweep is the only guard.
                common = os.environ.get(COMMON_TEMPORARY_FOLDER) or tempfile.gettempdir()
                path = Path(common) / f"epi-explorer-files-{os.getuid()}.lock"
                self._lock_file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
                if os.fstat(self._lock_file).st_uid == os.getuid():
                    sys.addaudithook(self._notice)

    @contextmanager
    def row(self) -> Iterator[None]:
        self._in_row = True
        try:
            yield
        finally:
            self._in_row = False
            if self._holds_locks:
                self._holds_locks = False
                os.lseek(self._lock_file, 0, os.SEEK_SET)
                os.lockf(self._lock_file, os.F_ULOCK, 0)

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            changes_file = arguments[2] & (os.O_WRONLY | os.O_RDWR) and not arguments[2] & _HARMLESS
        else:
            changes_file = event == "os.remove" and arguments[1] in (None, -1)
        # A child of the model's own process pool must not wait for its parent.
        if changes_file and self._in_row and not isinstance(arguments[0], int) and os.getpid() == self._process:
            # The system refuses a wait that could never end. The row then goes on without its turn.
            with suppress(OSError):
                self._take_turn(os.path.realpath(os.fsdecode(arguments[0])))

    def _take_turn(self, path: str) -> None:
        is_device = path.startswith(("/dev/", "/proc/")) and not path.startswith("/dev/shm/")
        # Python reports a temporary file by the name of its folder.
        if is_device or Path(path).is_dir():
            return
        self._holds_locks = True
        # Five bytes make a clash of two paths unlikely, and stay within the largest offset of any file system.
        os.lseek(self._lock_file, int.from_bytes(hashlib.sha256(os.fsencode(path)).digest()[:5]), os.SEEK_SET)
        try:
            os.lockf(self._lock_file, os.F_TLOCK, 1)
        except (BlockingIOError, PermissionError):
            self.waited_for.add(path)
            os.lockf(self._lock_file, os.F_LOCK, 1)
