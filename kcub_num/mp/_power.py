"""The power function, P(x)² = K(x, x) − k(x)ᵀK⁻¹k(x), to a requested number of digits."""

from fractions import Fraction
from functools import partial

import numpy as np

from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp import _reference
from kcub_num.solvers._basis import unless_singular
from kcub_num.solvers._choose import precisely
from kcub_num.solvers._distinct import determined, distinct
from kcub_num.solvers._precise import PreciseOperator
from kcub_num.solvers._problem import AnyKernel, Problem, Work, is_regular, nodes_for, points_for
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Objects, TooFewBits, bits_for, climb, objects, root

_PLAIN_BATCH = 32  # points at a time in mpmath; the entries among them are computed for nothing


def _squares(points: Nodes, gram: PreciseOperator) -> list[Fraction]:
    """Each attempt keeps the squares that have their bits, and leaves the others to the next."""
    found: dict[int, Fraction] = {}

    def attempt(accuracy: int) -> list[Fraction]:
        rows = np.setdiff1d(np.arange(len(points)), list(found))
        squares, log_error = gram.pivots(points.take(rows), accuracy)
        correct = [log2(max(square, Fraction(0))) - log_error for square in squares]
        for row, square, own in zip(rows.tolist(), squares, correct, strict=True):
            if own > gram.bits:
                found[row] = square
        if len(found) < len(points):
            raise TooFewBits(accuracy + gram.bits - min(correct) + 8 if min(correct) > 1 else None)
        return [found[row] for row in range(len(points))]

    return climb(attempt, gram.first_pivot_accuracy())


def squared_power(kernel: AnyKernel, nodes: Nodes, points: Nodes, bits: int) -> list[Fraction]:
    """For distinct nodes, to `bits` bits."""
    squares = objects([Fraction(0)] * len(points))
    rows = np.flatnonzero(~determined(kernel, nodes, points))
    if len(rows) and is_regular(kernel):
        with unless_singular(kernel, nodes):
            problem, work = Problem.of(kernel, nodes, points), Work("power", len(rows), bits)
            squares[rows] = precisely(problem, work, partial(_squares, points.take(rows)))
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
