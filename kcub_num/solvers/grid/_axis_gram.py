"""The Gram matrix of one axis of a grid, in fixed point: products and solves on each level.

The matrix is B = K / 2^scale, with entries below 1. A level's own matrix is a leading part of it.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property

import flint
import numpy as np

from kcub_num.fixedpoint._balls import diagonal
from kcub_num.fixedpoint._factor import LimbFactor
from kcub_num.fixedpoint._limbs import HEADROOM, LIMB, Limbs, join, matmul, split
from kcub_num.fixedpoint._line import LineFactor, LineMatrix
from kcub_num.fixedpoint._products import dense_matrix
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._axis import Axis
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers._line import line_pivot_loss
from kcub_num.solvers._precise import Linear
from kcub_num.solvers._refinement import lost_bits
from kcub_num.solvers.grid._lower_set import Level
from kcub_num.support._numbers import Objects, Scaled, objects

_MOST_TABULATED = 128  # rows; a product with a larger matrix costs more than a semiseparable solve
_SAFETY = 4  # the bits that `lost_bits` adds, which a grid adds once and not for each axis


def scale_of(kernel: Axis) -> int:
    """The least whole number whose power of two bounds an axis's kernel."""
    return exponent_of(kernel) - HEADROOM


def plain_rows(kernel: Axis, points: Nodes, values: Nodes, accuracy: int) -> Scaled:
    """An axis's kernel over 2^scale, with a row for each point and a column for each value."""
    matrix = dense_matrix(kernel, joined(values, points), accuracy + HEADROOM, Fraction(0))
    limbs = matrix.block(len(values), matrix.n, len(values))
    return Scaled(join(limbs), HEADROOM - LIMB * matrix.count)


def _exact_product(left: Objects, right: Objects) -> Objects:
    """The product of two integer matrices. FLINT pays for its conversions from three terms on."""
    if len(right) < 3:
        return left.dot(right)
    product = flint.fmpz_mat(left.tolist()) * flint.fmpz_mat(right.tolist())
    return objects(map(int, product.entries())).reshape(len(left), -1)


def _tabulated(linear: Linear, x: Scaled) -> Scaled:
    """``linear(x)``. For many short columns it is faster to find the map's matrix first."""
    rows, columns = x.ints.shape
    if rows > _MOST_TABULATED or columns <= 2 * rows:
        return linear(x)
    matrix = linear(Scaled(np.identity(rows, dtype=object), 0))
    return Scaled(_exact_product(matrix.ints, x.ints), matrix.exponent + x.exponent)


class AxisGram(ABC):
    """The Gram matrix B = K / 2^scale of an axis's `values`, with entries off by 2^-accuracy.

    Vectors have one column for each fibre.
    """

    def __init__(self, kernel: Axis, values: Nodes, accuracy: int) -> None:
        self.kernel, self.values, self.accuracy = kernel, values, accuracy

    @abstractmethod
    def _times(self, rows: range, columns: range, x: Scaled) -> Scaled:
        """B[rows, columns] · x."""

    @abstractmethod
    def _solve(self, x: Scaled) -> Scaled:
        """The solve with the leading part of B that has as many rows as x."""

    @abstractmethod
    def pivots(self, levels: list[Level]) -> tuple[list[Scaled], float]:
        """B's squared power function at the points: without nodes, and then up to each level.

        The second result is log₂ of a bound on their errors.
        """

    def loss(self, level: Level) -> float:
        """log₂(m/λ_min) for the m values up to this level: what a solve may magnify by."""
        return max(lost_bits(self._solve, level.stop) - _SAFETY, 0)

    def times(self, x: Scaled) -> Scaled:
        """The product with the leading part of B that has as many rows as x."""
        rows = range(len(x.ints))
        return _tabulated(lambda y: self._times(rows, rows, y), x)

    def solve(self, x: Scaled) -> Scaled:
        """Solve with the leading part of the axis's Gram matrix that has as many rows as x."""
        return _tabulated(self._solve, x)

    def cardinal(self, level: Level, x: Scaled) -> Scaled:
        """The coefficients of the interpolant that is x on this level, and 0 on those below."""

        def padded_solve(y: Scaled) -> Scaled:
            below = np.zeros((level.start, y.ints.shape[1]), dtype=object)
            return self._solve(Scaled(np.vstack([below, y.ints]), y.exponent))

        return _tabulated(padded_solve, x)

    def interpolate(self, level: Level, x: Scaled) -> Scaled:
        """From function values on the levels below, their interpolant's values on this level."""
        old, new = range(level.start), range(level.start, level.stop)
        return _tabulated(lambda y: self._times(new, old, self._solve(y)), x)

    def move_down(self, level: Level, x: Scaled) -> Scaled:
        """The transpose of `interpolate`: from weights on this level, their like on those below."""
        old, new = range(level.start), range(level.start, level.stop)
        return _tabulated(lambda y: self._solve(self._times(old, new, y)), x)


class _Semiseparable(AxisGram):
    """A semiseparable axis's Gram matrix. Each level has an O(m) factorisation of its own."""

    def __init__(
        self, kernel: Axis, values: Nodes, accuracy: int, ridge: Fraction, points: Nodes | None
    ) -> None:
        super().__init__(kernel, values, accuracy)
        both = joined(values, points) if points else values
        self._matrix = LineMatrix(kernel, both, accuracy + HEADROOM, ridge, columns=len(values))
        self._factors: dict[int, LineFactor] = {}

    def _factor(self, m: int) -> LineFactor:
        if m not in self._factors:
            self._factors[m] = LineFactor(self._matrix.leading(m))
        return self._factors[m]

    def _times(self, rows: range, columns: range, x: Scaled) -> Scaled:
        padded = np.zeros((max(rows.stop, columns.stop), x.ints.shape[1]), dtype=object)
        padded[columns] = x.ints
        product = self._matrix.leading(len(padded)).times(Scaled(padded, x.exponent))
        return product.take(rows).doubled(HEADROOM)

    def _solve(self, x: Scaled) -> Scaled:
        return self._factor(len(x.ints)).solve(x).doubled(-HEADROOM)

    def pivots(self, levels: list[Level]) -> tuple[list[Scaled], float]:
        m, counts = len(self.values), [0, *(level.stop for level in levels)]
        found = [self._factor(count).pivots(self._matrix, m).doubled(HEADROOM) for count in counts]
        lost = line_pivot_loss(self._factor(m), self.loss(levels[-1]) + _SAFETY, m)
        return found, lost - self.accuracy


class _Dense(AxisGram):
    """An axis's Gram matrix by its entries. One Cholesky factor serves all levels."""

    def __init__(
        self, kernel: Axis, values: Nodes, accuracy: int, ridge: Fraction, points: Nodes | None
    ) -> None:
        super().__init__(kernel, values, accuracy)
        self._matrix, self._points = (
            dense_matrix(kernel, values, accuracy + HEADROOM, ridge),
            points,
        )

    @cached_property
    def _factor(self) -> LimbFactor:
        return LimbFactor(self._matrix)

    @cached_property
    def _limbs(self) -> Limbs:
        limbs = np.empty((self._matrix.count, len(self.values), len(self.values)), dtype=np.float32)
        for strip in self._matrix.strips:
            _, height, stop = strip.shape
            limbs[:, :stop, stop - height : stop] = strip.transpose(0, 2, 1)
            limbs[:, stop - height : stop, :stop] = strip
        return limbs

    def _times(self, rows: range, columns: range, x: Scaled) -> Scaled:
        count, top = self._matrix.count, x.magnitude + 1
        block = self._limbs[:, rows.start : rows.stop, columns.start : columns.stop]
        sums = matmul(block, split(x.at(top - LIMB * count), count), count)
        return Scaled(join(sums), top + HEADROOM - LIMB * (count + 1))

    def _solve(self, x: Scaled) -> Scaled:
        return self._factor.solve(x).doubled(-HEADROOM)

    def pivots(self, levels: list[Level]) -> tuple[list[Scaled], float]:
        assert self._points is not None
        rows = plain_rows(self.kernel, self._points, self.values, self.accuracy)
        newton = self._factor.forward(Scaled(rows.ints.T, rows.exponent))
        explained = Scaled(np.cumsum(newton.ints**2, 0), 2 * newton.exponent - HEADROOM)
        own = diagonal(self.kernel, self._points, self.accuracy + HEADROOM).doubled(
            -scale_of(self.kernel)
        )
        found = [own, *(own.plus(explained.take(level.stop - 1), -1) for level in levels)]
        lost = self.loss(levels[-1]) + _SAFETY + math.log2(len(self.values))
        return found, lost - self.accuracy


def is_semiseparable(kernel: Axis, values: Nodes, points: Nodes | None = None) -> bool:
    """Whether the kernel's separated terms are of use as far out as the values and the points."""
    return bool(separations(kernel, max(reach_of(values), reach_of(points) if points else 1)))


def axis_gram(
    kernel: Axis, values: Nodes, accuracy: int, ridge: Fraction, points: Nodes | None
) -> AxisGram:
    """The matrix in its cheapest form. The `points` are those at which `pivots` are wanted."""
    kind = _Semiseparable if is_semiseparable(kernel, values, points) else _Dense
    return kind(kernel, values, accuracy, ridge, points)
