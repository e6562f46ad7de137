"""What programs and compiled libraries write to standard error in a model's own process.

It goes to a file first, so that a row that fails can quote it, and from there to where it would have gone.
"""

import os
import sys
from contextlib import suppress

_BLOCK_BYTES = 2**16  # This is far more than a message quotes.


def pass_on(file: int, destination: int) -> str:
    """Move the file's content to the destination, and return the end of it."""
    size = os.fstat(file).st_size
    if not size:
        return ""
    with suppress(OSError):  # Nobody may be reading.
        for start in range(0, size, _BLOCK_BYTES):
            os.write(destination, os.pread(file, _BLOCK_BYTES, start))
    end = os.pread(file, _BLOCK_BYTES, max(size - _BLOCK_BYTES, 0))
    os.ftruncate(file, 0)
    os.lseek(file, 0, os.SEEK_SET)  # Every writer shares this position.
    return end.decode(errors="replace")


class _Capture:
    file: int | None = None
    destination = 2


def capture(file: int) -> None:
    """Start to capture. Python's own prints and warnings are not held back."""
    _Capture.file = file
    _Capture.destination = os.dup(2)
    sys.stderr = os.fdopen(_Capture.destination, "w", buffering=1, encoding="utf-8", errors="backslashreplace")
    os.dup2(file, 2)


def take() -> str:
    """Return what was written since the last call. It is empty in a process that does not capture."""
    return "" if _Capture.file is None else pass_on(_Capture.file, _Capture.destination)
