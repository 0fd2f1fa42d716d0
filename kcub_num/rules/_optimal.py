"""Kernel cubature: the weights of Lemma 1."""

import math
import warnings

import numpy as np

from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.rules import _escalation
from kcub_num.rules._choose import solve
from kcub_num.rules._rule import Rule
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import TOLERANCE, Kernel, Solution, nodes_for
from kcub_num.solvers._rounding import balance, sum_defect
from kcub_num.support._checks import EPS, Floats, read_only
from kcub_num.support._errors import PrecisionError

_NOTICEABLE = 1e-2  # a loss in the squared error, by rounding the weights, that earns a warning


def _rounding_is_harmless(kernel: Kernel, nodes: Nodes, weights: Floats, square: float) -> bool:
    """Whether rounding errors δ in the optimal weights, which add δᵀK₀δ, can be ignored."""
    if not isinstance(kernel, SobolevKernel):
        return False
    try:
        size = np.abs(weights) @ np.sqrt(assembler(kernel).diagonal(nodes.points))
    except PrecisionError:
        return False
    return bool(2 * EPS * size <= math.sqrt(TOLERANCE / 100 * square))


def _as_returned(
    kernel: Kernel, nodes: Nodes, weights: Floats, solution: Solution, normalize: bool
) -> float:
    """The squared error of the float64 weights themselves, after mending their sum in place."""
    square = solution.squared_error
    if isinstance(kernel, SobolevKernel):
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


def optimal_rule(
    kernel: Kernel, nodes: NodesLike, normalize: bool = False, solver: str = "auto"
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
    solution = solve(kernel, kept.nodes, normalize, solver)
    weights, name = kept.share(solution.weights), solution.solver
    square = _as_returned(kernel, given, weights, solution, normalize)
    if square > (1 + _NOTICEABLE) * solution.squared_error:
        if isinstance(kernel, SobolevKernel) and name.startswith("mp"):
            other, expected = _escalation.roundable_weights(kernel, kept.nodes, normalize)
            other = kept.share(other)
            balance(other, 0.0 if normalize else expected)
            if (other_square := _escalation.squared_error(kernel, given, other)) < square:
                weights, square, name = other, other_square, "mp-ridge"
        warnings.warn(
            f"the optimal weights have the error {math.sqrt(solution.squared_error):.3g}, but "
            f"float64 cannot hold them; the returned weights have {math.sqrt(square):.3g}. "
            "kcub_num.mp, or --digits, gives the optimal ones",
            stacklevel=2,
        )
    return Rule(
        given.points,
        read_only(weights),
        math.sqrt(square),
        name,
        kernel=kernel,
        lattice=given.lattice,
        normalized=bool(normalize),
    )


def least_error(kernel: Kernel, nodes: NodesLike, normalize: bool) -> float:
    """The error of the optimal weights before they are rounded to float64, to six digits."""
    kept = distinct(kernel, nodes_for(kernel, nodes))
    return math.sqrt(solve(kernel, kept.nodes, normalize, "auto").squared_error)
