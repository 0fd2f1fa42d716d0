"""The operators for nodes without structure: the whole matrix, factorised or iterated on.

Their times are measured by benchmarks/solvers.py and benchmarks/precision.py, with all gammas 1.
"""

import math
from collections.abc import Generator
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from kcub_num.fixedpoint._balls import BallMatrix
from kcub_num.fixedpoint._factor import LimbFactor
from kcub_num.fixedpoint._limbs import LIMB, join
from kcub_num.fixedpoint._node_scale import node_scale
from kcub_num.fixedpoint._products import FixedMatrix, dense_matrix
from kcub_num.fixedpoint._sorted import sorting_pays
from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.kernels._separated import separations
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers import _basis, _cg
from kcub_num.solvers._cholesky import Factor
from kcub_num.solvers._iterative import SIX_DIGITS, Approximation, IterativeOperator, solves_for
from kcub_num.solvers._operator import (
    BEST_TOLERANCE,
    Cost,
    FloatOperator,
    UnitSolution,
    lacks_memory,
)
from kcub_num.solvers._problem import MIN_SMOOTH_DIM, Problem, Work, is_regular
from kcub_num.solvers._refinement import (
    Factorisation,
    Refinement,
    RefiningOperator,
    bits_per_step,
    lost_bits,
)
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._numbers import Scaled, TooFewBits
from kcub_num.support._progress import stage

CHOLESKY_SECONDS, _LIMB_SLOWDOWN = 5e-12, 36  # times n³, in float64; and the factor for five limbs
_ENTRY_SECONDS = 1e-10  # for one coordinate of an entry, in float64
_ARB_SECONDS = 1e-6  # the same from Arb, in a triangle
_SORTING_SECONDS = 2e-5  # for one node of a product by sorting
_FLOAT_BYTES, _LIMB_BYTES = 9, 50  # an entry: with the panels, or in five limbs
CG_FROM = 12288  # nodes; up to here the dense solve is as fast
_MAX_RUNS = 8  # of conjugate gradients; most problems need two or three
_MAX_NODES = 2**17  # beyond, a solve with products of cost n² would take days
# On a line with more nodes, float64 mostly has no digits left for α ≥ 2: of the optimal error, and
# of the error of given weights.
_MAX_LINE_NODES = {"weights": 128, "product": 2048}
# Nodes, from which sorting in fixed point beats the plain sum in float64. For α ≥ 2 that sum would
# mostly have no digits left on good nodes.
_SORTING_FROM, _SMOOTH_SORTING_FROM = 2**17, 2**13
_FIRST_BITS = 94  # five limbs, for a small recurrence
_SAMPLED_FROM = 200  # nodes; then a quarter of them is tried first, since it may fail far sooner
_BATCH = 256  # points at a time; the entries among them are computed for nothing


def _factorising_seconds(problem: Problem, work: Work) -> float:
    """A factorisation in float64, and two triangular solves for each right side."""
    return CHOLESKY_SECONDS * problem.n**2 * (problem.n + 6 * work.columns)


def _summing_seconds(problem: Problem) -> float:
    """The n²/2 entries of a quadratic form in float64."""
    return _ENTRY_SECONDS * problem.n**2 * (problem.dim + 1) / 2


class Cholesky(FloatOperator):
    """LAPACK's factorisation, on a basis among the nodes if the matrix may be singular."""

    name = "cholesky"

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        if not isinstance(problem.kernel, Kernel):
            return 0.0
        n, is_product = problem.n, work.task == "product"
        if not is_product and not is_regular(problem.kernel):
            return 0.0
        if problem.is_circulant:
            return "the FFT is faster"
        if problem.is_on_a_line and n > _MAX_LINE_NODES.get(work.task, n):
            return "s = 1 has an O(n) method"
        if is_product:
            sorting_from = _SORTING_FROM if problem.alpha == 1 else _SMOOTH_SORTING_FROM
            if n > sorting_from and sorting_pays(problem.kernel, n, problem.reach):
                return "sorting is faster"
            return _summing_seconds(problem)
        if reason := lacks_memory(_FLOAT_BYTES * n**2):
            return reason
        return "it would take too long" if n > _MAX_NODES else _factorising_seconds(problem, work)

    @cached_property
    def _factor(self) -> tuple[Factor, Ints]:
        points = self.nodes.points
        if not is_regular(self.kernel):
            return _basis.factor_on_a_basis(self.kernel, points)
        matrix = assembler(self.kernel).square(points, self.kernel.offset, full=False)
        return Factor(matrix), np.arange(self.n)

    @property
    def basis(self) -> Ints:
        return self._factor[1]

    @cached_property
    def diagonal(self) -> Floats:
        """A's diagonal on the basis, and 0 on the other nodes."""
        values = np.zeros(self.n)
        values[self.basis] = self._factor[0].diagonal
        return values

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        factor, rows = self._factor
        if len(rows) == self.n:
            return factor.backward(factor.forward(right))
        x = np.zeros(right.shape)
        x[rows] = factor.backward(factor.forward(right[rows]))
        return x

    def idle_weights(self) -> Floats | None:
        return _basis.idle_weights(self.kernel, self.nodes.points, *self._factor)


class ConjugateGradients(IterativeOperator):
    """On the lower triangle, of which as much is kept as fits. Unless all does, it is "tiles"."""

    name = "cg"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        if not problem.kernel.factor.is_centred:
            return "conjugate gradients need a kernel whose embedding is 1"
        return None

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        n = problem.n
        if work.task == "product" or problem.is_circulant or problem.dim == 1:
            return "it is for solves with s ≥ 2, where the FFT does not apply"
        if problem.alpha > 1 and problem.dim < MIN_SMOOTH_DIM:
            return "it does not converge for α ≥ 2 in few coordinates"
        if n > _MAX_NODES:
            return "it would take days, though solver='tiles' runs regardless"
        if not lacks_memory(_FLOAT_BYTES * n**2) and (problem.alpha > 1 or n <= CG_FROM):
            return "the dense solve is faster"
        return CHOLESKY_SECONDS * CG_FROM * n**2 * solves_for(work)  # the two meet at CG_FROM

    @cached_property
    def _system(self) -> _cg.System:
        from kcub_num.solvers import _packed  # which needs Numba

        keep = self.name == "cg"
        system, is_stored = _packed.system_for(self.kernel, self.nodes, self.diagonal, keep)
        self.name = "cg" if is_stored else "tiles"
        return system

    def times(self, x: Floats) -> Floats:
        return self._system.times(x)

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        return _cg.iterate(self._system, np.zeros(self.n), right, 0, tolerance)

    def _approximations(self) -> Generator[Approximation, None, None]:
        """The recurrence's residual drifts from the true one, so each run ends with a fresh one."""
        w, square, goal = np.full(self.n, 1 / self.n), math.inf, math.inf
        for _ in range(_MAX_RUNS):
            image = self.times(w)
            before, square = square, _cg.dot(w, image)
            noise = form_noise(w, self.sizes)
            require_digits(square, noise)
            residual = square - image
            gap = abs(_cg.dot(residual, self._system.precondition(residual)))
            if square < before / 4:  # the last run aimed at a share of a far larger e²
                gap = square
            yield Approximation(w, square, gap, partial(UnitSolution, w, square, noise))
            goal = min(goal, gap) / 100 if gap <= SIX_DIGITS * square else SIX_DIGITS * square / 2
            w = _cg.iterate(self._system, w.copy(), residual, goal)
            w /= math.fsum(w)
        raise ConvergenceError(
            "rounding errors keep conjugate gradients from six digits of the error"
        )


class Tiles(ConjugateGradients):
    """Conjugate gradients that assemble the whole matrix anew in each step."""

    name = "tiles"

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        return "cg turns into it where memory is short"


def _arb_seconds(problem: Problem) -> float:
    """The entries in higher precision, if the factor does not separate and so they need Arb."""
    return (
        0
        if separations(problem.kernel, problem.reach)
        else _ARB_SECONDS * problem.n**2 * problem.dim
    )


def _faster_structure(problem: Problem, work: Work) -> str | None:
    """For many points on a small lattice, one factorisation beats an FFT in Arb for each."""
    if problem.is_on_a_line or (problem.is_circulant and work.task != "power"):
        return "the matrix has a structure that is faster"
    return None


class RefinedCholesky(Refinement):
    """LAPACK's factorisation, refined."""

    name, inner = "refinement", Cholesky

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        if work.task == "power":
            return "each point would take a refinement of its own"
        seconds = _faster_structure(problem, work) or Cholesky.cost(problem, work)
        return seconds if isinstance(seconds, str) else seconds + _arb_seconds(problem)


class Multiword(RefiningOperator):
    """A dense factorisation in fixed point, with as few limbs as the conditioning allows."""

    name = "multiword"

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        if reason := _faster_structure(problem, work):
            return reason
        if work.task != "product":
            seconds = _LIMB_SLOWDOWN * _factorising_seconds(problem, work) + _arb_seconds(problem)
            return lacks_memory(_LIMB_BYTES * problem.n**2) or seconds
        if sorting_pays(problem.kernel, problem.n, problem.reach):
            return _SORTING_SECONDS * problem.n * problem.dim
        return _LIMB_SLOWDOWN * _summing_seconds(problem) + _arb_seconds(problem)

    def matrix(self, accuracy: int) -> FixedMatrix:
        if self.work.task == "product" and (size := node_scale(self.kernel, self.nodes)):
            return dense_matrix(self.kernel, self.nodes, accuracy, Fraction(0), size)
        return super().matrix(accuracy)

    def _first_accuracy(self) -> float:
        return _FIRST_BITS

    def _most_accuracy(self) -> int:
        return self.work.limit

    def _factorise(self, accuracy: int) -> Factorisation:
        matrix = dense_matrix(self.kernel, self.nodes, accuracy, self.work.ridge)
        if self.n > _SAMPLED_FROM and isinstance(matrix, BallMatrix):
            quarter = self.nodes.take(np.arange(0, self.n, 4))
            LimbFactor(dense_matrix(self.kernel, quarter, accuracy, self.work.ridge))
        solve, gain = LimbFactor(matrix).solve, bits_per_step(self.bits, self.n)
        lost = lost_bits(solve, self.n)
        if accuracy - lost < min(gain, 40):
            raise TooFewBits(lost + gain if accuracy - lost > 4 else None)  # else `lost` is noise
        return Factorisation(solve, lost, accuracy)

    def _next_pivots(self, factor: LimbFactor, points: Nodes, accuracy: int) -> list[Fraction]:
        """The pivot that the factorisation would have next, for each of the points."""
        n, matrix = (
            self.n,
            dense_matrix(self.kernel, joined(self.nodes, points), accuracy, Fraction(0)),
        )
        block, exponent = matrix.block(n, matrix.n, matrix.n), -LIMB * matrix.count
        half = factor.forward(Scaled(join(block[:, :, :n]).T, exponent))
        diagonal = Scaled(join(block[:, :, n:].diagonal(0, 1, 2)), exponent)
        explained = Scaled((half.ints * half.ints).sum(0), 2 * half.exponent)
        pivots = diagonal.plus(explained, -1).doubled(self.exponent).fractions()
        if not self.kernel.factor.is_centred:
            return pivots
        # The matrix is then K₀, and the constant adds what K₀'s own interpolant misses of it.
        ones = factor.forward(Scaled.ones(n))
        sums = Scaled(ones.ints @ half.ints, ones.exponent + half.exponent).fractions()
        share = 1 / (1 + ones.dot(ones) / Fraction(2) ** self.exponent)
        return [pivot + share * (1 - total) ** 2 for pivot, total in zip(pivots, sums, strict=True)]

    def pivots(self, points: Nodes, accuracy: int) -> tuple[list[Fraction], float]:
        """The entries' errors reach a pivot through the cardinal functions, which λ_min bounds."""
        factor = LimbFactor(dense_matrix(self.kernel, self.nodes, accuracy, Fraction(0)))
        lost = max(lost_bits(factor.solve, self.n), 0) + math.log2(self.n)
        if accuracy <= lost + self.bits:
            raise TooFewBits(max(2 * lost + self.bits, 1.5 * accuracy))  # P² is mostly above λ_min
        found: list[Fraction] = []
        with stage("Evaluating", len(points)) as report:
            for rows in np.array_split(np.arange(len(points)), -(-len(points) // _BATCH)):
                found += self._next_pivots(factor, points.take(rows), accuracy)
                report(len(found))
        return found, lost + self.exponent - accuracy
