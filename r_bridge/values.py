"""Plain values in and out of a running R: arrays, strings, lists and dicts."""

import sys
from typing import Any

import numpy as np

_NA_INTEGER = np.iinfo(np.int32).min
_NA_REAL = np.array(0x7FF00000000007A2, dtype=np.uint64).view(np.float64)


def is_r_object(obj: object) -> bool:
    """Whether something is an R object held by rpy2. It imports nothing, and starts no R.

    Parameters
    ----------
    obj
        Anything.

    Returns
    -------
    bool
        True for what `from_r` takes.

    See Also
    --------
    r_bridge.from_r

    Examples
    --------
    >>> import r_bridge
    >>> r_bridge.is_r_object([1, 2])
    False
    """
    sexp = getattr(sys.modules.get("rpy2.rinterface_lib.sexp"), "Sexp", None)
    return sexp is not None and isinstance(obj, sexp)


def encode(value: Any) -> Any:
    """The R object for a plain value. None is NULL, a dict is a named list, and NaN is NA."""
    from rpy2 import rinterface

    if is_r_object(value):
        return value
    if value is None:
        return rinterface.NULL
    if isinstance(value, list | tuple):
        return rinterface.ListSexpVector([encode(item) for item in value])
    if isinstance(value, dict):
        result = encode(list(value.values()))
        if value:
            result.names = rinterface.StrSexpVector(list(value))
        return result
    array = np.asarray(value)
    result = _vector(array.ravel(order="F"))
    if array.ndim > 1:
        result.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return result


def _vector(flat: np.ndarray) -> Any:
    from rpy2 import rinterface

    kind = flat.dtype.kind
    if kind in "OUT":
        return rinterface.StrSexpVector(
            [rinterface.NA_Character if item is None else item for item in flat.tolist()]
        )
    if kind == "b":
        return rinterface.baseenv["as.logical"](_vector(flat.astype(np.int32)))
    if kind in "iu":
        largest = max(int(flat.max(initial=0)), -int(flat.min(initial=0)))
        if largest < 2**31:
            return rinterface.IntSexpVector.from_memoryview(flat.astype(np.int32).data)
        if largest > 2**53:
            raise ValueError(f"R cannot hold the integer {largest} exactly. Convert it to text.")
    if kind in "iuf":
        real = flat.astype(np.float64)
        real[np.isnan(real)] = _NA_REAL
        return rinterface.FloatSexpVector.from_memoryview(real.data)
    raise TypeError(f"Values of type {flat.dtype} cannot go to R. Convert them to numbers or text.")


def decode(obj: Any) -> Any:
    """The plain value of an R object, as a copy. Of its attributes only dim and names count.

    A vector is an array even at length one. Integers and logicals with an NA become floats.
    """
    from rpy2 import rinterface

    types = rinterface.RTYPES
    if obj.typeof == types.NILSXP:
        return None
    attributes = set(obj.list_attrs())
    if obj.typeof == types.VECSXP:
        items = [decode(obj[i]) for i in range(len(obj))]
        if "names" in attributes:
            return dict(zip(obj.do_slot("names"), items, strict=True))
        return items
    if obj.typeof == types.STRSXP:
        array = np.array([item if isinstance(item, str) else None for item in obj], dtype=object)
    elif obj.typeof == types.REALSXP:
        array = _copy(obj, np.float64)
        array[np.isnan(array)] = np.nan  # R's NA is a signalling NaN, of which NumPy warns.
    else:
        array = _copy(obj, np.int32)
        missing = array == _NA_INTEGER
        if missing.any():
            array = np.where(missing, np.nan, array)
        else:
            array = array.astype(bool if obj.typeof == types.LGLSXP else np.int64)
    if "dim" in attributes:
        return array.reshape(tuple(obj.do_slot("dim")), order="F")
    return array


def _copy(obj: Any, dtype: type) -> np.ndarray:
    if len(obj) == 0:
        return np.empty(0, dtype)
    return np.array(obj.memoryview(), dtype=dtype).ravel(order="F")
