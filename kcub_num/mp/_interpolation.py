"""Solve Kc = f for real values f, and evaluate g = Σ c_k K(t_k, ·), to any accuracy.

On close nodes the coefficients are far larger than the values, and cancel in g. They get as many
more bits as cancel.
"""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _reference
from kcub_num.mp._balls import embedding
from kcub_num.mp._matrix import AnyMatrix, times_at
from kcub_num.mp._refinement import Solve, System, refine, with_system
from kcub_num.solvers._general import unless_singular
from kcub_num.solvers._problem import (
    AnyKernel,
    is_centred,
    is_constant,
    is_regular,
)
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Scaled, objects, within_cap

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


def _fits(columns: list[list[Fraction]], bits: int, system: System) -> tuple[list[Fit], str]:
    kernel, exponent, solve, size = system.kernel, system.exponent, system.solve, 0
    if kernel.factor.is_centred:
        v = solve(Scaled(objects([1] * len(system.nodes)), 0))
        solve, size = partial(_solve_with_ones, solve, v, exponent), max(-exponent, 0)
    fits = []
    for values in columns:
        c, reached, square = solve(Scaled.from_fractions(values, 64)), 0, Fraction(0)
        while reached < (goal := _needed(bits, c, values, size)):
            reached = goal + 8
            matrix = system.matrix(reached)
            times = partial(_times_with_ones, matrix) if kernel.factor.is_centred else matrix.times
            right = Scaled.from_fractions(values, matrix.accuracy + size)
            c, square = refine(times, solve, right, c, reached, size)
        c = Scaled(c.ints, c.exponent - exponent)
        if kernel.factor.is_centred:
            integral = c.total()
        else:
            integral = c.dot(embedding(kernel, system.nodes, reached))
        fits.append(Fit(c, square / Fraction(2) ** exponent, integral, reached))
    return fits, system.name


def _plain_fit(kernel: AnyKernel, nodes: Nodes, values: list[Fraction], bits: int) -> Fit:
    size, goal = math.log2(np.abs(kernel.gram(nodes.points)).max() or 1), bits
    while True:
        square, integral, *found = _reference.interpolant(kernel, nodes, values, goal)
        coefficients = Scaled.from_fractions(found, goal + 8)
        needed = _needed(bits, coefficients, values, size)
        if needed <= goal:
            return Fit(coefficients, square, integral, goal)
        goal = within_cap(needed + 8)


def _fit_each(
    kernel: AnyKernel, nodes: Nodes, columns: list[list[Fraction]], bits: int
) -> tuple[list[Fit], str]:
    """The interpolants of columns that are not all 0, and the name of the method."""
    if is_regular(kernel):
        if not columns or is_constant(kernel):  # there is nothing to fit, or one distinct node
            fits = [Fit(Scaled.from_fractions(f, bits), f[0] ** 2, f[0], bits) for f in columns]
            return fits, "constant"
        with unless_singular(kernel, nodes):
            return with_system(partial(_fits, columns, bits), kernel, nodes, bits)
    return [_plain_fit(kernel, nodes, values, bits) for values in columns], "reference"


def fit(
    kernel: AnyKernel, nodes: Nodes, columns: list[list[Fraction]], bits: int
) -> tuple[list[Fit], str]:
    """Each column's interpolant on distinct nodes, to `bits` of its largest value; the method."""
    fits, name = _fit_each(kernel, nodes, [values for values in columns if any(values)], bits)
    found = iter(fits)
    zero = Fit(Scaled(objects([0] * len(nodes)), 0), Fraction(0), Fraction(0), bits)
    return [next(found) if any(values) else zero for values in columns], name


def evaluate(kernel: AnyKernel, nodes: Nodes, one: Fit, points: Nodes) -> list[Fraction]:
    """An interpolant's values."""
    if not isinstance(kernel, Kernel):
        return _reference.times_at(kernel, points, nodes, one.coefficients, one.bits)
    if is_constant(kernel) or not one.squared_norm:
        return [one.integral] * len(points)
    values, step = [], max(_POINTS_AT_ONCE, len(nodes))
    constant = (
        one.integral if is_centred(kernel) else 0
    )  # there g = Σc + K₀c, and Σc is the integral
    for start in range(0, len(points), step):
        part = points.take(np.arange(start, min(start + step, len(points))))
        rest = times_at(kernel, part, nodes, one.coefficients, one.bits)
        values += [constant + value for value in rest.fractions()]
    return values
