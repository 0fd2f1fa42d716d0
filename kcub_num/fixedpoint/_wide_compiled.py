"""The operations of `_wide_python` for compiled loops, on numbers that are rows of limbs.

A number of 2k limbs is Σ_i limb[i] · 2^(56(k − 1 − i)), and each limb has a sign of its own. The
accumulator has 128 bits for each limb, and two more entries: one limb that guards the last, and a
flag that is set when a number is too large to hold.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, overload

from kcub_num.fixedpoint import _wide_python
from kcub_num.fixedpoint._wide_python import WIDE_LIMB
from kcub_num.support._simd import address, advance, compiled, inlined

_HALF = 1 << (WIDE_LIMB - 1)
_FLOAT_BITS = 48  # that are right in the first guess at a root
_SUM = ir.IntType(128)
_typed: Any = intrinsic  # the decorated functions take `context` only while they are compiled
compiled_loop = cache(compiled)


def _sum_at(builder: Any, total: Any, place: Any) -> Any:
    return builder.gep(builder.bitcast(total, _SUM.as_pointer()), [place])


def _emit_add(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(builder.add(builder.load(pointer, align=8), value), pointer, align=8)


@_typed
def _multiply_add(context: Any, total: Any, place: Any, a: Any, b: Any) -> Any:
    """total[place] += ab."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.sext(value, _SUM) for value in arguments[2:]))
        _emit_add(builder, _sum_at(builder, *arguments[:2]), product)
        return context.get_dummy_value()

    return types.none(total, types.intp, types.int64, types.int64), emit


@_typed
def _carry(context: Any, total: Any, place: Any, target: Any) -> Any:
    """Clear total[place], and return its lowest limb. The rest is added to total[target]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _sum_at(builder, *arguments[:2])
        value = builder.load(pointer, align=8)
        builder.store(_SUM(0), pointer, align=8)
        high = builder.ashr(builder.add(value, _SUM(_HALF)), _SUM(WIDE_LIMB))
        _emit_add(builder, _sum_at(builder, arguments[0], arguments[2]), high)
        return builder.sext(builder.trunc(value, ir.IntType(WIDE_LIMB)), ir.IntType(64))

    return types.int64(total, types.intp, types.intp), emit


@inlined
def _leading(a: Any, size: int) -> int:
    """The place of the first limb that is not zero, or `size`."""
    place = 0
    while place < size and a[place] == 0:
        place += 1
    return place


@inlined
def _add(total: Any, a: Any, size: int) -> None:
    for i in range(size):
        _multiply_add(total, i, a[i], 1)


@compiled
def _add_product(total: Any, a: Any, b: Any, sign: int, size: int) -> None:
    """Limbs i and j meet at the place i + j − ones. Most limbs before the point are zeros."""
    ones, first_a, first_b = size // 2 - 1, _leading(a, size), _leading(b, size)
    if first_a == size or first_b == size:
        return
    if first_a + first_b <= ones:
        total[2 * size + 2] = 1
        return
    for i in range(first_a, size):
        factor = sign * a[i]
        for j in range(first_b, min(size, size + ones + 1 - i)):
            _multiply_add(total, i + j - ones, factor, b[j])


@compiled
def _store(total: Any, out: Any, size: int) -> None:
    _carry(total, size, size - 1)
    for i in range(size - 1, 0, -1):
        out[i] = _carry(total, i, i - 1)
    out[0] = _carry(total, 0, size)
    if total[2 * size] or total[2 * size + 1]:
        total[2 * size + 2] = 1


@compiled
def _inverse_root(total: Any, y: Any, work: Any, size: int) -> bool:
    """y = 1/√d for the total d: a guess in float64, and Newton's y ← y + y(1 − dy²)/2."""
    d, term, ones = work, advance(work, size), size // 2 - 1
    _store(total, d, size)
    first = _leading(d, size)
    if first >= size - 1 or d[first] < 0:
        return False
    mantissa = d[first] + d[first + 1] / 2.0**WIDE_LIMB
    if (first - ones) % 2:  # an even number of limbs has a whole number as its root
        mantissa, first = mantissa * 2.0**WIDE_LIMB, first + 1
    guess, start = 1 / math.sqrt(mantissa), ones - (first - ones) // 2
    for i in range(start, min(start + 3, size)):
        _multiply_add(total, i, round(guess), 1)
        guess = (guess - round(guess)) * 2.0**WIDE_LIMB
    _store(total, y, size)
    correct = _FLOAT_BITS
    while correct < WIDE_LIMB * (size // 2):
        _add_product(total, y, y, 1, size)
        _store(total, term, size)
        _multiply_add(total, ones, 1, 1)
        _add_product(total, d, term, -1, size)
        _store(total, term, size)
        for i in range(size):
            _multiply_add(total, i + 1, term[i], _HALF)  # half of it
        _store(total, term, size)
        _add(total, y, size)
        _add_product(total, y, term, 1, size)
        _store(total, y, size)
        correct = 2 * correct - 2
    return True


def _compiles(operation: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Make the decorated function what `operation` means in compiled code."""

    def register(function: Callable[..., Any]) -> Any:
        options: Any = {"forceinline": True, "error_model": "numpy"}
        return overload(operation, jit_options=options, strict=False)(lambda *_: function)

    return register


@_compiles(_wide_python.add)
def add(total: Any, a: Any) -> None:
    _add(address(total), address(a), len(a))


@_compiles(_wide_python.add_product)
def add_product(total: Any, a: Any, b: Any, sign: int) -> None:
    _add_product(address(total), address(a), address(b), np.int64(sign), len(a))


@_compiles(_wide_python.add_dot)
def add_dot(total: Any, a: Any, b: Any, sign: int) -> None:
    count, size = a.shape
    for start in range(0, count * size, size):
        left, right = advance(address(a), start), advance(address(b), start)
        _add_product(address(total), left, right, np.int64(sign), size)


@_compiles(_wide_python.store)
def store(total: Any, out: Any, index: int) -> None:
    size = out.shape[1]
    _store(address(total), advance(address(out), index * size), size)


@_compiles(_wide_python.add_multiple)
def add_multiple(total: Any, out: Any, vector: Any, factor: Any, sign: int) -> None:
    count, size = out.shape
    for start in range(0, count * size, size):
        target, source = advance(address(out), start), advance(address(vector), start)
        _add(address(total), target, size)
        _add_product(address(total), source, address(factor), np.int64(sign), size)
        _store(address(total), target, size)


@_compiles(_wide_python.store_inverse_root)
def store_inverse_root(total: Any, out: Any, index: int) -> bool:
    size = out.shape[1]
    work = np.empty(2 * size, dtype=np.int64)
    found = _inverse_root(address(total), advance(address(out), index * size), address(work), size)
    work[0] = 0  # a pointer alone does not keep the array alive
    return found
