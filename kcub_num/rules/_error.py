"""The worst-case error of any weights."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.mp._balls import embedding
from kcub_num.mp._matrix import squared_norm
from kcub_num.mp._sorted import sorting_pays
from kcub_num.rules import _escalation
from kcub_num.solvers import _fft, _line, _periodic
from kcub_num.solvers._choose import FFT_FROM, Problem, choose, fft_product_declines
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._general import check_square
from kcub_num.solvers._problem import AnyKernel, has_more_digits, nodes_for
from kcub_num.solvers._rounding import form_noise, require_digits, sum_defect, unshared_noise
from kcub_num.support._checks import Floats, exact_sequence, finite_array
from kcub_num.support._errors import PrecisionError, TooLargeError
from kcub_num.support._numbers import Scaled

# Nodes, from which sorting in fixed point beats the plain sum in float64. For α ≥ 2 that sum would
# mostly have no digits left on good nodes.
_SORTING_FROM, _SMOOTH_SORTING_FROM = 2**17, 2**13
_MEAN_BITS = 80


def _from_form(
    kernel: AnyKernel, nodes: Nodes, weights: Floats, form: float, diagonal: Floats
) -> float:
    """‖h‖² − 2wᵀh + wᵀKw, of which the last is given."""
    square = (
        kernel.norm_as_float() - 2 * math.fsum(weights * kernel.mean_embedding(nodes.points)) + form
    )
    check_square(kernel, nodes, square, weights, diagonal)
    return square


def _general_square(kernel: Kernel, nodes: Nodes, weights: Floats) -> float:
    diagonal = kernel.constant + assembler(kernel).diagonal(nodes.points)
    require_digits(1.0, form_noise(weights, diagonal) / 1e290)  # nothing below can overflow
    parts = assembler(kernel).quadratic_form(nodes.points, weights)
    try:
        form = math.fsum([*parts, kernel.constant * math.fsum(weights) ** 2])
        return _from_form(kernel, nodes, weights, form, diagonal)
    except PrecisionError:
        if not kernel.factor.is_dyadic or kernel.constant:
            raise
    # Here the n² entries share no rounding error, so only the other terms need more digits.
    h = embedding(kernel, as_nodes(nodes.points), _MEAN_BITS)
    w = Scaled.from_fractions(map(Fraction, weights), _MEAN_BITS)
    square = float(squared_norm(kernel, _MEAN_BITS) - 2 * w.dot(h) + sum(map(Fraction, parts)))
    require_digits(square, unshared_noise(weights, error_diagonal(kernel, nodes, diagonal)))
    return square


def _centred_square(kernel: Kernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """(1 − Σw)² + wᵀK₀w."""
    diagonal = assembler(kernel).diagonal(nodes.points)
    noise = form_noise(weights, error_diagonal(kernel, nodes, diagonal))
    require_digits(1.0, noise / 1e290)
    square = defect * defect + math.fsum(assembler(kernel).quadratic_form(nodes.points, weights))
    require_digits(square, noise)
    return square


def _square(kernel: Kernel, nodes: Nodes, weights: Any, rounded: Floats) -> float | Fraction:
    """By the fastest method. One in float64 may raise `PrecisionError`."""
    problem, defect = Problem.of(kernel, nodes), _defect(weights, rounded)
    if problem.dim == 0:
        return Fraction(defect) ** 2
    if problem.is_circulant:
        return _periodic.squared_error(kernel, nodes, rounded, defect)
    if problem.dim == 1 and "semiseparable" in choose(problem):
        return _line.squared_error(kernel, nodes, rounded, defect)
    if not fft_product_declines(problem):
        with suppress(TooLargeError):  # the dense sum needs no memory
            return _fft.squared_error(kernel, nodes, rounded, defect)
    if problem.n > FFT_FROM and problem.is_on_a_line:  # an O(n) sum, though in big integers
        return _escalation.squared_error(kernel, nodes, weights)
    sorting_from = _SORTING_FROM if problem.alpha == 1 else _SMOOTH_SORTING_FROM
    if problem.n > sorting_from and sorting_pays(kernel, problem.n, problem.reach):
        return _escalation.squared_error(kernel, nodes, weights)
    if kernel.factor.is_centred:
        return _centred_square(kernel, nodes, rounded, defect)
    return _general_square(kernel, nodes, rounded)


def _defect(weights: Any, rounded: Floats) -> float:
    """1 − Σw for the weights as they were given, which may be Fractions or mpf."""
    if weights is None:
        return 0.0
    if np.asarray(weights).dtype == object:
        return float(1 - sum(exact_sequence(weights, "weights")))
    return sum_defect(rounded)


def worst_case_error(
    kernel: AnyKernel, nodes: NodesLike, weights: ArrayLike | None = None
) -> float:
    """sup |If − Σ w_k f(t_k)| over the unit ball of the kernel's space, to six digits or more.

    No `weights` means 1/n each. Where float64 cannot give six digits, the sum is done in higher
    precision.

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
        if isinstance(kernel, Kernel):
            return _escalation.float_root(_square(kernel, given, weights, rounded))
        gram = kernel.gram(given.points)
        form = math.fsum(rounded * (gram @ rounded))
        return math.sqrt(_from_form(kernel, given, rounded, form, gram.diagonal()))
    except PrecisionError:
        if not has_more_digits(kernel):
            raise
    return _escalation.float_root(_escalation.squared_error(kernel, given, weights))
