"""Kernel cubature: the weights of Lemma 1."""

import warnings
from fractions import Fraction
from typing import cast

import numpy as np

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.rules import _escalation
from kcub_num.rules._escalation import float_root
from kcub_num.rules._rule import Rule
from kcub_num.rules._solve import Solution, solve
from kcub_num.solvers._distinct import Distinct, distinct
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._problem import (
    TOLERANCE,
    AnyKernel,
    is_centred,
    is_constant,
    is_regular,
    nodes_for,
)
from kcub_num.solvers._rounding import balance, sum_defect
from kcub_num.support._checks import EPS, TINY, Floats, check_flags, read_only
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import decimal, root

NOTICEABLE = Fraction(1, 100)  # a loss in e², by rounding the weights, that earns a warning
_NEGLIGIBLE = Fraction(TOLERANCE / 100)  # a change in e² that leaves its six digits alone
_SUM_SLACK = 1e-12  # in Σw = 1: the rounding of weights of ordinary size, which needs no mending


def _rounding_is_harmless(
    kernel: AnyKernel, nodes: Nodes, weights: Floats, square: Fraction
) -> bool:
    """Whether rounding errors δ in the optimal weights, which add δᵀK₀δ, can be ignored."""
    if not isinstance(kernel, Kernel) or square < TINY:  # the bound below would underflow
        return False
    own = nodes.take(np.arange(1)) if kernel.factor.is_periodic else nodes
    try:
        diagonal = kernel.offset + assembler(kernel).diagonal(own.points)
    except PrecisionError:
        return False
    size = (np.abs(weights) * np.sqrt(error_diagonal(kernel, own, diagonal))).sum()
    return bool(2 * EPS * size <= float_root(_NEGLIGIBLE * square))


def _as_returned(
    kernel: AnyKernel, nodes: Nodes, weights: Floats, solution: Solution, normalize: bool
) -> Fraction:
    """The squared error of the float64 weights themselves, after mending their sum in place."""
    square = optimal = Fraction(solution.squared_error)
    is_precise = solution.is_precise
    if is_centred(kernel) or is_constant(kernel):
        # e² = (1 − Σw)² + wᵀK₀w. Where e is tiny, the rounding of Σw shows in the first term.
        defect = Fraction(0) if normalize else optimal
        if abs(Fraction(sum_defect(weights)) ** 2 - defect**2) > _NEGLIGIBLE * square:
            balance(weights, float(defect))
            square += Fraction(sum_defect(weights)) ** 2 - defect**2
    elif normalize and abs(sum_defect(weights)) > _SUM_SLACK:
        balance(weights, 0.0)
        if is_precise:
            return _escalation.squared_error(kernel, nodes, weights)
    if is_precise and not _rounding_is_harmless(kernel, nodes, weights, optimal):
        return _escalation.squared_error(kernel, nodes, weights)
    return square


def warn_of_rounding(fact: str, error: float) -> None:
    """Tell the caller's caller that the returned weights, with that error, are not optimal."""
    warnings.warn(
        f"the optimal weights {fact}; the returned weights have {error:.3g}. "
        "kcub_num.mp, or --digits, gives the optimal ones",
        stacklevel=3,
    )


def warn_of_sum(weights: Floats, slack: float) -> None:
    """Tell the caller's caller if weights that should sum to one are too large to do so."""
    if abs(defect := sum_defect(weights)) > slack:
        warnings.warn(
            f"the weights are so large that in float64 their sum misses 1 by {abs(defect):.1e}. "
            "kcub_num.mp, or --digits, gives weights that sum to one",
            stacklevel=3,
        )


def _shared(kept: Distinct, weights: Floats, normalize: bool) -> Floats:
    weights = kept.share(weights)
    if normalize and kept.idle is not None:
        weights[kept.idle] = sum_defect(weights)
    return weights


def _roundable(
    kernel: Kernel, nodes: Nodes, kept: Distinct, normalize: bool
) -> tuple[Floats, Fraction]:
    """The weights that are best once they are rounded, and their squared error."""
    weights, expected = _escalation.roundable_weights(
        kernel, kept.nodes, normalize and kept.idle is None
    )
    weights = _shared(kept, weights, normalize)
    if normalize or kernel.factor.is_centred:
        balance(weights, 0.0 if normalize else float(expected))
    return weights, _escalation.squared_error(kernel, nodes, weights)


def optimal_rule(
    kernel: AnyKernel, nodes: NodesLike, normalize: bool = False, solver: str = "auto"
) -> Rule:
    """The weights with the least worst-case error on `nodes`, a `Lattice` or an (n, s) array.

    With `normalize`, the best weights among those that sum to one. Copies of a node share its
    weight equally. `rule.wce` is the error of the returned float64 weights, to six digits. Where
    float64 cannot give that, ``solver="auto"`` escalates, and a named solver for float64
    raises `PrecisionError`. `rule.solver` says what ran.

    >>> import kcub_num as kc
    >>> rule = kc.optimal_rule(kc.SobolevKernel(1, [1]), kc.Lattice([1], 4), normalize=True)
    >>> rule.weights.round(12)
    array([0.125, 0.25 , 0.25 , 0.375])
    """
    check_flags(normalize=normalize)
    given = nodes_for(kernel, nodes)
    kept = distinct(kernel, given)
    try:
        solution = solve(kernel, kept.nodes, normalize and kept.idle is None, solver)
    except PrecisionError:
        if solver != "auto" or not is_regular(kernel) or kernel.factor.is_centred:
            raise
        (weights, square), name = _roundable(kernel, given, kept, normalize), "mp-ridge"
        warn_of_rounding("are beyond the precision of float64", float_root(square))
    else:
        weights, name = _shared(kept, solution.weights, normalize), solution.solver
        square = _as_returned(kernel, given, weights, solution, normalize)
        if not solution.settled:
            warnings.warn(
                "the weights are optimal to six digits of their error, but in float64 the "
                "iteration cannot get their error on smoother functions right to 1 %. "
                "solver='mp' can",
                stacklevel=2,
            )
        if square > (1 + NOTICEABLE) * Fraction(solution.squared_error):
            if is_regular(kernel) and solution.is_precise and name != "mp-fft":
                other, other_square = _roundable(kernel, given, kept, normalize)
                if other_square < square:
                    weights, square, name = other, other_square, "mp-ridge"
            fact = f"have the error {decimal(root(Fraction(solution.squared_error), 53), 3)}"
            warn_of_rounding(f"{fact}, but float64 cannot hold them", float_root(square))
    if normalize:
        warn_of_sum(weights, _SUM_SLACK)
    return Rule(
        given.points if given.lattice is None else cast(Floats, given.lattice),
        read_only(weights),
        float_root(square),
        name,
        kernel=kernel,
        lattice=given.lattice,
        normalized=bool(normalize),
    )


def least_error(kernel: AnyKernel, nodes: NodesLike, normalize: bool) -> float:
    """The error of the optimal weights before they are rounded to float64, to six digits."""
    kept = distinct(kernel, nodes_for(kernel, nodes))
    return float_root(
        solve(kernel, kept.nodes, normalize and kept.idle is None, "auto").squared_error
    )
