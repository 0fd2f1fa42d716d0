"""Lattices without the tent: conjugate gradients on the capacitance system, with FFT products.

K₀ = C + UUᵀ, with C circulant. The weights w that minimise wᵀK₀w with a fixed sum satisfy
Cw + Uu = constant and u = Uᵀw. Each step keeps the first equation and improves the second, whose
residual r then bounds the excess of e² over the optimum by rᵀr. So the stop is rigorous.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from kcub_num.lattices._lattice import Lattice
from kcub_num.solvers._cg import dot, not_converged, percent_done, tolerance_for
from kcub_num.solvers._hartley import hartley
from kcub_num.solvers._iterative import IterativeOperator, solves_for, too_many_steps
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, UnitSolution
from kcub_num.solvers._periodic import NEEDS_A_LATTICE
from kcub_num.solvers._problem import TOLERANCE, Problem, Work
from kcub_num.solvers._refinement import Refinement
from kcub_num.solvers.lattice._circulant import MAX_TERMS, Circulants, Expansion, expansion
from kcub_num.solvers.lattice._preconditioner import Preconditioner
from kcub_num.support import _memory
from kcub_num.support._checks import TINY, Floats
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_count

FFT_FROM = 2048  # nodes; up to here the dense solve is as fast
NODES_PER_TERM = 128  # an FFT product pays if there are this many nodes for each of its terms
# By s and α ≥ 2, the most nodes. The steps are then in the hundreds, and grow faster than n beyond.
_LARGEST = {(2, 2): 2**18, (2, 3): 2**13, (3, 2): 2**14, (4, 2): 2**13}
_MAX_STRONG = 3600  # modes; their block costs n times the square of that
_MAX_STEPS = 6000  # several times what the largest problems take that `auto` sends here


def _strong_modes(alpha: int, n: int, terms: int) -> int:
    """k of them cost nk² to set up, and leave steps in proportion to 1/k: balance the two."""
    if alpha == 1:
        return min(6 * terms, n)
    return min(math.ceil(1.5 * (alpha - 1) * terms * math.sqrt(n)), _MAX_STRONG)


class _Iterate(NamedTuple):
    w: Floats
    u: Floats
    gap: float  # rᵀr
    gained: float  # by the dual objective, since the start


class SobolevLattice(IterativeOperator):
    """The Sobolev kernel on a lattice without the tent, in O(n) memory."""

    name = "fft"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        if not problem.is_whole_lattice:
            return NEEDS_A_LATTICE
        if not problem.is_sobolev:
            return "it needs a periodic kernel, or the Sobolev kernel"
        if work.solver == "auto" and problem.n <= FFT_FROM:  # which spares finding the terms
            return "the dense solve is as fast"
        if expansion(problem.kernel) is None:
            return f"too many coordinates matter: over {MAX_TERMS} terms"
        return None

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        """A product, or a step, takes two FFTs a term. benchmarks/large.py measures them."""
        n, alpha, terms = problem.n, problem.alpha, cast(Expansion, expansion(problem.kernel)).terms
        # In higher precision, which α ≥ 2 needs, the plain sum is many times slower.
        if terms * NODES_PER_TERM / alpha**2 > n:
            return "too many coordinates matter"
        if work.task == "product":
            return 1e-9 * terms * n  # less than it takes, since it mostly keeps its digits
        if problem.dim == 1:
            return "it is for s ≥ 2"
        if reason := too_many_steps(problem, _LARGEST):
            return reason
        steps = 50 if alpha == 1 else max(150, 700 * (n / _LARGEST[problem.dim, alpha]) ** 1.3)
        return 2e-8 * steps * terms * n * solves_for(work)

    @cached_property
    def _matrix(self) -> Circulants:
        plan = cast(Expansion, expansion(self.kernel))
        return Circulants(self.kernel, cast(Lattice, self.problem.lattice), plan)

    def form(self, weights: Floats, defect: float) -> tuple[float, float]:
        return self._matrix.form(weights)

    def times(self, x: Floats) -> Floats:
        matrix = self._matrix
        return hartley(matrix.periodic * hartley(x)) + matrix.lift(matrix.project(x))

    def least_eigenvalue(self) -> float:
        """That of the periodic part C, which is a lower bound."""
        return float(self._matrix.periodic.min())

    @cached_property
    def _inverse(self) -> Floats:
        """The eigenvalues of C⁻¹, on the vectors that sum to zero."""
        matrix = self._matrix
        _memory.require(10 * 8 * matrix.width, f"conjugate gradients on {self.n} nodes")
        if not self.least_eigenvalue() > 4 * matrix.roughness + TINY:
            raise PrecisionError("the periodic part is too ill-conditioned for float64")
        return np.r_[0, 1 / matrix.periodic[1:]]

    @cached_property
    def _precondition(self) -> Preconditioner:
        count = _strong_modes(self.problem.alpha, self.n, len(self._matrix.terms))
        return Preconditioner(self._matrix, self._inverse, count)

    def _periodic_solve(self, right: Floats) -> Floats:
        waves = hartley(right, thread_count())
        waves *= self._inverse
        return hartley(waves, thread_count())

    def _steps(self, w: Floats) -> Iterator[_Iterate]:
        """Each residual is taken afresh, which costs no more and mends rounding errors."""
        matrix, u, gained = self._matrix, np.zeros(self._matrix.width), 0.0
        residual = matrix.project(w)
        update = self._precondition(residual)
        direction, size = update.copy(), dot(residual, update)
        for _ in range(_MAX_STEPS):
            yield _Iterate(w, u, dot(residual, residual), gained)
            lifted = matrix.lift(direction)
            change, slope = self._periodic_solve(lifted), dot(residual, direction)
            if not (curvature := dot(direction, direction) + dot(lifted, change)) > 0:
                return
            length = slope / curvature
            w, u, gained = w - length * change, u + length * direction, gained + length * slope
            residual = matrix.project(w)
            residual -= u
            overlap, update = dot(residual, update), self._precondition(residual)
            before, size = size, dot(residual, update)
            direction *= (size - overlap) / before  # Polak and Ribière
            direction += update

    def _iterate(
        self, w: Floats, energy: Callable[[_Iterate], float], tolerance: float, finer: float
    ) -> _Iterate:
        """Until the gap is a `tolerance` of the energy; or `finer`, if that comes soon after."""
        best, first, least, reached = None, 0.0, math.inf, math.inf
        with stage("Conjugate gradients", 100) as report:
            for step, state in enumerate(self._steps(w)):
                if (share := state.gap / max(energy(state), TINY)) < least:
                    best, first, least = state, first or share, share
                if least <= tolerance:
                    reached = min(reached, step)
                if least <= finer or step >= 2 * reached:
                    break
                report(percent_done(first, least, tolerance))
        if best is None or least > tolerance:
            raise not_converged(step)
        return best

    def _unit_solution(self) -> UnitSolution:
        matrix, n, tolerance = self._matrix, self._matrix.n, TOLERANCE / 4
        periodic = matrix.periodic[0] / n  # with what the steps have gained, a lower bound on e²
        w, u, _, _ = self._iterate(
            np.full(n, 1 / n), lambda state: periodic + state.gained, tolerance, tolerance_for(n)
        )
        square, noise = matrix.form(w)
        drift = matrix.periodic * hartley(w - 1 / n) + hartley(matrix.lift(u))
        return UnitSolution(w, square, noise + dot(drift * drift, self._inverse))

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        """The share of `right` along the optimal weights has only their accuracy."""
        weights, square, _ = self.unit_solution
        along = dot(weights, right)
        rest = self._iterate(
            self._periodic_solve(right - along),
            lambda state: dot(right - along, state.w) + along**2 / square,
            tolerance,
            tolerance,
        )
        return rest.w + along / square * weights


class RefinedSobolevLattice(Refinement):
    """The iteration with FFTs, refined."""

    name, inner = "fft-refinement", SobolevLattice
