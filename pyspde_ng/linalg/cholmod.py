"""The two CHOLMOD bindings. No other module knows which is in use.

Each orders and analyses a pattern once, and then refactorises it in place. Neither offers its
supernodal factor without a slow conversion, so both read CHOLMOD's own structure.
"""

import ctypes
import functools
import threading
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import cvxopt
import cvxopt.cholmod
import numpy as np
from scipy import sparse

from pyspde_ng.linalg.graph import fill_reducing_order

try:
    from sksparse.cholmod import CholmodNotPositiveDefiniteError, analyze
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


class Binding(ABC):
    """Made from a matrix's upper triangle, whose order of entries `load` follows."""

    name: str

    def _read(self, address: int, integer: Any) -> None:
        self._struct = f = _Factor.from_address(address)
        self.order = _view(f.Perm, f.n, integer).astype(np.int64)
        first, row_start, start = (
            _view(array, f.nsuper + 1, integer).astype(np.int64) for array in (f.super, f.pi, f.px)
        )
        rows = _view(f.s, f.ssize, integer).astype(np.uint32)
        self.supernodes = Supernodes(first, row_start, start, rows)

    def factor(self) -> np.ndarray:
        """The factor's values: a view, valid until the next `factorise`."""
        return _view(self._struct.x, self._struct.xsize, ctypes.c_double)

    @abstractmethod
    def load(self, values: np.ndarray) -> None: ...

    @abstractmethod
    def factorise(self) -> bool:
        """False if the matrix is not positive definite."""


class Cvxopt(Binding):
    """The CHOLMOD inside cvxopt's wheel, which is built without METIS."""

    name = "cvxopt"
    _options_lock = threading.Lock()

    def __init__(self, upper: sparse.csc_array) -> None:
        n = upper.shape[0]
        rows, columns = upper.indices, np.repeat(np.arange(n), np.diff(upper.indptr))
        order = fill_reducing_order(upper.T)
        # As lists, since cvxopt refuses a buffer of C's long long, which int64 is on Windows.
        rows, columns, order = (cvxopt.matrix(a.tolist()) for a in (rows, columns, order))
        self._matrix = cvxopt.spmatrix(1.0, rows, columns, (n, n))
        self._values = cvxopt.matrix(0.0, (upper.nnz, 1))
        with self._options_lock:
            options = cvxopt.cholmod.options
            theirs = dict(options)
            options.update(supernodal=2, nmethods=1, postorder=True)
            try:
                self._capsule = cvxopt.cholmod.symbolic(self._matrix, order, uplo="U")
            finally:
                options.clear()
                options.update(theirs)
        declare = functools.partial(ctypes.PYFUNCTYPE, ctypes.c_void_p, ctypes.py_object)
        name = declare()(("PyCapsule_GetName", ctypes.pythonapi))(self._capsule)
        pointer = declare(ctypes.c_void_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
        self._read(pointer(self._capsule, name), ctypes.c_int64)

    def load(self, values: np.ndarray) -> None:
        np.asarray(self._values)[:, 0] = values
        self._matrix.V = self._values

    def factorise(self) -> bool:
        try:
            cvxopt.cholmod.numeric(self._matrix, self._capsule)
        except ArithmeticError:
            return False
        return True


class ScikitSparse(Binding):
    """The system's CHOLMOD and BLAS, through scikit-sparse 0.4."""

    name = "scikit-sparse"

    def __init__(self, upper: sparse.csc_array) -> None:
        # scikit-sparse reads the lower triangle alone.
        entry = sparse.csc_array((np.arange(upper.nnz), upper.indices, upper.indptr)).T.tocsc()
        self._entry = entry.data
        index = (entry.indices.astype(np.int32), entry.indptr.astype(np.int32))
        self._matrix = sparse.csc_matrix((np.ones(upper.nnz), *index), shape=upper.shape)
        self._owner = owner = analyze(self._matrix, mode="supernodal", ordering_method="metis")
        # In the extension type, the pointer to the factor follows the attribute `_common`.
        size = type(owner).__basicsize__ // ctypes.sizeof(ctypes.c_size_t)
        words = _view(id(owner), size, ctypes.c_size_t).tolist()
        self._read(words[words.index(id(owner._common)) + 1], ctypes.c_int32)

    def load(self, values: np.ndarray) -> None:
        np.take(values, self._entry, out=self._matrix.data, mode="clip")

    def factorise(self) -> bool:
        try:
            self._owner.cholesky_inplace(self._matrix)
        except CholmodNotPositiveDefiniteError:
            return False
        return True


#: The installed bindings. The first is used.
BINDINGS: list[type[ScikitSparse] | type[Cvxopt]] = [ScikitSparse, Cvxopt] if analyze else [Cvxopt]
