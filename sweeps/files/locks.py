"""Claiming a folder, so that only one process writes to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from sweeps.core.errors import StorageError
from sweeps.files.atomic import writing

LOCK = ".lock"
_WAIT_SECONDS = 1  # `being_written` holds the lock for an instant.


def require_own_folder(folder: Path, marker: str, kind: str) -> None:
    """Refuse to start writing among someone's other files."""
    with writing(folder):
        is_unmarked = folder.is_dir() and not (folder / marker).exists()
        if folder.is_file() or (is_unmarked and not all(map(_is_hidden, folder.iterdir()))):
            raise StorageError(f"{folder} exists and holds no {kind}. Choose a new or empty folder.")


def _is_hidden(path: Path) -> bool:
    """Windows adds files of its own to a folder that has been looked at."""
    return path.name.startswith(".") or path.name.lower() in ("desktop.ini", "thumbs.db")


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder against other writers. The system frees the lock when its process dies, however it dies."""
    lock = FileLock(folder / LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=_WAIT_SECONDS)
        except Timeout:
            raise StorageError(
                f"Another process is already writing to {folder}. Wait for it, stop it, or choose another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def being_written(folder: Path) -> bool:
    try:
        if (folder / LOCK).exists():
            with FileLock(folder / LOCK, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:  # This is a copy that can only be read.
        pass
    return False
