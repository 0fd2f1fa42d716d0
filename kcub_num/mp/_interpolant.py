"""The kernel interpolant, to a requested number of digits."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from kcub_num.lattices._nodes import Nodes, NodesLike
from kcub_num.mp._interpolation import Column, Fit, evaluate, fit
from kcub_num.solvers._distinct import disagreement, distinct
from kcub_num.solvers._problem import AnyKernel, nodes_for, points_for
from kcub_num.support._checks import read_only
from kcub_num.support._numbers import (
    Objects,
    bits_for,
    from_columns,
    objects,
    objects_at_nodes,
    real_columns,
    root,
    to_mpf,
)


@dataclass(frozen=True, eq=False, repr=False)
class Interpolant:
    """g = Σ coefficients[k] K(nodes[k], ·), on the distinct nodes. Call it with (m, s) points.

    `norm` is ‖g‖ in the kernel's space, and `integral` equals the optimal rule's estimate. All
    results are mpf or mpc. The integral and the values of g have `digits` correct digits, counted
    from the first of the largest value that was given.
    """

    kernel: AnyKernel
    digits: int
    solver: str
    _nodes: Nodes
    _fits: list[Fit]  # one for each value of a node; or two, its real and imaginary parts
    _shape: tuple[int, ...]
    _is_complex: bool

    def _arranged(self, columns: Sequence[Sequence[Fraction]], bits: int) -> Objects:
        """From one list for each fit, to numbers of shape (m, ...)."""
        values = (value for row in zip(*columns, strict=True) for value in row)
        return from_columns(values, self._is_complex, bits).reshape(-1, *self._shape)

    @property
    def nodes(self) -> Objects:
        """The distinct nodes, of shape (n, s), as precise as the coefficients."""
        bits, dim = max(one.bits for one in self._fits), self._nodes.dim
        return np.array([[to_mpf(x, bits) for x in self._nodes.fractions(j)] for j in range(dim)]).T

    @property
    def coefficients(self) -> Objects:
        """Shape (n, ...), with the further digits that cancel in g."""
        columns = [one.coefficients.fractions() for one in self._fits]
        return read_only(self._arranged(columns, max(one.bits for one in self._fits)))

    @property
    def integral(self) -> Any:
        """The integral of g, with the shape of one value."""
        return self._arranged([[one.integral] for one in self._fits], bits_for(self.digits))[0]

    @property
    def norm(self) -> Any:
        """‖g‖, with the shape of one value."""
        squares = objects(one.squared_norm for one in self._fits)
        if self._is_complex:
            squares = squares[::2] + squares[1::2]
        norms = objects(root(square, bits_for(self.digits)) for square in squares)
        return norms.reshape(self._shape)[()]

    def __call__(self, x: NodesLike) -> Objects:
        points = points_for(self.kernel, self._nodes, x)
        columns = [evaluate(self.kernel, self._nodes, one, points) for one in self._fits]
        return self._arranged(columns, bits_for(self.digits))

    def __repr__(self) -> str:
        n, s = len(self._nodes), self._nodes.dim
        return f"Interpolant(n={n}, s={s}, digits={self.digits}, solver={self.solver!r})"


def on_distinct_nodes(
    kernel: AnyKernel,
    nodes: Nodes,
    columns: Sequence[Column],
    shape: tuple[int, ...],
    digits: int,
) -> Interpolant:
    """`interpolate` on nodes that the kernel can tell apart, for values of that `shape` at each.

    There is one column for each of those values; or two, if they are complex.
    """
    fits, solver = fit(kernel, nodes, columns, bits_for(digits))
    is_complex = len(columns) > math.prod(shape)
    return Interpolant(kernel, digits, solver, copy(nodes), fits, shape, is_complex)


def interpolate(kernel: AnyKernel, nodes: NodesLike, values: Any, digits: int = 30) -> Interpolant:
    """The kernel interpolant of `values`, of shape (n, ...), real or complex, taken exactly.

    >>> import mpmath
    >>> import kcub_num as kc
    >>> g = interpolate(kc.SobolevKernel(1, [1]), [0, 1], [0, 1], digits=25)
    >>> mpmath.nstr(g([0.5])[0], 25)  # which is 23/52
    '0.4423076923076923076923077'
    """
    given = nodes_for(kernel, nodes)
    data, kept = objects_at_nodes(values, len(given)), distinct(kernel, given).nodes
    columns, _ = real_columns(data)
    at_kept = [[column[row] for row in kept.rows] for column in columns]
    result = on_distinct_nodes(kernel, kept, at_kept, data.shape[1:], digits)
    for one, column in zip(result._fits, columns, strict=True):
        rest = np.setdiff1d(given.rows, kept.rows[one.coefficients.ints != 0])
        if len(rest) and any(column):
            tolerance = max(map(abs, column)) / 10 ** (digits - 1)
            for row, value in zip(rest, evaluate(kernel, kept, one, given.take(rest)), strict=True):
                if abs(value - column[row]) > tolerance:
                    raise disagreement(int(row))
    return result
