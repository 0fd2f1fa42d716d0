"""The power function: how far an interpolant can be off at a point."""

import numpy as np

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes, joined
from kcub_num.mp._power import squared_power
from kcub_num.rules._escalation import float_root
from kcub_num.solvers._distinct import determined, distinct
from kcub_num.solvers._entry_errors import error_diagonal, rounding_shows
from kcub_num.solvers._general import factor_on_a_basis
from kcub_num.solvers._problem import (
    AnyKernel,
    has_more_digits,
    nodes_for,
    points_for,
)
from kcub_num.solvers._rounding import form_noise, has_digits
from kcub_num.support._checks import Floats
from kcub_num.support._errors import PrecisionError

_BITS = 24  # of a square in higher precision
_ENTRIES = 2**22  # of K(nodes, x) at a time


def _error_diagonal(kernel: AnyKernel, nodes: Nodes, points: Nodes, diagonal: Floats) -> Floats:
    """The sizes of the entries' rounding errors, for the nodes followed by the points."""
    if isinstance(kernel, Kernel) and not kernel.factor.is_tame:  # neighbours matter, of either set
        return error_diagonal(kernel, joined(nodes, points), diagonal)
    first, second = np.split(diagonal, [len(nodes)])
    return np.r_[error_diagonal(kernel, nodes, first), error_diagonal(kernel, points, second)]


def _in_floats(kernel: AnyKernel, nodes: Nodes, points: Nodes) -> Floats:
    """The squares. They are NaN where rounding leaves fewer than six digits."""
    factor, rows = factor_on_a_basis(kernel, nodes.points)
    basis = nodes.take(rows)
    squares, step = np.empty(len(points)), max(_ENTRIES // len(rows), 1)
    for start in range(0, len(points), step):
        part = points.take(np.arange(start, min(start + step, len(points))))
        x = part.points
        if isinstance(kernel, Kernel):
            diagonal = kernel.constant + assembler(kernel).diagonal(x)
        else:
            diagonal = np.array([kernel(point, point)[0, 0] for point in x[:, None]])
        half = factor.forward(kernel(nodes.points[rows], x))
        # P(x) is the worst-case error of the cardinal functions, as weights for the value at x.
        sizes = _error_diagonal(kernel, basis, part, np.r_[factor.diagonal, diagonal])
        pairs = zip(factor.backward(half).T, sizes[len(rows) :], strict=True)
        noise = [form_noise(np.r_[u, -1], np.r_[sizes[: len(rows)], own]) for u, own in pairs]
        found = diagonal - np.square(half).sum(0)
        is_clear = has_digits(found, np.array(noise))
        squares[start : start + step] = np.where(is_clear, found, np.nan)
    return squares


def power_function(kernel: AnyKernel, nodes: NodesLike, x: NodesLike) -> Floats:
    """The largest error of the interpolant at each of m points, for functions of norm 1.

    It has the shape (m,), and six correct digits. Its square is a Gaussian process's variance.

    >>> import kcub_num as kc
    >>> power_function(kc.AnchoredKernel([1]), [0.25, 0.75], [0.25, 0.5, 1]).round(6)
    array([0.      , 0.353553, 0.5     ])
    """
    given = nodes_for(kernel, nodes)
    points, kept = points_for(kernel, given, x), distinct(kernel, given).nodes
    seen = kept
    if points.source is None and not rounding_shows(kernel, kept):
        seen = as_nodes(kept.points, in_cube=False)  # a node rounded to float64 counts as that node
    values, rows = np.zeros(len(points)), np.flatnonzero(~determined(kernel, seen, points))
    try:
        values[rows] = np.sqrt(_in_floats(kernel, kept, points.take(rows)) if len(rows) else 0)
    except PrecisionError:
        if not has_more_digits(kernel):
            raise
        values[rows] = np.nan
    if len(rows := np.flatnonzero(np.isnan(values))):
        if not has_more_digits(kernel):
            raise PrecisionError(
                f"float64 cannot give six digits of the power function at x[{rows[0]}]"
            )
        squares = squared_power(kernel, kept, points.take(rows), _BITS)
        values[rows] = [float_root(square, "power function") for square in squares]
    return values
