"""The power function: how far an interpolant can be off at a point."""

import math

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes, joined
from kcub_num.mp._power import squared_power
from kcub_num.rules._escalation import float_root
from kcub_num.solvers._choose import in_floats
from kcub_num.solvers._distinct import determined, distinct
from kcub_num.solvers._entry_errors import error_diagonal, rounding_shows
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers._problem import (
    AnyKernel,
    Problem,
    Work,
    has_more_digits,
    nodes_for,
    points_for,
)
from kcub_num.solvers._rounding import has_digits
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage

_BITS = 24  # of a square in higher precision
_ENTRIES = 2**22  # of K(nodes, x) at a time


def _sizes_at(gram: FloatOperator, points: Nodes, diagonal: Floats) -> Floats:
    """The sizes of the rounding errors in the entries of the points, whose A(x, x) is given."""
    kernel = gram.kernel
    if isinstance(kernel, Kernel) and not kernel.factor.is_tame:  # a jump may lie beside a node
        both = joined(gram.nodes, points)
        return error_diagonal(kernel, both, np.r_[gram.diagonal, diagonal])[gram.n :]
    return error_diagonal(kernel, points, diagonal)


def _squares(gram: FloatOperator, points: Nodes) -> Floats:
    """K(x, x) − k(x)ᵀK⁻¹k(x). It is NaN where rounding leaves fewer than six digits."""
    diagonal = gram.diagonal_at(points.points)
    energies, noise, totals = gram.energies(gram.columns(points.points), diagonal)
    with np.errstate(all="ignore"):
        squares = diagonal - energies
        if gram.constant:  # it adds what the interpolant of K₀ misses of a constant
            unit = gram.unit_solution
            missed = (1 - totals) / (1 + unit.square)
            squares += missed * (1 - totals) * unit.square
            noise = (np.sqrt(noise) + abs(missed) * math.sqrt(abs(unit.noise))) ** 2
        noise = noise + 4 * EPS * math.sqrt(gram.n + 1) * abs(_sizes_at(gram, points, diagonal))
        return np.where(has_digits(squares, noise), squares, np.nan)


def _in_floats(kernel: AnyKernel, nodes: Nodes, points: Nodes) -> Floats:
    """The power function at points that the distinct nodes leave undetermined; or NaN."""

    def in_batches(gram: FloatOperator) -> Floats:
        values, step = np.empty(len(points)), max(_ENTRIES // len(nodes), 1)
        with stage("Evaluating", len(points)) as report:
            for start in range(0, len(points), step):
                rows = np.arange(start, min(start + step, len(points)))
                values[rows] = np.sqrt(_squares(gram, points.take(rows)))
                report(start)
        return values

    problem, work = Problem.of(kernel, nodes, points), Work("power", len(points))
    return in_floats(problem, work, in_batches, lambda _: np.full(len(points), np.nan))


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
    if len(rows):
        values[rows] = _in_floats(kernel, kept, points.take(rows))
    if len(rows := np.flatnonzero(np.isnan(values))):
        if not has_more_digits(kernel):
            raise PrecisionError(
                f"float64 cannot give six digits of the power function at x[{rows[0]}]"
            )
        squares = squared_power(kernel, kept, points.take(rows), _BITS)
        values[rows] = [float_root(square, "power function") for square in squares]
    return values
