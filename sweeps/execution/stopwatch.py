"""Measuring time without the time in which a laptop sleeps or a job is suspended."""

import time

# The stopwatch is read every second or more often. Even a busy machine does not delay a reading by this much.
_LONGEST_GAP_SECONDS = 5.0


class Stopwatch:
    def __init__(self) -> None:
        self._seconds = 0.0
        self._read_at = time.monotonic()

    def read(self) -> float:
        """Return the seconds since the start. A long gap between two readings counts as a short one."""
        now = time.monotonic()
        self._seconds += min(now - self._read_at, _LONGEST_GAP_SECONDS)
        self._read_at = now
        return self._seconds
