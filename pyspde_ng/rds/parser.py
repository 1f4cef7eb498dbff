"""rdata's parser, with a bound on compact sequences and fast paths for long lists."""

import struct
from typing import Any

import numpy as np
from rdata.missing import R_INT_NA
from rdata.parser import (
    DEFAULT_ALTREP_MAP,
    CharFlags,
    RData,
    RObject,
    RObjectInfo,
    RObjectType,
    parse_data,
)
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from pyspde_ng.errors import InputError
from pyspde_ng.rds.unpack import SAVE_HEADERS, check_size, is_r_file

_INT = struct.Struct(">i").unpack
_TWO_INTS = struct.Struct(">ii").unpack
_NUMERIC = {13: (RObjectType.INT, np.int32), 14: (RObjectType.REAL, np.float64)}
_BYTECODE_TYPES = frozenset(kind.value for kind in BYTECODE_SPECIAL_SET)
_RAW, _BASE_NAMESPACE, _UNBOUND = 24, 250, 252
_HAS_ATTRIBUTES = 1 << 9


def parse(data: bytes, limit: int, path: object) -> RData:
    """The tree of R objects in a decompressed file."""
    if not is_r_file(data):
        raise InputError(f"{path} is not an R data file. Write it with saveRDS() or save().")
    saved = data.startswith(SAVE_HEADERS)
    start = data.index(b"\n") + 1 if saved else 0
    altrep = _altrep_constructors(limit, path)
    if data[start : start + 2] != b"X\n":
        extension = ".rda" if saved else ".rds"
        return parse_data(data, altrep_constructor_dict=altrep, extension=extension)
    stream = memoryview(data)[start + 2 :]
    return _Parser(stream, expand_altrep=True, altrep_constructor_dict=altrep).parse_all()


def _info(kind: RObjectType, gp: int = 0) -> RObjectInfo:
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=gp, reference=0)


def _altrep_constructors(limit: int, path: object) -> dict[bytes, Any]:
    expanded = 0

    def sequence(state: RObject, kind: RObjectType, dtype: type) -> tuple[RObjectInfo, Any]:
        # R stores 1:2e9 in three numbers.
        nonlocal expanded
        length, start, step = state.value
        expanded += 8 * max(int(length), 0)
        check_size(expanded, limit, path)
        return _info(kind), (start + step * np.arange(int(length))).astype(dtype)

    def deferred_string(state: RObject) -> tuple[RObjectInfo, Any]:
        # as.character() of numbers, which R stores as the numbers. rdata's version fails on NA.
        info = _info(RObjectType.CHAR, CharFlags.ASCII)
        numbers = state.value[0].value.tolist()
        texts = (None if x is None or x != x else b"%.15g" % x for x in numbers)
        return _info(RObjectType.STR), [RObject(info, text, None) for text in texts]

    return {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": lambda state: sequence(state, RObjectType.INT, np.int32),
        b"compact_realseq": lambda state: sequence(state, RObjectType.REAL, np.float64),
        b"deferred_string": deferred_string,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }


class _Parser(ParserXDR):
    """Fails on a short read, and spares the commonest small objects the general path."""

    def parse_int(self) -> int:
        return _INT(self.file.read(4))[0]

    def parse_string(self, length: int) -> bytes:
        data = self.file.read(length)
        if len(data) != length:
            raise EOFError
        return data

    def _parse_array_values(self, dtype: Any, length: int) -> np.ndarray:
        values = super()._parse_array_values(dtype, length)
        if len(values) != length:
            raise EOFError
        return values

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        """Also steps over raw vectors and R's built-in markers, which rdata does not know."""
        if info_int in _BYTECODE_TYPES:
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        # Any other constant in byte code is an ordinary object, and so is all that it holds.
        start = self.file.tell()
        flags = self.parse_int()
        if flags & 0xFF in (_RAW, _BASE_NAMESPACE, _UNBOUND):
            if flags & 0xFF == _RAW:
                self._parse_array(np.uint8)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(reference_list)
            return RObject(_info(RObjectType.NILVALUE), None, None)
        self.file.seek(start)
        return super().parse_R_object(reference_list)

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        length = self.parse_int()
        start = self.file.tell()
        is_text = length > 0 and self.parse_int() & 0xFF == RObjectType.CHAR.value
        self.file.seek(start)
        if is_text:
            return self._strings(length)
        seen: dict[bytes, RObject] = {}
        return [self._element(seen, reference_list, bytecode_rep_list) for _ in range(length)]

    def _element(self, seen: dict[bytes, RObject], references: Any, repeats: Any) -> RObject:
        """A list's element. Attributes that repeat byte for byte are parsed once.

        An fmesher mesh has a small matrix for each node, and an sf table a vector for each row.
        """
        start = self.file.tell()
        flags = self.parse_int()
        if flags & 0xFF not in _NUMERIC or not flags & _HAS_ATTRIBUTES:
            self.file.seek(start)
            return self.parse_R_object(references, repeats)
        kind, dtype = _NUMERIC[flags & 0xFF]
        values = self._parse_array(dtype)
        if kind is RObjectType.INT and (missing := values == R_INT_NA).any():
            values = np.ma.MaskedArray(values, missing)
        start = self.file.tell()
        for block, attributes in seen.items():
            if self.file.read(len(block)) == block:
                return RObject(_info(kind), values, attributes)
            self.file.seek(start)
        known = len(references)
        attributes = self.parse_R_object(references, repeats)
        if len(references) == known and len(seen) < 16:
            size = self.file.tell() - start
            self.file.seek(start)
            seen[self.file.read(size)] = attributes
        return RObject(_info(kind), values, attributes)

    def _strings(self, length: int) -> list[RObject]:
        infos: dict[int, RObjectInfo] = {}
        strings = []
        for _ in range(length):
            flags, size = _TWO_INTS(self.file.read(8))
            if flags not in infos:
                infos[flags] = _info(RObjectType.CHAR, flags >> 12)
            text = None if size < 0 else self.parse_string(size)
            strings.append(RObject(infos[flags], text, None))
        return strings
