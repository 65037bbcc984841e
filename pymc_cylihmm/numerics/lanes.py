"""Eight doubles on which arithmetic, `exp` and `log` work at once.

The loops over states are too short for LLVM to vectorise by itself, and Numba's ``exp`` is
scalar. LLVM lowers these vectors to whatever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pymc_cylihmm.numerics.compilation import inlined

LANES = 8
# Stands for log 0 where a factor of 0 must be able to cancel it.
LOG_ZERO = -1e300

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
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
        super().__init__(manager, numba_type, _DOUBLES)


@inlined
def padded(count: int) -> int:
    """Rounded up to whole lanes."""
    return (count + LANES - 1) // LANES * LANES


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


def column_loader(count: int, *, in_lanes: bool) -> Any:
    """A function that reads lanes, or a number, from each of `count` rows of a matrix."""
    locate = _address if in_lanes else _element

    @intrinsic
    def load_rows(_: Any, array: Any, offset: Any, stride: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            (matrix, at, down), rows = arguments, []
            for _ in range(count):
                rows.append(
                    builder.load(locate(context, builder, signature, (matrix, at)), align=8)
                )
                at = builder.add(at, down)
            return context.make_tuple(builder, signature.return_type, rows)

        result = types.UniTuple(_lanes if in_lanes else types.float64, count)
        return result(array, types.intp, types.intp), emit

    return load_rows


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


def _polynomial(builder: Any, coefficients: list[float], x: Any) -> Any:
    """By Estrin's scheme, whose products need not wait for each other as Horner's do."""
    terms = list(map(_constant, coefficients))
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one_out = terms[len(terms) // 2 * 2 :]
        terms = [_add(builder, _multiply(builder, b, x), a) for a, b in pairs] + odd_one_out
        x = _multiply(builder, x, x)
    return terms[0]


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
total = _reduction(_add)
largest = _reduction(_maximum)


@intrinsic
def running_total(_: Any, value: Any) -> Any:
    """In each lane, the sum of those up to it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for size in (1, 2, 4):
            # The upper half of each group takes the lower half's last lane. The others take 0.
            order = [i // size * size - 1 if i & size else LANES for i in range(LANES)]
            indices = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, _constant(0.0), indices))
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
        return _broadcast(builder, context.cast(builder, value, kind, types.float64))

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


@intrinsic
def bounded_exp(_: Any, value: Any) -> Any:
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
        series = _polynomial(builder, [1 / math.factorial(order) for order in range(13)], reduced)
        bits = builder.shl(builder.bitcast(biased, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES))
        result = builder.fmul(series, builder.bitcast(bits, _DOUBLES))
        representable = builder.fcmp_ordered(">", x, _constant(-708.0))
        return builder.select(representable, result, _constant(0.0))

    return _lanes(_lanes), emit


@inlined
def exp(value: Any) -> Any:
    """`bounded_exp`, and infinite above its range."""
    overflow = exceeds(value, splat(709.0))
    return keep_where(1.0 - overflow, bounded_exp(value)) + keep_where(overflow, splat(math.inf))


@intrinsic
def log(_: Any, value: Any) -> Any:
    """The logarithm of finite arguments, to rounding error; minus infinity below 1e-307."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def whole(number: int) -> Any:
            return ir.Constant(_INTEGERS, [number] * LANES)

        # Split into a power of two and a factor between the square roots of 1/2 and 2.
        bits = builder.add(builder.bitcast(arguments[0], _INTEGERS), whole(_ONE - _ROOT_OF_HALF))
        fraction = builder.add(builder.and_(bits, whole(2**52 - 1)), whole(_ROOT_OF_HALF))
        factor = builder.bitcast(fraction, _DOUBLES)
        biased = builder.or_(builder.lshr(bits, whole(52)), whole((1023 + 52) << 52))
        power = builder.fsub(builder.bitcast(biased, _DOUBLES), _constant(2.0**52 + 1023))
        ratio = builder.fdiv(
            builder.fsub(factor, _constant(1.0)), _add(builder, factor, _constant(1.0))
        )
        square = _multiply(builder, ratio, ratio)
        series = _polynomial(builder, [2 / order for order in range(1, 22, 2)], square)
        result = _multiply(builder, power, _constant(math.log(2)))
        result = _add(builder, result, _multiply(builder, series, ratio))
        is_normal = builder.fcmp_ordered(">", arguments[0], _constant(1e-307))
        return builder.select(is_normal, result, _constant(-math.inf))

    return _lanes(_lanes), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"),
            arguments,
        )

    return _lanes(_lanes), emit
