"""The base of the operators that solve by an iteration in float64."""

from abc import abstractmethod

import numpy as np

from kcub_num.solvers._cg import dot
from kcub_num.solvers._operator import BEST_TOLERANCE, FloatOperator
from kcub_num.solvers._problem import TOLERANCE, Problem, Work
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.support._checks import Floats
from kcub_num.support._progress import stage

_VALUE_ERROR = 1e-8  # of the largest value: how far an interpolant may lie from the exact one
_LOOSEST = 1e-3  # tolerance of a pass; a looser one's own error would not be known
_MAX_PASSES = 3  # each gains up to ten digits of the energy, so float64 has none left for more


def too_many_steps(problem: Problem, largest: dict[tuple[int, int], int]) -> str | None:
    """The reason to pass over an iteration for α ≥ 2 beyond its `largest` n, by s and α."""
    if problem.alpha > 1 and problem.n > largest.get((problem.dim, problem.alpha), 0):
        return f"it converges too slowly for s = {problem.dim} and α = {problem.alpha} at this n"
    return None


def solves_for(work: Work) -> float:
    """The work's time, in iterations for the weights. Other solves need about twice the steps."""
    return 1 if work.task == "weights" else 1 + 2 * work.columns


class IterativeOperator(FloatOperator):
    """A solve is one run of the iteration, or a few on fresh residuals where more is needed."""

    @abstractmethod
    def times(self, x: Floats) -> Floats:
        """Ax."""

    def _solve_column(self, right: Floats, ceiling: float) -> tuple[Floats, float, float]:
        """The solution, its energy, and a bound on what the iteration has left of that."""
        weights, square, noise = self.unit_solution
        require_digits(square, noise)
        x, residual, tolerance = np.zeros(self.n), right, BEST_TOLERANCE
        energy = left = 0.0
        for _ in range(_MAX_PASSES if right.any() else 0):
            change = self.inverse_times(residual, tolerance)
            left = tolerance * abs(dot(change, residual))
            x += change
            # The best step along A⁻¹1 leaves Σx, like the energy, an error of second order.
            step = dot(weights, right - self.times(x)) / square
            x += step * weights
            left += TOLERANCE * square * (change.sum() + step) ** 2  # as the weights are inexact
            residual = right - self.times(x)
            energy = dot(x, right + residual)  # 2bᵀx − xᵀAx
            if ceiling < np.inf:
                goal = TOLERANCE / 4 * (ceiling - energy)
            else:  # an error with the energy `left` is at most √(left · A(x, x)) at x
                goal = (_VALUE_ERROR * np.abs(right).max()) ** 2 / self.sizes.max()
            if left <= goal:
                break
            tolerance = min(max(goal / left, BEST_TOLERANCE), _LOOSEST)
        return x, energy, left

    def _solve(self, right: Floats, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        x, energies, left = np.empty(right.shape, order="F"), *np.empty((2, len(ceilings)))
        with stage("Solving", len(ceilings)) as report:
            for k, ceiling in enumerate(ceilings):
                column = np.ascontiguousarray(right[:, k])
                x[:, k], energies[k], left[k] = self._solve_column(column, ceiling)
                report(k + 1)
        return x, energies, left + form_noise(x, self.sizes)
