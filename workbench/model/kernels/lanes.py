"""Sixteen float32 numbers as one value, which compiled code keeps in the vector registers.

numba finds such vectors by itself only in long, simple loops. These take +, −, ×, ÷, `min`, and <,
which gives 1 or 0, with each other or with a plain number. Arrays must be contiguous and count as
flat, and no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from workbench.geometry import Array

LANES = 16
_FLOATS, _INTEGERS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))
_FAST = ["fast"]
intrinsic: Callable[[Any], Any] = extending.intrinsic  # its own annotations count a hidden argument


class _Lanes(types.Type):
    """numba's name for them."""


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _Lanes("lanes")


def _as_lanes(context: Any, code: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(code, value, kind, types.float32)
    first = code.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return code.shuffle_vector(first, first, _INTEGERS(None))


def _address(context: Any, code: Any, signature: Any, given: Any, vector: Any = _FLOATS) -> Any:
    """Of the array that is the first argument, at the index that is the second."""
    assert signature.args[0].layout == "C"
    array = context.make_array(signature.args[0])(context, code, given[0])
    index = context.cast(code, given[1], signature.args[1], types.intp)
    return code.bitcast(code.gep(array.data, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, first: Any) -> Any:
    """`array[first : first + LANES]`."""
    return _LANES(array, first), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def repeat(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` in every lane."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> Any:
        number = code.load(_address(context, code, signature, given, ir.FloatType()))
        return _as_lanes(context, code, types.float32, number)

    return _LANES(array, index), write


@intrinsic
def store(_: Any, array: Any, first: Any, lanes: Any) -> Any:
    """`array[first : first + LANES] = lanes`, for an array of float32 or of int32."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> None:
        values = given[2] if array.dtype == types.float32 else code.fptosi(given[2], _INTEGERS)
        code.store(values, _address(context, code, signature, given, values.type), align=4)

    return types.void(array, first, lanes), write


@intrinsic
def transpose(_: Any, square: Any) -> Any:
    """Transpose an array (LANES, LANES) in place."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> None:
        array, half = context.make_array(square)(context, code, given[0]), LANES // 2
        start = code.bitcast(array.data, _FLOATS.as_pointer())
        addresses = [code.gep(start, [ir.IntType(32)(row)]) for row in range(LANES)]
        rows = [code.load(address, align=4) for address in addresses]
        for _ in range(4):  # four perfect shuffles of 16 × 16 cards
            rows = [
                code.shuffle_vector(
                    one, other, _INTEGERS([first + i // 2 + i % 2 * LANES for i in range(LANES)])
                )
                for one, other in zip(rows[:half], rows[half:], strict=True)
                for first in (0, half)
            ]
        for row, address in zip(rows, addresses, strict=True):
            code.store(row, address, align=4)

    return types.void(square), write


def _of_one(name: str | None) -> Any:
    """LLVM's function of that name on every lane."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> Any:
        lanes = _as_lanes(context, code, signature.args[0], given[0])
        if name is None:
            return lanes
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(code.module, kind, f"llvm.{name}.v{LANES}f32")
        return code.call(function, [lanes], fastmath=_FAST)

    return intrinsic(lambda _, value: (_LANES(value), write))


filled, sqrt, floor = _of_one(None), _of_one("sqrt"), _of_one("floor")


def _teach(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Let one of Python's functions of two numbers take lanes."""

    def write(context: Any, code: Any, signature: Any, given: Any) -> Any:
        pairs = zip(signature.args, given, strict=True)
        return instruction(code, *(_as_lanes(context, code, *pair) for pair in pairs))

    apply = intrinsic(lambda _, a, b: (_LANES(a, b), write))
    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_teach(operator.add, lambda code, a, b: code.fadd(a, b, flags=_FAST))
_teach(operator.iadd, lambda code, a, b: code.fadd(a, b, flags=_FAST))
_teach(operator.sub, lambda code, a, b: code.fsub(a, b, flags=_FAST))
_teach(operator.mul, lambda code, a, b: code.fmul(a, b, flags=_FAST))
_teach(operator.truediv, lambda code, a, b: code.fdiv(a, b, flags=_FAST))
_teach(operator.lt, lambda code, a, b: code.uitofp(code.fcmp_ordered("<", a, b), _FLOATS))
_teach(min, lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


@njit
def aligned(size: int) -> Array:
    """An empty array that starts on a line of the processor's cache, where lanes load fastest."""
    room = np.empty(size + LANES, np.float32)
    return room[-(np.int64(room.ctypes.data) // 4) % LANES :][:size]
