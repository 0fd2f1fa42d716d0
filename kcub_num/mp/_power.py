"""The power function, P(x)² = K(x, x) − k(x)ᵀK⁻¹k(x), to a requested number of digits."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes, NodesLike, joined
from kcub_num.mp import _reference
from kcub_num.mp._factor import LimbFactor
from kcub_num.mp._limbs import LIMB, join
from kcub_num.mp._matrix import dense_matrix
from kcub_num.mp._refinement import FIRST_BITS, lost_bits
from kcub_num.solvers._distinct import determined, distinct
from kcub_num.solvers._general import unless_singular
from kcub_num.solvers._problem import AnyKernel, is_regular, nodes_for, points_for
from kcub_num.support._checks import log2
from kcub_num.support._numbers import (
    Objects,
    Scaled,
    TooFewBits,
    bits_for,
    objects,
    root,
    within_cap,
)
from kcub_num.support._progress import stage

_BATCH = 256  # points at a time; the entries among them are computed for nothing
_PLAIN_BATCH = 32  # in mpmath


def _pivots(
    kernel: Kernel, nodes: Nodes, factor: LimbFactor, points: Nodes, accuracy: int
) -> list[Fraction]:
    """Those that the factorisation would have next, for each of the points."""
    n, matrix = len(nodes), dense_matrix(kernel, joined(nodes, points), accuracy, Fraction(0))
    block, exponent = matrix.block(n, matrix.n, matrix.n), -LIMB * matrix.count
    half = factor.forward(Scaled(join(block[:, :, :n]).T, exponent))
    diagonal = Scaled(join(block[:, :, n:].diagonal(0, 1, 2)), exponent)
    pivots = diagonal.plus(
        Scaled((half.ints * half.ints).sum(0), 2 * half.exponent), -1
    ).fractions()
    unit = Fraction(2) ** matrix.exponent
    if not kernel.factor.is_centred:
        return [pivot * unit for pivot in pivots]
    # The matrix is then K₀, and the constant adds what K₀'s own interpolant misses of it.
    ones = factor.forward(Scaled(objects([1] * n), 0))
    sums = Scaled(ones.ints @ half.ints, ones.exponent + half.exponent).fractions()
    share = 1 / (1 + ones.dot(ones) / unit)
    return [pivot * unit + share * (1 - s) ** 2 for pivot, s in zip(pivots, sums, strict=True)]


def _by_limbs(kernel: Kernel, nodes: Nodes, points: Nodes, bits: int) -> list[Fraction]:
    """Errors in the entries reach a pivot through the cardinal functions, which λ_min bounds."""
    found: dict[int, Fraction] = {}
    accuracy = within_cap(FIRST_BITS + bits)
    with stage("Evaluating", len(points)) as report:
        while True:
            needed = 1.5 * accuracy
            with suppress(TooFewBits):
                matrix = dense_matrix(kernel, nodes, accuracy, Fraction(0))
                factor = LimbFactor(matrix)
                lost = max(lost_bits(factor.solve, len(nodes)), 0) + math.log2(len(nodes))
                left = np.setdiff1d(np.arange(len(points)), list(found))
                for start in range(0, len(left) if accuracy > lost + bits else 0, _BATCH):
                    rows = left[start : start + _BATCH]
                    squares = _pivots(kernel, nodes, factor, points.take(rows), accuracy)
                    for row, square in zip(rows, squares, strict=True):
                        if square > 0 and log2(square) - bits > lost + matrix.exponent - accuracy:
                            found[row] = square
                    report(len(found))
                if len(found) == len(points):
                    return [found[row] for row in sorted(found)]
                needed = max(needed, 2 * lost + bits)  # P² is mostly near λ_min, or above
            accuracy = within_cap(needed, accuracy)


def squared_power(kernel: AnyKernel, nodes: Nodes, points: Nodes, bits: int) -> list[Fraction]:
    """For distinct nodes, to `bits` bits."""
    squares = objects([Fraction(0)] * len(points))
    rows = np.flatnonzero(~determined(kernel, nodes, points))
    if len(rows) and is_regular(kernel):
        with unless_singular(kernel, nodes):
            squares[rows] = _by_limbs(kernel, nodes, points.take(rows), bits)
            return list(squares)
    for start in range(0, len(rows), _PLAIN_BATCH):
        part = rows[start : start + _PLAIN_BATCH]
        squares[part] = _reference.squared_power(kernel, nodes, points.take(part), bits)
    return list(squares)


def power_function(kernel: AnyKernel, nodes: NodesLike, x: NodesLike, digits: int = 30) -> Objects:
    """The largest error of the interpolant at each x, for functions of norm 1: m mpfs.

    >>> import mpmath
    >>> import kcub_num as kc
    >>> mpmath.nstr(power_function(kc.AnchoredKernel([1]), [0.25, 0.75], [0.5])[0] ** -2, 12)
    '8.0'
    """
    bits, given = bits_for(digits), nodes_for(kernel, nodes)
    squares = squared_power(
        kernel, distinct(kernel, given).nodes, points_for(kernel, given, x), bits
    )
    return objects(root(square, bits) for square in squares)
