"""The operators for one coordinate with a gamma, in O(n) operations after sorting."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

import numpy as np

from kcub_num.fixedpoint._line import LineFactor, LineMatrix, likely_loss
from kcub_num.fixedpoint._spline import Spline
from kcub_num.kernels._axis import WholeAxis, axis_of
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, FloatOperator, UnitSolution
from kcub_num.solvers._problem import Problem, Work
from kcub_num.solvers._refinement import Factorisation, RefiningOperator, lost_bits
from kcub_num.support._checks import EPS, Floats, Ints, log2, scaled_float
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import Scaled, TooFewBits, climb


class Voronoi(FloatOperator):
    """The Sobolev kernel with α = 1, whose Gram matrix has a tridiagonal inverse but for one term.

    The best weights w that sum to one are the lengths of the nodes' Voronoi cells
    (proofs/any-nodes.md), and K₀⁻¹ = Δ/γ + wwᵀ/e², for the second differences Δ.
    """

    name = "semiseparable"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        if problem.is_sobolev and problem.dim == problem.alpha == 1:
            return None
        return "it is for the Sobolev kernel with s = 1 and α = 1"

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        # Under any other operator's cost on a single right side, even for a few nodes.
        return 1e-12 * problem.n + 5e-8 * problem.n * (work.columns - 1)

    @cached_property
    def _sorted(self) -> tuple[Ints, Floats, Floats, float]:
        """The nodes' order, their values in it, the n + 1 gaps that they leave in [0, 1], and γ."""
        (j,) = active_coordinates(self.kernel.gamma)
        order = np.argsort(self.nodes.points[:, j], kind="stable")
        x = self.nodes.points[order, j]
        return order, x, np.diff(x, prepend=0, append=1), scaled_float(self.kernel.gamma.of([j]))

    def _unit_solution(self) -> UnitSolution:
        order, _, gaps, gamma = self._sorted
        gaps = gaps.copy()
        gaps[[0, -1]] *= 2  # the end cells reach to the ends, as if to a mirror image
        cubes = gaps * gaps * gaps
        square = gamma * float(cubes.sum() - (cubes[0] + cubes[-1]) / 2) / 12
        weights = np.empty(self.n)
        weights[order] = (gaps[:-1] + gaps[1:]) / 2
        return UnitSolution(weights, square, 4 * EPS * self.n * square)

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        (order, _, gaps, gamma), (weights, square, *_) = self._sorted, self.unit_solution
        slopes, x = np.diff(right.T[..., order]) / gaps[1:-1], np.empty(right.T.shape)
        x[..., order] = -np.diff(slopes, prepend=0, append=0) / gamma
        return x.T + np.multiply.outer(weights, weights @ right / square)

    def form(self, weights: Floats, defect: float) -> tuple[float, float]:
        """wᵀK₀w is γ times the integral of the squared discrepancy, Σ_{t_k ≤ x} w_k − x Σw."""
        (order, x, gaps, gamma), total, n = self._sorted, 1 - defect, self.n
        with np.errstate(over="ignore", invalid="ignore"):
            drift = np.r_[0, np.cumsum(weights[order] - total / n)]  # small, so it sums accurately
            middles = np.r_[0, x] + gaps / 2
            heights = drift + total * (np.arange(n + 1) / n - middles)
            integral = float((gaps * (heights**2 + (total * gaps) ** 2 / 12)).sum())
            slip = EPS * float(math.sqrt(n) * np.abs(drift).max() + 4 * np.abs(weights).sum())
        return gamma * integral, gamma * slip * (2 * math.sqrt(integral) + slip)


def line_pivot_loss(factor: LineFactor, lost: float, n: int) -> float:
    """The bits that `LineFactor.pivots` loses on n nodes, whose conditioning costs `lost`."""
    return max(lost + math.log2(n), factor.growth + 2 * math.log2(n))


class Semiseparable(RefiningOperator):
    """A semiseparable factor, whose Gram matrix and Cholesky factor are made of running sums."""

    name = "semiseparable"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        if problem.is_on_a_line:
            return None
        return "it needs s = 1, or one coordinate with a gamma, and a factor that is semiseparable"

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        if problem.is_circulant and work.task != "power":
            return "the FFT is faster"
        if work.task == "power":
            return 2e-5 * problem.n + 1e-4 * work.columns
        return 2e-5 * problem.n * work.columns

    def matrix(self, accuracy: int) -> LineMatrix:
        return LineMatrix(self.kernel, self.nodes, accuracy, self.work.ridge)

    def _joined_matrix(self, both: Nodes, accuracy: int) -> LineMatrix:
        return LineMatrix(self.kernel, both, accuracy, Fraction(0))

    @property
    def _likely_loss(self) -> float:
        (j,) = active_coordinates(self.kernel.gamma)
        return likely_loss(self.kernel, self.nodes.points[:, j])

    def _first_accuracy(self) -> float:
        """The bits of a first factorisation: many, as they cost less than steps of refinement."""
        return 2 * self._likely_loss + max(self.bits, 100)

    def _factorise(self, accuracy: int) -> Factorisation:
        self._kept_matrix = matrix = self.matrix(accuracy)
        solve = LineFactor(matrix).solve
        if 2 * (lost := lost_bits(solve, self.n)) + 16 >= accuracy:
            raise TooFewBits
        return Factorisation(solve, lost, accuracy)

    def _by_spline(self, bits: int, guard: bool) -> tuple[Scaled, Fraction]:
        """`normalized` from the banded Gram matrix of B-splines, which is several times faster."""
        (j,), alpha = active_coordinates(self.kernel.gamma), self.problem.alpha

        def attempt(goal: int) -> tuple[Scaled, Fraction]:
            weights, square = Spline(alpha, self.nodes, j, goal).solve()
            square *= self.kernel.gamma.of([j])
            cancelled = math.ceil(max(-log2(square), 0))
            needed = bits + weights.spread + 2 * max(weights.magnitude, 0) + guard * cancelled
            if needed > goal:
                raise TooFewBits(needed + 8)
            return weights, square

        on_good_nodes = bits + (2 + guard * 2 * alpha) * math.log2(8 * self.n)
        return climb(attempt, on_good_nodes)

    def normalized(self, bits: int, guard: bool) -> tuple[Scaled, Fraction] | None:
        is_banded = self.problem.is_sobolev and self.n > 4 * self.problem.alpha
        if is_banded and not self.work.ridge:
            with suppress(PrecisionError):
                return self._by_spline(bits, guard)
        return super().normalized(bits, guard)

    def first_pivot_accuracy(self) -> float:
        return self.bits + 2 * self._likely_loss

    def pivots(self, points: Nodes, accuracy: int) -> tuple[list[Fraction], float]:
        (j,) = active_coordinates(self.kernel.gamma)
        axis, both = (
            axis_of(self.kernel, j, WholeAxis),
            joined(self.nodes.column(j), points.column(j)),
        )
        whole = LineMatrix(axis, both, accuracy, Fraction(0))
        factor = LineFactor(whole.leading(self.n))
        lost = line_pivot_loss(factor, lost_bits(factor.solve, self.n), self.n)
        pivots = factor.pivots(whole, self.n).doubled(whole.exponent)
        return pivots.fractions(), lost + whole.exponent - accuracy
