"""One coordinate, a semiseparable factor and any nodes, in O(n) operations on big integers.

For x ≥ y, η(x, y) = Σ_i u_i(x) g_i(y). On sorted nodes the matrix is thus semiseparable, and so is
its Cholesky factor: L_kl = u(t_k) · f_l below the diagonal. The recurrence for f cancels heavily,
which here costs only more bits.
"""

import math
from fractions import Fraction
from operator import mul

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._strips import exponent_of
from kcub_num.support import _memory
from kcub_num.support._numbers import Objects, Scaled, TooFewBits, fixed, objects
from kcub_num.support._progress import stage

_REPORT = 4096


def likely_loss(kernel: Kernel, nodes: Nodes) -> float:
    """A first guess at the bits that the conditioning costs."""
    alpha = kernel.factor.smoothness
    return (2 * alpha + 1) * math.log2(len(nodes) + 1) + 4 * alpha


class LineMatrix:
    """With the interface of the dense `Strips`."""

    def __init__(self, kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> None:
        ((j, part),) = separations(kernel, reach_of(nodes)).items()
        self.n, self.accuracy, self.exponent = len(nodes), accuracy, exponent_of(kernel)
        size = len(part.shifts)
        self.bits = bits = accuracy + 2 * part.cancelled + 3 * size.bit_length() + 4
        _memory.require(
            self.n * (3 * size + 12) * (48 + bits / 7), f"{self.n} nodes at {bits} bits"
        )
        self.order, self.ridge = np.argsort(nodes.ranks(j), kind="stable"), fixed(ridge, bits)
        scale = kernel.gamma.of([j]) / Fraction(2) ** self.exponent
        self.left, self.right = part.at(nodes.take(self.order), j, bits, scale)
        if kernel.offset:
            self.left.append(objects([1 << bits] * self.n))
            self.right.append(objects([fixed(Fraction(1), bits - self.exponent)] * self.n))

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
        for u, g in zip(self.left, self.right, strict=True):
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
        bits, size = matrix.bits, len(matrix.left)
        floor = matrix.n << (bits + bits // 2)
        self._u = list(zip(*matrix.left, strict=True))
        self._f: list[list[int]] = []
        self._pivots: list[int] = []
        sums = [[0] * size for _ in range(size)]  # Σ f fᵀ so far
        with stage(f"Factorising at {bits} bits", matrix.n) as report:
            for k, (u, g) in enumerate(zip(self._u, zip(*matrix.right, strict=True), strict=True)):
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
