"""Lattices without the tent: conjugate gradients on the capacitance system, with FFT products.

K₀ = C + UUᵀ, with C circulant. The weights w that minimise wᵀK₀w with a fixed sum satisfy
Cw + Uu = constant and u = Uᵀw. Each step keeps the first equation and improves the second, whose
residual r then bounds the excess of e² over the optimum by rᵀr. So the stop is rigorous.

Conjugate gradients leave most of r in the strongest modes, which are the smoothest functions. So an
iterate is first polished by an exact solve on those. That takes orders of magnitude from r, and
from what the weights miss in a smoother space.
"""

import math
from collections.abc import Callable, Generator
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from kcub_num.lattices._lattice import Lattice
from kcub_num.solvers._cg import dot, not_converged, percent_done
from kcub_num.solvers._hartley import hartley
from kcub_num.solvers._iterative import (
    SIX_DIGITS,
    Approximation,
    IterativeOperator,
    solves_for,
    too_many_steps,
)
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, UnitSolution
from kcub_num.solvers._periodic import NEEDS_A_LATTICE
from kcub_num.solvers._problem import Problem, Work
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
_LEAST_STRONG = 48  # modes; they cost as much as a few steps, and spare more
_MAX_STRONG = 3600  # modes; their block costs n times the square of that
_FALL = 20  # of the residual's square between two polishes, each of which costs as much as a step
_MAX_STEPS = 6000  # several times what the largest problems take that `auto` sends here


def _strong_modes(alpha: int, n: int, terms: int) -> int:
    """k of them cost nk² to set up, and leave steps in proportion to 1/k: balance the two."""
    if alpha == 1:
        return min(max(6 * terms, _LEAST_STRONG), n)
    return min(math.ceil(1.5 * (alpha - 1) * terms * math.sqrt(n)), _MAX_STRONG)


class _Iterate(NamedTuple):
    w: Floats
    u: Floats
    residual: Floats
    gained: float  # by the dual objective, since the start

    @property
    def gap(self) -> float:
        """A bound on the energy of the error in w."""
        return dot(self.residual, self.residual)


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

    def _polished(self, state: _Iterate) -> _Iterate:
        change = self._precondition.on_strong_modes(state.residual)
        w, u = state.w - self._periodic_solve(self._matrix.lift(change)), state.u + change
        gained = state.gained + dot(change, state.residual)
        return _Iterate(w, u, self._matrix.project(w) - u, gained)

    def _iterates(
        self, w: Floats, energy: Callable[[_Iterate], float], tolerance: float
    ) -> Generator[_Iterate, None, None]:
        """Polished iterates, at intervals, once the gap nears that `tolerance` of the energy.

        Each residual is taken afresh, which costs no more and mends rounding errors.
        """
        matrix, u, gained = self._matrix, np.zeros(self._matrix.width), 0.0
        residual = matrix.project(w)
        update = self._precondition(residual)
        direction, size = update.copy(), dot(residual, update)
        # The polished gap is some multiple of `size`, and so a polish waits for that to fall.
        first, share, overdue = size, tolerance, math.inf
        with stage("Conjugate gradients", 100) as report:
            for step in range(_MAX_STEPS):
                state = _Iterate(w, u, residual, gained)
                scale = max(energy(state), TINY)
                if size <= share * scale or step >= overdue:
                    yield (polished := self._polished(state))
                    fall = max(polished.gap / (2 * tolerance * scale), _FALL)
                    share, overdue = size / scale / fall, 1.5 * step + 10
                report(percent_done(first, size, share * scale))
                lifted = matrix.lift(direction)
                change, slope = self._periodic_solve(lifted), dot(residual, direction)
                if not (curvature := dot(direction, direction) + dot(lifted, change)) > 0:
                    yield self._polished(state)  # a tiny problem is solved exactly
                    break
                length = slope / curvature
                w, u, gained = w - length * change, u + length * direction, gained + length * slope
                residual = matrix.project(w)
                residual -= u
                overlap, update = dot(residual, update), self._precondition(residual)
                before, size = size, dot(residual, update)
                direction *= (size - overlap) / before  # Polak and Ribière
                direction += update
        raise not_converged(step)

    def _confirmed(self, state: _Iterate) -> UnitSolution:
        """With what rounding has made of the first equation counted as noise."""
        matrix = self._matrix
        square, noise = matrix.form(state.w)
        drift = matrix.periodic * hartley(state.w - 1 / self.n) + hartley(matrix.lift(state.u))
        return UnitSolution(state.w, square, noise + dot(drift * drift, self._inverse))

    def _approximations(self) -> Generator[Approximation, None, None]:
        def lower_bound(state: _Iterate) -> float:
            """On e²: the periodic part's, and what the steps have gained."""
            return self._matrix.periodic[0] / self.n + state.gained

        for state in self._iterates(np.full(self.n, 1 / self.n), lower_bound, SIX_DIGITS):
            confirm = partial(self._confirmed, state)
            yield Approximation(state.w, lower_bound(state), state.gap, confirm)

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        """The share of `right` along the optimal weights has only their accuracy."""
        weights, square, *_ = self.unit_solution
        along = dot(weights, right)

        def energy(state: _Iterate) -> float:
            return dot(right - along, state.w) + along**2 / square

        iterates = self._iterates(self._periodic_solve(right - along), energy, tolerance)
        rest = next(state for state in iterates if state.gap <= tolerance * energy(state))
        return rest.w + along / square * weights


class RefinedSobolevLattice(Refinement):
    """The iteration with FFTs, refined."""

    name, inner = "fft-refinement", SobolevLattice
