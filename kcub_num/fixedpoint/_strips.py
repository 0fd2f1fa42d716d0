"""A dense symmetric matrix in fixed point, made in strips of rows, and its products."""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from kcub_num.fixedpoint._limbs import HEADROOM, LIMB, Limbs, carry, join, matmul, split
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._recurrence import recurrence
from kcub_num.support import _memory
from kcub_num.support._numbers import Objects, Scaled, fixed, objects
from kcub_num.support._progress import stage
from kcub_num.support._threads import one_blas_thread, thread_map

STRIP = 32  # rows that one thread assembles at a time
_BATCH = 2**28  # bytes of strips in memory at once, when the matrix is not kept


@lru_cache(maxsize=32)
def exponent_of(kernel: Kernel) -> int:
    """The power of two by which every form of the matrix is divided."""
    return recurrence(kernel.factor.bounds, kernel.gamma, 53, kernel.offset).exponent + HEADROOM


class Strips(ABC):
    """A = (offset + K₀) / 2^exponent + ridge · I, with entries off by less than 2^-accuracy."""

    count: int  # of the limbs

    def __init__(self, kernel: Kernel, n: int, accuracy: int, ridge: Fraction) -> None:
        self.n, self.accuracy, self.exponent, self._ridge = n, accuracy, exponent_of(kernel), ridge
        self._starts = range(0, n, STRIP)

    @abstractmethod
    def block(self, start: int, stop: int, width: int) -> Limbs:
        """A[start:stop, :width] without the ridge, in a new array."""

    def _strip(self, start: int) -> Limbs:
        """Rows from `start`, as far as the end of their diagonal block."""
        stop = min(start + STRIP, self.n)
        out = self.block(start, stop, stop)
        if self._ridge:
            own = np.arange(stop - start)
            ridge = split(objects([fixed(self._ridge, LIMB * self.count)]), self.count)
            out[:, own, start + own] = carry((out[:, own, start + own] + ridge).astype(np.int64))
        return out

    @cached_property
    def strips(self) -> list[Limbs]:
        """The lower triangle, in strips of rows."""
        what = f"the Gram matrix of {self.n} nodes at {LIMB * self.count} bits"
        _memory.require(2 * self.count * self.n * (self.n + STRIP), what)
        return thread_map(self._strip, self._starts, "Assembling")

    def _limbs_of(self, vector: Scaled) -> tuple[Limbs, int]:
        top = vector.magnitude + 1
        columns = vector.at(top - LIMB * self.count).reshape(len(vector.ints), -1)
        return split(columns, self.count), top

    def times(self, vector: Scaled) -> Scaled:
        """A · vector, with an error that is as if A's entries had it."""
        (x, top), k = self._limbs_of(vector), self.count
        sums = np.zeros((k + 1, self.n, 1), dtype=np.int64)
        for start, strip in zip(self._starts, self.strips, strict=True):
            stop = strip.shape[2]
            sums[:, start:stop] += matmul(strip, x[:, :stop], k)
            sums[:, :start] += matmul(strip[:, :, :start].transpose(0, 2, 1), x[:, start:stop], k)
            if self.n * k > 2**19:
                carry(sums)
        return Scaled(join(sums[:, :, 0]), top - LIMB * (k + 1))

    def lower_left_times(self, vector: Scaled) -> Scaled:
        """A[m:, :m] · vector, for one column or many of length m, without keeping the matrix."""
        (x, top), k, m = self._limbs_of(vector), self.count, len(vector.ints)

        def strip(start: int) -> Objects:
            return join(matmul(self.block(start, min(start + STRIP, self.n), m), x, k))

        with one_blas_thread():
            parts = thread_map(strip, range(m, self.n, STRIP))
        product = np.concatenate(parts).reshape(-1, *vector.ints.shape[1:])
        return Scaled(product, top - LIMB * (k + 1))

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector, without keeping the matrix."""
        (x, top), k = self._limbs_of(vector), self.count
        parts = []
        with stage("Summing the error", self.n**2) as report:
            step = max(2, _BATCH // (4 * k * STRIP * self.n))
            for first in range(0, len(self._starts), step):
                for strip in thread_map(self._strip, self._starts[first : first + step]):
                    stop = strip.shape[2]
                    start = stop - strip.shape[1]
                    left = matmul(strip[:, :, :start], x[:, :start], k)
                    parts.append(
                        2 * join(left) + join(matmul(strip[:, :, start:], x[:, start:stop], k))
                    )
                report(stop**2)
        return vector.dot(Scaled(np.concatenate(parts)[:, 0], top - LIMB * (k + 1)))
