"""Solves to any number of bits by a rough factorisation and iterative refinement.

A factorisation needs only enough bits to overcome the conditioning. Refinement gains the rest, from
the residuals of a matrix so accurate that its own errors, magnified by 1/λ_min, stay below the
goal. The exact residual on all nodes is also the check on every solve.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from kcub_num.fixedpoint._balls import diagonal
from kcub_num.fixedpoint._limbs import LIMB, join
from kcub_num.fixedpoint._products import FixedMatrix, dense_matrix
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers._iterative import IterativeOperator
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, FloatOperator
from kcub_num.solvers._precise import Linear, PreciseOperator, PreciseSolution, RightSide
from kcub_num.solvers._problem import Problem, Work
from kcub_num.support._checks import log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import (
    MAX_BITS,
    Scaled,
    TooFewBits,
    climb,
    objects,
    within_cap,
)
from kcub_num.support._progress import stage

_FLOAT_BITS = 62  # what a float64 factorisation has to lose: its errors are far below their bound
_FLOAT_RANGE = 800  # binary exponents of a kernel's scale that leave a solve in float64 room


class Factorisation(NamedTuple):
    """A rough `solve` with A, made at some `accuracy`. Errors in A's entries cost `lost` bits."""

    solve: Linear
    lost: float
    accuracy: int


def lost_bits(solve: Linear, n: int) -> float:
    """log₂(n/λ_min) by inverse iteration, on the safe side: what an error in the entries costs."""
    probe = Scaled.from_floats(np.random.default_rng(0).standard_normal(n))
    once = solve(probe)
    twice = solve(once)
    return log2(twice.dot(twice) / once.dot(once)) / 2 + math.log2(n) + 4


def _refine(
    times: Linear, solve: Linear, right: Scaled, x: Scaled, goal: int, size: int
) -> tuple[Scaled, Fraction]:
    """Improve x until M⁻¹ right has `goal` bits in its largest entry; also return rightᵀx.

    `times` multiplies by M, whose entries are below 2^size, and `solve` roughly undoes that.
    """
    gain = math.inf
    with stage("Refining", goal) as report:
        while True:
            residual = right.plus(times(x), -1)
            energy = x.dot(right.plus(residual))  # 2 rightᵀx − xᵀMx has an error of second order
            if not residual.ints.any():
                return x, energy
            change = solve(residual)
            x, correct = x.plus(change), x.magnitude - change.magnitude
            if correct >= goal:
                # A solve that is blind to some direction would also end in tiny changes.
                if residual.magnitude > x.magnitude - goal + math.log2(len(x.ints)) + size + 4:
                    raise TooFewBits
                return x, energy
            # An iteration's error falls steadily in energy, but at first not in its largest entry.
            before, gain = gain, log2(abs(change.dot(residual)))
            if not gain < before - 4:
                raise TooFewBits
            report(max(correct, 0))


class RefiningOperator(PreciseOperator):
    """An operator that solves by a rough factorisation, refined with exact residuals.

    A centred kernel's constant joins by Sherman and Morrison's formula.
    """

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        self._kept_matrix: FixedMatrix | None = None
        self._kept_factor: Factorisation | None = None
        self._unit_solution: tuple[Factorisation, Scaled] | None = None

    def _first_accuracy(self) -> float:
        """The bits with which a factorisation is first tried."""
        return self.bits

    def _most_accuracy(self) -> int:
        """The bits beyond which a factorisation is not tried."""
        return MAX_BITS

    @abstractmethod
    def _factorise(self, accuracy: int) -> Factorisation:
        """Factorise A with that many bits. Raises `TooFewBits` if refinement would need more."""

    def _with_factor(self, use: Callable[[Factorisation], PreciseSolution]) -> PreciseSolution:
        """`use` the last factorisation, or ever more accurate ones while it raises `TooFewBits`."""

        def attempt(accuracy: int) -> PreciseSolution:
            if self._kept_factor is None or self._kept_factor.accuracy < accuracy:
                self._kept_factor = None  # which frees its memory for the next
                self._kept_factor = self._factorise(accuracy)
            return use(self._kept_factor)

        first = self._kept_factor.accuracy if self._kept_factor else self._first_accuracy()
        return climb(attempt, first, self._most_accuracy())

    @property
    def energy_bits(self) -> float:
        return self._kept_factor.lost if self._kept_factor else 0

    def _matrix_for(self, goal: int, factor: Factorisation) -> FixedMatrix:
        accuracy = within_cap(goal + factor.lost + math.log2(self.n))
        if self._kept_matrix is None or self._kept_matrix.accuracy < accuracy:
            self._kept_matrix = self.matrix(accuracy)
        return self._kept_matrix

    def _times_with_ones(self, matrix: FixedMatrix, vector: Scaled) -> Scaled:
        """(A + 11ᵀ/2^exponent) · vector."""
        total = Scaled(objects([vector.ints.sum()] * self.n), vector.exponent - self.exponent)
        return matrix.times(vector).plus(total)

    def _solve_with_ones(self, factor: Factorisation, right: Scaled) -> Scaled:
        """The rough solve that goes with `_times_with_ones`, from v = A⁻¹1."""
        if self._unit_solution is None or self._unit_solution[0] is not factor:
            self._unit_solution = factor, factor.solve(Scaled.ones(self.n))
        u, v = factor.solve(right), self._unit_solution[1]
        # The sum of the result must be right to its own size, which is smaller by this many bits.
        cancelled = math.ceil(max(v.magnitude + math.log2(self.n) - self.exponent, 0))
        share = u.total() / (v.total() + Fraction(2) ** self.exponent)
        return u.plus(v.times(share, 64 + cancelled), -1)

    def _refined(
        self, right: RightSide, goal: int, start: PreciseSolution | None, *, with_ones: bool
    ) -> PreciseSolution:
        size = max(-self.exponent, 0) if with_ones else 0

        def use(factor: Factorisation) -> PreciseSolution:
            nonlocal start
            solve = partial(self._solve_with_ones, factor) if with_ones else factor.solve
            # Only the first factorisation gets the start, which may be as poor as that one is.
            x, start = start.x.doubled(self.exponent) if start else None, None
            if not goal:
                x = solve(vector := right(64))
                energy = x.dot(vector)
            else:
                matrix = self._matrix_for(goal, factor)
                times = partial(self._times_with_ones, matrix) if with_ones else matrix.times
                vector = right(matrix.accuracy + size)
                x, energy = _refine(times, solve, vector, x or solve(vector), goal, size)
            unit = Fraction(2) ** self.exponent
            return PreciseSolution(x.doubled(-self.exponent), energy / unit, goal)

        return self._with_factor(use)

    def solve(
        self, right: RightSide, goal: int, start: PreciseSolution | None = None
    ) -> PreciseSolution:
        return self._refined(right, goal, start, with_ones=self.kernel.factor.is_centred)

    def normalized(self, bits: int, guard: bool) -> tuple[Scaled, Fraction] | None:
        if not self.kernel.factor.is_centred:
            return None
        solve = partial(self._refined, lambda _: Scaled.ones(self.n), with_ones=False)
        v = solve(0, None)  # v = K₀⁻¹1: the weights are v/Σv, and e² = 1/Σv

        def needed() -> int:
            cancelled = max(log2(abs(v.energy)) + self.exponent, 0)
            return bits + v.x.spread + guard * math.ceil(cancelled)

        def attempt(goal: int) -> tuple[Scaled, Fraction]:
            nonlocal v
            v = solve(goal, v)
            if needed() > goal:
                raise TooFewBits(needed() + 8)
            # Σw is right to far more than `bits` bits of e.
            return v.x.times(1 / v.x.total(), bits + math.ceil(abs(log2(v.energy)))), 1 / v.energy

        return climb(attempt, needed() + 8)

    def pivots(self, points: Nodes, accuracy: int) -> tuple[list[Fraction], float]:
        """The squared power function, by a refined solve a point; log₂ of its error bound."""
        n, kernel = self.n, self.kernel
        self.solve(lambda _: Scaled.ones(n), 0)
        lost = max(self.energy_bits, 0)
        goal, entry_bits = accuracy // 2, within_cap(accuracy + lost)
        matrix = dense_matrix(kernel, joined(self.nodes, points), entry_bits, Fraction(0))
        found, size = [], -math.inf
        with stage("Evaluating", len(points)) as report:
            for row, own in enumerate(diagonal(kernel, points, entry_bits).fractions(), n):
                ints = join(matrix.block(row, row + 1, n))[0]
                column = Scaled(ints, self.exponent - LIMB * matrix.count)
                if kernel.factor.is_centred:
                    column = column.plus(Scaled.ones(n))
                cardinal = self.solve(lambda _: column, goal)  # noqa: B023
                found.append(own - cardinal.energy)
                size = max(size, cardinal.x.magnitude + math.log2(n), 0)
                report(len(found))
        # The energy's error is of second order in the solution's, and of first in the entries'.
        return found, 2 * size + max(self.exponent, 0) - min(2 * goal, goal + lost) + 2


class Refinement(RefiningOperator):
    """An operator in float64, the `inner` one, refined by exact residuals."""

    inner: type[FloatOperator]

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        self.in_floats, self._is_tried = self.inner(problem, work), False

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        if work.task == "product":
            return "it is for solves"
        if work.ridge:
            return "the ridge is below the rounding of float64"
        if abs(exponent_of(problem.kernel)) > _FLOAT_RANGE:
            return "the kernel's values are near the end of float64's range"
        return cls.inner.obstacle(problem, work)

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        seconds = cls.inner.cost(problem, Work())
        # An iteration gains 16 bits a solve, and each takes longer than one to six digits.
        return (
            seconds
            if isinstance(seconds, str)
            else seconds * work.columns * (6 + (work.bits or 0) / 11)
        )

    def roughly(self, right: Scaled, tolerance: float = BEST_TOLERANCE) -> Scaled:
        """A⁻¹ right in float64, with about `tolerance` of its energy in the error."""
        values, top = right.leading_floats()
        return Scaled.from_floats(
            self.in_floats.inverse_times(values, tolerance), top + self.exponent
        )

    def float_loss(self) -> float:
        """log₂(n/λ_min) for A, on the safe side."""
        return math.log2(self.n / self.in_floats.least_eigenvalue()) + self.exponent + 4

    def _factorise(self, accuracy: int) -> Factorisation:
        if not self._is_tried:
            self._is_tried, lost = True, self.float_loss()
            is_iterative = isinstance(self.in_floats, IterativeOperator)
            if is_iterative or _FLOAT_BITS - lost >= bits_per_step(self.bits, self.n):
                return Factorisation(self.roughly, lost, accuracy)
        raise PrecisionError("refinement from float64 does not converge")


def bits_per_step(bits: int, n: int) -> float:
    """What a step of refinement must gain, or the steps would cost more than a dense factor."""
    return max(8, bits / max(2, n / 32))
