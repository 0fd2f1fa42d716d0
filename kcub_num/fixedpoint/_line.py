"""The Gram matrix of a semiseparable factor on a line, in O(n) operations on wide numbers.

For x ≥ y, η(x, y) = Σ_i u_i(x) g_i(y). On sorted nodes the matrix is thus semiseparable, and so is
its Cholesky factor. The recurrences of `_line_loops` cancel heavily, which here costs only bits.
"""

import math
from copy import copy
from fractions import Fraction

import numpy as np

from kcub_num.fixedpoint import _line_loops
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.fixedpoint._wide import WideNumbers
from kcub_num.kernels._kernel import MAX_ALPHA, Kernel
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes
from kcub_num.support import _memory
from kcub_num.support._checks import Floats
from kcub_num.support._numbers import Scaled, TooFewBits, fixed, objects
from kcub_num.support._progress import stage

_COMPILED_FROM = 2**13  # entries times terms. Below, Python is done before Numba would be imported
_LEAST_GAP = 2.0**-60  # stands in for a gap between exact nodes that float64 does not show
_CHUNK = 2**14  # nodes whose terms are Python integers at once, or between two reports


def likely_loss(kernel: Kernel, x: Floats, most_smoothness: int = MAX_ALPHA) -> float:
    """A guess at log₂(n/λ_min) for the nodes x on a line, from the two that are closest."""
    factor, gap = kernel.factor, max(np.diff(np.sort(x)).min(initial=1), _LEAST_GAP)
    alpha = min(factor.smoothness, len(x), most_smoothness)
    closeness = max(math.log2(float(factor.length) / gap), 0)
    return (2 * alpha - 1) * closeness + math.log2(len(x)) + 4 * alpha


class LineMatrix:
    """A = (offset + K₀) / 2^exponent + ridge · I, with entries off by less than 2^-accuracy.

    `u` and `g` hold the terms of the nodes in rising order, and `order` their rows. The number of
    `columns` that will be multiplied only decides whether the loops are compiled.
    """

    def __init__(
        self, kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction, columns: int = 1
    ) -> None:
        ((j, part),) = separations(kernel, reach_of(nodes)).items()
        self.n, self.accuracy, self.exponent = len(nodes), accuracy, exponent_of(kernel)
        has_one = bool(
            kernel.factor.polynomial()
        )  # as its first u, which then takes the offset too
        terms = len(part.shifts) + (0 if has_one else kernel.offset)
        # A running sum gathers the rounding of n terms, which may far exceed η.
        spare = 2 * part.cancelled + 3 * terms.bit_length() + self.n.bit_length() + 4
        self.numbers = WideNumbers(
            accuracy + spare, compiled=self.n * terms * columns > _COMPILED_FROM
        )
        bits = self.numbers.bits
        _memory.require(self.n * (4 * terms + 12) * bits * 0.3, f"{self.n} nodes at {bits} bits")
        self.order, self.ridge = np.argsort(nodes.ranks(j), kind="stable"), fixed(ridge, bits)
        scale = kernel.gamma.of([j]) / Fraction(2) ** self.exponent
        offset = fixed(Fraction(kernel.offset), bits - self.exponent)
        self.u, self.g = self.numbers.zeros(self.n, terms), self.numbers.zeros(self.n, terms)
        for start in range(0, self.n, _CHUNK):
            rows = slice(start, start + _CHUNK)
            left, right = part.at(nodes.take(self.order[rows]), j, bits, scale)
            if has_one:
                right[0] = right[0] + offset
            elif kernel.offset:
                left.append(objects([1 << bits]))
                right.append(objects([offset]))
            for i in range(terms):
                self.u[rows, i], self.g[rows, i] = map(self.numbers.array, (left[i], right[i]))

    def leading(self, n: int) -> "LineMatrix":
        """The matrix of the first n nodes."""
        if n == self.n:
            return self
        part, kept = copy(self), self.order < n
        part.n, part.order, part.u, part.g = n, self.order[kept], self.u[kept], self.g[kept]
        return part

    def sorted(self, vectors: Scaled) -> tuple[np.ndarray, int]:
        """Vectors as wide numbers below 1, of shape (n, columns); and their unit's exponent."""
        exponent = vectors.magnitude - self.numbers.bits
        return self.numbers.array(vectors.at(exponent)[self.order].reshape(self.n, -1)), exponent

    def unsorted(self, x: np.ndarray, exponent: int, shape: tuple[int, ...]) -> Scaled:
        """The inverse of `sorted`."""
        given = np.empty_like(x)
        given[self.order] = x
        return Scaled(self.numbers.ints(given).reshape(shape), exponent)

    def times(self, vectors: Scaled) -> Scaled:
        """A · vectors, for one column or many."""
        (x, exponent), numbers = self.sorted(vectors), self.numbers
        out, sums = np.zeros_like(x), numbers.zeros(2, x.shape[1], self.u.shape[1])
        numbers.run(_line_loops.multiply, self.u, self.g, x, out, *sums)
        product = self.unsorted(out, exponent, vectors.ints.shape)
        if self.ridge:
            return product.plus(Scaled(vectors.at(exponent) * self.ridge >> numbers.bits, exponent))
        return product

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))


class LineFactor:
    """A = LLᵀ, for a `LineMatrix`. Raises `TooFewBits` if A seems singular at its accuracy.

    The rounding in its running sums is magnified by up to 2^growth.
    """

    def __init__(self, matrix: LineMatrix) -> None:
        self._matrix, numbers, (n, terms) = matrix, matrix.numbers, matrix.u.shape[:2]
        self._f, self._y = numbers.zeros(n, terms), numbers.zeros(n)
        ridge, sums = numbers.array(objects([matrix.ridge])), numbers.zeros(terms, terms)
        with stage(f"Factorising at {numbers.bits} bits", n) as report:
            for start in range(0, n, _CHUNK):
                u, g, f, y = (a[start:][:_CHUNK] for a in (matrix.u, matrix.g, self._f, self._y))
                rest = numbers.zeros(terms)
                if not numbers.run(_line_loops.factorise, u, g, ridge, f, y, sums, rest):
                    raise TooFewBits
                report(start)
        self.growth = max(Scaled(numbers.ints(sums), -numbers.bits).magnitude, 0)

    def solve(self, right: Scaled) -> Scaled:
        """A⁻¹ right, for one column or many."""
        matrix, (x, exponent) = self._matrix, self._matrix.sorted(right)
        rising = np.arange(matrix.n)
        for outer, inner, order in (matrix.u, self._f, rising), (self._f, matrix.u, rising[::-1]):
            sums = matrix.numbers.zeros(x.shape[1], outer.shape[1])
            matrix.numbers.run(_line_loops.substitute, outer, inner, self._y, x, sums, order.copy())
        return matrix.unsorted(x, exponent, right.ints.shape)

    def pivots(self, whole: LineMatrix, first: int) -> Scaled:
        """A(x, x) − a(x)ᵀA⁻¹a(x) at each node x of `whole` from number `first` on.

        A must be a leading part of `whole`. The cost is O(n), and O(1) for each x.
        """
        numbers, n, terms = whole.numbers, self._matrix.n, whole.u.shape[1]
        is_point = whole.order >= first
        nodes_on_the_left = np.cumsum(whole.order < n)[is_point]
        starts = np.searchsorted(nodes_on_the_left, np.arange(n + 2))
        u, rho = whole.u[is_point], whole.g[is_point]
        sums, info = numbers.zeros(2, terms, terms)
        work = numbers.zeros(4, terms)
        out = numbers.zeros(len(u))
        numbers.run(_line_loops.condition_on_the_left, self._f, starts, u, rho, out, sums)
        factor = self._matrix.u, self._f, self._y
        numbers.run(_line_loops.condition_on_the_right, *factor, starts, rho, out, info, work)
        return Scaled(numbers.ints(out)[np.argsort(whole.order[is_point])], -numbers.bits)
