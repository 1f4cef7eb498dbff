"""SciPy's BLAS and LAPACK, callable from cached numba kernels.

A matrix is a column-major block, given as an address from `at` and a leading dimension.
Triangular and symmetric matrices are stored in their lower triangle.
"""

from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from pyspde_ng.compiled import njit


def _routine(library: str, name: str, arguments: int) -> Any:
    # A named symbol, unlike a ctypes pointer, does not stop numba from caching the caller.
    symbol = f"pyspde_ng_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(symbol, types.void(*[types.intp] * arguments))


_dgemm = _routine("blas", "dgemm", 13)
_dsymm = _routine("blas", "dsymm", 12)
_dsyrk = _routine("blas", "dsyrk", 10)
_dtrmm = _routine("blas", "dtrmm", 11)
_dtrsm = _routine("blas", "dtrsm", 11)
_dpotrf = _routine("lapack", "dpotrf", 5)
_dtrtri = _routine("lapack", "dtrtri", 6)

L, R, N, T = (np.uint8(ord(letter)) for letter in "LRNT")


def _reference(context: Any, value: Any) -> Any:
    """The address of a copy of `value` on the caller's stack, as Fortran wants its arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, arguments[0])
        return builder.ptrtoint(slot, context.get_value_type(types.intp))

    return types.intp(value), generate


_ref: Any = intrinsic(_reference)


@njit(inner=True)
def at(array: np.ndarray, offset: int) -> Any:
    """The address of ``array[offset]``. The caller keeps the array alive."""
    return np.intp(array.ctypes.data) + 8 * np.intp(offset)


# fmt: off
@njit(inner=True)
def gemm(ta: Any, tb: Any, m: int, n: int, k: int, alpha: float, a: int, lda: int,
         b: int, ldb: int, beta: float, c: int, ldc: int) -> None:
    """C ← α op(A) op(B) + β C."""
    i = np.int32
    _dgemm(_ref(ta), _ref(tb), _ref(i(m)), _ref(i(n)), _ref(i(k)), _ref(alpha), a, _ref(i(lda)),
           b, _ref(i(ldb)), _ref(beta), c, _ref(i(ldc)))


@njit(inner=True)
def symm(m: int, n: int, alpha: float, a: int, lda: int, b: int, ldb: int,
         c: int, ldc: int) -> None:
    """C ← α A B, with A symmetric."""
    i = np.int32
    _dsymm(_ref(L), _ref(L), _ref(i(m)), _ref(i(n)), _ref(alpha), a, _ref(i(lda)),
           b, _ref(i(ldb)), _ref(0.0), c, _ref(i(ldc)))


@njit(inner=True)
def downdate(n: int, k: int, a: int, lda: int, c: int, ldc: int) -> None:
    """C ← C − A Aᵀ."""
    i = np.int32
    _dsyrk(_ref(L), _ref(N), _ref(i(n)), _ref(i(k)), _ref(-1.0), a, _ref(i(lda)),
           _ref(1.0), c, _ref(i(ldc)))


@njit(inner=True)
def multiply_right(ta: Any, m: int, n: int, a: int, lda: int, b: int, ldb: int) -> None:
    """B ← B op(A), with A triangular."""
    i = np.int32
    _dtrmm(_ref(R), _ref(L), _ref(ta), _ref(N), _ref(i(m)), _ref(i(n)), _ref(1.0),
           a, _ref(i(lda)), b, _ref(i(ldb)))


@njit(inner=True)
def solve_right(ta: Any, m: int, n: int, a: int, lda: int, b: int, ldb: int) -> None:
    """B ← B op(A)⁻¹, with A triangular."""
    i = np.int32
    _dtrsm(_ref(R), _ref(L), _ref(ta), _ref(N), _ref(i(m)), _ref(i(n)), _ref(1.0),
           a, _ref(i(lda)), b, _ref(i(ldb)))
# fmt: on


@njit(inner=True)
def cholesky(n: int, a: int, lda: int) -> None:
    """A ← its Cholesky factor. On failure the diagonal is left with an entry that is not > 0."""
    _dpotrf(_ref(L), _ref(np.int32(n)), a, _ref(np.int32(lda)), _ref(np.int32(0)))


@njit(inner=True)
def invert_triangle(n: int, a: int, lda: int) -> None:
    """A ← A⁻¹."""
    _dtrtri(_ref(L), _ref(N), _ref(np.int32(n)), a, _ref(np.int32(lda)), _ref(np.int32(0)))
