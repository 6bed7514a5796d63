"""Arithmetic on rows of a few numbers, for compiled code.

Numba cannot tell that two arrays do not overlap, so a plain loop over such a row would take one entry at a time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def add_row(context: Any, into: Any, i: Any, factor: Any, rows: Any, j: Any, columns: Any) -> Any:
    """`into[i, :k] += factor * rows[j, :k]`, for row-major arrays of doubles, where k is the length of a tuple."""
    if any((array.layout, array.ndim, array.dtype) != ("C", 2, types.float64) for array in (into, rows)):
        return None
    vector = ir.VectorType(ir.DoubleType(), len(columns))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            first = cgutils.get_item_pointer(
                context, builder, signature.args[at], array, [arguments[at + 1], cgutils.intp_t(0)]
            )
            return builder.bitcast(first, vector.as_pointer())

        factors = vector(None)
        for k in range(vector.count):
            factors = builder.insert_element(factors, arguments[2], cgutils.int32_t(k))
        term = builder.fmul(factors, builder.load(row(3), align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(row(0), align=8), term, flags=["contract"]), row(0), align=8)

    return types.none(into, types.intp, types.float64, rows, types.intp, columns), generate
