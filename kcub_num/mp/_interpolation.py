"""Solve Kc = f for real values f, and evaluate g = Σ c_k K(t_k, ·), to any accuracy.

On close nodes the coefficients are far larger than the values, and cancel in g. They get as many
more bits as cancel.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from kcub_num.fixedpoint._balls import embedding
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _reference
from kcub_num.mp._matrix import times_at
from kcub_num.solvers._basis import unless_singular
from kcub_num.solvers._choose import precisely
from kcub_num.solvers._precise import Evaluator, PreciseOperator
from kcub_num.solvers._problem import AnyKernel, Problem, Work, is_centred, is_constant, is_regular
from kcub_num.support._checks import Floats
from kcub_num.support._numbers import Scaled, TooFewBits, climb

Column: TypeAlias = list[Fraction] | Floats  # one real function's values at the nodes, exactly
_POINTS_AT_ONCE = 4096  # evaluated together, unless there are more nodes than that


class Fit(NamedTuple):
    """The interpolant of one real function. `bits` is the accuracy that its evaluation needs.

    If the values were given as an array of floats, it may have a faster evaluation `in_floats`.
    """

    coefficients: Scaled
    squared_norm: Fraction
    integral: Fraction
    bits: int
    in_floats: Evaluator | None = None


def _cancelled(coefficients: Scaled, log_values: int, log_kernel: float) -> int:
    """The bits by which the terms of g exceed its values, from the sizes of those and of K."""
    log_terms = coefficients.magnitude + math.log2(len(coefficients.ints)) + log_kernel
    return math.ceil(max(log_terms - log_values + 1, 0))


def _fit(gram: PreciseOperator, values: Column) -> Fit:
    right, is_centred = partial(Scaled.from_fractions, values), gram.kernel.factor.is_centred
    log_values, log_kernel = (
        right(8).magnitude,
        max(gram.exponent, 0) if is_centred else gram.exponent,
    )
    solution = gram.solve(right, 0)

    def needed() -> int:
        return gram.bits + _cancelled(solution.x, log_values, log_kernel)

    def attempt(goal: int) -> Fit:
        nonlocal solution
        solution = gram.solve(right, goal, solution)
        if needed() > goal:
            raise TooFewBits(needed() + 8)
        c = solution.x
        integral = c.total() if is_centred else c.dot(embedding(gram.kernel, gram.nodes, goal))
        if solution.interpolant and isinstance(values, np.ndarray):
            return Fit(c, solution.energy, integral, goal, solution.interpolant())
        return Fit(c, solution.energy, integral, goal)

    return climb(attempt, needed() + 8)


def _plain_fit(kernel: AnyKernel, nodes: Nodes, values: list[Fraction], bits: int) -> Fit:
    log_kernel = math.log2(np.abs(kernel.gram(nodes.points)).max() or 1)
    log_values = Scaled.from_fractions(values, 8).magnitude

    def attempt(goal: int) -> Fit:
        square, integral, *found = _reference.interpolant(kernel, nodes, values, goal)
        coefficients = Scaled.from_fractions(found, goal + 8)
        if (needed := bits + _cancelled(coefficients, log_values, log_kernel)) > goal:
            raise TooFewBits(needed + 8)
        return Fit(coefficients, square, integral, goal)

    return climb(attempt, bits)


def _fit_each(
    kernel: AnyKernel, nodes: Nodes, columns: list[Column], bits: int
) -> tuple[list[Fit], str]:
    """The interpolants of columns that are not all 0, and the name of the method."""
    if is_regular(kernel):
        if not columns or is_constant(kernel):  # there is nothing to fit, or one distinct node
            values = [Fraction(column[0]) for column in columns]
            return [
                Fit(Scaled.from_fractions([f], bits), f * f, f, bits) for f in values
            ], "constant"
        with unless_singular(kernel, nodes):
            return precisely(
                Problem.of(kernel, nodes),
                Work("interpolant", len(columns), bits),
                lambda gram: ([_fit(gram, values) for values in columns], gram.name),
            )
    return [_plain_fit(kernel, nodes, [*map(Fraction, f)], bits) for f in columns], "reference"


def fit(
    kernel: AnyKernel, nodes: Nodes, columns: Sequence[Column], bits: int
) -> tuple[list[Fit], str]:
    """Each column's interpolant on distinct nodes, to `bits` of its largest value; the method."""
    fits, name = _fit_each(kernel, nodes, [values for values in columns if any(values)], bits)
    found = iter(fits)
    zero = Fit(Scaled(np.zeros(len(nodes), dtype=object), 0), Fraction(0), Fraction(0), bits)
    return [next(found) if any(values) else zero for values in columns], name


def evaluate(kernel: AnyKernel, nodes: Nodes, one: Fit, points: Nodes) -> list[Fraction]:
    """An interpolant's values."""
    if not isinstance(kernel, Kernel):
        return _reference.times_at(kernel, points, nodes, one.coefficients, one.bits)
    if is_constant(kernel) or not one.squared_norm:
        return [one.integral] * len(points)
    values, step = [], max(_POINTS_AT_ONCE, len(nodes))
    # With a centred kernel g = Σc + K₀c, and Σc is the integral.
    constant = one.integral if is_centred(kernel) else 0
    for start in range(0, len(points), step):
        part = points.take(np.arange(start, min(start + step, len(points))))
        rest = times_at(kernel, part, nodes, one.coefficients, one.bits)
        values += [constant + value for value in rest.fractions()]
    return values
