"""The base of the operators that solve by an iteration in float64."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kcub_num.solvers._cg import dot
from kcub_num.solvers._operator import BEST_TOLERANCE, FloatOperator, UnitSolution
from kcub_num.solvers._problem import TOLERANCE, Problem, Work
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.solvers._smooth_errors import smooth_errors
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._progress import stage

SIX_DIGITS = TOLERANCE / 4  # of e²: the gap at which an iteration's weights will do
# Up to so many nodes, a far smaller gap costs little, and makes the weights themselves accurate.
_FEW_NODES, _FINER_GAP = 2**12, 1e-5 * SIX_DIGITS
_SETTLED = 0.01  # of the error on smooth functions: how far it may still move
_LEAST_RATIO = 0.25  # of one move to the one before; no faster fall is counted on
_MOST_EXTRA = 12  # approximations after the first with six digits; few problems need three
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


class Approximation(NamedTuple):
    """Weights that sum to one, whose e² is about `square`, and at most `gap` above the optimum."""

    weights: Floats
    square: float
    gap: float
    confirm: Callable[[], UnitSolution]  # computes their e² afresh


class IterativeOperator(FloatOperator):
    """A solve is one run of the iteration, or a few on fresh residuals where more is needed."""

    @abstractmethod
    def times(self, x: Floats) -> Floats:
        """Ax."""

    @abstractmethod
    def _approximations(self) -> Generator[Approximation, None, None]:
        """Ever better weights, each a good stretch of the iteration after the one before.

        It ends with a `ConvergenceError`.
        """

    def _has_settled(self, latest: Approximation, before: Approximation | None) -> bool:
        """Whether the error on smooth functions is right: by the gap, or as it has stopped moving.

        No function has a smaller norm in H^2α than in H^α, so the gap bounds the change there too.
        """
        if self.work.task != "weights" or self.work.bits is not None:
            return True  # the weights then only serve other solves
        vectors = np.array([latest.weights, latest.weights - (before or latest).weights])
        error, moved = smooth_errors(self.kernel, self.nodes.points, vectors)
        left = math.sqrt(latest.gap)
        if before:  # the move was about the error of `before`, and errors fall as the gap's root
            left = min(left, moved * max(left / math.sqrt(before.gap), _LEAST_RATIO))
        rounding = EPS * math.sqrt(self._largest_size)
        return bool(left <= _SETTLED * (error - rounding))

    def _unit_solution(self) -> UnitSolution:
        approximations, before = self._approximations(), None
        while not (best := next(approximations)).gap <= SIX_DIGITS * best.square:
            before = best
        goal = (_FINER_GAP if self.n <= _FEW_NODES else SIX_DIGITS) * best.square
        settled = self._has_settled(best, before)
        with suppress(ConvergenceError):
            for _ in range(_MOST_EXTRA):
                if settled and best.gap <= goal:
                    break
                if (latest := next(approximations)).gap < best.gap:
                    best, settled = latest, self._has_settled(latest, best)
        approximations.close()
        return best.confirm()._replace(settled=settled)

    def _solve_column(self, right: Floats, ceiling: float) -> tuple[Floats, float, float]:
        """The solution, its energy, and a bound on what the iteration has left of that."""
        weights, square, noise, _ = self.unit_solution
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
