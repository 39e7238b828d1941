"""One sum in the processor's vector registers, which numba does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


@intrinsic(prefer_literal=True)
def weighted_sum(
    _: Any, total: Any, table: Any, firsts: Any, weights: Any, rows: Any, stride: Any
) -> Any:
    """What this NumPy does, for contiguous float32 arrays and a constant number of `rows`:

    total[:] = sum(
        weights[row, node] * table[first + row * stride :][:LANES]
        for node, first in enumerate(firsts)
        for row in range(rows)
    )
    """
    if not isinstance(rows, types.IntegerLiteral):
        return None

    def write(context: Any, code: Any, signature: Any, given: Any) -> None:
        total, table, firsts, weights = (
            context.make_array(kind)(context, code, value)
            for kind, value in zip(signature.args[:4], given, strict=False)
        )
        vector, index = ir.VectorType(ir.FloatType(), LANES), firsts.nitems.type
        everywhere = ir.VectorType(ir.IntType(32), LANES)(None)

        def lanes(array: Any, first: Any) -> Any:
            return code.bitcast(code.gep(array.data, [first]), vector.as_pointer())

        # One sum for each row, so that no addition waits for the one before.
        sums = [cgutils.alloca_once_value(code, vector(None)) for _ in range(rows.literal_value)]
        with cgutils.for_range(code, firsts.nitems) as node:
            first = code.zext(code.load(code.gep(firsts.data, [node.index])), index)
            for row, own in enumerate(sums):
                entry = code.add(node.index, code.mul(firsts.nitems, index(row)))
                weight = code.load(code.gep(weights.data, [entry]))
                weight = code.insert_element(vector(None), weight, index(0))
                values = lanes(table, code.add(first, code.mul(given[5], index(row))))
                term = code.fmul(
                    code.shuffle_vector(weight, weight, everywhere),
                    code.load(values, align=4),
                    flags=["fast"],
                )
                code.store(code.fadd(code.load(own), term, flags=["fast"]), own)
        whole = vector(None)
        for own in sums:
            whole = code.fadd(whole, code.load(own))
        code.store(whole, lanes(total, index(0)), align=4)

    return types.void(total, table, firsts, weights, rows, stride), write
