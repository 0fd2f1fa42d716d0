"""Single fixed-point numbers of any length, for recurrences that cannot run on whole arrays.

A loop is written once, with the few operations of `_wide_python`. On a small problem Python runs
it, and a number is an integer. On a large one Numba compiles it, a number is a row of limbs, and
the operations are those of `_wide_compiled`. Sums of products gather exactly in an accumulator,
`total`, and are rounded when they are stored.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kcub_num.fixedpoint._wide_python import WIDE_LIMB
from kcub_num.support._numbers import Objects, TooFewBits, objects

_BYTES, _HALF = WIDE_LIMB // 8, 1 << (WIDE_LIMB - 1)


class WideNumbers:
    """Arrays of numbers with `bits` fractional bits, and a way to run loops on them.

    The compiled numbers have as many bits before the point as after it.
    """

    def __init__(self, bits: int, *, compiled: bool) -> None:
        count = -(-bits // WIDE_LIMB)
        self.bits, self._size, self._compiled = WIDE_LIMB * count, 2 * count, compiled
        # With this added, a number and each of its limbs are non-negative.
        self._bias = sum(_HALF << (WIDE_LIMB * place) for place in range(self._size))

    def array(self, ints: Objects) -> Any:
        """The numbers ``ints · 2^-bits``, in a new array."""
        if not self._compiled:
            return ints.copy()
        length = _BYTES * self._size
        raw = b"".join([value.to_bytes(length, "little") for value in ints.ravel() + self._bias])
        words = np.ndarray((ints.size, self._size), "<i8", raw + b"\0", 0, (length, _BYTES))
        limbs = np.ascontiguousarray(words[:, ::-1]) & (2 * _HALF - 1)
        return (limbs - _HALF).reshape(*ints.shape, self._size)

    def zeros(self, *shape: int) -> Any:
        """An array of zeros."""
        if not self._compiled:
            return np.zeros(shape, dtype=object)
        return np.zeros((*shape, self._size), dtype=np.int64)

    def ints(self, array: Any) -> Objects:
        """The inverse of `array`."""
        if not self._compiled:
            return array
        words = (array + _HALF).astype(">i8").view(np.uint8).reshape(-1, 8)
        raw = words[:, 8 - _BYTES :].ravel().view(f"V{_BYTES * self._size}")
        return objects(map(int.from_bytes, raw.tolist())).reshape(array.shape[:-1]) - self._bias

    def run(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        """``loop(total, *arguments)``. Raises `TooFewBits` if a number outgrows its limbs."""
        if not self._compiled:
            return loop([0, self.bits], *arguments)
        from kcub_num.fixedpoint import _wide_compiled  # which needs Numba

        total = np.zeros(2 * (self._size + 2), dtype=np.int64)
        result = _wide_compiled.compiled_loop(loop)(total, *arguments)
        if total[-2]:
            raise TooFewBits
        return result
