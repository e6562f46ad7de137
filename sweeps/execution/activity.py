"""What a running sweep tells `status`: its workers, its rate and the time that it has left."""

import json
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Self, TypedDict

from sweeps.core.errors import StorageError
from sweeps.files.atomic import replacing

_FILE = ".activity.json"
_WRITE_SECONDS = 2.0  # This is fresh enough for a person, and no load on a network disk.
# The rate covers the last minute, so it follows workers that come and go. Slow rows need a longer look back.
_RATE_SECONDS = 60.0
_FEWEST_COUNTS = 16


class Activity(TypedDict):
    #: The number of rows that the workers can solve at once.
    workers: int
    #: These two are None while no row has finished or there are no workers.
    rows_per_second: float | None
    seconds_left: float | None


class ActivityFile:
    """A file in the table's folder that lasts for a `with` block. The caller holds the folder's lock."""

    def __init__(self, folder: Path, rows_to_solve: int) -> None:
        self._path = folder / _FILE
        self._rows_left = rows_to_solve
        #: Earlier times, each with the rows that were left then.
        self._counts: deque[tuple[float, int]] = deque()
        self._workers = -1
        self._written_at = 0.0

    def __enter__(self) -> Self:
        self.update(0, workers=0)
        return self

    def __exit__(self, *error: object) -> None:
        with suppress(OSError):
            self._path.unlink()

    def update(self, new_rows: int, workers: int) -> None:
        self._rows_left -= new_rows
        now = time.monotonic()
        if workers == self._workers and now - self._written_at < _WRITE_SECONDS:
            return
        self._workers = workers
        self._written_at = now
        rate = self._rate(now)
        activity = Activity(workers=workers, rows_per_second=rate, seconds_left=rate and self._rows_left / rate)
        with suppress(StorageError), replacing(self._path, wait_seconds=0) as file:  # No sweep ends over this file.
            file.write(json.dumps(activity).encode())

    def _rate(self, now: float) -> float | None:
        if not self._workers:
            self._counts.clear()  # A wait in a queue says nothing about the rows.
            return None
        if not self._counts or self._counts[-1][1] != self._rows_left:
            self._counts.append((now, self._rows_left))
        while len(self._counts) > _FEWEST_COUNTS and now - self._counts[0][0] > _RATE_SECONDS:
            self._counts.popleft()
        then, left_then = self._counts[0]
        return (left_then - self._rows_left) / (now - then) if left_then > self._rows_left and now > then else None


def read_activity(folder: Path) -> Activity | None:
    """Ask only while a sweep holds the folder, since one that was killed leaves its file."""
    try:
        stored = json.loads((folder / _FILE).read_bytes())
        return Activity(
            workers=stored["workers"], rows_per_second=stored["rows_per_second"], seconds_left=stored["seconds_left"]
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def describe_activity(activity: Activity) -> str:
    count = activity["workers"]
    rate = activity["rows_per_second"]
    if not count:
        return "waiting for workers"
    workers = f"{count:,} worker{'s' if count > 1 else ''}"
    if not rate:
        return f"{workers}, no rate yet"
    number, unit = (rate, "second") if rate >= 1 else (rate * 3600, "hour")
    left = timedelta(seconds=round(activity["seconds_left"] or 0))
    return f"{workers}, {number:,.{0 if number >= 100 else 1}f} rows per {unit}, about {left} left"
