"""Writing a file so that a crash leaves either the old content or the new."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from sweeps.core.errors import StorageError

Answer = TypeVar("Answer")
# A virus scanner or a backup program holds a file for some seconds. A reader meets a replacement only for an instant.
CHANGE_WAIT_SECONDS = 30.0
READ_WAIT_SECONDS = 0.5
_RETRY_SECONDS = 0.05


def retry_while_busy(action: Callable[[], Answer], wait_seconds: float = CHANGE_WAIT_SECONDS) -> Answer:
    """Windows, and its network disks on any system, refuse to replace or remove a file that someone has open."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            return action()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(_RETRY_SECONDS)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a refused path into advice."""
    try:
        yield
    except OSError as error:
        remedy = "Close any program that has it open," if isinstance(error, PermissionError) else "Free some space"
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. Nothing already stored is lost. "
            f"{remedy} or choose another place, then run the same command again."
        ) from None


@contextmanager
def replacing(path: Path, wait_seconds: float = CHANGE_WAIT_SECONDS) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole and on disk."""
    temporary = path.with_name(f".{path.name}.tmp")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            retry_while_busy(lambda: temporary.replace(path), wait_seconds)
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
