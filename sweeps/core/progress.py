"""Progress and notices, which go to standard error and leave standard output to results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_silent = ContextVar("silent", default=False)


def say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(text, file=sys.stderr)


@contextmanager
def silent() -> Iterator[None]:
    """Show no bars for work that is one row of something larger."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def progress_bar(description: str, total: int | None, unit: str, done: int = 0) -> Any:
    """A bar with the time left. It appears only if the work takes a while, and a log file gets it twice a minute."""
    from tqdm import tqdm

    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=description,
        total=total,
        initial=done,
        unit=f" {unit}",
        file=sys.stderr,
        mininterval=0.2 if watched else 30,
        miniters=0,
        delay=0.5,
        disable=_silent.get(),
        smoothing=0.1,
        dynamic_ncols=True,
    )
