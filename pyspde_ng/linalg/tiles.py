"""Products of small dense blocks, held in vector registers.

Most fronts of a mesh's factorisation have an order below 200. There BLAS spends more time in
checking and packing its arguments than in arithmetic, and numba does not keep a tile of the result
in registers. So the one inner loop is written here in LLVM's portable vector types.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pyspde_ng.compiled import njit

LANES = 4  # the numbers in a vector, and the columns of a tile
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


def _tile(vectors: int) -> Any:
    """The kernel for a tile of so many vectors in each column. Twelve fill AVX2's registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        c, a, stride, b, across, along, depth = arguments
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")

        def place(base: Any, step: Any, times: Any, lane: int, of: Any) -> Any:
            times = step.type(times) if isinstance(times, int) else times
            start = builder.inttoptr(base, ir.DoubleType().as_pointer())
            offset = builder.add(builder.mul(step, times), step.type(lane))
            return builder.bitcast(builder.gep(start, [offset]), of.as_pointer())

        cells = [(i, j) for j in range(LANES) for i in range(vectors)]
        sums = {cell: cgutils.alloca_once_value(builder, _VECTOR(None)) for cell in cells}
        with cgutils.for_range(builder, depth) as loop:
            column = [
                builder.load(place(a, stride, loop.index, LANES * i, _VECTOR), align=8)
                for i in range(vectors)
            ]
            row = builder.ptrtoint(place(b, along, loop.index, 0, ir.DoubleType()), b.type)
            for j in range(LANES):
                one = builder.load(place(row, across, j, 0, ir.DoubleType()))
                one = builder.insert_element(_VECTOR(None), one, _INDEX(0))
                spread = builder.shuffle_vector(one, one, ir.VectorType(_INDEX, LANES)(None))
                for i in range(vectors):
                    total = builder.call(fused, [column[i], spread, builder.load(sums[i, j])])
                    builder.store(total, sums[i, j])
        for i, j in cells:
            target = place(c, stride, j, LANES * i, _VECTOR)
            less = builder.fsub(builder.load(target, align=8), builder.load(sums[i, j]))
            builder.store(less, target, align=8)

    def typed(context: Any, c: Any, a: Any, stride: Any, b: Any, j: Any, k: Any, depth: Any) -> Any:
        return types.void(*[types.intp] * 7), generate

    return intrinsic(typed)


_one, _two, _three = map(_tile, (1, 2, 3))


@njit(inner=True)
def subtract(
    rows: int, depth: int, c: int, a: int, stride: int, b: int, across: int, along: int
) -> None:
    """C ← C − A B, for C of rows × `LANES` and A of rows × depth.

    All three are addresses. C and A are column-major with one stride, and `LANES` divides `rows`.
    B[k, j] lies at k · along + j · across.
    """
    done = 0
    while rows - done > 4 * LANES or rows - done == 3 * LANES:
        _three(c + 8 * done, a + 8 * done, stride, b, across, along, depth)
        done += 3 * LANES
    while rows - done >= 2 * LANES:
        _two(c + 8 * done, a + 8 * done, stride, b, across, along, depth)
        done += 2 * LANES
    if done < rows:
        _one(c + 8 * done, a + 8 * done, stride, b, across, along, depth)
