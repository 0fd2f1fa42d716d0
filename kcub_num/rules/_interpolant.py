"""The kernel interpolant: the function of least norm through given values (Lemma 1)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.kernels._kernel import assembler
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.mp import _interpolant
from kcub_num.solvers import _periodic
from kcub_num.solvers._cholesky import Factor
from kcub_num.solvers._choose import Problem
from kcub_num.solvers._distinct import disagreement, distinct
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._general import factor_on_a_basis
from kcub_num.solvers._problem import (
    AnyKernel,
    has_more_digits,
    is_centred,
    is_constant,
    is_regular,
    nodes_for,
    points_for,
)
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.support._checks import Floats, read_only, values_at_nodes
from kcub_num.support._errors import PrecisionError, TooLargeError

_FLOAT_DIGITS = 17
_AGREEMENT = 1e-7  # of the largest value: what g in float64 may miss at a node


@dataclass(frozen=True, eq=False)
class Interpolant:
    """g = Σ coefficients[k] K(nodes[k], ·), on the distinct nodes. Call it with (m, s) points.

    `norm` is ‖g‖ in the kernel's space, and `integral` equals the optimal rule's estimate.
    Both have the shape of one value. `solver` is ``"cholesky"``, ``"fft"``, or ``"mp"`` if float64
    was not enough. The coefficients may then cancel beyond float64, so g is evaluated from exact
    ones.
    """

    kernel: AnyKernel = field(repr=False)
    nodes: Floats = field(repr=False)
    coefficients: NDArray[Any] = field(repr=False)
    norm: Any
    integral: Any
    solver: str = field(default="cholesky", kw_only=True)
    _precise: _interpolant.Interpolant | None = field(default=None, kw_only=True, repr=False)

    def __call__(self, x: NodesLike) -> NDArray[Any]:
        if self._precise is not None:
            return self._precise(x).astype(self.coefficients.dtype)
        points = points_for(self.kernel, as_nodes(self.nodes[:1], in_cube=False), x).points
        step = max(min(256, 2**26 // len(self.nodes)), 2**22 // len(self.nodes), 1)
        blocks = (points[start : start + step] for start in range(0, len(points), step))
        return np.concatenate([self._evaluate(block) for block in blocks])

    def _evaluate(self, points: Floats) -> NDArray[Any]:
        if is_centred(self.kernel):  # g = Σc + K₀c, and Σc is the integral
            matrix = assembler(self.kernel).cross(points, self.nodes)
            return self.integral + np.tensordot(matrix, self.coefficients, 1)
        return np.tensordot(self.kernel(points, self.nodes), self.coefficients, 1)


def _fit(kernel: AnyKernel, nodes: Nodes, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, squared norms and integrals, for real values of shape (n, m)."""
    points, rows = nodes.points, np.arange(len(nodes))
    if is_constant(kernel):
        return values, values[0] ** 2, values[0]
    if not is_centred(kernel):
        factor, rows = factor_on_a_basis(kernel, points)
        half, embedding = factor.forward(values[rows]), kernel.mean_embedding(points[rows])
        squares, mean = np.square(half).sum(0), factor.forward(embedding) @ half
    else:
        factor = Factor(assembler(kernel).square(points, full=False))
        ones = factor.forward(np.ones(len(points)))
        total, half = math.fsum(ones * ones), factor.forward(values - values[0])
        # The mean is vᵀf/(1 + S). Taking it relative to f(t_0) keeps a large constant out.
        change = (ones @ half - values[0]) / (1 + total)
        half, mean = half - np.outer(ones, change), values[0] + change
        squares = mean**2 + np.square(half).sum(0)
    coefficients = np.zeros(values.shape)
    coefficients[rows] = factor.backward(half)
    sizes = error_diagonal(kernel, nodes.take(rows), factor.diagonal)
    for column, square in zip(coefficients[rows].T, squares, strict=True):
        if square:
            require_digits(square, form_noise(column, sizes), "interpolant's norm")
    return coefficients, squares, mean


def _scale(data: NDArray[Any]) -> Floats:
    """For each output, the power of two below its largest value."""
    return np.ldexp(1.0, np.frexp(np.abs(data.reshape(len(data), -1)).max(0))[1] - 1)


def _in_floats(kernel: AnyKernel, nodes: Nodes, data: NDArray[Any]) -> Interpolant:
    scale, shape = _scale(data), data.shape[1:]
    values, solver = (data.reshape(len(data), -1) / scale).view(float), "cholesky"
    if is_regular(kernel) and not is_constant(kernel) and Problem.of(kernel, nodes).is_circulant:
        parts, solver = _periodic.coefficients(kernel, nodes, values), "fft"
    else:
        parts = _fit(kernel, nodes, values)
    coefficients, mean = (np.ascontiguousarray(p).view(data.dtype) * scale for p in parts[::2])
    norm = np.sqrt(parts[1].reshape(len(scale), -1).sum(1)) * scale
    return Interpolant(
        kernel,
        read_only(nodes.points),
        read_only(coefficients.reshape(-1, *shape)),
        norm.reshape(shape)[()],
        mean.reshape(shape)[()],
        solver=solver,
    )


def _in_higher_precision(kernel: AnyKernel, nodes: Nodes, data: NDArray[Any]) -> Interpolant:
    precise = _interpolant.on_distinct_nodes(kernel, nodes, data.astype(object), _FLOAT_DIGITS)
    with np.errstate(over="ignore"):
        coefficients = precise.coefficients.astype(data.dtype)
        norm = np.asarray(precise.norm).astype(float)[()]
    if not (np.isfinite(coefficients).all() and np.isfinite(norm).all()):
        raise PrecisionError("the interpolant is outside the range of float64; use kcub_num.mp")
    integral = np.asarray(precise.integral).astype(data.dtype)[()]
    arrays = read_only(nodes.points), read_only(coefficients)
    return Interpolant(kernel, *arrays, norm, integral, solver="mp", _precise=precise)


def interpolate(kernel: AnyKernel, nodes: NodesLike, values: ArrayLike) -> Interpolant:
    """The kernel interpolant of `values`, of shape (n, ...), real or complex.

    Where float64 cannot give six digits, the work goes to higher precision.

    >>> import kcub_num as kc
    >>> g = kc.interpolate(kc.SobolevKernel(2, [1]), [0.1, 0.5, 0.9], [1, 2, 4])
    >>> g([0.5]).round(12)
    array([2.])
    """
    given = nodes_for(kernel, nodes)
    data, kept = values_at_nodes(values, len(given)), distinct(kernel, given).nodes
    try:
        result = _in_floats(kernel, kept, data[kept.rows])
    except (PrecisionError, TooLargeError):
        if not has_more_digits(kernel):
            raise
        result = _in_higher_precision(kernel, kept, data[kept.rows])
    is_used = result.coefficients.reshape(len(kept), -1).any(1)
    rest = np.setdiff1d(given.rows, kept.rows[is_used])
    if len(rest):
        missed = np.abs(result(given.points[rest]) - data[rest]).reshape(len(rest), -1)
        if (wrong := (missed > _AGREEMENT * _scale(data)).any(1)).any():
            raise disagreement(rest[wrong][0])
    return result
