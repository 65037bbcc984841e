"""Eight doubles on which arithmetic, `exp` and `log` work at once.

The loops over states are too short for LLVM to vectorise by itself, and Numba's ``exp`` is
scalar. LLVM lowers these vectors to whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pymc_cylihmm.numerics.jit.compilation import inlined

LANES = 8
# Stands for log 0 where a factor of 0 must be able to cancel it.
LOG_ZERO = -1e300

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FUSE = ("contract",)
# The bits of two doubles.
_ONE, _ROOT_OF_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


@inlined
def padded(count: int) -> int:
    """Rounded up to whole lanes."""
    return (count + LANES - 1) // LANES * LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Doubles that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES)
    offset = -(spare.ctypes.data // 8) % LANES
    return spare[offset : offset + size].reshape(shape)


def constant(value: float, kind: Any = VECTOR) -> Any:
    return ir.Constant(kind, [float(value)] * LANES if kind == VECTOR else float(value))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(vector, vector, indices)


def broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(constant(0.0), value, cgutils.int32_t(0))
    return _shuffle(builder, first, [0] * LANES)


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = _element(context, builder, signature, arguments)
    return builder.bitcast(element, VECTOR.as_pointer())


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
        return broadcast(builder, builder.load(_element(context, builder, signature, arguments)))

    return _lanes(array, types.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(builder, arguments[0])

    return _lanes(types.float64), emit


def _add(builder: Any, left: Any, right: Any) -> Any:
    return builder.fadd(left, right, flags=_FUSE)


def _multiply(builder: Any, left: Any, right: Any) -> Any:
    return builder.fmul(left, right, flags=_FUSE)


def emit_polynomial(builder: Any, coefficients: Sequence[float], x: Any) -> Any:
    """By Estrin's scheme, whose products need not wait for each other as Horner's do."""
    terms = [constant(each, x.type) for each in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one_out = terms[len(terms) // 2 * 2 :]
        terms = [_add(builder, _multiply(builder, b, x), a) for a, b in pairs] + odd_one_out
        x = _multiply(builder, x, x)
    return terms[0]


def _maximum(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _exceeds(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), constant(1.0), constant(0.0))


def _reduce(builder: Any, vector: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    for distance in (4, 2, 1):
        partners = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
        vector = combine(builder, vector, partners)
    return builder.extract_element(vector, cgutils.int32_t(0))


def emit_total(builder: Any, vector: Any) -> Any:
    return _reduce(builder, vector, _add)


def _on_lanes(emit: Callable[..., Any], result: Any = _lanes, *, is_binary: bool = False) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    if is_binary:
        return intrinsic(lambda _, left, right: (result(_lanes, _lanes), lower))
    return intrinsic(lambda _, value: (result(_lanes), lower))


maximum, exceeds = _on_lanes(_maximum, is_binary=True), _on_lanes(_exceeds, is_binary=True)
total = _on_lanes(emit_total, types.float64)
largest = _on_lanes(lambda builder, vector: _reduce(builder, vector, _maximum), types.float64)


@intrinsic
def running_total(_: Any, value: Any) -> Any:
    """In each lane, the sum of those up to it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for size in (1, 2, 4):
            # The upper half of each group takes the lower half's last lane. The others take 0.
            order = [i // size * size - 1 if i & size else LANES for i in range(LANES)]
            indices = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, constant(0.0), indices))
        return vector

    return _lanes(_lanes), emit


@intrinsic
def splat_last(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], [LANES - 1] * LANES)

    return _lanes(_lanes), emit


@intrinsic
def count_up_to(_: Any, value: Any, bound: Any) -> Any:
    """How many lanes do not exceed the bound."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *arguments), ir.IntType(LANES))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(_lanes, _lanes), emit


def _define_operator(function: Any, instruction: str) -> None:
    """Between lanes, or between lanes and a number."""

    def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if kind == _lanes:
            return value
        return broadcast(builder, context.cast(builder, value, kind, types.float64))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (
            as_lanes(context, builder, *x) for x in zip(signature.args, arguments, strict=True)
        )
        return getattr(builder, instruction)(*operands, flags=_FUSE)

    type_callable(function)(
        lambda _: lambda left, right: _lanes if _lanes in (left, right) else None
    )
    for kinds in product((_LanesType, types.Number), repeat=2):
        if _LanesType in kinds:
            lower_builtin(function, *kinds)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
type_callable(operator.neg)(lambda _: lambda value: _lanes if value == _lanes else None)
lower_builtin(operator.neg, _LanesType)(lambda _, builder, __, values: builder.fneg(values[0]))


@intrinsic
def keep_where(_: Any, flag: Any, value: Any) -> Any:
    """The value where the flag is positive, and 0 elsewhere, even beside NaN. Also for numbers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(arguments[1].type, None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[1], zero)

    return value(value, value), emit


def emit_bounded_exp(builder: Any, x: Any) -> Any:
    """The exponential of arguments up to 709, to rounding error; 0 where it underflows."""
    # Adding this constant rounds to an integer, and leaves it, biased, in the low bits.
    rounder = 1.5 * 2.0**52 + 1023
    biased = builder.fadd(builder.fmul(x, constant(1 / math.log(2))), constant(rounder))
    power, reduced = builder.fsub(biased, constant(rounder)), x
    for part_of_log_two in (0.6931471803691238, 1.9082149292705877e-10):
        reduced = _add(builder, reduced, _multiply(builder, power, constant(-part_of_log_two)))
    series = emit_polynomial(builder, [1 / math.factorial(order) for order in range(13)], reduced)
    bits = builder.shl(builder.bitcast(biased, _INTEGERS), _whole(52))
    result = builder.fmul(series, builder.bitcast(bits, VECTOR))
    return builder.select(builder.fcmp_ordered(">", x, constant(-708.0)), result, constant(0.0))


def emit_exp(builder: Any, x: Any) -> Any:
    overflows = builder.fcmp_ordered(">", x, constant(709.0))
    return builder.select(overflows, constant(math.inf), emit_bounded_exp(builder, x))


def emit_log(builder: Any, x: Any) -> Any:
    """The logarithm of finite arguments, to rounding error; minus infinity below 1e-307."""
    # Split into a power of two and a factor between the square roots of 1/2 and 2.
    bits = builder.add(builder.bitcast(x, _INTEGERS), _whole(_ONE - _ROOT_OF_HALF))
    fraction = builder.add(builder.and_(bits, _whole(2**52 - 1)), _whole(_ROOT_OF_HALF))
    factor = builder.bitcast(fraction, VECTOR)
    biased = builder.or_(builder.lshr(bits, _whole(52)), _whole((1023 + 52) << 52))
    power = builder.fsub(builder.bitcast(biased, VECTOR), constant(2.0**52 + 1023))
    ratio = builder.fdiv(builder.fsub(factor, constant(1.0)), _add(builder, factor, constant(1.0)))
    square = _multiply(builder, ratio, ratio)
    series = emit_polynomial(builder, [2 / order for order in range(1, 22, 2)], square)
    result = _multiply(builder, power, constant(math.log(2)))
    result = _add(builder, result, _multiply(builder, series, ratio))
    is_normal = builder.fcmp_ordered(">", x, constant(1e-307))
    return builder.select(is_normal, result, constant(-math.inf))


def _whole(number: int) -> Any:
    return ir.Constant(_INTEGERS, [number] * LANES)


bounded_exp, log = _on_lanes(emit_bounded_exp), _on_lanes(emit_log)
