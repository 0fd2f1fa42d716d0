"""Kernel cubature: the weights of Lemma 1."""

import math

import numpy as np

from kcub_num._checks import read_only
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import NodesLike
from kcub_num.rules._rule import Rule
from kcub_num.solvers._choose import SOLVERS, solve
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import TOLERANCE, Kernel, Solution, nodes_for
from kcub_num.solvers._rounding import balance, sum_defect


def optimal_rule(
    kernel: Kernel, nodes: NodesLike, normalize: bool = False, solver: str = "auto"
) -> Rule:
    """The weights with the least worst-case error on `nodes`, a `Lattice` or an (n, s) array.

    With `normalize`, the best weights among those that sum to one. Copies of a node share its
    weight equally. `rule.wce` has six correct digits, or `PrecisionError` is raised.

    >>> import kcub_num as kc
    >>> rule = kc.optimal_rule(kc.SobolevKernel(1, [1]), kc.Lattice([1], 4), normalize=True)
    >>> rule.weights.round(12)
    array([0.125, 0.25 , 0.25 , 0.375])
    """
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    given = nodes_for(kernel, nodes)
    kept = distinct(kernel, given)
    if isinstance(kernel, SobolevKernel) and not active_coordinates(kernel.gamma):
        solution = Solution(np.ones(1), 0.0, "constant")  # the space holds only constants
    else:
        solution = solve(kernel, kept.nodes, normalize, solver)
    weights, squared_error = kept.share(solution.weights), solution.squared_error
    if isinstance(kernel, SobolevKernel):
        # e² = (1 − Σw)² + wᵀK₀w. With tiny gammas, the rounding of Σw shows in the first term.
        defect = 0.0 if normalize else squared_error
        if abs(sum_defect(weights) ** 2 - defect**2) > TOLERANCE / 100 * squared_error:
            balance(weights, defect)
            squared_error += sum_defect(weights) ** 2 - defect**2
    return Rule(
        given.points,
        read_only(weights),
        math.sqrt(squared_error),
        solution.solver,
        kernel=kernel,
        lattice=given.lattice,
        normalized=bool(normalize),
    )
