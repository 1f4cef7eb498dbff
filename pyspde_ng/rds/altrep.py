"""Vectors that R saves as a rule for making them (ALTREP), expanded."""

import math
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectInfo, RObjectType

from pyspde_ng.rds.unpack import check_size


def plain_info(kind: RObjectType, gp: int = 0) -> RObjectInfo:
    """The header of an object with no attributes and no tag."""
    return RObjectInfo(kind, object=False, attributes=False, tag=False, gp=gp, reference=0)


class Expander:
    """Expands one file's vectors, up to `limit` bytes in all: R saves 1:2e9 as three numbers."""

    def __init__(self, limit: int, path: object) -> None:
        self._limit, self._path, self._expanded = limit, path, 0

    def expand(self, name: str, state: RObject) -> tuple[RObjectInfo, Any]:
        """The header and values of a vector of the ALTREP class `name`."""
        if name in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value
            self._count(8 * max(int(length), 0))
            values = start + step * np.arange(int(length))
            if name == "compact_intseq":
                return plain_info(RObjectType.INT), values.astype(np.int32)
            return plain_info(RObjectType.REAL), values.astype(np.float64)
        if name == "deferred_string":
            return plain_info(RObjectType.STR), self._as_character(*state.value)
        if name.startswith("wrap_"):
            return plain_info(state.value[0].info.type), state.value[0].value
        raise NotImplementedError(f"it has a vector of the class {name}, which needs its R package")

    def _as_character(self, numbers: RObject, scipen: RObject) -> list[RObject]:
        """as.character() of numbers, with the options `scipen` and `OutDec` that were in force."""
        self._count(100 * len(numbers.value))
        if numbers.info.type is RObjectType.INT:
            texts = [None if x is None else b"%d" % x for x in numbers.value.tolist()]
        else:
            mark = scipen.attributes.value[0].value[0].value if scipen.attributes else b"."
            penalty = int(scipen.value[0])
            # NA is the NaN whose lower word is 1954.
            missing = np.isnan(numbers.value) & (numbers.value.view(np.uint64) % 2**32 == 1954)
            texts = [
                None if is_na else _double_text(x, penalty).encode().replace(b".", mark)
                for x, is_na in zip(numbers.value.tolist(), missing, strict=True)
            ]
        info = plain_info(RObjectType.CHAR, CharFlags.UTF8)
        return [RObject(info, text, None) for text in texts]

    def _count(self, size: int) -> None:
        self._expanded += size
        check_size(self._expanded, self._limit, self._path)


def _double_text(x: float, penalty: int) -> str:
    """Up to 15 significant digits, in fixed notation unless that is over `penalty` wider.

    Fixed notation shows every digit before the point, so 16-digit ids stay distinct.
    """
    if not math.isfinite(x):
        return "NaN" if math.isnan(x) else "Inf" if x > 0 else "-Inf"
    x += 0.0  # There is no "-0".
    mantissa, exponent = f"{x:.14e}".split("e")
    whole, _, decimals = mantissa.rstrip("0").partition(".")
    scientific = f"{whole}.{decimals}".rstrip(".") + f"e{exponent}"
    fixed = f"{x:.{max(len(decimals) - int(exponent), 0)}f}"
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
