"""The operations of `_wide_python` for compiled loops, on numbers that are rows of limbs.

A number of 2k limbs is Σ_i limb[i] · 2^(22(k − 1 − i)). The accumulator has two more entries: one
limb that guards the last, and a flag that is set when a product is too large to hold.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import overload

from kcub_num.fixedpoint import _wide_python
from kcub_num.fixedpoint._limbs import LIMB
from kcub_num.support._simd import address, advance, compiled, inlined

_HALF = 1 << (LIMB - 1)
_FLOAT_BITS = 44  # that are right in the first guess at a root
compiled_loop = cache(compiled)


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
        total[i] += a[i]


@compiled
def _add_product(total: Any, a: Any, b: Any, sign: int, size: int) -> None:
    """Limbs i and j meet at the place i + j − ones. Most limbs before the point are zeros."""
    ones, first_a, first_b = size // 2 - 1, _leading(a, size), _leading(b, size)
    if first_a == size or first_b == size:
        return
    if first_a + first_b <= ones:
        total[size + 1] = 1
        return
    for level in range(first_a + first_b, min(size + ones + 1, 2 * size - 1)):
        value = 0
        for i in range(max(first_a, level - size + 1), min(size, level - first_b + 1)):
            value += np.int64(a[i]) * b[level - i]
        total[level - ones] += sign * value


@compiled
def _store(total: Any, out: Any, size: int) -> None:
    carried = (total[size] + _HALF) >> LIMB
    total[size] = 0
    for i in range(size - 1, -1, -1):
        value = total[i] + carried
        carried = (value + _HALF) >> LIMB
        total[i], out[i] = 0, value - (carried << LIMB)
    if carried:
        total[size + 1] = 1


@compiled
def _inverse_root(total: Any, y: Any, work: Any, size: int) -> bool:
    """y = 1/√d for the total d: a guess in float64, and Newton's y ← y + y(1 − dy²)/2."""
    d, term, ones = work, advance(work, size), size // 2 - 1
    _store(total, d, size)
    first = _leading(d, size)
    if first >= size - 1 or d[first] < 0:
        return False
    mantissa = 0.0
    for i in range(min(first + 4, size) - 1, first - 1, -1):
        mantissa = mantissa / 2.0**LIMB + d[i]
    if (first - ones) % 2:  # an even number of limbs has a whole number as its root
        mantissa, first = mantissa * 2.0**LIMB, first + 1
    guess, start = 1 / math.sqrt(mantissa), ones - (first - ones) // 2
    for i in range(start, min(start + 5, size)):
        total[i] = round(guess)
        guess = (guess - total[i]) * 2.0**LIMB
    _store(total, y, size)
    correct = _FLOAT_BITS
    while correct < LIMB * (size // 2):
        _add_product(total, y, y, 1, size)
        _store(total, term, size)
        total[ones] = 1
        _add_product(total, d, term, -1, size)
        _store(total, term, size)
        for i in range(size):
            total[i + 1] = np.int64(term[i]) * _HALF  # half of it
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
    work = np.empty(2 * size, dtype=np.int32)
    found = _inverse_root(address(total), advance(address(out), index * size), address(work), size)
    work[0] = 0  # a pointer alone does not keep the array alive
    return found
