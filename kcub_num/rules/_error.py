"""The worst-case error of any weights."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kcub_num.fixedpoint._balls import embedding
from kcub_num.kernels._kernel import Kernel, squared_norm
from kcub_num.lattices._nodes import NodesLike, as_nodes
from kcub_num.rules import _escalation
from kcub_num.solvers._choose import in_floats
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers._problem import AnyKernel, Problem, Work, is_constant, nodes_for
from kcub_num.solvers._rounding import (
    require_digits,
    require_error_digits,
    sum_defect,
    unshared_noise,
)
from kcub_num.support._checks import Floats, exact_sequence, finite_array
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import Scaled

_MEAN_BITS = 80


def _with_exact_means(gram: FloatOperator, weights: Floats, form: float | Fraction) -> float:
    """For a dyadic kernel, whose n² entries share no rounding error: only h needs more digits."""
    kernel, nodes = gram.kernel, gram.nodes
    h = embedding(kernel, as_nodes(nodes.points), _MEAN_BITS)
    mean = Scaled.from_fractions(weights, _MEAN_BITS).dot(h)
    square = float(squared_norm(kernel, _MEAN_BITS) - 2 * mean + Fraction(form))
    sizes = error_diagonal(kernel, nodes, gram.diagonal_at(nodes.points))
    require_digits(square, unshared_noise(weights, sizes))
    return square


def _square(weights: Floats, defect: float, gram: FloatOperator) -> float:
    """‖h‖² − 2wᵀh + wᵀKw, for weights whose sum is 1 − `defect`."""
    kernel, (form, noise) = gram.kernel, gram.form(weights, defect)
    if gram.has_constant_embedding:  # then nothing cancels
        square = kernel.norm_as_float() * defect * defect + float(form)
        require_digits(square, noise)
        return square
    mean = math.fsum(weights * kernel.mean_embedding(gram.nodes.points))
    square = kernel.norm_as_float() - 2 * mean + float(form)
    try:
        require_error_digits(kernel, square, noise)
    except PrecisionError:
        if isinstance(kernel, Kernel) and kernel.factor.is_dyadic and not kernel.constant:
            return _with_exact_means(gram, weights, form)
        raise
    return square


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
    defect = _defect(weights, rounded)
    if is_constant(kernel):
        return _escalation.float_root(Fraction(defect) ** 2)
    square: Any = in_floats(
        Problem.of(kernel, given),
        Work("product"),
        partial(_square, rounded, defect),
        lambda _: _escalation.squared_error(kernel, given, weights),
    )
    return _escalation.float_root(square)
