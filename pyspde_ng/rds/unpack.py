"""A file's bytes, decompressed up to a limit."""

import bz2
import gzip
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyspde_ng.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_BYTES = 2**29
SAVE_HEADERS = tuple(b"RD%c%c" % (kind, version) for kind in b"XAB" for version in b"123")
_STREAM_HEADERS = (
    b"X\n\0",
    b"A\n2\n",
    b"A\n3\n",
    b"A\r\n2\r",
    b"A\r\n3\r",
    b"B\n\0",
    b"B\n\2",
    b"B\n\3",
)
_CHUNK = 2**22
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
}


def is_r_file(data: bytes) -> bool:
    """Whether these decompressed bytes start as a file of saveRDS() or save() does."""
    return data.startswith(_STREAM_HEADERS) or (
        data.startswith(SAVE_HEADERS) and data[4:5] in (b"\n", b"\r")
    )


def byte_limit(max_bytes: int | None) -> int:
    """`max_bytes` if given, else the environment's PYSPDE_NG_MAX_BYTES, else 512 MiB."""
    value = (os.environ.get("PYSPDE_NG_MAX_BYTES") or MAX_BYTES) if max_bytes is None else max_bytes
    try:
        return int(float(value))
    except (ValueError, OverflowError):
        raise InputError(f"The size limit {value!r} is not a number. Give it in bytes.") from None


def check_size(size: int, limit: int, path: object) -> None:
    """Refuse a file that expands to `size` bytes, if that is over the limit."""
    if size > limit:
        raise InputError(
            f"{path} expands past the limit of {limit:,} bytes. If you trust the file, raise "
            "the limit with max_bytes= or the environment variable PYSPDE_NG_MAX_BYTES."
        )


def unpack(path: str | os.PathLike[str], limit: int) -> bytes:
    """The content of a plain, gzip, bzip2, xz or zstd file. The limit binds the compressed."""
    try:
        with Path(path).expanduser().open("rb") as file:
            head = file.peek(6)
            opener = next((o for magic, o in _OPENERS.items() if head.startswith(magic)), None)
            if opener is not None:
                return _expand(opener(file), limit, path)
            # Past its buffer, a large file is read without a second copy.
            return Path(file.name).read_bytes() if file.seekable() else file.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def _expand(stream: Any, limit: int, path: object) -> bytes:
    chunks, size = [], 0
    try:
        with stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                check_size(size, limit, path)
                chunks.append(chunk)
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        raise InputError(f"{path} is truncated or damaged. Copy or save it again.") from error
    return b"".join(chunks)
