"""Eight doubles that are added, multiplied and exponentiated at once.

The loops over states are too short for LLVM to vectorise by itself, and Numba's ``exp`` is
scalar. LLVM lowers these vectors to whatever registers the processor has.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _constant(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * LANES)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(vector, vector, indices)


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_constant(0.0), value, cgutils.int32_t(0))
    return _shuffle(builder, first, [0] * LANES)


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = _element(context, builder, signature, arguments)
    return builder.bitcast(element, _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Read lanes at a flat offset of a C-contiguous float64 array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write lanes at a flat offset of a C-contiguous float64 array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), emit


@intrinsic
def load_splat(_: Any, array: Any, offset: Any) -> Any:
    """The number at a flat offset of a C-contiguous float64 array, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, builder.load(_element(context, builder, signature, arguments)))

    return _lanes(array, types.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, arguments[0])

    return _lanes(types.float64), emit


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right, flags=_FUSE)


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right, flags=_FUSE)


def _maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _exceeds(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), _constant(1.0), _constant(0.0))


def _pairwise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def pairwise(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return combine(builder, *arguments)

        return _lanes(_lanes, _lanes), emit

    return pairwise


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def reduction(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = arguments[0]
            for distance in (4, 2, 1):
                partners = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
                vector = combine(builder, vector, partners)
            return builder.extract_element(vector, cgutils.int32_t(0))

        return types.float64(_lanes), emit

    return reduction


maximum = _pairwise(_maximum)
exceeds = _pairwise(_exceeds)
add = _pairwise(_add)
multiply = _pairwise(_multiply)
total = _reduction(_add)
largest = _reduction(_maximum)


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """The exponential of arguments up to 709, to rounding error; 0 where it underflows."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        # Adding this constant rounds to an integer, and leaves it, biased, in the low bits.
        rounder = 1.5 * 2.0**52 + 1023
        biased = builder.fadd(builder.fmul(x, _constant(1 / math.log(2))), _constant(rounder))
        power = builder.fsub(biased, _constant(rounder))
        reduced = x
        for part_of_log_two in (0.6931471803691238, 1.9082149292705877e-10):
            reduced = _add(builder, reduced, _multiply(builder, power, _constant(-part_of_log_two)))
        series = _constant(1 / math.factorial(12))
        for order in range(11, -1, -1):
            term = _constant(1 / math.factorial(order))
            series = _add(builder, _multiply(builder, series, reduced), term)
        bits = builder.shl(builder.bitcast(biased, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES))
        result = builder.fmul(series, builder.bitcast(bits, _DOUBLES))
        representable = builder.fcmp_ordered(">", x, _constant(-708.0))
        return builder.select(representable, result, _constant(0.0))

    return _lanes(_lanes), emit
