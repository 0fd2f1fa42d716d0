"""What an operator for a Gram matrix offers to any number of bits, in fixed point."""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kcub_num.fixedpoint._balls import embedding
from kcub_num.fixedpoint._products import FixedMatrix, lower_left_times, plain_matrix
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._kernel import squared_norm
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers._operator import Operator
from kcub_num.solvers._problem import Problem, Work, not_a_kernel
from kcub_num.support._checks import Floats, log2
from kcub_num.support._numbers import (
    ZERO_BITS,
    Scaled,
    TooFewBits,
    climb,
)

Linear = Callable[[Scaled], Scaled]
RightSide = Callable[[int], Scaled]  # a vector, to that many bits of its largest entry
Evaluator = Callable[[Nodes], Floats]  # a function's values at points; NaN where it lacks digits


class PreciseSolution(NamedTuple):
    """x = K⁻¹b with `bits` correct bits in its largest entry, and the energy bᵀx.

    An operator may offer to make the `interpolant` of b, in a form that float64 evaluates fast.
    """

    x: Scaled
    energy: Fraction
    bits: int
    interpolant: Callable[[], Evaluator] | None = None


class PreciseOperator(Operator):
    """A Gram matrix K in fixed point, held as A = (offset + K₀) / 2^exponent + ridge · I.

    For a centred kernel the offset is 0, since the constant would swamp the digits of K₀.
    """

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        self.exponent, self.bits = exponent_of(self.kernel), work.bits or 0

    @property
    def log_size(self) -> int:
        """log₂ of a bound on the entries of the matrix that `solve` factorises."""
        return self.exponent

    def matrix(self, accuracy: int) -> FixedMatrix:
        """A, for products that are as if each entry were off by less than 2^-accuracy.

        If the work is only a product, the matrix may have an `exponent` of its own.
        """
        return plain_matrix(self.kernel, self.nodes, accuracy, self.work.ridge)

    def _joined_matrix(self, both: Nodes, accuracy: int) -> FixedMatrix:
        """The matrix of the nodes followed by other points."""
        return plain_matrix(self.kernel, both, accuracy, Fraction(0))

    def times_at(self, points: Nodes, vector: Scaled, accuracy: int) -> Scaled:
        """(offset + K₀)(points, nodes) · vector, from entries off by 2^(exponent − accuracy)."""
        matrix = self._joined_matrix(joined(self.nodes, points), accuracy)
        return lower_left_times(matrix, vector).doubled(self.exponent)

    def squared_error(self, weights: list[Fraction], bits: int) -> Fraction:
        """‖h‖² − 2wᵀh + wᵀKw, with a relative error below 2^-bits."""
        kernel, n = self.kernel, self.n
        is_equal = weights.count(weights[0]) == n
        total = weights[0] * n if is_equal else sum(weights, Fraction(0))
        largest = abs(weights[0]) if is_equal else max(map(abs, weights))
        log_terms = 2 * log2(n * largest) + 2  # of Σ|w_k w_l|, which magnifies the entries' errors
        if not kernel.factor.is_centred:
            log_terms = max(log_terms, 2)

        def attempt(accuracy: int) -> Fraction:
            w = Scaled.from_fractions(weights[:1] if is_equal else weights, accuracy + 4)
            w = w._replace(ints=np.broadcast_to(w.ints, n))
            matrix = self.matrix(accuracy)
            square, log_size = (
                matrix.quadratic_form(w) * Fraction(2) ** matrix.exponent,
                float(matrix.exponent),
            )
            if kernel.factor.is_centred:
                square += (1 - total) ** 2
            else:
                norm = squared_norm(kernel, accuracy)
                square += norm - 2 * w.dot(embedding(kernel, self.nodes, accuracy))
                log_size = max(log_size, log2(norm))
            correct = log2(abs(square)) - (log_terms + log_size - accuracy)
            if correct >= bits:
                if square < 0:
                    raise not_a_kernel(kernel)
                return square
            if not kernel.factor.is_strict and correct <= 1 and accuracy > ZERO_BITS:
                return Fraction(0)
            raise TooFewBits(accuracy + bits - correct + 2 if correct > 1 else 2 * accuracy)

        return climb(attempt, bits + 2 * min(self.problem.alpha, 3) * math.log2(n) + 12)

    @abstractmethod
    def solve(
        self, right: RightSide, goal: int, start: PreciseSolution | None = None
    ) -> PreciseSolution:
        """K⁻¹ right to `goal` bits or more, from an earlier `start`. Goal 0 gives a rough one."""

    @property
    def energy_bits(self) -> float:
        """After a solve: the bits by which the matrix behind an energy is finer than the goal."""
        return 0

    def normalized(self, bits: int, guard: bool) -> tuple[Scaled, Fraction] | None:
        """The best weights that sum to one and their e², each to `bits` bits; or None.

        It is offered where h is constant, so that the optimal weights are a multiple of these, and
        where it beats `solve`. With `guard`, the weights also get the bits that cancel in e².
        """
        return None

    def first_pivot_accuracy(self) -> float:
        """The bits with which `pivots` is first tried. P² is mostly above 2^-94 of K(x, x)."""
        return self.bits + 94

    @abstractmethod
    def pivots(self, points: Nodes, accuracy: int) -> tuple[list[Fraction], float]:
        """K(x, x) − k(x)ᵀK⁻¹k(x) at each point, and log₂ of a bound on the errors of these.

        The work is done with about `accuracy` bits, and may raise `TooFewBits`.
        """
