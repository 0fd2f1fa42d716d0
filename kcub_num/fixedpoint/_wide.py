"""Single fixed-point numbers of any length, for recurrences that cannot run on whole arrays.

A loop is written once, with the few operations of `_wide_python`. On a small problem Python runs
it, and a number is an integer. On a large one Numba compiles it, a number is a row of limbs, and
the operations are those of `_wide_compiled`. Sums of products gather exactly in an accumulator,
`total`, and are rounded when they are stored.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kcub_num.fixedpoint._limbs import LIMB, count_for, join, split
from kcub_num.support._numbers import Objects, TooFewBits


class WideNumbers:
    """Arrays of numbers with `bits` fractional bits, and a way to run loops on them.

    The compiled numbers have as many bits before the point as after it.
    """

    def __init__(self, bits: int, *, compiled: bool) -> None:
        self.bits, self._compiled = LIMB * count_for(bits), compiled
        self._size = 2 * count_for(bits)

    def array(self, ints: Objects) -> Any:
        """The numbers ``ints · 2^-bits``, in a new array."""
        if not self._compiled:
            return ints.copy()
        return np.ascontiguousarray(np.moveaxis(split(ints, self._size), 0, -1), dtype=np.int32)

    def zeros(self, *shape: int) -> Any:
        """An array of zeros."""
        if not self._compiled:
            return np.zeros(shape, dtype=object)
        return np.zeros((*shape, self._size), dtype=np.int32)

    def ints(self, array: Any) -> Objects:
        """The inverse of `array`."""
        return join(np.moveaxis(array, -1, 0)) if self._compiled else array

    def run(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        """``loop(total, *arguments)``. Raises `TooFewBits` if a number outgrows its limbs."""
        if not self._compiled:
            return loop([0, self.bits], *arguments)
        from kcub_num.fixedpoint import _wide_compiled  # which needs Numba

        total = np.zeros(self._size + 2, dtype=np.int64)
        result = _wide_compiled.compiled_loop(loop)(total, *arguments)
        if total[-1]:
            raise TooFewBits
        return result
