"""From a file's bytes to its text."""

import codecs
from pathlib import Path

from sweeps.core.errors import StorageError

MOST_BYTES = 2**31 - 1
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise StorageError(f"{path} is larger than 2 GB. Keep only the columns that you need, or use Parquet.")
        return path.read_bytes()
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def decode(content: bytes, path: Path, encoding: str | None = None, remedy: str = "Save it as UTF-8.") -> str:
    """Text with plain line ends. A code page leaves no mark in a file, so it is never guessed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:200]
    if marked is None and start.count(0) > len(start) // 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(marked or encoding or "utf-8")
    except LookupError:
        raise StorageError(f'There is no encoding "{encoding}". Western Windows files use "cp1252".') from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise StorageError(
            f"{path}, line {line}: byte {content[error.start]:#x} is not {error.encoding.upper()} text. {remedy}"
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
