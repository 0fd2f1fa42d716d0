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
from numba.core import cgutils, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, models, overload, register_model

from kcub_num.support._lanes import LANES
from kcub_num.support._locks import at_fork
from kcub_num.support._notice import CompileNotice

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_typed: Any = intrinsic  # the decorated functions take `context` only while they are compiled
event.register("numba:compile", CompileNotice())
# A fork waits for another thread's compilation, which would leave the child's compiler locked.
at_fork(
    before=global_compiler_lock.acquire,
    after_in_parent=global_compiler_lock.release,
    after_in_child=global_compiler_lock.release,
)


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


PACK = _Pack()


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def _lanes_at(builder: Any, pointer: Any, offset: Any, element: Any) -> tuple[Any, Any]:
    vector = ir.VectorType(ir.FloatType(), LANES) if element == types.float32 else VECTOR
    return builder.bitcast(builder.gep(pointer, [offset]), vector.as_pointer()), vector


def broadcast(builder: Any, value: Any) -> Any:
    """Emit a pack with that value in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(VECTOR(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))


def lanewise(builder: Any, name: str, arguments: Any) -> Any:
    """Emit a call of one of LLVM's intrinsics on packs."""
    signature = ir.FunctionType(VECTOR, [VECTOR] * len(arguments))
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
        return value if vector is VECTOR else builder.fpext(value, VECTOR)

    return PACK(pointer, types.intp), emit


@_typed
def gather(context: Any, pointer: Any, offsets: Any) -> Any:
    """The pack of ``pointer[offsets[lane]]``, for a pointer to float32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(ir.FloatType(), LANES)(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            offset = builder.load(builder.gep(arguments[1], [lane]))
            value = builder.load(builder.gep(arguments[0], [offset]))
            lanes = builder.insert_element(lanes, value, lane)
        return builder.fpext(lanes, VECTOR)

    return PACK(pointer, offsets), emit


@_typed
def store(context: Any, pointer: Any, offset: Any, value: Any) -> Any:
    """Write a pack at ``pointer[offset]``; it is rounded if the array is float32."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place, vector = _lanes_at(builder, arguments[0], arguments[1], pointer.dtype)
        lanes = arguments[2] if vector is VECTOR else builder.fptrunc(arguments[2], vector)
        builder.store(lanes, place, align=4)
        return context.get_dummy_value()

    return types.none(pointer, types.intp, PACK), emit


@_typed
def splat(context: Any, value: Any) -> Any:
    """A pack with `value` in every lane."""
    return PACK(types.float64), lambda c, builder, s, a: broadcast(builder, a[0])


@_typed
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, fused where the processor can."""
    return PACK(PACK, PACK, PACK), lambda c, builder, s, a: lanewise(builder, "llvm.fmuladd", a)


@_typed
def absolute(context: Any, a: Any) -> Any:
    """The absolute value of each lane."""
    return PACK(PACK), lambda c, builder, s, a: lanewise(builder, "llvm.fabs", a)


@_typed
def maximum(context: Any, a: Any, b: Any) -> Any:
    """The larger of each pair of lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return PACK(PACK, PACK), emit


def _define(operation: Any, instruction: str) -> None:
    @_typed
    def by_lane(context: Any, a: Any, b: Any) -> Any:
        return PACK(PACK, PACK), lambda c, builder, s, a: getattr(builder, instruction)(*a)

    @overload(operation)
    def choose(a, b):  # type: ignore[no-untyped-def]  # must match the lambda's signature
        return (lambda a, b: by_lane(a, b)) if a == b == PACK else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
