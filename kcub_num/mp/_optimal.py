"""The optimal weights of Lemma 1 on distinct nodes, to any number of bits."""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from kcub_num.fixedpoint._balls import embedding
from kcub_num.kernels._kernel import Kernel, squared_norm
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._choose import precisely
from kcub_num.solvers._precise import PreciseOperator, PreciseSolution
from kcub_num.solvers._problem import Problem, Work, not_a_kernel
from kcub_num.support._checks import log2
from kcub_num.support._numbers import Scaled, TooFewBits, climb


class Optimum(NamedTuple):
    """Weights, their squared error, and the name of the method."""

    weights: Scaled
    square: Fraction
    solver: str


def _from_embedding(gram: PreciseOperator, normalize: bool, guard: bool) -> Optimum:
    """Kw = h and e² = ‖h‖² − hᵀw. For Σw = 1, a multiple of u = K⁻¹1 is added."""
    kernel, bits, log_n = gram.kernel, gram.bits, math.log2(gram.n)
    v: PreciseSolution | None = None
    u: PreciseSolution | None = None

    def attempt(goal: int) -> Optimum:
        nonlocal v, u
        v = gram.solve(partial(embedding, kernel, gram.nodes), goal, v)
        goal, finer = v.bits, gram.energy_bits
        square = squared_norm(kernel, math.ceil(goal + finer + log_n)) - v.energy
        weights, largest_term = v.x, v.x.magnitude
        if normalize:
            u = gram.solve(lambda _: Scaled.ones(gram.n), goal, u)
            defect = 1 - v.x.total()
            weights = v.x.plus(u.x.times(defect / u.x.total(), goal))
            square += defect**2 / u.energy
            largest_term = math.ceil(max(largest_term + log_n, 0) + u.x.magnitude - log2(u.energy))
        # The terms of e² are about as large as wᵀKw can be; its error is of second order in v's.
        cancelled = 2 * (largest_term + log_n) + gram.log_size - log2(abs(square))
        for_error = cancelled if guard else max(cancelled / 2, cancelled - finer)
        for_weights = weights.spread + largest_term - weights.magnitude
        needed = bits + max(for_weights, min(for_error, 2 * goal))
        if needed <= goal and square > 0:
            return Optimum(weights, square, gram.name)
        if square < 0 and cancelled + bits < goal:
            raise not_a_kernel(kernel)
        has_digits = for_error + bits < goal + finer  # else `needed` rests on noise
        raise TooFewBits(needed + 8 if has_digits else max(needed, 2 * goal))

    return climb(attempt, bits + 32)


def _best_weights(normalize: bool, guard: bool, gram: PreciseOperator) -> Optimum:
    if (found := gram.normalized(gram.bits, guard)) is None:
        return _from_embedding(gram, normalize, guard)
    weights, square = found
    if normalize:
        return Optimum(weights, square, gram.name)
    norm = squared_norm(gram.kernel, gram.bits + 8)
    share = norm / (norm + square)
    precision = gram.bits + weights.spread + math.ceil(abs(log2(square / norm))) + 8
    return Optimum(weights.times(share, precision), share * square, gram.name)


def optimum(kernel: Kernel, nodes: Nodes, normalize: bool, work: Work, *, guard: bool) -> Optimum:
    """Every weight, and the squared error, to `work.bits` bits.

    With `guard`, the weights also get the bits that cancel in a worst-case error.
    """
    return precisely(Problem.of(kernel, nodes), work, partial(_best_weights, normalize, guard))
