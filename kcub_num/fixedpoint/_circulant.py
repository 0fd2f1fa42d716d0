"""A periodic factor on a lattice, to any precision, from one row of the Gram matrix."""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import flint
import numpy as np

from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._arithmetic import BALLS, fixed_point, log_size, settled, working_precision
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._kernel import Kernel, over_subsets
from kcub_num.lattices._lattice import Lattice
from kcub_num.support import _memory
from kcub_num.support._numbers import Objects, Scaled, TooFewBits, fixed, objects
from kcub_num.support._progress import stage

_CHUNK = 2**12  # entries at a time


def _first_row(kernel: Kernel, lattice: Lattice, bits: int) -> Objects:
    """With `bits` fractional bits. Each coordinate takes its η from one table of n/2 values."""
    n, factors, exponent, parts = lattice.n, kernel.factors, exponent_of(kernel), []

    @cache
    def table(factor: Factor, precision: int) -> Objects:
        x = objects(flint.fmpq(k, n) for k in range(n // 2 + 1))
        starts = range(0, len(x), _CHUNK)
        return np.concatenate([factor.values(x[k : k + _CHUNK], x[:1], BALLS) for k in starts])

    def etas(j: int) -> Objects:
        residues = k * (lattice.z[j] % n) % n
        return table(factors[j], flint.ctx.prec)[np.minimum(residues, n - residues)]

    with stage("Assembling", n // 2) as report:
        for start in range(0, n // 2 + 1, _CHUNK):
            k = np.arange(start, min(start + _CHUNK, n // 2 + 1))
            balls = settled(lambda: over_subsets(kernel, etas, BALLS, bits), bits, exponent)
            parts.append(fixed_point(balls, bits - exponent))
            report(start)
    half = np.concatenate(parts) + fixed(Fraction(kernel.offset), bits - exponent)
    return np.concatenate([half, half[(n - 1) // 2 : 0 : -1]])


class CirculantMatrix:
    """With the interface of the dense `Strips`."""

    def __init__(self, kernel: Kernel, lattice: Lattice, accuracy: int, ridge: Fraction) -> None:
        self.n, self.accuracy, self.exponent = lattice.n, accuracy, exponent_of(kernel)
        self.bits = accuracy + 3
        _memory.require(self.n * (300 + self.bits), f"{self.n} nodes at {self.bits} bits")
        self.row = _first_row(kernel, lattice, self.bits)
        self.row[0] += fixed(ridge, self.bits)

    def times(self, vector: Scaled) -> Scaled:
        """A · vector, by FLINT's exact product of polynomials."""
        exponent = vector.magnitude - self.bits
        x = vector.at(exponent)
        if (x == x[0]).all():
            return Scaled(np.full(self.n, x[0] * self.row.sum(), object), exponent - self.bits)
        product = (flint.fmpz_poly(self.row.tolist()) * flint.fmpz_poly(x.tolist())).coeffs()
        ints = objects([*map(int, product), *[0] * (2 * self.n - len(product))])
        return Scaled(ints[: self.n] + ints[self.n :], exponent - self.bits)

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))


class CirculantFactor:
    """A's eigenvalues, by Arb's FFT. `lost` is log₂(n/λ_min), on the safe side."""

    def __init__(self, matrix: CirculantMatrix) -> None:
        self._bits = matrix.bits
        with working_precision(2 * self._bits):
            self._eigenvalues = [value.real.mid() for value in flint.acb.dft(matrix.row.tolist())]
        if not (least := min(self._eigenvalues)) > 64 * matrix.n:
            raise TooFewBits
        self.lost = self._bits - log_size(least) + math.log2(matrix.n) + 2

    def solve(self, right: Scaled) -> Scaled:
        """A⁻¹ right."""
        exponent = right.magnitude - self._bits
        spare = self._bits + math.ceil(math.log2(len(right.ints)))
        with working_precision(2 * self._bits):
            waves: Any = np.array(flint.acb.dft(right.at(exponent).tolist())) / self._eigenvalues
            values = objects(value.real for value in flint.acb.dft(waves.tolist(), inverse=True))
        return Scaled(fixed_point(values, spare), exponent + self._bits - spare)
