"""Rigorous bounds on worst-case errors, by Arb's ball arithmetic.

This shares no arithmetic with the fixed-point solver, and drops no term of the kernel.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import flint
import mpmath
from mpmath import libmp

from kcub_num.kernels._arithmetic import BALLS, working_precision
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._plain import plain_embedding, plain_gram, plain_norm
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp._rules import exact_weights
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import is_constant, nodes_for, not_a_kernel
from kcub_num.support._checks import check_flags
from kcub_num.support._numbers import TooFewBits, bits_for, climb
from kcub_num.support._progress import stage


class Enclosure(NamedTuple):
    """lower ≤ wce ≤ upper holds exactly. Both are mpf, and agree to the requested digits."""

    lower: Any
    upper: Any


def _gram(kernel: Kernel, nodes: Nodes) -> Any:
    return flint.arb_mat((plain_gram(kernel, nodes, BALLS) + kernel.offset).tolist())


def _column(values: Any) -> Any:
    return flint.arb_mat([[value] for value in values])


def _enclose(kernel: Kernel, square: Callable[[], Any], digits: int) -> Enclosure:
    bits = bits_for(digits)

    def attempt(working: int) -> Enclosure:
        with working_precision(working):
            if (squared := square()) < 0:
                raise not_a_kernel(kernel)
            ball = squared.sqrt()
            correct = ball.rel_accuracy_bits() if ball.is_finite() else 0
            if correct < bits:
                raise TooFewBits(working + bits - correct + 8 if correct > 1 else 2 * working)
            ends = (map(int, end.man_exp()) for end in (ball.lower(), ball.upper()))
            return Enclosure(*(mpmath.mp.make_mpf(libmp.from_man_exp(*e)) for e in ends))

    return climb(attempt, bits + 80)


def _checked(kernel: Kernel, nodes: NodesLike) -> Nodes:
    if not isinstance(kernel, Kernel):
        raise TypeError(
            "an enclosure needs one of kcub's own kernels, such as a SobolevKernel: "
            "the errors in other kernels' values are not known"
        )
    return nodes_for(kernel, nodes)


def enclose_error(
    kernel: Kernel, nodes: NodesLike, weights: Any = None, digits: int = 30
) -> Enclosure:
    """Bounds on the worst-case error of `weights`, which are taken exactly.

    >>> import kcub_num as kc
    >>> lower, upper = enclose_error(kc.SobolevKernel(1, [3]), kc.Lattice([1], 8))
    >>> lower <= 0.125 <= upper
    True
    """
    given = _checked(kernel, nodes)
    values = exact_weights(weights, len(given))

    def square() -> Any:
        w = BALLS.array(values)
        form = (_column(w).transpose() * (_gram(kernel, given) * _column(w)))[0, 0]
        if kernel.factor.is_centred:
            return BALLS.number((1 - sum(values, Fraction(0))) ** 2) + form
        h = plain_embedding(kernel, given, BALLS) + kernel.constant
        return plain_norm(kernel, BALLS) + kernel.constant - 2 * (w * h).sum() + form

    return _enclose(kernel, square, digits)


def enclose_optimal_error(
    kernel: Kernel, nodes: NodesLike, digits: int = 30, normalize: bool = False
) -> Enclosure:
    """Bounds on the least worst-case error that any weights, or any that sum to one, can have."""
    check_flags(normalize=normalize)
    kept = distinct(kernel, _checked(kernel, nodes))

    def square() -> Any:
        if is_constant(kernel):
            return flint.arb(0)
        h = plain_embedding(kernel, kept.nodes, BALLS) + kernel.constant
        gram, right = _gram(kernel, kept.nodes), flint.arb_mat([[1, value] for value in h])
        with stage("Solving with balls"):
            forms = right.transpose() * gram.solve(right, nonstop=True)
        if kernel.factor.is_centred:
            return 1 / (forms[0, 0] + int(not normalize))
        least = plain_norm(kernel, BALLS) + kernel.constant - forms[1, 1]
        if normalize and kept.idle is None:
            return least + (1 - forms[0, 1]) * (1 - forms[0, 1]) / forms[0, 0]
        return least

    return _enclose(kernel, square, digits)
