"""rdata's parser, completed to every type in R's format (R Internals, "Serialization Formats")."""

from typing import Any

import numpy as np
from rdata.missing import R_INT_NA
from rdata.parser import RData, RObject, RObjectInfo, RObjectType
from rdata.parser._parser import Parser, get_altrep_name

from pyspde_ng.errors import InputError
from pyspde_ng.rds.altrep import Expander, plain_info
from pyspde_ng.rds.streams import AsciiStream, BinaryStream, open_stream
from pyspde_ng.rds.unpack import SAVE_HEADERS, is_r_file

_NUMERIC = {13: (RObjectType.INT, np.int32), 14: (RObjectType.REAL, np.float64)}
# Pairlists, functions, promises, calls and `...`: each is a pair of a first item and the rest.
_PAIRS = {number: RObjectType(number) for number in (2, 3, 5, 6, 17)}
_LIST, _CALL, _BYTECODE, _WEAK_REFERENCE, _RAW = 2, 6, 21, 23, 24
_LIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES, _REPEAT, _FIRST_OF_REPEATS = 239, 240, 243, 244
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 247, 248, 250, 252
_OPAQUE = (_BYTECODE, _WEAK_REFERENCE, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10


def parse(data: bytes, limit: int, path: object) -> RData:
    """The tree of R objects in a decompressed file."""
    if not is_r_file(data):
        raise InputError(f"{path} is not an R data file. Write it with saveRDS() or save().")
    start = 0
    if data.startswith(SAVE_HEADERS):
        if data[3:4] == b"1":
            raise NotImplementedError("it is in version 1 of the format, from before R 1.4")
        start = 6 if data[4:5] == b"\r" else 5
    return _Parser(open_stream(data, start), Expander(limit, path)).parse_all()


class _Parser(Parser):
    """Adds the types that rdata lacks, and reads pairlists and calls of any length.

    It also spares the commonest small objects rdata's general path, which is slow.
    """

    def __init__(self, stream: BinaryStream | AsciiStream, expander: Expander) -> None:
        super().__init__()
        self._stream, self._file, self._expander = stream, stream.file, expander

    def parse_int(self) -> int:
        return self._stream.integer()

    def parse_string(self, length: int) -> bytes:
        return self._stream.string(length)

    def _parse_array_values(self, dtype: Any, length: int) -> np.ndarray:
        return self._stream.array(dtype, _checked_length(length))

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> tuple[RObjectInfo, Any]:
        return self._expander.expand(get_altrep_name(info).decode(errors="replace"), state)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self._peek()
        kind = flags & 0xFF
        if kind in _PAIRS:
            return self._pairs(references)
        if kind != _RAW and kind not in _OPAQUE:
            return super().parse_R_object(references)
        self.parse_int()
        if kind == _RAW:
            obj = RObject(plain_info(RObjectType.RAW), self._parse_array(np.uint8), None)
        else:
            obj = RObject(plain_info(RObjectType.NILVALUE), None, None)
        if kind == _BYTECODE:
            self.parse_int()  # The number of calls that it repeats.
            self._skip_bytecode(references)
        if kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()  # A zero, before the strings that name it.
            self._parse_vector_value(references)
        if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
            references.append(obj)
        if flags & _HAS_ATTRIBUTES:
            obj.attributes = self.parse_R_object(references)
        return obj

    def _peek(self) -> int:
        start = self._file.tell()
        flags = self._stream.integer()
        self._file.seek(start)
        return flags

    def _pairs(self, references: list[RObject]) -> RObject:
        """Nested pairs, without recursion: a workspace or a formula nests once for each item."""
        root: list[Any] = [None]
        unfilled = [(root, 0)]
        while unfilled:
            owner, position = unfilled.pop()
            if self._peek() & 0xFF not in _PAIRS:
                owner[position] = self.parse_R_object(references)
                continue
            flags = self.parse_int()
            attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
            tag = self.parse_R_object(references) if flags & _HAS_TAG else None
            pair: list[Any] = [None, None]
            owner[position] = RObject(plain_info(_PAIRS[flags & 0xFF]), pair, attributes, tag)
            unfilled += [(pair, 1), (pair, 0)]
        return root[0]

    def _skip_bytecode(self, references: list[RObject]) -> None:
        """Steps over compiled code. Later objects may refer to the symbols in it."""
        self.parse_R_object(references)
        constants = self.parse_int()
        while constants > 0:
            constants -= 1
            kind = self.parse_int()
            if kind == _FIRST_OF_REPEATS:
                self.parse_int()
                kind = self.parse_int()
            if kind == _BYTECODE:
                self._skip_bytecode(references)
            elif kind == _REPEAT:
                self.parse_int()
            elif kind in (_LIST, _CALL, _LIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES):
                if kind not in (_LIST, _CALL):
                    self.parse_R_object(references)
                self.parse_R_object(references)  # The tag. The pair's two items follow.
                constants += 2
            else:
                self.parse_R_object(references)

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        length = _checked_length(self.parse_int())
        if length > 0 and self._peek() & 0xFF == RObjectType.CHAR.value:
            return self._strings(length)
        seen: dict[bytes, RObject] = {}
        return [self._element(seen, reference_list) for _ in range(length)]

    def _element(self, seen: dict[bytes, RObject], references: Any) -> RObject:
        """A list's element. Attributes that repeat byte for byte are parsed once.

        An fmesher mesh has a small matrix for each node, and an sf table a vector for each row.
        """
        start = self._file.tell()
        flags = self.parse_int()
        if flags & 0xFF not in _NUMERIC or not flags & _HAS_ATTRIBUTES:
            self._file.seek(start)
            return self.parse_R_object(references)
        kind, dtype = _NUMERIC[flags & 0xFF]
        values = self._parse_array(dtype)
        if kind is RObjectType.INT and (missing := values == R_INT_NA).any():
            values = np.ma.MaskedArray(values, missing)
        start = self._file.tell()
        for block, attributes in seen.items():
            if self._file.read(len(block)) == block:
                return RObject(plain_info(kind), values, attributes)
            self._file.seek(start)
        known = len(references)
        attributes = self.parse_R_object(references)
        if len(references) == known and len(seen) < 16:
            size = self._file.tell() - start
            self._file.seek(start)
            seen[self._file.read(size)] = attributes
        return RObject(plain_info(kind), values, attributes)

    def _strings(self, length: int) -> list[RObject]:
        integer, string = self._stream.integer, self._stream.string
        infos: dict[int, RObjectInfo] = {}
        strings = []
        for _ in range(length):
            flags, size = integer(), integer()
            if flags not in infos:
                infos[flags] = plain_info(RObjectType.CHAR, flags >> 12)
            strings.append(RObject(infos[flags], None if size < 0 else string(size), None))
        return strings


def _checked_length(length: int) -> int:
    if length < 0:
        raise NotImplementedError("it has a vector of over 2³¹ values")
    return length
