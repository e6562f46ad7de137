"""Unpacking a compressed file in memory, up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from sweeps.core.errors import StorageError, describe
from sweeps.files.text import MOST_BYTES

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_TAR = re.compile(rb".{257}ustar(\x0000|  \x00)", re.DOTALL)
# A zipped tar.gz has three layers. A file with more is not a table that someone saved.
_MOST_LAYERS = 3
# Reading in pieces stops an oversized file soon after it passes the limit.
_PIECE_BYTES = 2**24
# zipfile raises RuntimeError for a password and for a method that it lacks.
_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


def unpack(content: bytes, path: Path) -> bytes:
    """Return the content without its compression. Workbooks and npz files are zip files, and stay as they are."""
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _unpack_once(content, path)
        except (*_ERRORS, pa.ArrowException) as error:
            kind = "zip, xlsx or npz" if content.startswith(ZIP) else "compressed"
            raise StorageError(
                f"{path} cannot be unpacked as a {kind} file ({describe(error)}). Save it again, without a password."
            ) from None
        if inner is None:
            return content
        content = inner
    raise StorageError(f"{path} is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def is_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "[Content_Types].xml" in archive.namelist()


def _unpack_once(content: bytes, path: Path) -> bytes | None:
    for start, open_stream in _STREAMS.items():
        if re.match(start, content):
            with open_stream(io.BytesIO(content)) as stream:
                return _read_limited(stream, path)
    if _TAR.match(content):
        with tarfile.open(fileobj=io.BytesIO(content)) as tar:
            name = _only_file([member.name for member in tar if member.isfile()], path)
            return _read_limited(tar.extractfile(name), path)
    if not content.startswith(ZIP) or is_workbook(content):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        names = [member.filename for member in members]
        _check_size(sum(member.file_size for member in members), path)
        if names and all(name.endswith(".npy") for name in names):
            return None
        if "content.xml" in names:
            raise StorageError(f"{path} is an OpenDocument file. Save it as xlsx or CSV.")
        if any(name.endswith(".pkl") for name in names):
            raise StorageError(f"{path} holds a pickle, which is never loaded. Save the table as Parquet or CSV.")
        with archive.open(_only_file(names, path)) as stream:
            return _read_limited(stream, path)


def _only_file(names: list[str], path: Path) -> str:
    # macOS adds hidden files to the archives that it makes.
    visible = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(visible) != 1:
        raise StorageError(
            f"{path} holds {len(visible)} files. Unpack it, and give the file with the table or the folder of parts."
        )
    return visible[0]


def _read_limited(stream: Any, path: Path) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(_PIECE_BYTES):
        _check_size(unpacked.tell() + len(piece), path)
        unpacked.write(piece)
    return unpacked.getvalue()


def _check_size(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        raise StorageError(f"{path} unpacks to more than 2 GB. Keep only the columns that you need, or use Parquet.")
