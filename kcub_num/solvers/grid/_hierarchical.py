"""A grid's interpolant in the hierarchical basis, in which float64 can evaluate it.

The kernel coefficients cancel far beyond float64. But g = Σ_k surplus_k Π_j φ_j(x_j), where φ_j is
the cardinal function of node k's value among those up to its level, and a surplus is what the
coarser levels miss at a node. Only the φ_j, in one dimension, need more digits.

Where a level has more values than fibres, its part of each fibre is summed in advance, and counts
as one function. No node lies on two such levels, since each would have more values than the other.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kcub_num.fixedpoint._limbs import HEADROOM
from kcub_num.fixedpoint._line import LineMatrix
from kcub_num.fixedpoint._products import FixedMatrix, dense_matrix, lower_left_times
from kcub_num.kernels._axis import Axis
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.solvers.grid._axis_gram import AxisGram, is_semiseparable
from kcub_num.solvers.grid._lower_set import LowerSet
from kcub_num.solvers.grid._sums import ProductSum
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._numbers import Scaled
from kcub_num.support._progress import stage

_BITS = 80  # of a function's values, in absolute terms, before they are rounded to float64
_MOST_JOINED = 256  # values of levels that share one matrix; more would be mostly zeros
_MOST_DENSE = 600  # values; up to here, plain entries and a matrix product beat running sums
_POINTS = 4096  # at a time
_ALLOWED = 1e-8  # a bound on the rounding error, as a share of the largest value


class _Functions(NamedTuple):
    """Functions of one coordinate: the columns of B(x, values) · coefficients."""

    kernel: Axis
    values: Nodes
    coefficients: Scaled

    def at(self, x: Nodes) -> Floats:
        """With one row a function, and one column a point."""
        m, both = len(self.values), joined(self.values, x)
        accuracy = math.ceil(_BITS + HEADROOM + max(self.coefficients.magnitude + math.log2(m), 0))
        matrix: FixedMatrix
        if m > _MOST_DENSE and is_semiseparable(self.kernel, both):
            columns = self.coefficients.ints.shape[1]
            matrix = LineMatrix(self.kernel, both, accuracy, Fraction(0), columns)
        else:
            matrix = dense_matrix(self.kernel, both, accuracy, Fraction(0))
        values = lower_left_times(matrix, self.coefficients).doubled(HEADROOM).at(-_BITS)
        try:
            return np.ldexp(values.astype(float), -_BITS).T
        except OverflowError:
            return np.full(values.T.shape, np.nan)


def _functions(gram: AxisGram, coefficients: list[Scaled]) -> list[_Functions]:
    """From each level's coefficients. The short levels are taken together."""
    short = [own for own in coefficients if len(own.ints) <= _MOST_JOINED]
    if short:
        m, exponent = len(short[-1].ints), min(own.exponent for own in short)
        padding = (np.zeros((m - len(own.ints), own.ints.shape[1]), dtype=object) for own in short)
        padded = [
            np.vstack([own.at(exponent), rest]) for own, rest in zip(short, padding, strict=True)
        ]
        coefficients = [Scaled(np.hstack(padded), exponent), *coefficients[len(short) :]]
    return [
        _Functions(gram.kernel, gram.values.take(np.arange(len(own.ints))), own)
        for own in coefficients
    ]


class HierarchicalInterpolant:
    """From the `surpluses` of a function whose values are below 2^magnitude."""

    def __init__(
        self, grid: LowerSet, grams: list[AxisGram], surpluses: Scaled, magnitude: int
    ) -> None:
        self._magnitude, surpluses = magnitude, surpluses.doubled(-magnitude)
        index, factors = np.empty_like(grid.index), surpluses.floats()
        is_kept = np.ones(len(index), dtype=bool)
        self._axes: list[tuple[int, list[_Functions]]] = []
        for numbers, axis, gram in zip(index.T, grid.axes, grams, strict=True):
            coefficients, count = [], 0
            for level in axis.levels:
                new = axis.table(level)[level.start :]
                if len(new) > level.fibres:  # a fibre's first node then stands for all of them
                    values, is_kept[new[1:]], factors[new[0]] = surpluses.take(new), False, 1
                    numbers[new] = count + np.arange(level.fibres)
                else:
                    values = Scaled(np.identity(len(new), dtype=object), 0)
                    numbers[new] = count + np.arange(len(new))[:, None]
                coefficients.append(gram.cardinal(level, values))
                count += values.ints.shape[1]
            self._axes.append((axis.coordinate, _functions(gram, coefficients)))
        self._sum, self._factors = ProductSum(index[is_kept]), factors[is_kept]

    def _values(self, points: Nodes) -> Floats:
        tables = []
        for j, functions in self._axes:
            _, first, copies = np.unique(points.ranks(j), return_index=True, return_inverse=True)
            x = points.take(first).column(j)
            tables.append(np.vstack([some.at(x) for some in functions])[:, copies])
        with np.errstate(all="ignore"):
            values = self._sum.in_floats(self._factors, tables)
            sizes = [abs(table) + 2.0**-_BITS / EPS for table in tables]
            noise = 2 * len(tables) * EPS * self._sum.in_floats(abs(self._factors), sizes)
            is_clear = noise <= _ALLOWED * np.maximum(abs(values), 1)
            return np.where(
                is_clear & np.isfinite(values), np.ldexp(values, self._magnitude), np.nan
            )

    def __call__(self, points: Nodes) -> Floats:
        """g at each point; NaN where its terms cancel too much for float64."""
        parts = []
        with stage("Evaluating", len(points)) as report:
            for start in range(0, len(points), _POINTS):
                parts.append(self._values(points.take(np.arange(len(points))[start:][:_POINTS])))
                report(start)
        return np.concatenate(parts)
