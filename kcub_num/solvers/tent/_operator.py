"""Tent lattices: conjugate gradients on exact products, around an iteration in float64.

The inner iteration solves with the cosine series, whose matrix is a little below K₀. What it gains
thus bounds what is left to gain, and the outer one stops on that, from an exact residual.
"""

import math
from collections.abc import Generator
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from kcub_num.fixedpoint._sorted import SortedMatrix
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._recurrence import recurrence
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import as_nodes
from kcub_num.solvers import _cg
from kcub_num.solvers._cg import dot
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._iterative import (
    SIX_DIGITS,
    Approximation,
    IterativeOperator,
    solves_for,
    too_many_steps,
)
from kcub_num.solvers._operator import BEST_TOLERANCE, Cost, UnitSolution
from kcub_num.solvers._problem import Problem, Work
from kcub_num.solvers._refinement import Refinement
from kcub_num.solvers.tent._edges import MAX_ALPHA
from kcub_num.solvers.tent._preconditioner import TentPreconditioner
from kcub_num.solvers.tent._series import Series
from kcub_num.support._checks import EPS, Floats, log2

TENT_FROM = 2560  # nodes; up to here the dense solve is as fast
# By s and α, as benchmarks/large.py measures them. Past the largest n the steps grow faster than n.
_LARGEST = {(2, 2): 2**18, (3, 2): 2**13, (2, 3): 2**14, (3, 3): 2**12}
_SECONDS_PER_NODE = {
    (2, 1): 4.5e-5,
    (3, 1): 2.2e-4,
    (2, 2): 2e-4,
    (3, 2): 2e-3,
    (2, 3): 1e-3,
    (3, 3): 3e-3,
}
_MAX_GAMMA_BITS = 200  # from 1, or the squares in the iteration would leave float64's range
_MAX_INNER_STEPS, _MAX_OUTER_STEPS = 4000, 300  # several times what `auto`'s largest problems take
# Of the gap, for α = 1 and beyond. The series itself leaves about that much.
_ROUGH_SHARE, _SMOOTH_SHARE = 1e-3, 1e-6
_KEPT_DIRECTIONS = 4  # the inner solve varies, so conjugacy is restored by hand
_SPARE_BITS = 30  # in the products, beyond the n^-2α of the smallest eigenvalues


class _Iterate(NamedTuple):
    """x, whose energy is at most `gap` below the solution's; and x after the inner solve's step."""

    x: Floats
    ahead: Floats  # mostly a hundred times better, above all on smooth functions
    energy: float
    gap: float


class TentLattice(IterativeOperator):
    """The Sobolev kernel on the distinct points of a tent lattice. It iterates on K₀/2^exponent."""

    name = "tent"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        kernel, lattice = problem.kernel, problem.lattice
        active = active_coordinates(kernel.gamma)
        if not problem.is_sobolev:
            return "it is for the Sobolev kernel"
        if lattice is None or not lattice.tent:
            return "it needs a Lattice with the tent"
        if problem.alpha > MAX_ALPHA or len(active) not in (2, 3):
            return f"it is for α ≤ {MAX_ALPHA}, and s = 2 or 3"
        # Otherwise single nodes can nearly coincide, which no block of one frequency shows.
        if any(math.gcd(lattice.z[j], lattice.n) > 1 for j in active):
            return "it needs components of z that are coprime to n"
        singles = [kernel.gamma.of([j]) for j in active]
        if not all(singles) or not kernel.gamma.of(active):
            return "it needs a gamma for each coordinate, and for all together"
        exponent = recurrence(kernel.factor.bounds, kernel.gamma, 53).exponent
        if abs(exponent) > _MAX_GAMMA_BITS or log2(min(singles)) < -_MAX_GAMMA_BITS:
            return "the gammas are too large or too small"
        return None

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        if work.task == "product":
            return "it is for solves"
        if problem.n <= TENT_FROM:
            return "the dense solve is as fast"
        if reason := too_many_steps(problem, _LARGEST):
            return reason
        return _SECONDS_PER_NODE[problem.dim, problem.alpha] * problem.n * solves_for(work)

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        lattice = cast(Lattice, problem.lattice)
        self._group = distinct(self.kernel, as_nodes(lattice)).group
        self._exponent = exponent_of(self.kernel)
        self._series = Series(self.kernel, lattice, self._exponent)
        self._precondition = TentPreconditioner(self._series, repeats=self.n < lattice.n)

    @cached_property
    def _matrix(self) -> SortedMatrix:
        weakest = min(self._series.gammas[(j,)] for j in self._series.coordinates)
        bits = 2 * self.kernel.factor.smoothness * math.log2(len(self._group)) - math.log2(weakest)
        return SortedMatrix(self.kernel, self.nodes, math.ceil(bits) + _SPARE_BITS, Fraction(0))

    def times(self, x: Floats) -> Floats:
        return np.ldexp(self._matrix.times_floats(x), self._exponent)

    def least_eigenvalue(self) -> float:
        """By inverse iteration on the preconditioner, which may be some ten times above K₀."""
        once = self._roughly(np.random.default_rng(0).standard_normal(self.n))
        ratio = float(np.linalg.norm(once) / np.linalg.norm(self._roughly(once)))
        return math.ldexp(ratio / 100, self._exponent)

    def _roughly(self, right: Floats) -> Floats:
        """The preconditioner. A node's copies share its value, and add up their weights."""
        return np.bincount(self._group, self._precondition(right[self._group])).astype(float)

    def _series_times(self, w: Floats) -> Floats:
        spread = np.zeros(len(self._group))
        spread[self.nodes.rows] = w
        return self._series.times(spread)[self.nodes.rows]

    def _iterates(
        self, x: Floats, right: Floats, residual: Floats, tolerance: float
    ) -> Generator[_Iterate, None, None]:
        """From x with that residual. The inner solves aim at a `tolerance` of the energy first."""
        inner = _cg.System(self._series_times, self._roughly, _MAX_INNER_STEPS)
        share = _ROUGH_SHARE if self.kernel.factor.smoothness == 1 else _SMOOTH_SHARE
        history: list[tuple[Floats, Floats, float]] = []
        gap = math.inf
        for _ in range(_MAX_OUTER_STEPS):
            energy = dot(x, right + residual)
            goal = tolerance * energy if gap > tolerance * energy else gap / 100
            direction = _cg.iterate(inner, np.zeros(len(x)), residual, goal / 4, share)
            gap = abs(dot(direction, residual)) + goal / 4
            yield _Iterate(x, x + direction, energy, gap)
            for earlier, image, curvature in history:
                direction -= dot(direction, image) / curvature * earlier
            image = self._matrix.times_floats(direction)
            if not (curvature := dot(direction, image)) > 0:
                break
            length = dot(direction, residual) / curvature
            x, residual = x + length * direction, residual - length * image
            history = [*history[1 - _KEPT_DIRECTIONS :], (direction, image, curvature)]
        raise _cg.not_converged(_MAX_OUTER_STEPS)

    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        iterates = self._iterates(np.zeros(self.n), right, right, tolerance)
        found = next(state for state in iterates if state.gap <= tolerance * state.energy)
        return np.ldexp(found.x, -self._exponent)

    def _confirmed(self, w: Floats, energy: float) -> UnitSolution:
        square, size = dot(w, self._matrix.times_floats(w)), np.abs(w).sum()
        # The product's own error; and the weights' rounding, when they are scaled and shared out.
        # The last term is how far this fresh square is from the one that the iteration bounded.
        noise = math.ldexp(len(w) * np.abs(w).max() * size, -self._matrix.accuracy)
        noise += EPS**2 * dot(w, w) + abs(square - 1 / energy)
        return UnitSolution(
            w, math.ldexp(square, self._exponent), math.ldexp(noise, self._exponent)
        )

    def _approximations(self) -> Generator[Approximation, None, None]:
        equal = np.bincount(self._group) / len(self._group)
        image = self._matrix.times_floats(equal)
        first = dot(equal, image)
        for state in self._iterates(equal / first, np.ones(self.n), 1 - image / first, SIX_DIGITS):
            w, square = (
                state.ahead / math.fsum(state.ahead),
                math.ldexp(1 / state.energy, self._exponent),
            )
            gap = abs(square * state.gap / state.energy)
            yield Approximation(w, square, gap, partial(self._confirmed, w, state.energy))


class RefinedTentLattice(Refinement):
    """The iteration for tent lattices, refined."""

    name, inner = "tent-refinement", TentLattice
