"""Lattices without the tent: conjugate gradients on the capacitance system, with FFT products.

K₀ = C + UUᵀ, with C circulant. The weights w that minimise wᵀK₀w with a fixed sum satisfy
Cw + Uu = constant and u = Uᵀw. Each step keeps the first equation and improves the second, whose
residual r then bounds the excess of e² over the optimum by rᵀr. So the stop is rigorous.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._capacitance import Preconditioner
from kcub_num.solvers._cg import dot, not_converged, percent_done, tolerance_for
from kcub_num.solvers._circulant import MAX_TERMS, Circulants, expansion
from kcub_num.solvers._hartley import hartley
from kcub_num.solvers._periodic import whole_lattice
from kcub_num.solvers._problem import TOLERANCE, Solution, from_normalized
from kcub_num.solvers._rounding import require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import TINY, Floats
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_count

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


class Solver:
    """Set up once, for any number of right sides. No eigenvalue of K₀ is below `floor`."""

    def __init__(self, kernel: Kernel, nodes: Nodes) -> None:
        self._matrix = matrix = _matrix(kernel, nodes)
        _memory.require(10 * 8 * matrix.width, f"conjugate gradients on {matrix.n} nodes")
        self.floor = float(matrix.periodic.min())
        if not self.floor > 4 * matrix.roughness + TINY:
            raise PrecisionError("the periodic part is too ill-conditioned for float64")
        self._inverse = np.r_[0, 1 / matrix.periodic[1:]]  # on the vectors that sum to zero
        count = _strong_modes(kernel.factor.smoothness, matrix.n, len(matrix.terms))
        self._precondition = Preconditioner(matrix, self._inverse, count)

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

    @cached_property
    def normalized(self) -> tuple[Floats, float]:
        """The best weights that sum to one, and their squared error."""
        matrix, n, tolerance = self._matrix, self._matrix.n, TOLERANCE / 4
        periodic = matrix.periodic[0] / n  # with what the steps have gained, a lower bound on e²
        w, u, _, _ = self._iterate(
            np.full(n, 1 / n), lambda state: periodic + state.gained, tolerance, tolerance_for(n)
        )
        square, noise = matrix.form(w)
        drift = matrix.periodic * hartley(w - 1 / n) + hartley(matrix.lift(u))
        require_digits(square, noise + dot(drift * drift, self._inverse))
        return w, square

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """K₀⁻¹ right, with that share of its energy in the error, or that of `normalized`."""
        weights, square = self.normalized
        along = dot(weights, right)
        rest = self._iterate(
            self._periodic_solve(right - along),
            lambda state: dot(right - along, state.w) + along**2 / square,
            tolerance,
            tolerance,
        )
        return rest.w + along / square * weights


def term_count(kernel: Kernel) -> float:
    """The FFT pairs in one product, or infinity if they are too many."""
    plan = expansion(kernel)
    return plan.terms if plan else math.inf


def _matrix(kernel: Kernel, nodes: Nodes) -> Circulants:
    if not kernel.factor.is_bernoulli:
        raise ValueError("solver='fft' needs a periodic kernel, or the Sobolev kernel")
    lattice = whole_lattice(nodes)
    if (plan := expansion(kernel)) is None:
        raise ValueError(f"too many coordinates matter for solver='fft': over {MAX_TERMS} terms")
    return Circulants(kernel, lattice, plan)


def solve(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    """Optimal weights in O(n) memory."""
    return from_normalized(*Solver(kernel, nodes).normalized, normalize, "fft")


def squared_error(kernel: Kernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """(1 − Σw)² + wᵀK₀w."""
    form, noise = _matrix(kernel, nodes).form(weights)
    require_digits(defect**2 + form, noise)
    return defect**2 + form
