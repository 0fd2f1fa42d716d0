"""The worst-case error of any weights."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp._iterative import FFT_FROM, Shape, fft_product_declines
from kcub_num.mp._matrix import sorting_pays
from kcub_num.rules import _escalation
from kcub_num.solvers import _fft, _line
from kcub_num.solvers._custom import check_custom
from kcub_num.solvers._problem import Kernel, nodes_for
from kcub_num.solvers._rounding import form_noise, require_digits, sum_defect
from kcub_num.support._checks import EPS, Floats, exact_sequence, finite_array
from kcub_num.support._errors import PrecisionError, TooLargeError

# Nodes, from which sorting in fixed point beats the plain sum in float64. For α ≥ 2 that sum would
# mostly have no digits left on good nodes.
_SORTING_FROM, _SMOOTH_SORTING_FROM = 2**17, 2**13


def _custom_square(kernel: CustomKernel, nodes: Nodes, weights: Floats) -> float:
    gram, norm = kernel.gram(nodes.points), kernel.norm_as_float()
    terms = weights * (gram @ weights - 2 * kernel.mean_embedding(nodes.points))
    square = norm + math.fsum(terms)
    check_custom(square, form_noise(weights, gram.diagonal()) + 4 * EPS * norm)
    return square


def _dense_square(kernel: SobolevKernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    noise = form_noise(weights, assembler(kernel).diagonal(nodes.points))
    require_digits(1.0, noise / 1e290)  # nothing below can overflow
    square = defect * defect + assembler(kernel).quadratic_form(nodes.points, weights)
    require_digits(square, noise)
    return square


def _sobolev_square(kernel: SobolevKernel, nodes: Nodes, weights: Any, rounded: Floats) -> float:
    """(1 − Σw)² + wᵀK₀w by the fastest method. One in float64 may raise `PrecisionError`."""
    active, defect = len(active_coordinates(kernel.gamma)), _defect(weights, rounded)
    if active == 0:
        return defect * defect
    if active == 1 and kernel.alpha == 1:
        return _line.squared_error(kernel, nodes, rounded, defect)
    if not fft_product_declines(kernel, Shape.of(nodes)):
        with suppress(TooLargeError):  # the dense sum needs no memory
            return _fft.squared_error(kernel, nodes, rounded, defect)
    if active == 1 and len(nodes) > FFT_FROM:  # an O(n) sum, though in big integers
        return _escalation.squared_error(kernel, nodes, weights)
    sorting_from = _SORTING_FROM if kernel.alpha == 1 else _SMOOTH_SORTING_FROM
    if len(nodes) > sorting_from and sorting_pays(kernel, len(nodes)):
        return _escalation.squared_error(kernel, nodes, weights)
    return _dense_square(kernel, nodes, rounded, defect)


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
        return math.sqrt(_sobolev_square(kernel, given, weights, rounded))
    except PrecisionError:
        if isinstance(kernel, CustomKernel) and not kernel.multiprecision:
            raise
    return math.sqrt(_escalation.squared_error(kernel, given, weights))
