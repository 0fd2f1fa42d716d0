"""A blocked Cholesky factorisation in fixed point.

Diagonal blocks are factorised and inverted in Python integers. All else is matrix products of
limbs. An inverse gets as many extra limbs as its size calls for, so that multiplying by it
leaves an absolute error of a few units, as a substitution would.
"""

import math

import numpy as np

from kcub_num.fixedpoint._limbs import LIMB, Limbs, carry, count_for, join, matmul, split
from kcub_num.fixedpoint._strips import Strips
from kcub_num.support import _memory
from kcub_num.support._checks import Ints
from kcub_num.support._numbers import Objects, Scaled, TooFewBits
from kcub_num.support._progress import stage

_BLOCK = 32


def cholesky(block: Objects, bits: int, floor: int) -> Objects:
    """Of a small lower triangle with `bits` fractional bits. Each pivot must exceed `floor`."""
    lower = np.zeros_like(block)
    for j in range(len(block)):
        column = (block[j:, j] << bits) - lower[j:, :j].dot(lower[j, :j])
        if column[0] <= floor << bits:
            raise TooFewBits
        lower[j:, j] = column // math.isqrt(column[0])
    return lower


def _inverse(lower: Objects, bits: int) -> tuple[Limbs, int]:
    """The limbs of L⁻¹ / 2^(22 extra), and `extra`."""
    inverse = np.zeros_like(lower)
    for i in range(len(lower)):
        inverse[i, :i] = -lower[i, :i].dot(inverse[:i, :i]) // lower[i, i]
        inverse[i, i] = (1 << 2 * bits) // lower[i, i]
    extra = count_for(Scaled(inverse, -bits).magnitude + 1)
    if 2 * LIMB * (extra - 1) > bits:
        raise TooFewBits
    return split(inverse, bits // LIMB + extra), extra


def _less(start: Limbs, product: Ints) -> Limbs:
    """start − product, carried and rounded to the limbs of `start`."""
    product = -product
    product[:-1] += start.astype(np.int64)
    return carry(product)[:-1].astype(float)


def _lifted(product: Ints, extra: int) -> Ints:
    """The limbs of product · 2^(22 extra), which must stay below 1/2."""
    if carry(product)[:extra].any():
        raise TooFewBits
    return product[extra:-1]


class LimbFactor:
    """A = LLᵀ, with the matrix's own number of limbs."""

    def __init__(self, matrix: Strips) -> None:
        n, k = matrix.n, matrix.count
        bits = LIMB * k
        _memory.require(10 * k * n * n, f"factorising the Gram matrix of {n} nodes at {bits} bits")
        self._lower = lower = np.zeros((k, n, n))
        self._inverses = []
        for strip in matrix.strips:
            lower[:, strip.shape[2] - strip.shape[1] : strip.shape[2], : strip.shape[2]] = strip
        with stage(f"Factorising at {bits} bits", n**3) as report:
            for start in range(0, n, _BLOCK):
                stop = min(start + _BLOCK, n)
                block = slice(start, stop)
                known = lower[:, block, :start].transpose(0, 2, 1)
                rest = _less(lower[:, start:, block], matmul(lower[:, start:, :start], known, k))
                floor = n << (bits - matrix.accuracy)
                inverse, extra = _inverse(
                    cholesky(join(rest[:, : stop - start]), bits, floor), bits
                )
                self._inverses.append((inverse, extra))
                below = matmul(rest[:, stop - start :], inverse.transpose(0, 2, 1), k + extra)
                lower[:, stop:, block] = _lifted(below, extra)
                report(stop**2 * (3 * n - 2 * stop))

    def _substitute(self, right: Scaled, *, backward: bool) -> Scaled:
        n = len(right.ints)
        room = len(self._lower) // 2 + 1  # limbs by which the solution may outgrow `right`
        count = len(self._lower) + room
        exponent = right.magnitude + LIMB * (room - count)
        x = split(right.at(exponent), count).reshape(count, n, -1)
        lower = self._lower.transpose(0, 2, 1) if backward else self._lower
        steps = list(zip(range(0, n, _BLOCK), self._inverses, strict=False))
        for start, (inverse, extra) in reversed(steps) if backward else steps:
            stop = min(start + _BLOCK, n)
            done, rest = slice(stop, n) if backward else slice(start), x[:, start:stop]
            if x[:, done].size:
                rest = _less(rest, matmul(lower[:, start:stop, done], x[:, done], count))
            inverse = inverse[:, : stop - start, : stop - start]
            inverse = inverse.transpose(0, 2, 1) if backward else inverse
            x[:, start:stop] = _lifted(matmul(inverse, rest, count + extra), extra)
        return Scaled(join(x).reshape(right.ints.shape), exponent)

    def forward(self, right: Scaled) -> Scaled:
        """L⁻¹ right, for one column or many. With fewer rows, for the leading part of L."""
        return self._substitute(right, backward=False)

    def backward(self, right: Scaled) -> Scaled:
        """L⁻ᵀ right, for one column or many. With fewer rows, for the leading part of L."""
        return self._substitute(right, backward=True)

    def solve(self, right: Scaled) -> Scaled:
        """A⁻¹ right, as accurately as the precision and the conditioning allow."""
        return self.backward(self.forward(right))
