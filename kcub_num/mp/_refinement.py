"""Solve with the Gram matrix to any accuracy: a cheap factorisation, then iterative refinement.

The factorisation needs only enough bits to overcome the conditioning: float64 if that will do,
else as few limbs as will. On a large lattice an iteration takes its place.
The residuals come from a matrix accurate enough that its own errors, magnified by 1/λ_min, stay
below the goal.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import TypeVar, cast

import numpy as np

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._circulant import CirculantFactor, CirculantMatrix
from kcub_num.mp._factor import LimbFactor
from kcub_num.mp._iterative import ITERATIONS, iteration_for
from kcub_num.mp._line import LineFactor, LineMatrix, likely_loss
from kcub_num.mp._matrix import AnyMatrix, dense_matrix, matrix_for
from kcub_num.mp._strips import exponent_of
from kcub_num.solvers._cholesky import Factor
from kcub_num.solvers._choose import Problem, choose, require_solver
from kcub_num.support._checks import log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import MAX_BITS, Scaled, TooFewBits, within_cap
from kcub_num.support._progress import stage

T = TypeVar("T")
Solve = Callable[[Scaled], Scaled]
Factorisation = tuple[Solve, float, str]  # with the bits that it loses, and its name
FIRST_BITS = 94  # five limbs, for a small recurrence
_SAMPLED_FROM = 200  # nodes; then a quarter of them is tried first, since it may fail far sooner
_MAX_SPREAD = 200  # bits; an entry further below the largest may be an exact zero


def spread(v: Scaled) -> int:
    """The bits between the largest entry and the smallest."""
    sizes = np.abs(v.ints)
    return min(int(sizes.max()).bit_length() - int(sizes.min()).bit_length() + 1, _MAX_SPREAD)


def _float_solver(kernel: Kernel, nodes: Nodes) -> Solve:
    exponent = exponent_of(kernel)
    if abs(exponent) > 800:
        raise PrecisionError("the kernel's values are near the end of float64's range")
    factor = Factor(assembler(kernel).square(nodes.points, kernel.offset, full=False))

    def solve(right: Scaled) -> Scaled:
        values, top = right.leading_floats()
        return Scaled.from_floats(factor.backward(factor.forward(values)), top + exponent)

    return solve


def lost_bits(solve: Solve, n: int) -> float:
    """log2(n/λ_min), on the safe side: the bits that an error in the entries costs."""
    probe = Scaled.from_floats(np.random.default_rng(0).standard_normal(n))
    once = solve(probe)
    twice = solve(once)
    return log2(twice.dot(twice) / once.dot(once)) / 2 + math.log2(n) + 4


def _dense(
    kernel: Kernel, nodes: Nodes, bits: int, ridge: Fraction, methods: list[str], limit: int
) -> Iterator[Factorisation]:
    """Float64, an iteration and ever more limbs, in the order of the `methods`."""
    n, accuracy = len(nodes), FIRST_BITS
    gain = max(8, bits / max(2, n / 32))  # bits a step; more steps would cost a factorisation
    for name in itertools.takewhile(lambda name: name != "mp", methods):
        with suppress(PrecisionError):
            if name == "cholesky":
                solve = _float_solver(kernel, nodes)
                lost = lost_bits(solve, n)
                if 62 - lost >= gain:  # rounding errors are random, and far below the bound
                    yield solve, lost, "refinement"
                accuracy = within_cap(max(lost + gain, 70))
            elif name in ITERATIONS and not ridge:
                iteration = iteration_for(kernel, nodes, name)
                yield iteration.solve, iteration.lost, iteration.name
    sample = nodes.take(np.arange(0, n, 4))
    while True:
        needed = 1.5 * accuracy
        with suppress(TooFewBits):
            if n > _SAMPLED_FROM and not kernel.factor.is_bernoulli:
                LimbFactor(dense_matrix(kernel, sample, accuracy, ridge))
            solve = LimbFactor(dense_matrix(kernel, nodes, accuracy, ridge)).solve
            lost = lost_bits(solve, n)
            if accuracy - lost >= min(gain, 40):
                yield solve, lost, "multiword"
            elif accuracy - lost > 4:
                needed = lost + gain
        accuracy = within_cap(needed, accuracy, limit)


def _structured(
    kernel: Kernel, nodes: Nodes, bits: int, ridge: Fraction
) -> Iterator[Factorisation]:
    """The same for a circulant or semiseparable matrix, where bits are cheaper than steps."""
    accuracy = within_cap(2 * likely_loss(kernel, nodes) + max(bits, 100), 1)
    while True:
        with suppress(TooFewBits):
            matrix = matrix_for(kernel, nodes, accuracy, ridge)
            if isinstance(matrix, CirculantMatrix):
                solve, name = CirculantFactor(matrix).solve, "fft"
            else:
                solve, name = LineFactor(cast(LineMatrix, matrix)).solve, "semiseparable"
            if 2 * (lost := lost_bits(solve, len(nodes))) + 16 < accuracy:
                yield solve, lost, name
        accuracy = within_cap(1.5 * accuracy, accuracy)


class System:
    """A = (offset + K₀) / 2^exponent + ridge · I, with a factorisation that `solve`s roughly."""

    def __init__(
        self, kernel: Kernel, nodes: Nodes, ridge: Fraction, factorisation: Factorisation
    ) -> None:
        self.kernel, self.nodes, self._ridge = kernel, nodes, ridge
        self.solve, self.lost, self.name = factorisation
        self.exponent = exponent_of(kernel)
        self._matrix: AnyMatrix | None = None

    def matrix(self, goal: int) -> AnyMatrix:
        """Accurate enough for solutions with `goal` bits."""
        accuracy = within_cap(goal + self.lost + math.log2(len(self.nodes)))
        if self._matrix is None or self._matrix.accuracy < accuracy:
            self._matrix = matrix_for(self.kernel, self.nodes, accuracy, self._ridge)
        return self._matrix


def with_system(
    work: Callable[[System], T],
    kernel: Kernel,
    nodes: Nodes,
    bits: int,
    ridge: Fraction = Fraction(0),
    limit: int = MAX_BITS,
) -> T:
    """Try the `work` on ever more accurate factorisations, of up to `limit` bits."""
    problem = Problem.of(kernel, nodes)
    require_solver(problem, bits)
    if problem.is_circulant or problem.is_on_a_line:
        factorisations = _structured(kernel, nodes, bits, ridge)
    else:
        factorisations = _dense(kernel, nodes, bits, ridge, [*choose(problem, bits)], limit)
    while True:  # the factorisations end only with an error
        with suppress(TooFewBits):
            return work(System(kernel, nodes, ridge, next(factorisations)))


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
