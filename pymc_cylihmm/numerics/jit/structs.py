"""Objects that Python builds and compiled code reads through one pointer.

A `Struct` lists its fields as annotations, so that mypy, Python and Numba all read one definition.
A field may hold a function, which is then called by its address. That is how parts that were
compiled separately find each other.
"""

import functools
import operator
import typing
from collections import abc
from typing import Annotated, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numba.np.arrayobj import populate_array

Floats = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Stack = Annotated[np.ndarray, types.float64[:, :, ::1]]
Ints = Annotated[np.ndarray, types.int64[::1]]
Flags = Annotated[np.ndarray, types.boolean[::1]]
Path = Annotated[np.ndarray, types.uint8[::1]]
Slots = Annotated[np.ndarray, types.int8[::1]]

_WORD = ir.IntType(64)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


class Routine:
    """Generated code. It takes each array as its first element and its stride, and checks none."""

    def __init__(self, address: int, owner: object) -> None:
        self.address, self._owner = address, owner  # the code lives as long as its owner

    def __call__(self, *arguments: Any) -> float:
        raise TypeError("Only compiled code can call a routine.")


class Struct:
    """A field that is not given is 0, empty or absent. Arrays must be C-contiguous."""

    _words: np.ndarray

    def __init__(self, **fields: Any) -> None:
        words = np.zeros(_size(type(self)), np.int64)  # type: ignore[arg-type]
        vars(self).update(_words=words, _address=words.ctypes.data)
        vars(self)["_numba_type_"] = _StructType(type(self))
        for name, value in fields.items():
            setattr(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError("A Struct holds addresses, and cannot be copied or pickled.")

    if not typing.TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            kind, at = _layout(type(self))[name]
            if kind in _SCALARS.values():
                self._words.view(float if kind == types.float64 else np.int64)[at] = value
                return
            vars(self)[name] = value
            if isinstance(kind, types.Array):
                if not (value.flags.c_contiguous and value.ndim == kind.ndim):
                    raise TypeError(f"{name} must be C-contiguous, with {kind.ndim} axes.")
                if value.dtype != kind.dtype.name:
                    raise TypeError(f"{name} must hold {kind.dtype}, not {value.dtype}.")
                self._words[at : at + 1 + kind.ndim] = value.ctypes.data, *value.shape
            elif isinstance(kind, _ListType):
                items = np.array([len(value), *(each._address for each in value)], np.int64)
                vars(self)[f"_items_of_{name}"], self._words[at] = items, items.ctypes.data
            elif value is None:
                self._words[at] = 0
            elif isinstance(kind, _FunctionType):
                self._words[at] = value.address_as(kind.call) if kind.call else value.address
            else:
                self._words[at] = value._address

        def __getattr__(self, name: str) -> Any:
            kind, at = _layout(type(self)).get(name, (None, 0))
            if kind not in _SCALARS.values():
                raise AttributeError(name)
            return self._words.view(float if kind == types.float64 else np.int64)[at].item()


class _StructType(types.Type):
    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.cls.__name__, ()


class _ListType(types.Type):
    def __init__(self, item: _StructType) -> None:
        self.item = item
        super().__init__(f"list[{item}]")


class _FunctionType(types.Callable):
    """`call` is the signature of a compiled function, or None for a `Routine`."""

    def __init__(self, call: Any) -> None:
        self.call = call
        super().__init__(f"address of {call}")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        call = self.call or types.float64(*map(types.unliteral, arguments))
        return signature(call.return_type, *call.args, recvr=self)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, call: Any) -> type:
        return _FunctionType


def type_of(annotation: Any) -> Any:
    """Numba's type for an annotation."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return arguments[1]
    if origin is list:
        return _ListType(type_of(arguments[0]))
    if origin is abc.Callable:
        return _FunctionType(type_of(arguments[1] or type(None))(*map(type_of, arguments[0])))
    if annotation is np.random.Generator:
        return numba.typeof(np.random.default_rng(0))
    if annotation is Routine:
        return _FunctionType(None)
    return _SCALARS[annotation] if annotation in _SCALARS else _StructType(annotation)


@functools.cache
def _layout(cls: type) -> dict[str, tuple[Any, int]]:
    """Each field's type and first word. An array has its address and then its shape."""
    layout, at = {}, 0
    for name, annotation in typing.get_type_hints(cls, include_extras=True).items():
        if not name.startswith("_"):
            layout[name] = (kind := type_of(annotation)), at
            at += 1 + getattr(kind, "ndim", 0)
    return layout


@functools.cache
def _size(cls: type) -> int:
    return max(at + 1 + getattr(kind, "ndim", 0) for kind, at in _layout(cls).values())


@register_model(_StructType)
@register_model(_ListType)
@register_model(_FunctionType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_StructType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:
        return _layout(kind.cls).get(name, (None,))[0]


def _word(builder: Any, struct: Any, at: Any, kind: Any = _WORD) -> Any:
    index = _WORD(at) if isinstance(at, int) else at
    return builder.bitcast(builder.gep(struct, [index]), kind.as_pointer())


def _fixed(builder: Any, struct: Any, at: Any, kind: Any = _WORD) -> Any:
    """A word that no compiled code changes, so that its load can leave a loop."""
    value = builder.load(_word(builder, struct, at, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_StructType)
def _read(context: Any, builder: Any, owner: _StructType, struct: Any, name: str) -> Any:
    kind, at = _layout(owner.cls)[name]
    if kind == types.boolean:
        return builder.icmp_signed("!=", _fixed(builder, struct, at), _WORD(0))
    if kind in _SCALARS.values():
        return builder.load(_word(builder, struct, at, context.get_value_type(kind)))
    if not isinstance(kind, types.Array):
        return _fixed(builder, struct, at, _WORD.as_pointer())
    array = context.make_array(kind)(context, builder)
    shape = [_fixed(builder, struct, at + 1 + axis) for axis in range(kind.ndim)]
    strides = [_WORD(kind.dtype.bitwidth // 8 if kind.dtype != types.boolean else 1)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = _fixed(builder, struct, at, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_StructType)
def _write(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    kind, at = _layout(call.args[0].cls)[name]
    assert kind in (types.int64, types.float64), "Compiled code sets only numbers."
    value = context.cast(builder, arguments[1], call.args[1], kind)
    builder.store(value, _word(builder, arguments[0], at, value.type))


# These are no inlined overloads. After inlining one, Numba removes the caller's "dead" code, and
# takes a write to an array of a nested struct for that.
@type_callable(len)
def _type_length(_: Any) -> Any:
    return lambda items: types.int64 if isinstance(items, _ListType) else None


@type_callable(operator.getitem)
def _type_item(_: Any) -> Any:
    return lambda items, at: items.item if isinstance(items, _ListType) else None


@lower_builtin(len, _ListType)
def _length(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return _fixed(builder, arguments[0], 0)


@lower_builtin(operator.getitem, _ListType, types.Integer)
def _item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    at = builder.add(context.cast(builder, arguments[1], call.args[1], types.int64), _WORD(1))
    return _fixed(builder, arguments[0], at, _WORD.as_pointer())


@lower_builtin(_FunctionType, _FunctionType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    (function, *kinds), (address, *values) = call.args, arguments
    if function.call:
        pointer = context.call_conv.get_function_type(call.return_type, kinds).as_pointer()
        status, result = context.call_conv.call_function(
            builder, builder.bitcast(address, pointer), call.return_type, kinds, values
        )
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result
    plain = []
    for kind, value in zip(kinds, values, strict=True):
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            plain += [array.data, builder.extract_value(array.strides, 0)]
        else:
            plain.append(value)
    pointer = ir.FunctionType(ir.DoubleType(), [each.type for each in plain]).as_pointer()
    return builder.call(builder.bitcast(address, pointer), plain)
