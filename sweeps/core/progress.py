"""Progress and notices, which go to standard error and leave standard output to results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_SCREEN_SECONDS = 0.2  # A bar that is redrawn this often looks alive.
_LOG_SECONDS = 30  # A log file keeps every bar that is drawn.
_DELAY_SECONDS = 0.5  # Quicker work needs no bar.
_SMOOTHING = 0.1  # Rows arrive in bursts, so the rate is an average over about ten updates.
_silent = ContextVar("silent", default=False)
_line = ContextVar("line", default=0)


def say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


@contextmanager
def silent() -> Iterator[None]:
    """Show no bars for work that is one row of something larger."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


@contextmanager
def second_line() -> Iterator[None]:
    """Draw bars below those of the process that this one helps."""
    token = _line.set(1)
    try:
        yield
    finally:
        _line.reset(token)


def progress_bar(description: str, total: int | None, unit: str, done: int = 0) -> Any:
    """Return a bar with the time left. It appears only if the work takes a while."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=description,
        total=total,
        initial=done,
        unit=f" {unit}",
        file=sys.stderr,
        mininterval=_SCREEN_SECONDS if watched else _LOG_SECONDS,
        miniters=0,
        delay=_DELAY_SECONDS,
        disable=_silent.get(),
        smoothing=_SMOOTHING,
        dynamic_ncols=True,
        position=1 if watched and _line.get() else None,
        leave=not (watched and _line.get()),
    )
