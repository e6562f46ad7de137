"""Versioned JSON records, which every stored format uses, and comparing their settings."""

import json
import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sweeps.core.errors import StorageError
from sweeps.core.version import VERSION
from sweeps.files.atomic import READ_WAIT_SECONDS, retry_while_busy, write_text

_LONGEST_SHOWN = 200  # A fixed value may be a whole array.
_MOST_CHANGES_SHOWN = 6  # More than these mean that it is another sweep altogether.


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def for_json(value: Any) -> Any:
    """Return the value with None for NaN, which JSON lacks."""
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
    """Read a record, which must be of this kind and have all of `keys`."""
    try:
        record = json.loads(retry_while_busy(lambda: path.read_text(encoding="utf-8-sig"), READ_WAIT_SECONDS))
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


def pick(record: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: record[key] for key in keys}


def require_same(stored: Mapping[str, Any], wanted: Mapping[str, Any], folder: Path, kind: str) -> None:
    """Refuse to continue stored work under other settings, and name what differs."""
    changes = list(differences(stored, wanted))
    if changes:
        listed = "; ".join(changes[:_MOST_CHANGES_SHOWN])
        if len(changes) > _MOST_CHANGES_SHOWN:
            listed += f"; and {len(changes) - _MOST_CHANGES_SHOWN} more"
        raise StorageError(
            f"{folder} holds a {kind} with other settings: {listed}. Restore them, or choose another folder."
        )


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any], within: tuple[str, ...] = ()) -> Iterator[str]:
    """Describe each setting that differs. `within` holds the keys that lead to these two mappings."""
    for key in {**stored, **wanted}:
        old = stored.get(key)
        new = wanted.get(key)
        name = " ".join(map(str, (*within, key)))
        if within == ("fixed",):
            # 3 and 3.0 can give a user's function different results, and so can None and no value at all.
            shown = [
                json.dumps(each[key], ensure_ascii=False) if key in each else "not set" for each in (stored, wanted)
            ]
            if shown[0] != shown[1]:
                yield f"{name} was {shown[0][:_LONGEST_SHOWN]} and is now {shown[1][:_LONGEST_SHOWN]}"
        elif isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from differences(old, new, (*within, key))
        elif old != new and "fingerprint" in within:
            yield f"the model has changed ({key})"
        elif old != new:
            yield f"{name} was {_show(old)} and is now {_show(new)}"


def _show(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
