"""The errors of one space's optimal weights, measured in other spaces.

In a smoother space the error is far below the weights' own, so the weights need more digits than
the error. A factorisation gives any number of them cheaply. An iteration does not: it goes on only
until its corrections, measured in each space, no longer show in the errors.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import mpmath

from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp._matrix import matrix_for
from kcub_num.mp._rules import optimal_rule, worst_case_error
from kcub_num.solvers._choose import ranked
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._iterative import IterativeOperator
from kcub_num.solvers._operator import BEST_TOLERANCE
from kcub_num.solvers._problem import Problem, Work, nodes_for
from kcub_num.solvers._refinement import Refinement
from kcub_num.support._checks import log2, scaled_float
from kcub_num.support._errors import ConvergenceError, PrecisionError
from kcub_num.support._numbers import (
    MAX_DIGITS,
    Scaled,
    TooFewBits,
    bits_for,
    objects,
    root,
    within_cap,
)

_CHECK_TOLERANCE = 1e-3  # of a correction's energy, when only its size is asked for
_MAX_ITERATED_DIGITS = 12  # for more, the digits of the weights themselves are little extra work
_MAX_PASSES = 8  # each gains up to five digits
_SMOOTHEST = 8  # of the first guess at the digits that cancel


def _from_exact_weights(
    kernel: Kernel,
    spaces: Sequence[Kernel],
    nodes: NodesLike,
    normalize: bool,
    digits: int,
) -> list[Any]:
    """A change δ in the weights moves an error by at most ‖δ‖₁ √K(x, x)."""
    wanted = digits + 4 * min(max(space.factor.smoothness for space in spaces), _SMOOTHEST)
    while True:
        rule = optimal_rule(kernel, nodes, min(wanted, MAX_DIGITS), normalize)
        errors, needed = [], float(digits)
        for space in spaces:
            if space == kernel:
                errors.append(rule.wce)
                continue
            errors.append(worst_case_error(space, nodes, rule.weights, digits))
            if errors[-1]:
                reach = mpmath.sqrt(space.constant + mpmath.ldexp(1, exponent_of(space)))
                size = sum(map(abs, rule.weights)) * reach / errors[-1]
                needed = max(needed, digits + float(mpmath.log10(size)))
        if needed > MAX_DIGITS:
            raise PrecisionError(f"these errors need weights to more than {MAX_DIGITS} digits")
        if needed <= wanted:
            return errors
        wanted = math.ceil(needed) + 1


class _Gauge:
    """Follows the norm of a vector v in one space, while v is corrected."""

    def __init__(self, space: Kernel, nodes: Nodes, accuracy: int) -> None:
        self._matrix = matrix_for(space, nodes, accuracy)
        self._v = self._image = Scaled(objects([0] * len(nodes)), 0)

    def add(self, change: Scaled) -> tuple[Fraction, Fraction]:
        """wᵀK₀w for w = v/Σv, and the same for the difference from the w before."""
        before, earlier_image = self._v, self._image
        self._v, self._image = before.plus(change), earlier_image.plus(self._matrix.times(change))
        total, scale = self._v.total(), Fraction(2) ** self._matrix.exponent
        square = moved = self._v.dot(self._image) / total**2
        if earlier_total := before.total():
            across = before.dot(self._image) / (total * earlier_total)
            moved += before.dot(earlier_image) / earlier_total**2 - 2 * across
        return square * scale, abs(moved) * scale

    def noise(self) -> Fraction:
        """A bound on the rounding errors in those."""
        size = len(self._v.ints) * Fraction(2) ** self._v.magnitude / self._v.total()
        return 4 * size**2 * Fraction(2) ** (self._matrix.exponent - self._matrix.accuracy)


def _by_iteration(
    gram: Refinement, spaces: Sequence[Kernel], normalize: bool, digits: int
) -> list[Any]:
    """Raises `TooFewBits` if the iteration fails, or an error is smaller than was expected."""
    kernel, nodes, goal, bits = gram.kernel, gram.nodes, 10.0**-digits, bits_for(digits)
    smallness = (gram.problem.alpha + 1.5) * math.log2(gram.n)  # errors fall at most as n^-(α+1)
    matrix = gram.matrix(within_cap(bits + gram.float_loss() + smallness))
    accuracy = within_cap(2 * (bits + smallness))
    gauges = {space: _Gauge(space, nodes, accuracy) for space in spaces if space != kernel}
    ones = Scaled.ones(gram.n)
    v, residual, expected = Scaled(ones.ints * 0, 0), ones, 1.0
    for _ in range(_MAX_PASSES):
        tolerance = min(max((goal / expected) ** 2, BEST_TOLERANCE), _CHECK_TOLERANCE)
        change = gram.roughly(residual, tolerance)
        v, gain = v.plus(change), abs(change.dot(residual))
        residual = ones.plus(matrix.times(v), -1)
        total = v.total() + v.dot(residual)  # 2Σv − vᵀAv has an error of second order
        own = 1 / (total / Fraction(2) ** matrix.exponent + (not normalize))
        defect = Fraction(0) if normalize else own
        squares, shares = {kernel: own}, [float(gain / total)]
        for space, gauge in gauges.items():
            square, moved = gauge.add(change)
            squares[space] = defect**2 + (1 - defect) ** 2 * square
            if not gauge.noise() < squares[space] * Fraction(goal) ** 2:
                raise TooFewBits
            shares.append(2 ** (log2(moved / squares[space]) / 2) if moved else 0.0)
        if max(shares) <= goal:
            weights = v.times((1 - defect) / v.total(), 64).floats()
            gram.in_floats.require_optimal(weights, scaled_float(own))
            return [root(squares[space], bits) for space in spaces]
        expected = max(shares) * math.sqrt(tolerance)
    raise TooFewBits


def optimal_errors(
    kernel: Kernel,
    spaces: Sequence[Kernel],
    nodes: NodesLike,
    normalize: bool,
    digits: int,
) -> list[Any]:
    """The errors in each space of the exact optimal weights for `kernel`, to `digits` digits."""
    kept = distinct(kernel, nodes_for(kernel, nodes)).nodes
    active = active_coordinates(kernel.gamma)
    # Otherwise the copies of a node may differ in another space, and cannot be taken as one.
    alike = all(set(active_coordinates(space.gamma)) == set(active) for space in spaces)
    alike &= all(space.factor.is_sobolev for space in spaces)
    problem, work = Problem.of(kernel, kept), Work(bits=0)
    refined = [kind for kind in ranked(problem, work) if issubclass(kind, Refinement)]
    iterations = [kind for kind in refined if issubclass(kind.inner, IterativeOperator)]
    if alike and iterations and digits <= _MAX_ITERATED_DIGITS:
        with suppress(TooFewBits, PrecisionError, ConvergenceError):
            return _by_iteration(iterations[0](problem, work), spaces, normalize, digits)
    return _from_exact_weights(kernel, spaces, nodes, normalize, digits)
