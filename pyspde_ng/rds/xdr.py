"""R's serialization format (R Internals, "Serialization Formats"), for writing.

rdata's writer has no S4 objects, which sparse matrices are, and is slow on long text vectors.
Each function returns the bytes of one object; attributes are such bytes too.
"""

import struct
from collections.abc import Mapping, Sequence

import numpy as np

from pyspde_ng.errors import InputError

Attributes = Mapping[str, bytes]

NA_INTEGER = -(2**31)
_NA_REAL = 0x7FF00000000007A2
_SYMBOL, _PAIR, _CHAR, _LOGICAL, _INTEGER, _REAL, _STRING, _LIST, _RAW, _S4 = (
    1, 2, 9, 10, 13, 14, 16, 19, 24, 25,
)  # fmt: skip
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_UTF8, _IS_S4, _ASCII = 1 << 15, 1 << 16, 1 << 18
_int = struct.Struct(">i").pack
_two_ints = struct.Struct(">ii").pack

# Format 3, as written by R 4.2.0, for R 3.5.0 and later.
HEADER = b"X\n" + struct.pack(">iiii", 3, 0x40200, 0x30500, 5) + b"UTF-8"
NULL = _int(254)


def reals(values: np.ndarray, attributes: Attributes) -> bytes:
    data = values.astype(">f8")
    data.view(">u8")[np.isnan(data)] = _NA_REAL
    return _object(_REAL, _int(len(data)) + data.tobytes(), attributes)


def integers(values: np.ndarray | Sequence[int], attributes: Attributes) -> bytes:
    return _object(_INTEGER, _int(len(values)) + np.asarray(values, ">i4").tobytes(), attributes)


def logicals(values: np.ndarray | Sequence[int], attributes: Attributes) -> bytes:
    return _object(_LOGICAL, _int(len(values)) + np.asarray(values, ">i4").tobytes(), attributes)


def strings(values: Sequence[str | None], attributes: Attributes) -> bytes:
    return _object(_STRING, _int(len(values)) + b"".join(map(_char, values)), attributes)


def raw(data: bytes) -> bytes:
    return _object(_RAW, _int(len(data)) + data, {})


def generic(items: Sequence[bytes], attributes: Attributes) -> bytes:
    return _object(_LIST, _int(len(items)) + b"".join(items), attributes)


def s4(slots: Attributes) -> bytes:
    return _object(_S4 | _IS_S4, b"", slots)


def _char(text: str | None) -> bytes:
    if text is None:
        return _two_ints(_CHAR, -1)
    if "\0" in text:
        raise InputError(f"R's strings cannot hold the NUL character in {text[:40]!r}. Remove it.")
    data = text.encode(errors="replace")
    return _two_ints(_CHAR | (_ASCII if text.isascii() else _UTF8), len(data)) + data


def _object(flags: int, body: bytes, attributes: Attributes) -> bytes:
    if not attributes:
        return _int(flags) + body
    flags |= _HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)
    tag = _two_ints(_PAIR | _HAS_TAG, _SYMBOL)
    pairs = (tag + _char(name) + value for name, value in attributes.items())
    return b"".join([_int(flags), body, *pairs, NULL])
