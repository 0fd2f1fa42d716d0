"""Numba set-up: the `compiled` decorator, and packs of float64 lanes.

A pack is an LLVM vector, which LLVM maps to whatever registers the processor has. Recurrences
written on packs keep their state in registers, which the loop vectoriser does not manage.
Packs add, subtract, multiply and divide with the usual operators. Loads and stores are not checked.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_typed: Any = intrinsic  # the decorated functions take `context` only while they are compiled


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # Numba has no public way to choose a cache. If its own changes, or no folder is writable,
    # the code is compiled in each process.
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        from kcub_num.support._cache import SafeCache

        dispatcher._cache = SafeCache(function)  # what ``cache=True`` sets
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its compiled callers."""
    return numba.njit(forceinline=True, error_model="numpy")(function)


class _Pack(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


_pack = _Pack()


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _lanes_at(builder: Any, pointer: Any, offset: Any, element: Any) -> tuple[Any, Any]:
    vector = ir.VectorType(ir.FloatType(), LANES) if element == types.float32 else _VECTOR
    return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer()), vector


def _call(builder: Any, name: str, arguments: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{LANES}f64")
    return builder.call(function, arguments)


@_typed
def address(context: Any, array: Any) -> Any:
    """A pointer to the first element of an array, which the caller must keep alive."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@_typed
def advance(context: Any, pointer: Any, offset: Any) -> Any:
    """The pointer `offset` elements further on."""
    return pointer(pointer, types.intp), lambda c, builder, s, a: builder.gep(a[0], [a[1]])


@_typed
def load(context: Any, pointer: Any, offset: Any) -> Any:
    """The pack that starts at ``pointer[offset]``; float32 is widened."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, vector = _lanes_at(builder, arguments[0], arguments[1], pointer.dtype)
        value = builder.load(place, align=4)
        return value if vector is _VECTOR else builder.fpext(value, _VECTOR)

    return _pack(pointer, types.intp), emit


@_typed
def gather(context: Any, pointer: Any, offsets: Any) -> Any:
    """The pack of ``pointer[offsets[lane]]``, for a pointer to float32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.FloatType(), LANES)(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            offset = builder.load(builder.gep(arguments[1], [lane]))
            value = builder.load(builder.gep(arguments[0], [offset]))
            lanes = builder.insert_element(lanes, value, lane)
        return builder.fpext(lanes, _VECTOR)

    return _pack(pointer, offsets), emit


@_typed
def store(context: Any, pointer: Any, offset: Any, value: Any) -> Any:
    """Write a pack at ``pointer[offset]``; it is rounded if the array is float32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, vector = _lanes_at(builder, arguments[0], arguments[1], pointer.dtype)
        lanes = arguments[2] if vector is _VECTOR else builder.fptrunc(arguments[2], vector)
        builder.store(lanes, place, align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, _pack), emit


@_typed
def splat(context: Any, value: Any) -> Any:
    """A pack with `value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))

    return _pack(types.float64), emit


@_typed
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the processor can."""
    return _pack(_pack, _pack, _pack), lambda c, builder, s, a: _call(builder, "llvm.fmuladd", a)


@_typed
def absolute(context: Any, a: Any) -> Any:
    """The absolute value of each lane."""
    return _pack(_pack), lambda c, builder, s, a: _call(builder, "llvm.fabs", a)


@_typed
def maximum(context: Any, a: Any, b: Any) -> Any:
    """The larger of each pair of lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _pack(_pack, _pack), emit


def _define(operation: Any, instruction: str) -> None:
    @_typed
    def lanewise(context: Any, a: Any, b: Any) -> Any:
        return _pack(_pack, _pack), lambda c, builder, s, a: getattr(builder, instruction)(*a)

    @overload(operation)
    def choose(a, b):  # type: ignore[no-untyped-def]  # must match the lambda's signature
        return (lambda a, b: lanewise(a, b)) if a == b == _pack else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
