"""Numbers and strings in the three forms that R serializes to: XDR, native binary and ASCII.

Each stream raises EOFError if it ends too soon.
"""

import io
import re
import struct
from typing import Any, Literal

import numpy as np

_NA_INTEGER = -(2**31)
_NA_REAL = struct.unpack(">d", bytes.fromhex("7ff80000000007a2"))[0]
_ESCAPE = re.compile(rb"\\([0-7]{1,3}|.)")
_CONTROLS = dict(zip(b"abfnrtv", b"\a\b\f\n\r\t\v", strict=True))


class BinaryStream:
    """`order` is ">" for XDR, and that of the machine that wrote it for native binary."""

    def __init__(self, file: io.BytesIO, order: Literal["<", ">"]) -> None:
        self.file, self._order = file, order
        self._unpack = struct.Struct(order + "i").unpack

    def integer(self) -> int:
        try:
            return self._unpack(self.file.read(4))[0]
        except struct.error:
            raise EOFError from None

    def string(self, length: int) -> bytes:
        data = self.file.read(length)
        if len(data) != length:
            raise EOFError
        return data

    def array(self, dtype: Any, length: int) -> np.ndarray:
        stored = np.dtype(dtype).newbyteorder(self._order)
        return np.frombuffer(self.string(length * stored.itemsize), stored).astype(dtype)


class AsciiStream:
    """A value on each line. Doubles are decimal or, from `ascii = NA`, hexadecimal."""

    def __init__(self, file: io.BytesIO) -> None:
        self.file = file

    def integer(self) -> int:
        line = self._line()
        return _NA_INTEGER if line == b"NA" else int(line)

    def string(self, length: int) -> bytes:
        data = _ESCAPE.sub(_unescaped, self._line())
        if len(data) != length:
            raise ValueError("a string is not of its stated length")
        return data

    def array(self, dtype: Any, length: int) -> np.ndarray:
        kind = np.dtype(dtype).kind
        if kind == "c":
            return self.array(np.float64, 2 * length).view(dtype)
        read = {"i": self.integer, "f": self._double, "u": self._byte}[kind]
        return np.array([read() for _ in range(length)], dtype)

    def _double(self) -> float:
        line = self._line()
        if line == b"NA":
            return _NA_REAL
        return float.fromhex(line.decode()) if b"x" in line else float(line)

    def _byte(self) -> int:
        return int(self._line(), 16)

    def _line(self) -> bytes:
        line = self.file.readline()
        if not line.endswith(b"\n"):
            raise EOFError
        return line.rstrip(b"\r\n")


def open_stream(data: bytes, start: int) -> BinaryStream | AsciiStream:
    """The stream whose first line, which names its form, begins at `start`."""
    file = io.BytesIO(data)
    file.seek(start)
    line = file.readline(3)
    if not line.endswith(b"\n") and len(line) < 3:
        raise EOFError
    if line in (b"A\n", b"A\r\n"):
        return AsciiStream(file)
    if line not in (b"X\n", b"B\n"):
        raise ValueError("its form is neither XDR, binary nor ASCII")
    # The format's version, a small number, comes next.
    return BinaryStream(file, ">" if data[start + 2 : start + 3] == b"\0" else "<")


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    return bytes([int(code, 8) if code.isdigit() else _CONTROLS.get(code[0], code[0])])
