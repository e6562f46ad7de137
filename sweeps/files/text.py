"""From a file's bytes to its text."""

import codecs
from pathlib import Path

from sweeps.core.errors import StorageError

# Arrow counts the bytes of a column of text in a signed 32-bit integer.
MOST_BYTES = 2**31 - 1
# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# So many bytes are enough to see whether a file has zeros, and in which places.
_BYTES_SEARCHED = 200
# Text may hold a stray zero byte or two, but a small integer in a binary file already has three.
_MOST_STRAY_ZEROS = 2


def read_bytes(path: Path, size: int | None = None) -> bytes:
    """Return the whole file, or its first `size` bytes."""
    try:
        if size is None and path.stat().st_size > MOST_BYTES:
            raise StorageError(f"{path} is larger than 2 GB. Keep only the columns that you need, or use Parquet.")
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def is_binary(content: bytes) -> bool:
    """Return whether the file starts with zero bytes that UTF-16 and UTF-32 do not explain."""
    start = content[:_BYTES_SEARCHED]
    encoding = _evident_encoding(start)
    return start.decode(encoding or "latin-1", errors="ignore").count("\0") > _MOST_STRAY_ZEROS


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 every second byte of digits and Latin letters is zero. A quarter leaves room for other letters.
    start = content[:_BYTES_SEARCHED]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def decode(content: bytes, path: Path, encoding: str | None = None, remedy: str = "Save it as UTF-8.") -> str:
    """Return the text with plain line ends. A code page leaves no mark in a file, so it is never guessed."""
    try:
        text = content.decode(_evident_encoding(content) or encoding or "utf-8")
    except LookupError:
        raise StorageError(f'There is no encoding "{encoding}". Western Windows files use "cp1252".') from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise StorageError(
            f"{path}, line {line}: byte {content[error.start]:#x} is not {error.encoding.upper()} text. {remedy}"
        ) from None
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
