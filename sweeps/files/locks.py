"""Claiming a folder, so that only one process writes to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweeps.core.errors import StorageError
from sweeps.files.atomic import writing

LOCK = ".lock"


def require_own_folder(folder: Path, marker: str, kind: str) -> None:
    """Refuse to start writing among someone's other files."""
    with writing(folder):
        if folder.is_file() or (
            folder.is_dir()
            and not (folder / marker).exists()
            and any(not entry.name.startswith(".") for entry in folder.iterdir())
        ):
            raise StorageError(f"{folder} exists and holds no {kind}. Choose a new or empty folder.")


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder against other writers. The system frees the lock when its process dies, however it dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=1)  # `being_written` holds it for an instant
        except Timeout:
            raise StorageError(
                f"Another process is already writing to {folder}. Wait for it, stop it, or choose another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def being_written(folder: Path) -> bool:
    from filelock import FileLock, Timeout

    try:
        if (folder / LOCK).exists():
            with FileLock(folder / LOCK, timeout=0):
                pass
    except Timeout:
        return True
    except OSError:  # a read-only copy
        pass
    return False
