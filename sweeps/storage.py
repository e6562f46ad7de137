"""Writing files so that a crash loses nothing, and reading versioned JSON. Every stored format uses these."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from sweeps.errors import StorageError
from sweeps.version import VERSION

LOCK = ".lock"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a refused path into advice."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror or error}. Nothing already stored is lost. "
            "Free some space or choose another place, then run the same command again."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    temporary = path.with_name(f".{path.name}.tmp")
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with temporary.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def for_json(value: Any) -> Any:
    """The value with None for NaN, which JSON lacks."""
    if isinstance(value, Mapping):
        return {key: for_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_record(path: Path, kind: str, version: int, content: Mapping[str, Any]) -> None:
    header = {"format": f"epi-explorer {kind}", "format_version": version, "package_version": VERSION}
    record = header | {key: value for key, value in content.items() if key not in header}
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_record(path: Path, kind: str, newest_version: int, keys: tuple[str, ...]) -> dict[str, Any]:
    """A record of this kind that has all of `keys`."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        raise StorageError(f"{path.parent} holds no {kind}: {path.name} is missing. Check the path.") from None
    except (OSError, ValueError) as error:
        raise StorageError(f"{path} cannot be read ({error}). Restore it from a copy.") from None
    if not isinstance(record, dict) or record.get("format") != f"epi-explorer {kind}":
        raise StorageError(f"{path} does not describe an epi-explorer {kind}. Check the path.")
    version = record.get("format_version")
    if isinstance(version, int) and version > newest_version:
        raise StorageError(
            f"{path} has format version {version}, and epi-explorer {VERSION} reads up to {newest_version}. "
            "Upgrade epi-explorer."
        )
    for key in ("format_version", *keys):
        if key not in record:
            raise StorageError(f'{path} is damaged: "{key}" is missing. Restore it from a copy.')
    return record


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


def require_same(stored: Mapping[str, Any], wanted: Mapping[str, Any], folder: Path, kind: str) -> None:
    """Refuse to continue stored work under other settings, and name what differs."""
    changes = list(differences(stored, wanted))
    if changes:
        listed = "; ".join(changes[:6]) + (f"; and {len(changes) - 6} more" if len(changes) > 6 else "")
        raise StorageError(
            f"{folder} holds a {kind} with other settings: {listed}. Restore them, or choose another folder."
        )


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in {**stored, **wanted}:
        old, new, name = stored.get(key), wanted.get(key), f"{prefix}{key}"
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from differences(old, new, f"{name} ")
        elif old != new and "fingerprint" in prefix:
            yield f"the model has changed ({key})"
        elif old != new:
            yield f"{name} was {_show(old)} and is now {_show(new)}"


def _show(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
