"""Products of small matrices, for use inside kernels.

At these sizes a call to BLAS, and the checks around a loop that the compiler has
vectorised by itself, cost more than the arithmetic. So the innermost loop is written
on LLVM's portable vectors, which keeps its sums in registers.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array
from .jit import kernel

#: Rows are padded to whole vectors of this many numbers.
LANES = 16
_FAST = ("fast",)


def _tile(height: int) -> Any:
    """Return the step of `add_product` for `height` rows and one vector of columns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first, count, c, a, t = args[4:]
        number = context.get_data_type(signature.args[0].dtype)
        vector = ir.VectorType(number, LANES)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)

        def at(k: int, *index: Any) -> Any:
            kind = signature.args[k]
            array = context.make_array(kind)(context, builder, args[k])
            pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
            wide = kind.ndim == 3
            return builder.bitcast(pointer, vector.as_pointer()) if wide else pointer

        rows = [builder.add(a, a.type(k)) for k in range(height)]
        outs = [at(3, builder.load(at(2, row)), c, t) for row in rows]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with cgutils.for_range(builder, count) as loop:
            values = builder.load(at(1, c, loop.index, t), align=4)
            for row, total in zip(rows, sums, strict=True):
                factor = builder.load(at(0, row, builder.add(first, loop.index)))
                lane = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
                spread = builder.shuffle_vector(lane, lane, zeros)
                term = builder.fmul(spread, values, flags=_FAST)
                builder.store(
                    builder.fadd(builder.load(total), term, flags=_FAST), total
                )
        for out, total in zip(outs, sums, strict=True):
            result = builder.fadd(builder.load(out, align=4), builder.load(total))
            builder.store(result, out, align=4)

    @intrinsic
    def step(typing, left, right, rows, out, first, count, c, a, t):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        fitting = left.dtype == right.dtype == out.dtype
        if not (fitting and right.layout == out.layout == "C"):
            return None
        return types.void(left, right, rows, out, *[types.intp] * 5), generate

    return step


_three_rows, _one_row = _tile(3), _tile(1)


@kernel
def add_product(
    left: Array, right: Array, rows: Array, out: Array, first: int, count: int, n: int
) -> None:
    """Add ``left[a, first:][:count] @ right[c, :count]`` to ``out[rows[a], c]``.

    That is for every a and c, and the first `n` columns, a multiple of `LANES`.
    """
    whole = len(left) // 3 * 3
    for c in range(out.shape[1]):
        for t in range(0, n, LANES):
            for a in range(0, whole, 3):
                _three_rows(left, right, rows, out, first, count, c, a, t)
            for a in range(whole, len(left)):
                _one_row(left, right, rows, out, first, count, c, a, t)
