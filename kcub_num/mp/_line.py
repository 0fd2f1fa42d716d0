"""One coordinate, any α and any nodes, in O(n) operations on big integers.

For x ≥ y, η(x, y) = Σ_i x^i g_i(y) with 2α + 1 terms. On sorted nodes the matrix is thus
semiseparable, and so is its Cholesky factor: L_kl = u_k · f_l below the diagonal, where u_k holds
the powers of node k. The recurrence for f cancels heavily, which here costs only more bits.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, reduce
from operator import mul

import numpy as np

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Objects, Scaled, TooFewBits, fixed, objects
from kcub_num.support._progress import stage

_REPORT = 4096


@cache
def coefficients(alpha: int) -> list[list[Fraction]]:
    """C with η(x, y) = Σ C[i][j] (x − 1/2)^i (y − 1/2)^j for x ≥ y."""
    size = 2 * alpha + 1
    table = [[Fraction(0)] * size for _ in range(size)]
    for tau in range(1, alpha + 1):
        for i, a in enumerate(_bernoulli.centred(tau)):
            for j, b in enumerate(_bernoulli.centred(tau)):
                table[i][j] += a * b
    for order, c in enumerate(_bernoulli.periodic_in_t(alpha)):
        for i in range(order + 1):
            table[i][order - i] += c * math.comb(order, i) * (-1) ** (order - i)
    return table


def powers_of(x: Objects, count: int, bits: int) -> list[Objects]:
    """The first `count` powers of x − 1/2, in and out with `bits` fractional bits."""
    centred, powers = x - (1 << (bits - 1)), [objects([1 << bits] * len(x))]
    for _ in range(count - 1):
        powers.append(powers[-1] * centred >> bits)
    return powers


def combination(factors: Iterable[Fraction], powers: list[Objects], bits: int) -> Objects:
    """Σ factors[i] · powers[i]. Some factor must differ from zero."""
    terms = [power * fixed(c, bits) for c, power in zip(factors, powers, strict=True) if c]
    return reduce(np.add, terms) >> bits


def likely_loss(kernel: SobolevKernel, nodes: Nodes) -> float:
    """A first guess at the bits that the conditioning costs."""
    return (2 * kernel.alpha + 1) * math.log2(len(nodes) + 1) + 4 * kernel.alpha


def line_exponent(kernel: SobolevKernel) -> int:
    """The power of two that takes the one gamma below 1/4."""
    return math.ceil(log2(kernel.gamma.of(active_coordinates(kernel.gamma)))) + 2


class LineMatrix:
    """A = K₀ / 2^exponent + ridge · I, with the interface of the dense `Matrix`."""

    def __init__(self, kernel: SobolevKernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        (j,) = active_coordinates(kernel.gamma)
        gamma, size = kernel.gamma.of([j]), 2 * kernel.alpha + 1
        self.n, self.accuracy, self.exponent = len(nodes), accuracy, line_exponent(kernel)
        self.bits = bits = accuracy + 3 * size.bit_length() + 4
        _memory.require(
            self.n * (3 * size + 12) * (48 + bits / 7), f"{self.n} nodes at {bits} bits"
        )
        self.order, self.ridge = np.argsort(nodes.ranks(j), kind="stable"), fixed(ridge, bits)
        top, bottom = nodes.ratios(j)
        self.powers = powers_of(((top << bits) // bottom)[self.order], size, bits)
        scale = gamma / Fraction(2) ** self.exponent
        self.partners = [
            combination((c * scale for c in row), self.powers, bits)
            for row in coefficients(kernel.alpha)
        ]

    def unsorted(self, values: Objects) -> Objects:
        """Back in the nodes' own order."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def times(self, vector: Scaled) -> Scaled:
        """A · vector, by running sums from both ends."""
        exponent = vector.magnitude - self.bits
        x = vector.at(exponent)[self.order]
        total = x * self.ridge
        for u, g in zip(self.powers, self.partners, strict=True):
            below, above = np.cumsum(g * x >> self.bits), np.cumsum(u * x >> self.bits)
            total += u * below + g * (above[-1] - above)
        return Scaled(self.unsorted(total), exponent - self.bits)

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))


class LineFactor:
    """A = LLᵀ. Half of the matrix's bits go to the growth of the f's."""

    def __init__(self, matrix: LineMatrix) -> None:
        self._unsorted, self._order, self._bits = matrix.unsorted, matrix.order, matrix.bits
        bits, size, floor = (
            matrix.bits,
            len(matrix.powers),
            matrix.n << (matrix.bits + matrix.bits // 2),
        )
        self._u = list(zip(*matrix.powers, strict=True))
        self._f: list[list[int]] = []
        self._pivots: list[int] = []
        sums = [[0] * size for _ in range(size)]  # Σ f fᵀ so far
        with stage(f"Factorising at {bits} bits", matrix.n) as report:
            for k, (u, g) in enumerate(
                zip(self._u, zip(*matrix.partners, strict=True), strict=True)
            ):
                rest = [b - (sum(map(mul, row, u)) >> bits) for b, row in zip(g, sums, strict=True)]
                if (square := sum(map(mul, rest, u)) + (matrix.ridge << bits)) <= floor:
                    raise TooFewBits
                pivot = math.isqrt(square)
                f = [(value << bits) // pivot for value in rest]
                for i, row in enumerate(sums):
                    for j in range(i + 1):
                        sums[j][i] = row[j] = row[j] + (f[i] * f[j] >> bits)
                self._f.append(f)
                self._pivots.append(pivot)
                if k % _REPORT == 0:
                    report(k)

    def solve(self, right: Scaled) -> Scaled:
        """A⁻¹ right."""
        bits, exponent = self._bits, right.magnitude - self._bits
        x = right.at(exponent)[self._order].tolist()
        for rows, outer, inner in (
            (range(len(x)), self._u, self._f),
            (range(len(x))[::-1], self._f, self._u),
        ):
            sums = [0] * len(self._u[0])
            for k in rows:
                x[k] = value = ((x[k] << bits) - sum(map(mul, outer[k], sums))) // self._pivots[k]
                sums = [s + (g * value >> bits) for s, g in zip(sums, inner[k], strict=True)]
        return Scaled(self._unsorted(objects(x)), exponent)
