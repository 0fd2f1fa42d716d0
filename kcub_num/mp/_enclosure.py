"""Rigorous bounds on worst-case errors, by Arb's ball arithmetic.

This shares no arithmetic with the fixed-point solver, and drops no term of the kernel.
"""

import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
from mpmath import libmp

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._plain import gram_less_one
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp._rules import exact_weights
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import nodes_for
from kcub_num.support._numbers import bits_for, within_cap
from kcub_num.support._progress import stage

_PRECISION_LOCK = threading.Lock()  # python-flint has one precision for all threads


class Enclosure(NamedTuple):
    """lower ≤ wce ≤ upper holds exactly. Both are mpf, and agree to the requested digits."""

    lower: Any
    upper: Any


def _ball(value: Fraction) -> Any:
    import flint

    return flint.arb(flint.fmpq(value.numerator, value.denominator))


def _gram(kernel: SobolevKernel, nodes: Nodes) -> Any:
    import flint

    return flint.arb_mat(gram_less_one(kernel, nodes, _ball).tolist())


def _enclose(square: Callable[[Any], Any], digits: int) -> Enclosure:
    import flint

    bits = bits_for(digits)
    working = bits + 80
    while True:
        with _PRECISION_LOCK:
            before = flint.ctx.prec
            try:
                flint.ctx.prec = working
                ball = square(flint).sqrt()
                correct = ball.rel_accuracy_bits() if ball.is_finite() else 0
                if correct >= bits:
                    ends = (map(int, end.man_exp()) for end in (ball.lower(), ball.upper()))
                    return Enclosure(*(mpmath.mp.make_mpf(libmp.from_man_exp(*e)) for e in ends))
            finally:
                flint.ctx.prec = before
        working = within_cap(working + bits - correct + 8 if correct > 1 else 2 * working, working)


def _sobolev_nodes(kernel: SobolevKernel, nodes: NodesLike) -> Nodes:
    if not isinstance(kernel, SobolevKernel):
        raise TypeError("an enclosure needs a SobolevKernel: other kernels' errors are not known")
    return nodes_for(kernel, nodes)


def enclose_error(
    kernel: SobolevKernel, nodes: NodesLike, weights: Any = None, digits: int = 30
) -> Enclosure:
    """Bounds on the worst-case error of `weights`, which are taken exactly.

    >>> import kcub_num as kc
    >>> lower, upper = enclose_error(kc.SobolevKernel(1, [3]), kc.Lattice([1], 8))
    >>> lower <= 0.125 <= upper
    True
    """
    given = _sobolev_nodes(kernel, nodes)
    values = exact_weights(weights, len(given))

    def square(flint: Any) -> Any:
        w = flint.arb_mat([[_ball(value)] for value in values])
        defect = _ball((1 - sum(values, Fraction(0))) ** 2)
        return defect + (w.transpose() * (_gram(kernel, given) * w))[0, 0]

    return _enclose(square, digits)


def enclose_optimal_error(
    kernel: SobolevKernel, nodes: NodesLike, digits: int = 30, normalize: bool = False
) -> Enclosure:
    """Bounds on the least worst-case error that any weights, or any that sum to one, can have."""
    kept = distinct(kernel, _sobolev_nodes(kernel, nodes)).nodes

    def square(flint: Any) -> Any:
        if not active_coordinates(kernel.gamma):
            return flint.arb(0)
        gram, ones = _gram(kernel, kept), flint.arb_mat([[1]] * len(kept))
        with stage("Solving with balls"):
            total = sum(gram.solve(ones, nonstop=True).entries())
        return 1 / (total + int(not normalize))

    return _enclose(square, digits)
