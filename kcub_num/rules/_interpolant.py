"""The kernel interpolant: the function of least norm through given values (Lemma 1)."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kcub_num.kernels._assembly import require_finite
from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.mp import _interpolant
from kcub_num.mp._interpolation import evaluate
from kcub_num.solvers._choose import in_floats
from kcub_num.solvers._distinct import Distinct, disagreement, distinct
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers._problem import (
    AnyKernel,
    Problem,
    Work,
    is_centred,
    is_constant,
    is_regular,
    nodes_for,
    points_for,
)
from kcub_num.solvers._rounding import require_digits
from kcub_num.support._checks import Floats, read_only, scaled_float, values_at_nodes
from kcub_num.support._errors import PrecisionError

_FLOAT_DIGITS = 17
_AGREEMENT = 1e-7  # of the largest value: what g in float64 may miss at a node


@dataclass(frozen=True, eq=False)
class Interpolant:
    """g = Σ coefficients[k] K(nodes[k], ·), on the distinct nodes. Call it with (m, s) points.

    `norm` is ‖g‖ in the kernel's space, and `integral` equals the optimal rule's estimate.
    Both have the shape of one value. `solver` names the method, as a rule's does. With ``"mp"`` or
    ``"grid"`` the coefficients may cancel beyond float64, so g is not evaluated from these rounded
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
        given = points_for(self.kernel, as_nodes(self.nodes[:1], in_cube=False), x)
        if self._precise is not None:
            return _from_columns(_rounded_values(self._precise, given), self.coefficients)
        points = given.points
        if isinstance(self.kernel, Kernel):
            return self._by_compiled_loops(self.kernel, points)
        step = max(2**22 // len(self.nodes), 1)
        blocks = (points[start : start + step] for start in range(0, len(points), step))
        matrices = (self.kernel(block, self.nodes) for block in blocks)
        return np.concatenate([np.tensordot(matrix, self.coefficients, 1) for matrix in matrices])

    def _by_compiled_loops(self, kernel: Kernel, points: Floats) -> NDArray[Any]:
        c = self.coefficients
        values = assembler(kernel).times(points, self.nodes, _as_columns(c))
        require_finite(values)
        # With a centred kernel Σc is the integral, which has more digits than the sum would.
        constant = self.integral if is_centred(kernel) else kernel.constant * c.sum(0)
        return constant + _from_columns(values, c)


def _rounded_values(precise: _interpolant.Interpolant, points: Nodes) -> Floats:
    """With one column for each real function."""
    values = np.full((len(points), len(precise._fits)), np.nan)
    for column, one in zip(values.T, precise._fits, strict=True):
        if one.in_floats:
            column[:] = one.in_floats(points)
        if len(rows := np.flatnonzero(np.isnan(column))):
            exact = evaluate(precise.kernel, precise._nodes, one, points.take(rows))
            column[rows] = [scaled_float(value) for value in exact]
    return values


def _as_columns(data: NDArray[Any]) -> Floats:
    """Values of shape (n, ...) as real ones of shape (n, m). A complex output takes two columns."""
    return np.ascontiguousarray(data.reshape(len(data), -1)).view(float)


def _from_columns(columns: Floats, like: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `_as_columns`, for any number of rows."""
    return np.ascontiguousarray(columns).view(like.dtype).reshape(-1, *like.shape[1:])


def _fit(gram: FloatOperator, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, squared norms and integrals, for real values of shape (n, m)."""
    if gram.constant:  # g = mean + K₀c, with the mean wᵀf/(1 + e²)
        weights, square, *_ = gram.unit_solution
        rest = values - values[0]  # which keeps a large constant out of the rounding
        shift = (weights @ rest - values[0] * square) / (1 + square)
        c, energies, noise, totals = gram.solve(rest - shift)
        # Σc must be the mean. What an iteration's weights have missed of that is mended here.
        missed = (totals - values[0] - shift) / (1 + square)
        c -= np.outer(weights, missed)
        means = values[0] + (shift + missed * square)
        squares = means**2 + energies + missed * square * (missed - 2 * totals)
    else:
        c, squares, noise, _ = gram.solve(values)
        # By the optimal weights, which cancel less than the coefficients do.
        means = gram.inverse_times(gram.kernel.mean_embedding(gram.nodes.points)) @ values
    for square, own in zip(squares, noise, strict=True):
        if square:
            require_digits(square, own, "interpolant's norm")
    return c, squares, means


def _scale(data: NDArray[Any]) -> Floats:
    """For each output, the power of two below its largest value."""
    return np.ldexp(1.0, np.frexp(np.abs(data.reshape(len(data), -1)).max(0))[1] - 1)


def _in_floats(data: NDArray[Any], gram: FloatOperator) -> Interpolant:
    scale, shape = _scale(data), data.shape[1:]
    with np.errstate(all="ignore"):  # an overflow leaves no digits, which `_fit` reports
        c, squares, means = _fit(gram, _as_columns(data / scale.reshape(shape)))
    norm = np.sqrt(squares.reshape(len(scale), -1).sum(1)) * scale
    return Interpolant(
        gram.kernel,
        read_only(gram.nodes.points),
        read_only(_from_columns(c, data) * scale.reshape(shape)),
        norm.reshape(shape)[()],
        (_from_columns(means[None], data) * scale.reshape(shape))[0],
        solver=gram.name,
    )


def _in_higher_precision(kernel: AnyKernel, nodes: Nodes, data: NDArray[Any]) -> Interpolant:
    columns, shape = list(_as_columns(data).T), data.shape[1:]
    precise = _interpolant.on_distinct_nodes(kernel, nodes, columns, shape, _FLOAT_DIGITS)
    with np.errstate(over="ignore"):
        norm = np.asarray(precise.norm).astype(float)[()]
    exact = [one.coefficients for one in precise._fits]
    if not np.isfinite(norm).all() or max(c.magnitude for c in exact) >= np.finfo(float).maxexp:
        raise PrecisionError("the interpolant is outside the range of float64; use kcub_num.mp")
    coefficients = _from_columns(np.column_stack([c.floats() for c in exact]), data)
    integral = np.asarray(precise.integral).astype(data.dtype)[()]
    arrays = read_only(nodes.points), read_only(coefficients)
    solver = "grid" if precise.solver == "grid" else "mp"
    return Interpolant(kernel, *arrays, norm, integral, solver=solver, _precise=precise)


def _on_distinct_nodes(kernel: AnyKernel, nodes: Nodes, data: NDArray[Any]) -> Interpolant:
    if is_constant(kernel):
        return Interpolant(kernel, read_only(nodes.points), read_only(data), abs(data[0]), data[0])
    return in_floats(
        Problem.of(kernel, nodes),
        Work("interpolant", _as_columns(data[:1]).size),
        partial(_in_floats, data),
        lambda _: _in_higher_precision(kernel, nodes, data),
    )


def _require_agreement(g: Interpolant, given: Nodes, kept: Distinct, data: NDArray[Any]) -> None:
    """Raise unless g also takes the values at the nodes that it was not fitted on."""
    found, is_unknown = data[kept.nodes.rows[kept.group]], kept.group < 0
    if not (is_regular(g.kernel) and g.kernel.factor.is_tame):  # the solve may have left out more
        is_unknown |= ~_as_columns(g.coefficients).any(1)[kept.group]
    if is_unknown.any():
        found[is_unknown] = g(given.points[is_unknown])
    with np.errstate(over="ignore"):
        missed = np.abs(found - data).reshape(len(data), -1)
    if (wrong := (missed > _AGREEMENT * _scale(data)).any(1)).any():
        raise disagreement(int(wrong.argmax()))


def interpolate(kernel: AnyKernel, nodes: NodesLike, values: ArrayLike) -> Interpolant:
    """The kernel interpolant of `values`, of shape (n, ...), real or complex.

    Where float64 cannot give six digits, the work goes to higher precision.

    >>> import kcub_num as kc
    >>> g = kc.interpolate(kc.SobolevKernel(2, [1]), [0.1, 0.5, 0.9], [1, 2, 4])
    >>> g([0.5]).round(12)
    array([2.])
    """
    given = nodes_for(kernel, nodes)
    data, kept = values_at_nodes(values, len(given)), distinct(kernel, given)
    result = _on_distinct_nodes(kernel, kept.nodes, data[kept.nodes.rows])
    _require_agreement(result, given, kept, data)
    return result
