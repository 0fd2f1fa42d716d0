"""Tent lattices: conjugate gradients on exact products, around an iteration in float64.

The inner iteration solves with the cosine series, whose matrix is a little below K₀. What it gains
thus bounds what is left to gain, and the outer one stops on that, from an exact residual.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, as_nodes
from kcub_num.mp._sorted import SortedMatrix
from kcub_num.mp._strips import exponent_of
from kcub_num.solvers import _cg
from kcub_num.solvers._cg import dot
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import TOLERANCE, Solution, from_normalized
from kcub_num.solvers._rounding import require_digits
from kcub_num.solvers._series import Series
from kcub_num.solvers._tent import TentPreconditioner, obstacle
from kcub_num.support._checks import EPS, Floats

_MAX_INNER_STEPS, _MAX_OUTER_STEPS = 4000, 300  # several times what `auto`'s largest problems take
# Of the gap, for α = 1 and beyond. The series itself leaves about that much.
_ROUGH_SHARE, _SMOOTH_SHARE = 1e-3, 1e-6
_FINER_STEPS = 10  # twice what a good lattice needs for the finer tolerance
_KEPT_DIRECTIONS = 4  # the inner solve varies, so conjugacy is restored by hand
_SPARE_BITS = 30  # in the products, beyond the n^-2α of the smallest eigenvalues


class Solver:
    """For A = K₀ / 2^exponent, on the distinct points of a tent lattice."""

    def __init__(self, kernel: Kernel, nodes: Nodes) -> None:
        lattice = nodes.source if isinstance(nodes.source, Lattice) else None
        if (reason := obstacle(kernel, lattice)) or lattice is None:
            raise ValueError(f"solver='tent' does not apply: {reason}")
        self._kernel, self._nodes = kernel, nodes
        self._group = distinct(kernel, as_nodes(lattice)).group
        self._exponent = exponent_of(kernel)
        self._series = Series(kernel, lattice, self._exponent)
        self._precondition = TentPreconditioner(self._series, repeats=len(nodes) < lattice.n)

    @cached_property
    def _matrix(self) -> SortedMatrix:
        weakest = min(self._series.gammas[(j,)] for j in self._series.coordinates)
        bits = 2 * self._kernel.factor.smoothness * math.log2(len(self._group)) - math.log2(weakest)
        return SortedMatrix(self._kernel, self._nodes, math.ceil(bits) + _SPARE_BITS, Fraction(0))

    def roughly(self, right: Floats) -> Floats:
        """The preconditioner. A node's copies share its value, and add up their weights."""
        return np.bincount(self._group, self._precondition(right[self._group])).astype(float)

    def _series_times(self, w: Floats) -> Floats:
        spread = np.zeros(len(self._group))
        spread[self._nodes.rows] = w
        return self._series.times(spread)[self._nodes.rows]

    def _improve(
        self, x: Floats, right: Floats, residual: Floats, tolerance: float, finer: float
    ) -> tuple[Floats, float]:
        """x and its energy, with a `tolerance` of that in the error; or `finer`, if soon."""
        inner = _cg.System(self._series_times, self.roughly, _MAX_INNER_STEPS)
        share = _ROUGH_SHARE if self._kernel.factor.smoothness == 1 else _SMOOTH_SHARE
        history: list[tuple[Floats, Floats, float]] = []
        for step in range(_MAX_OUTER_STEPS):
            energy = dot(x, right + residual)
            goal = (finer if step < _FINER_STEPS else tolerance) * energy
            direction = _cg.iterate(inner, np.zeros(len(x)), residual, goal / 4, share)
            if dot(direction, residual) <= goal * 3 / 4:
                return x, energy
            for earlier, image, curvature in history:
                direction -= dot(direction, image) / curvature * earlier
            image = self._matrix.times_floats(direction)
            if not (curvature := dot(direction, image)) > 0:
                break
            length = dot(direction, residual) / curvature
            x, residual = x + length * direction, residual - length * image
            history = [*history[1 - _KEPT_DIRECTIONS :], (direction, image, curvature)]
        raise _cg.not_converged(_MAX_OUTER_STEPS)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """A⁻¹ right, with at most that share of its energy in the error."""
        return self._improve(np.zeros(len(right)), right, right, tolerance, tolerance)[0]

    def normalized(self) -> tuple[Floats, float]:
        """The best weights that sum to one, and their squared error for K₀ itself."""
        ones, equal = np.ones(len(self._nodes)), np.bincount(self._group) / len(self._group)
        image = self._matrix.times_floats(equal)
        square = dot(equal, image)
        tolerances = TOLERANCE / 4, _cg.tolerance_for(len(ones))
        x, energy = self._improve(equal / square, ones, 1 - image / square, *tolerances)
        w = x / math.fsum(x)
        square, size = dot(w, self._matrix.times_floats(w)), np.abs(w).sum()
        # The product's own error; and the weights' rounding, when they are scaled and shared out.
        # The last term is how far the iteration's residual has drifted from this fresh one.
        noise = math.ldexp(len(w) * np.abs(w).max() * size, -self._matrix.accuracy)
        require_digits(square, noise + EPS**2 * dot(w, w) + abs(square - 1 / energy))
        return w, math.ldexp(square, self._exponent)


def solve(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    """Optimal weights in float64."""
    return from_normalized(*Solver(kernel, nodes).normalized(), normalize, "tent")
