"""What an operator for a Gram matrix offers, and the base of those that work in float64.

An operator stands for the matrix of one `Problem`. Its class says whether it applies and what it
costs, before anything is computed. Weights, errors, interpolants and power functions are written
on top of this interface in `rules`, and on top of `_precise.PreciseOperator` in `mp`.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._problem import Problem, Work, is_centred, is_regular
from kcub_num.solvers._residual import ResidualCheck, plain_rows
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints

Cost = float | str  # an estimate in seconds, or the reason why "auto" passes an operator over
BEST_TOLERANCE = 1e-10  # the least share of a solution's energy that an iteration can leave wrong


def lacks_memory(size: float) -> str | None:
    """The reason to pass over an operator that needs `size` bytes, or None if they fit."""
    return None if _memory.fits(size) else f"it needs {size / 1e9:.3g} GB of memory"


class Operator(ABC):
    """The Gram matrix of distinct nodes, set up for one piece of `Work`."""

    name: str  # for `solver=`, and in results

    def __init__(self, problem: Problem, work: Work) -> None:
        assert problem.nodes is not None
        self.problem, self.work = problem, work
        self.kernel, self.nodes, self.n = problem.kernel, problem.nodes, problem.n

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        """Why the matrix lacks the structure that this operator needs, or None if it has it."""
        return None

    @classmethod
    @abstractmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        """About how many seconds the work takes, on a problem without an obstacle.

        Costs only rank the operators, so it matters little on which machine they were measured.
        """


class Solved(NamedTuple):
    """For each column b of a right side: x = A⁻¹b, the energy bᵀx, its rounding error, and Σx."""

    x: Floats
    energy: Floats
    noise: Floats
    total: Floats


class UnitSolution(NamedTuple):
    """The weights w = A⁻¹1 / S with S = 1ᵀA⁻¹1; wᵀAw, which is 1/S; and the error in that.

    Weights from an iteration are `settled` if their error on smoother functions is right as well.
    """

    weights: Floats
    square: float
    noise: float
    settled: bool = True


class FloatOperator(Operator):
    """K = constant + A in float64.

    For a centred kernel the `constant` 1 stands apart, since it would swamp the digits of K₀.
    """

    @cached_property
    def constant(self) -> int:
        """K − A, which is 1 or 0."""
        return int(is_centred(self.kernel) and is_regular(self.kernel))

    @property
    def has_constant_embedding(self) -> bool:
        """Whether h is the same everywhere, and so the optimal weights a multiple of K⁻¹1."""
        return is_centred(self.kernel)

    @property
    def basis(self) -> Ints | slice:
        """The nodes on which a solution lives. The others are linearly dependent on them."""
        return slice(None)

    @property
    def _offset(self) -> int:
        return self.kernel.constant - self.constant if isinstance(self.kernel, Kernel) else 0

    def columns(self, points: Floats) -> Floats:
        """A(nodes, points), of shape (n, m)."""
        return plain_rows(self.kernel, self._offset, points, self.nodes.points).T

    def diagonal_at(self, points: Floats) -> Floats:
        """A(x, x) at each point."""
        if isinstance(self.kernel, Kernel):
            return self._offset + assembler(self.kernel).diagonal(points)
        return np.array([self.kernel(point, point)[0, 0] for point in points[:, None]])

    @cached_property
    def diagonal(self) -> Floats:
        """A's diagonal."""
        return self.diagonal_at(self.nodes.points)

    @cached_property
    def sizes(self) -> Floats:
        """d, such that entry (k, l) of A is off by a few units of rounding in √(d_k d_l)."""
        return error_diagonal(self.kernel, self.nodes, self.diagonal)

    def form(self, weights: Floats, defect: float) -> tuple[float | Fraction, float]:
        """wᵀKw and its rounding error, for weights whose sum is 1 − `defect`.

        With a constant embedding, ‖h‖² is first taken from each entry of K.
        """
        kernel, points = self.kernel, self.nodes.points
        if not isinstance(kernel, Kernel):
            gram = kernel.gram(points)
            return math.fsum(weights * (gram @ weights)), form_noise(weights, gram.diagonal())
        diagonal = kernel.offset + assembler(kernel).diagonal(points)
        noise = form_noise(weights, error_diagonal(kernel, self.nodes, diagonal))
        require_digits(1.0, noise / 1e290)  # so the sum cannot overflow
        parts = assembler(kernel).quadratic_form(points, weights)
        parts.append(kernel.offset * (1 - defect) ** 2)
        rounded = math.fsum(parts)
        return Fraction(rounded) + Fraction(math.fsum([*parts, -rounded])), noise

    @abstractmethod
    def inverse_times(self, right: Floats, tolerance: float = BEST_TOLERANCE) -> Floats:
        """A⁻¹ right, unchecked. An iteration may leave `tolerance` of the energy in the error.

        A direct method takes one column or many, and an iteration a single one.
        """

    def least_eigenvalue(self) -> float:
        """An estimate of A's smallest eigenvalue, by inverse iteration."""
        once = self.inverse_times(np.random.default_rng(0).standard_normal(self.n))
        once /= np.abs(once).max()
        return float(np.abs(once).max() / np.abs(self.inverse_times(once)).max())

    def _solve(self, right: Floats, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        """The solutions, their energies, and the rounding errors in those."""
        with np.errstate(all="ignore"):
            x = self.inverse_times(right)
            energies = np.multiply(x, right, order="F").sum(0)  # in this order, sums are pairwise
        return x, energies, form_noise(x, self.sizes)

    def solve(self, right: Floats, ceilings: Floats | None = None) -> Solved:
        """A⁻¹ right for shape (n, m), checked by plain rows of the kernel.

        With `ceilings`, six digits are wanted of each ceiling less its column's energy.
        """
        ceilings = np.full(right.shape[1], np.inf) if ceilings is None else ceilings
        x, energies, noise = self._solve(right, ceilings)
        with np.errstate(all="ignore"):
            squares, totals = np.where(ceilings < np.inf, ceilings - energies, energies), x.sum(0)
        self._check.require(x[self.basis], right[self.basis], squares)
        return Solved(x, energies, noise, totals)

    def energies(self, right: Floats, ceilings: Floats) -> tuple[Floats, Floats, Floats]:
        """What `solve` gives but for the solutions themselves, which an operator may spare."""
        return self.solve(right, ceilings)[1:]

    @cached_property
    def _largest_size(self) -> float:
        """A bound on the `sizes`. Unless they are at hand, a corner gives the Sobolev kernel's."""
        if self.problem.is_sobolev and "diagonal" not in vars(self):
            return float(self.diagonal_at(np.zeros((1, self.kernel.dim)))[0])
        return float(self.sizes.max())

    @cached_property
    def _check(self) -> ResidualCheck:
        points = self.nodes.points[self.basis]
        return ResidualCheck(self.kernel, self._offset, points, self._largest_size)

    def _unit_solution(self) -> UnitSolution:
        with np.errstate(all="ignore"):
            v = self.inverse_times(np.ones(self.n))
            square = float(1 / v.sum())
            weights = v * square
        return UnitSolution(weights, square, form_noise(weights, self.sizes))

    @cached_property
    def unit_solution(self) -> UnitSolution:
        """A⁻¹1, scaled to sum to one, which may have few digits. It is found once."""
        return self._unit_solution()

    def require_optimal(self, weights: Floats, square: float) -> None:
        """Raise unless plain rows of the kernel confirm K₀w = e²·1, as optimal weights satisfy."""
        right = np.broadcast_to(square, (self.n, 1))
        self._check.require(weights[:, None], right, np.array([square]))

    def normalized(self) -> UnitSolution:
        """For a constant embedding: the best weights that sum to one, and six digits of e²."""
        unit = self.unit_solution
        require_digits(unit.square, unit.noise)
        self.require_optimal(unit.weights, unit.square)
        return unit

    def idle_weights(self) -> Floats | None:
        """Weights that sum to one and give 0 on the whole space, if the matrix has any."""
        return None
