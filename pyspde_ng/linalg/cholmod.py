"""The two CHOLMOD bindings. No other module knows which is in use.

Each orders a pattern and finds its supernodes. Neither package offers those, so both read
CHOLMOD's own structure.
"""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxopt
import cvxopt.cholmod
import numpy as np
from scipy import sparse

from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.graph import fill_reducing_order

try:
    from sksparse.cholmod import analyze
except ImportError:  # absent, or 0.5, which has another interface
    analyze = None


class Supernodes(NamedTuple):
    """Supernode s has the columns ``first[s]:first[s + 1]`` and the sorted rows
    ``rows[row_start[s]:row_start[s + 1]]``. Its column-major block begins at ``start[s]``."""

    first: np.ndarray
    row_start: np.ndarray
    start: np.ndarray
    rows: np.ndarray


class _Factor(ctypes.Structure):
    """The head of ``cholmod_factor``, which is the same from CHOLMOD 3 to 5."""

    _fields_ = (
        *((name, ctypes.c_size_t) for name in ("n", "minor")),
        *((name, ctypes.c_void_p) for name in ("Perm", "ColCount", "IPerm")),
        ("nzmax", ctypes.c_size_t),
        *((name, ctypes.c_void_p) for name in ("p", "i", "x", "z", "nz", "next", "prev")),
        *((name, ctypes.c_size_t) for name in ("nsuper", "ssize", "xsize", "maxc", "maxe")),
        *((name, ctypes.c_void_p) for name in ("super", "pi", "px", "s")),
    )


def _view(address: int, size: int, kind: Any) -> np.ndarray:
    return np.ctypeslib.as_array(ctypes.cast(address, ctypes.POINTER(kind)), (size,))


def _read(address: int, integer: Any) -> tuple[np.ndarray, Supernodes]:
    f = _Factor.from_address(address)
    first, row_start, start = (
        _view(array, f.nsuper + 1, integer).astype(np.int64) for array in (f.super, f.pi, f.px)
    )
    rows = _view(f.s, f.ssize, integer).astype(np.uint32)
    return _view(f.Perm, f.n, integer).astype(np.int64), Supernodes(first, row_start, start, rows)


_options_lock = threading.Lock()


def _by_cvxopt(lower: sparse.csr_array) -> tuple[np.ndarray, Supernodes]:
    """The CHOLMOD inside cvxopt's wheel, which is built without METIS."""
    arrays = lower.indices, patterns.rows_of(lower), fill_reducing_order(lower)
    # As lists, since cvxopt refuses a buffer of C's long long, which int64 is on Windows.
    rows, columns, order = (cvxopt.matrix(a.tolist()) for a in arrays)
    upper = cvxopt.spmatrix(1.0, rows, columns, lower.shape)
    with _options_lock:
        options = cvxopt.cholmod.options
        theirs = dict(options)
        options.update(supernodal=2, nmethods=1, postorder=True)
        try:
            capsule = cvxopt.cholmod.symbolic(upper, order, uplo="U")
        finally:
            options.clear()
            options.update(theirs)
    declare = functools.partial(ctypes.PYFUNCTYPE, ctypes.c_void_p, ctypes.py_object)
    name = declare()(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    pointer = declare(ctypes.c_void_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return _read(pointer(capsule, name), ctypes.c_int64)


def _by_scikit_sparse(lower: sparse.csr_array) -> tuple[np.ndarray, Supernodes]:
    """The system's CHOLMOD, through scikit-sparse 0.4."""
    columns = patterns.ones_on(lower).tocsc()
    index = columns.indices.astype(np.int32), columns.indptr.astype(np.int32)
    matrix = sparse.csc_matrix((np.ones(lower.nnz), *index), shape=lower.shape)
    owner = analyze(matrix, mode="supernodal", ordering_method="metis")
    # In the extension type, the pointer to the factor follows the attribute `_common`.
    size = type(owner).__basicsize__ // ctypes.sizeof(ctypes.c_size_t)
    words = _view(id(owner), size, ctypes.c_size_t).tolist()
    return _read(words[words.index(id(owner._common)) + 1], ctypes.c_int32)


class Binding(NamedTuple):
    name: str
    #: From a lower triangle in sorted rows, to the order of elimination and the supernodes.
    analyse: Callable[[sparse.csr_array], tuple[np.ndarray, Supernodes]]


CVXOPT, SCIKIT_SPARSE = Binding("cvxopt", _by_cvxopt), Binding("scikit-sparse", _by_scikit_sparse)
#: The installed bindings. The first is used.
BINDINGS = [SCIKIT_SPARSE, CVXOPT] if analyze else [CVXOPT]
