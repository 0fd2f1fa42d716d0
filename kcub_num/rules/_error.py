"""The worst-case error of any weights."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.kernels._custom import CustomKernel
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.rules import _choose, _escalation
from kcub_num.solvers._cholesky import check_custom
from kcub_num.solvers._problem import Kernel, nodes_for
from kcub_num.solvers._rounding import form_noise, sum_defect
from kcub_num.support._checks import EPS, Floats, exact_sequence, finite_array
from kcub_num.support._errors import PrecisionError


def _custom_square(kernel: CustomKernel, nodes: Nodes, weights: Floats) -> float:
    gram, norm = kernel.gram(nodes.points), kernel.norm_as_float()
    terms = weights * (gram @ weights - 2 * kernel.mean_embedding(nodes.points))
    square = norm + math.fsum(terms)
    check_custom(square, form_noise(weights, gram.diagonal()) + 4 * EPS * norm)
    return square


def _defect(weights: Any, rounded: Floats) -> float:
    """1 − Σw for the weights as they were given, which may be Fractions or mpf."""
    if weights is None:
        return 0.0
    if np.asarray(weights).dtype == object:
        return float(1 - sum(exact_sequence(weights, "weights")))
    return sum_defect(rounded)


def worst_case_error(kernel: Kernel, nodes: NodesLike, weights: ArrayLike | None = None) -> float:
    """sup |If − Σ w_k f(t_k)| over the unit ball of the kernel's space, to six digits or more.

    No `weights` means 1/n each. For a Sobolev kernel, e² = (1 − Σw)² + wᵀK₀w. Where float64
    cannot give six digits, the sum is done in higher precision.

    >>> import kcub_num as kc
    >>> round(kc.worst_case_error(kc.SobolevKernel(1, [3]), kc.Lattice([1], 10)), 12)
    0.1
    """
    given = nodes_for(kernel, nodes)
    n = len(given)
    rounded = np.full(n, 1 / n) if weights is None else finite_array(weights, "weights")
    if rounded.shape != (n,):
        raise ValueError(f"weights must have shape ({n},), one for each node, not {rounded.shape}")
    try:
        if isinstance(kernel, CustomKernel):
            return math.sqrt(_custom_square(kernel, given, rounded))
        return math.sqrt(_choose.squared_error(kernel, given, rounded, _defect(weights, rounded)))
    except PrecisionError:
        if isinstance(kernel, CustomKernel) and not kernel.multiprecision:
            raise
    return math.sqrt(_escalation.squared_error(kernel, given, weights))
