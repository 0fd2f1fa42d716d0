"""Solve K₀v = 1 to any accuracy: a cheap factorisation, then iterative refinement.

The factorisation needs only enough bits to overcome the conditioning: float64 if that will do,
else as few limbs as will. On a large lattice an iteration takes its place.
The residuals come from a matrix accurate enough that its own errors, magnified by 1/λ_min, stay
below the goal.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._factor import LimbFactor
from kcub_num.mp._iterative import (
    Shape,
    dense_seconds,
    iteration_for,
    refinement_seconds,
    require_reach,
)
from kcub_num.mp._line import LineFactor, LineMatrix, likely_loss
from kcub_num.mp._matrix import Matrix, matrix_for, on_a_line
from kcub_num.mp._sorted import exponent_of
from kcub_num.solvers._cholesky import Factor
from kcub_num.support._checks import log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import Scaled, TooFewBits, objects, within_cap
from kcub_num.support._progress import stage

Solve = Callable[[Scaled], Scaled]
_FIRST_BITS = 94  # five limbs, for a small recurrence
_MAX_SPREAD = 200  # bits; an entry further below the largest may be an exact zero


class UnitSolution(NamedTuple):
    """v = K₀⁻¹1 and S = Σv."""

    v: Scaled
    total: Fraction
    solver: str


def spread(v: Scaled) -> int:
    """The bits between the largest entry and the smallest."""
    sizes = np.abs(v.ints)
    return min(int(sizes.max()).bit_length() - int(sizes.min()).bit_length() + 1, _MAX_SPREAD)


def _float_solver(kernel: SobolevKernel, nodes: Nodes) -> Solve:
    exponent = exponent_of(kernel)
    if abs(exponent) > 800:
        raise PrecisionError("the kernel's values are near the end of float64's range")
    factor = Factor(assembler(kernel).square(nodes.points, full=False))

    def solve(right: Scaled) -> Scaled:
        values, top = right.leading_floats()
        return Scaled.from_floats(factor.backward(factor.forward(values)), top + exponent)

    return solve


def _lost_bits(solve: Solve, n: int) -> float:
    """log2(n/λ_min), on the safe side: the bits that an error in the entries costs."""
    probe = Scaled.from_floats(np.random.default_rng(0).standard_normal(n))
    once = solve(probe)
    twice = solve(once)
    return log2(twice.dot(twice) / once.dot(once)) / 2 + math.log2(n) + 4


def _iteration(kernel: SobolevKernel, nodes: Nodes) -> Iterator[tuple[Solve, float, str]]:
    """The iteration for a large lattice, unless float64 cannot set it up."""
    with suppress(PrecisionError):
        iteration = iteration_for(kernel, nodes)
        yield iteration.solve, iteration.lost, iteration.name


def _general_factorisations(
    kernel: SobolevKernel, nodes: Nodes, bits: int, ridge: Fraction
) -> Iterator[tuple[Solve, float, str]]:
    """Float64, an iteration and ever more limbs, the cheapest first."""
    require_reach(kernel, Shape.of(nodes))
    n, accuracy = len(nodes), _FIRST_BITS
    iterating = math.inf if ridge else refinement_seconds(kernel, Shape.of(nodes), bits)
    iterate_first = iterating < dense_seconds(n, in_limbs=False)
    if iterate_first:
        yield from _iteration(kernel, nodes)
    gain = max(8, bits / max(2, n / 32))  # bits a step; more steps would cost a factorisation
    with suppress(PrecisionError):
        solve = _float_solver(kernel, nodes)
        lost = _lost_bits(solve, n)
        if 62 - lost >= gain:  # rounding errors are random, and far below the bound
            yield solve, lost, "refinement"
        accuracy = within_cap(max(lost + gain, 70))
    if not iterate_first and iterating < dense_seconds(n, in_limbs=True):
        yield from _iteration(kernel, nodes)
    while True:
        needed = 1.5 * accuracy
        with suppress(TooFewBits):
            solve = LimbFactor(Matrix(kernel, nodes, accuracy, ridge)).solve
            lost = _lost_bits(solve, n)
            if accuracy - lost >= min(gain, 40):
                yield solve, lost, "multiword"
            elif accuracy - lost > 4:
                needed = lost + gain
        accuracy = within_cap(needed, accuracy)


def _line_factorisations(
    kernel: SobolevKernel, nodes: Nodes, bits: int, ridge: Fraction
) -> Iterator[tuple[Solve, float, str]]:
    """The same for one coordinate, where bits are cheaper than steps."""
    accuracy = within_cap(2 * likely_loss(kernel, nodes) + max(bits, 100), 1)
    while True:
        with suppress(TooFewBits):
            solve = LineFactor(LineMatrix(kernel, nodes, accuracy, ridge)).solve
            if 2 * (lost := _lost_bits(solve, len(nodes))) + 16 < accuracy:
                yield solve, lost, "semiseparable"
        accuracy = within_cap(1.5 * accuracy, accuracy)


def factorisations(
    kernel: SobolevKernel, nodes: Nodes, bits: int, ridge: Fraction = Fraction(0)
) -> Iterator[tuple[Solve, float, str]]:
    """Ever more accurate solvers, each with the bits that it loses, and its name."""
    solvers = _line_factorisations if on_a_line(kernel) else _general_factorisations
    return solvers(kernel, nodes, bits, ridge)


def refine(
    times: Callable[[Scaled], Scaled],
    solve: Solve,
    right: Scaled,
    v: Scaled,
    goal: int,
    size: int = 0,
) -> tuple[Scaled, Fraction]:
    """v = A⁻¹ right with `goal` correct bits in its largest entry, and rightᵀv.

    A's entries are below 2^size.
    """
    correct = -math.inf
    with stage("Refining", goal) as report:
        while True:
            residual = right.plus(times(v), -1)
            total = v.dot(right.plus(residual))  # 2 rightᵀv − vᵀAv has an error of second order
            if not residual.ints.any():
                return v, total
            change = solve(residual)
            v, before, correct = v.plus(change), correct, v.magnitude - change.magnitude
            if correct >= goal:
                # A solve that is blind to some direction would also end in tiny changes.
                if residual.magnitude > v.magnitude - goal + math.log2(len(v.ints)) + size + 4:
                    raise TooFewBits
                return v, total
            if correct < before + 2:
                raise TooFewBits
            report(max(correct, 0))


def unit_solution(
    kernel: SobolevKernel, nodes: Nodes, bits: int, *, guard: bool, ridge: Fraction = Fraction(0)
) -> UnitSolution:
    """Every entry of v, and S, to `bits` bits, on distinct nodes.

    With `guard`, v also gets the bits that cancel in a worst-case error. `ridge` is added to the
    diagonal, relative to the scale of the matrix.
    """
    ones = Scaled(objects([1] * len(nodes)), 0)
    for solve, lost, name in factorisations(kernel, nodes, bits, ridge):
        with suppress(TooFewBits):
            v, reached = solve(ones), 0
            total = abs(v.total())
            while reached < (goal := bits + spread(v) + guard * math.ceil(max(log2(total), 0))):
                reached = goal + 8
                accuracy = within_cap(reached + lost + math.log2(len(nodes)))
                matrix = matrix_for(kernel, nodes, accuracy, ridge)
                v, total = refine(matrix.times, solve, ones, v, reached)
            unscaled = Scaled(v.ints, v.exponent - matrix.exponent)
            return UnitSolution(unscaled, total / Fraction(2) ** matrix.exponent, name)
    raise AssertionError("the factorisations end only with an error")


def weights_from(solution: UnitSolution, normalize: bool, bits: int) -> tuple[Scaled, Fraction]:
    """The weights and their squared error. Σw is right to far more than `bits` bits of e."""
    square = 1 / (solution.total + (not normalize))
    scale = (1 if normalize else 1 - square) / solution.v.total()
    return solution.v.times(scale, bits + math.ceil(abs(log2(square)))), square
