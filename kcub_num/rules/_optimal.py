"""Kernel cubature: the weights of Lemma 1."""

import math
import warnings
from typing import cast

import numpy as np

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.rules import _escalation
from kcub_num.rules._rule import Rule
from kcub_num.rules._solve import solve
from kcub_num.solvers._distinct import Distinct, distinct
from kcub_num.solvers._problem import (
    TOLERANCE,
    AnyKernel,
    Solution,
    is_centred,
    is_constant,
    is_regular,
    nodes_for,
)
from kcub_num.solvers._rounding import balance, sum_defect
from kcub_num.support._checks import EPS, Floats, read_only
from kcub_num.support._errors import PrecisionError

NOTICEABLE = 1e-2  # a loss in the squared error, by rounding the weights, that earns a warning


def _rounding_is_harmless(kernel: AnyKernel, nodes: Nodes, weights: Floats, square: float) -> bool:
    """Whether rounding errors δ in the optimal weights, which add δᵀK₀δ, can be ignored."""
    if not isinstance(kernel, Kernel):
        return False
    try:
        points = nodes.take(np.arange(1)).points if kernel.factor.is_periodic else nodes.points
        size = (np.abs(weights) * np.sqrt(kernel.offset + assembler(kernel).diagonal(points))).sum()
    except PrecisionError:
        return False
    return bool(2 * EPS * size <= math.sqrt(TOLERANCE / 100 * square))


def _as_returned(
    kernel: AnyKernel, nodes: Nodes, weights: Floats, solution: Solution, normalize: bool
) -> float:
    """The squared error of the float64 weights themselves, after mending their sum in place."""
    square = solution.squared_error
    if is_centred(kernel) or is_constant(kernel):
        # e² = (1 − Σw)² + wᵀK₀w. Where e is tiny, the rounding of Σw shows in the first term.
        defect = 0.0 if normalize else square
        if abs(sum_defect(weights) ** 2 - defect**2) > TOLERANCE / 100 * square:
            balance(weights, defect)
            square += sum_defect(weights) ** 2 - defect**2
    if solution.solver.startswith("mp") and not _rounding_is_harmless(
        kernel, nodes, weights, solution.squared_error
    ):
        return _escalation.squared_error(kernel, nodes, weights)
    return square


def warn_of_rounding(fact: str, square: float) -> None:
    """Tell the caller's caller that the returned weights are not the optimal ones."""
    warnings.warn(
        f"the optimal weights {fact}; the returned weights have {math.sqrt(square):.3g}. "
        "kcub_num.mp, or --digits, gives the optimal ones",
        stacklevel=3,
    )


def _shared(kept: Distinct, weights: Floats, normalize: bool) -> Floats:
    weights = kept.share(weights)
    if normalize and kept.idle is not None:
        weights[kept.idle] = sum_defect(weights)
    return weights


def _roundable(
    kernel: Kernel, nodes: Nodes, kept: Distinct, normalize: bool
) -> tuple[Floats, float]:
    """The weights that are best once they are rounded, and their squared error."""
    weights, expected = _escalation.roundable_weights(
        kernel, kept.nodes, normalize and kept.idle is None
    )
    weights = _shared(kept, weights, normalize)
    if normalize or kernel.factor.is_centred:
        balance(weights, 0.0 if normalize else expected)
    return weights, _escalation.squared_error(kernel, nodes, weights)


def optimal_rule(
    kernel: AnyKernel, nodes: NodesLike, normalize: bool = False, solver: str = "auto"
) -> Rule:
    """The weights with the least worst-case error on `nodes`, a `Lattice` or an (n, s) array.

    With `normalize`, the best weights among those that sum to one. Copies of a node share its
    weight equally. `rule.wce` is the error of the returned float64 weights, to six digits. Where
    float64 cannot give that, ``solver="auto"`` escalates, and a named solver raises
    `PrecisionError`. `rule.solver` says what ran.

    >>> import kcub_num as kc
    >>> rule = kc.optimal_rule(kc.SobolevKernel(1, [1]), kc.Lattice([1], 4), normalize=True)
    >>> rule.weights.round(12)
    array([0.125, 0.25 , 0.25 , 0.375])
    """
    given = nodes_for(kernel, nodes)
    kept = distinct(kernel, given)
    try:
        solution = solve(kernel, kept.nodes, normalize and kept.idle is None, solver)
    except PrecisionError:
        if solver != "auto" or not is_regular(kernel) or kernel.factor.is_centred:
            raise
        (weights, square), name = _roundable(kernel, given, kept, normalize), "mp-ridge"
        warn_of_rounding("are beyond the precision of float64", square)
    else:
        weights, name = _shared(kept, solution.weights, normalize), solution.solver
        square = _as_returned(kernel, given, weights, solution, normalize)
        if square > (1 + NOTICEABLE) * solution.squared_error:
            if is_regular(kernel) and name.startswith("mp") and name != "mp-fft":
                other, other_square = _roundable(kernel, given, kept, normalize)
                if other_square < square:
                    weights, square, name = other, other_square, "mp-ridge"
            error = math.sqrt(solution.squared_error)
            warn_of_rounding(f"have the error {error:.3g}, but float64 cannot hold them", square)
    return Rule(
        given.points if given.lattice is None else cast(Floats, given.lattice),
        read_only(weights),
        math.sqrt(square),
        name,
        kernel=kernel,
        lattice=given.lattice,
        normalized=bool(normalize),
    )


def least_error(kernel: AnyKernel, nodes: NodesLike, normalize: bool) -> float:
    """The error of the optimal weights before they are rounded to float64, to six digits."""
    kept = distinct(kernel, nodes_for(kernel, nodes))
    return math.sqrt(
        solve(kernel, kept.nodes, normalize and kept.idle is None, "auto").squared_error
    )
