"""The worst-case error of any weights."""

import math

import numpy as np
from numpy.typing import ArrayLike

from kcub_num._checks import EPS, Floats, finite_array
from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.solvers._cholesky import check_custom
from kcub_num.solvers._problem import Kernel, nodes_for
from kcub_num.solvers._rounding import form_noise, require_digits, sum_defect


def _custom_square(kernel: CustomKernel, nodes: Nodes, weights: Floats) -> float:
    gram, norm = kernel.gram(nodes.points), float(kernel.squared_norm)
    terms = weights * (gram @ weights - 2 * kernel.mean_embedding(nodes.points))
    square = norm + math.fsum(terms)
    check_custom(square, form_noise(weights, gram.diagonal()) + 4 * EPS * norm)
    return square


def _sobolev_square(kernel: SobolevKernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    if not active_coordinates(kernel.gamma):
        return defect**2
    noise = form_noise(weights, assembler(kernel).diagonal(nodes.points))
    square = defect**2 + assembler(kernel).quadratic_form(nodes.points, weights)
    require_digits(square, noise)
    return square


def worst_case_error(kernel: Kernel, nodes: NodesLike, weights: ArrayLike | None = None) -> float:
    """sup |If − Σ w_k f(t_k)| over the unit ball of the kernel's space, to six digits or more.

    No `weights` means 1/n each. For a Sobolev kernel, e² = (1 − Σw)² + wᵀK₀w.

    >>> import kcub_num as kc
    >>> round(kc.worst_case_error(kc.SobolevKernel(1, [3]), kc.Lattice([1], 10)), 12)
    0.1
    """
    given = nodes_for(kernel, nodes)
    n = len(given)
    rounded = np.full(n, 1 / n) if weights is None else finite_array(weights, "weights")
    if rounded.shape != (n,):
        raise ValueError(f"weights must have shape ({n},), one for each node, not {rounded.shape}")
    if isinstance(kernel, CustomKernel):
        return math.sqrt(_custom_square(kernel, given, rounded))
    defect = 0.0 if weights is None else sum_defect(rounded)
    return math.sqrt(_sobolev_square(kernel, given, rounded, defect))
