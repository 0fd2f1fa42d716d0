"""Solve Kc = f for real values f, and evaluate g = Σ c_k K(t_k, ·), to any accuracy.

On close nodes the coefficients are far larger than the values, and cancel in g. They get as many
more bits as cancel.
"""

import math
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _reference
from kcub_num.mp._matrix import AnyMatrix, matrix_exponent, matrix_for, times_at
from kcub_num.mp._refinement import Solve, factorisations, refine
from kcub_num.solvers._problem import Kernel
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Scaled, TooFewBits, objects, within_cap

_POINTS_AT_ONCE = 4096  # evaluated together, unless there are more nodes than that


class Fit(NamedTuple):
    """The interpolant of one real function. `bits` is the accuracy that its evaluation needs."""

    coefficients: Scaled
    squared_norm: Fraction
    integral: Fraction
    bits: int


def _needed(bits: int, coefficients: Scaled, values: list[Fraction], kernel_size: float) -> int:
    """`bits`, and those by which the terms of g exceed the values; all sizes are logarithms."""
    terms = coefficients.magnitude + math.log2(len(values)) + kernel_size
    return bits + math.ceil(max(terms - log2(max(map(abs, values))), 0))


def _times_with_ones(matrix: AnyMatrix, vector: Scaled) -> Scaled:
    """(A + 11ᵀ/2^exponent) · vector, which is K's product where A's is K₀'s."""
    total = objects([vector.ints.sum()] * matrix.n)
    return matrix.times(vector).plus(Scaled(total, vector.exponent - matrix.exponent))


def _solve_with_ones(solve: Solve, v: Scaled, exponent: int, right: Scaled) -> Scaled:
    """The solve that goes with it, by Sherman and Morrison's formula, from v = A⁻¹1."""
    u, denominator = solve(right), v.total() + Fraction(2) ** exponent
    # The sum of the result must be right to its own size, which is smaller by this many bits.
    cancelled = math.ceil(max(v.magnitude + math.log2(len(v.ints)) - exponent, 0))
    return u.plus(v.times(u.total() / denominator, 64 + cancelled), -1)


def _sobolev_fits(
    kernel: SobolevKernel, nodes: Nodes, columns: list[list[Fraction]], bits: int
) -> tuple[list[Fit], str]:
    n, exponent = len(nodes), matrix_exponent(kernel)
    for plain_solve, lost, name in factorisations(kernel, nodes, bits):
        with suppress(TooFewBits):
            v = plain_solve(Scaled(objects([1] * n), 0))
            solve, fits = partial(_solve_with_ones, plain_solve, v, exponent), []
            matrix: AnyMatrix | None = None
            for values in columns:
                c, reached, square = solve(Scaled.from_fractions(values, 64)), 0, Fraction(0)
                while reached < (goal := _needed(bits, c, values, max(-exponent, 0))):
                    reached = goal + 8
                    accuracy = within_cap(reached + lost + math.log2(n))
                    if matrix is None or matrix.accuracy < accuracy:
                        matrix = matrix_for(kernel, nodes, accuracy, Fraction(0))
                    right = Scaled.from_fractions(values, accuracy + max(-exponent, 0))
                    times = partial(_times_with_ones, matrix)
                    c, square = refine(times, solve, right, c, reached, max(-exponent, 0))
                c = Scaled(c.ints, c.exponent - exponent)
                fits.append(Fit(c, square / Fraction(2) ** exponent, c.total(), reached))
            return fits, name
    raise AssertionError("the factorisations end only with an error")


def _custom_fit(kernel: CustomKernel, nodes: Nodes, values: list[Fraction], bits: int) -> Fit:
    size, goal = math.log2(np.abs(kernel.gram(nodes.points)).max() or 1), bits
    while True:
        square, integral, *found = _reference.interpolant(kernel, nodes, values, goal)
        coefficients = Scaled.from_fractions(found, goal + 8)
        needed = _needed(bits, coefficients, values, size)
        if needed <= goal:
            return Fit(coefficients, square, integral, goal)
        goal = within_cap(needed + 8)


def fit(
    kernel: Kernel, nodes: Nodes, columns: list[list[Fraction]], bits: int
) -> tuple[list[Fit], str]:
    """Each column's interpolant on distinct nodes, to `bits` of its largest value; the method."""
    wanted = [values for values in columns if any(values)]
    if isinstance(kernel, CustomKernel):
        fits, name = [_custom_fit(kernel, nodes, values, bits) for values in wanted], "reference"
    elif wanted and active_coordinates(kernel.gamma):
        fits, name = _sobolev_fits(kernel, nodes, wanted, bits)
    else:  # there is one distinct node, or nothing to fit
        fits = [Fit(Scaled.from_fractions(f, bits), f[0] ** 2, f[0], bits) for f in wanted]
        name = "constant"
    found = iter(fits)
    zero = Fit(Scaled(objects([0] * len(nodes)), 0), Fraction(0), Fraction(0), bits)
    return [next(found) if any(values) else zero for values in columns], name


def evaluate(kernel: Kernel, nodes: Nodes, one: Fit, points: Nodes) -> list[Fraction]:
    """An interpolant's values."""
    if isinstance(kernel, CustomKernel):
        return _reference.times_at(kernel, points, nodes, one.coefficients, one.bits)
    if not active_coordinates(kernel.gamma) or not one.squared_norm:
        return [one.integral] * len(points)
    values, step = [], max(_POINTS_AT_ONCE, len(nodes))
    for start in range(0, len(points), step):
        part = points.take(np.arange(start, min(start + step, len(points))))
        rest = times_at(kernel, part, nodes, one.coefficients, one.bits)
        values += [one.integral + value for value in rest.fractions()]
    return values
