"""Solves and products with the Gram matrix of a lower set, by sweeps along its axes.

On one axis, B = LDLᵀ by levels, where L⁻¹ takes from each level the interpolant of those below. On
a lower set, the Gram matrix has the tensor product of the axes' L and D as its factors, cut down to
the set. So a solve, or a product, is two sweeps along each axis, and all solves are in one
dimension.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kcub_num.solvers._precise import Evaluator, Linear
from kcub_num.solvers.grid._axis_gram import (
    AxisGram,
    scale_of,
)
from kcub_num.solvers.grid._hierarchical import HierarchicalInterpolant
from kcub_num.solvers.grid._lower_set import GridAxis, LowerSet
from kcub_num.support._numbers import Objects, Scaled
from kcub_num.support._progress import stage


def _subtract_interpolants(axis: GridAxis, gram: AxisGram, x: Objects) -> None:
    """x ← L⁻¹x along each fibre, in place."""
    for level in axis.levels[:0:-1]:
        old, new = np.split(axis.table(level), [level.start])
        x[new] -= gram.interpolate(level, Scaled(x[old], 0)).at(0)


def _sum_cardinals(axis: GridAxis, gram: AxisGram, x: Objects) -> None:
    """x ← L⁻ᵀD⁻¹x along each fibre, in place."""
    for level in axis.levels:
        rows = axis.table(level)
        surpluses, x[rows[level.start :]] = x[rows[level.start :]], 0
        x[rows] += gram.cardinal(level, Scaled(surpluses, 0)).at(0)


def _move_weights(axis: GridAxis, gram: AxisGram, x: Objects, sign: int) -> None:
    """x ← Lᵀx along each fibre, in place, for the sign 1; and for −1, x ← L⁻ᵀx."""
    for level in axis.levels[1:][::-sign]:
        old, new = np.split(axis.table(level), [level.start])
        x[old] += sign * gram.move_down(level, Scaled(x[new], 0)).at(0)


def _on_whole_fibres(axis: GridAxis, linear: Linear, x: Objects) -> None:
    """Apply a map to each fibre, in place."""
    longer = [*(level.fibres for level in axis.levels[1:]), 0]
    for level, first in zip(axis.levels, longer, strict=True):
        rows = axis.table(level)[:, first:]
        x[rows] = linear(Scaled(x[rows], 0)).at(0)


class Sweeps(NamedTuple):
    """B = K / 2^scale on the grid, by its axes. Vectors are cut to `accuracy` bits.

    The two sweeps along the first axis follow each other, and so are B's own solve or product.
    """

    grid: LowerSet
    grams: list[AxisGram]
    accuracy: int

    @property
    def scale(self) -> int:
        """log₂ of a bound on K."""
        return sum(scale_of(gram.kernel) for gram in self.grams)

    def _later_axes(self) -> Iterator[tuple[GridAxis, AxisGram]]:
        with stage("Sweeping the grid", len(self.grams)) as report:
            for place in range(1, len(self.grams)):
                report(place)
                yield self.grid.axes[place], self.grams[place]

    def solve(self, right: Scaled) -> tuple[Scaled, Callable[[], Evaluator]]:
        """K⁻¹ right, and a way to make the interpolant of those values."""
        first, magnitude = self.grid.axes[0], right.magnitude
        exponent = magnitude - self.accuracy
        x = right.at(exponent)
        for axis, gram in self._later_axes():
            _subtract_interpolants(axis, gram, x)
        partly = x.copy()
        _on_whole_fibres(first, self.grams[0].solve, x)
        for axis, gram in self._later_axes():
            _sum_cardinals(axis, gram, x)

        def interpolant() -> Evaluator:
            surpluses = Scaled(partly.copy(), exponent)
            _subtract_interpolants(first, self.grams[0], surpluses.ints)
            return HierarchicalInterpolant(self.grid, self.grams, surpluses, magnitude)

        return Scaled(x, exponent - self.scale), interpolant

    def times(self, vector: Scaled) -> Scaled:
        """K · vector. An axis's LD is applied as BL⁻ᵀ."""
        exponent = vector.magnitude - self.accuracy
        x = vector.at(exponent)
        for axis, gram in self._later_axes():
            _move_weights(axis, gram, x, 1)
        _on_whole_fibres(self.grid.axes[0], self.grams[0].times, x)
        for axis, gram in self._later_axes():
            _move_weights(axis, gram, x, -1)
            _on_whole_fibres(axis, gram.times, x)
        return Scaled(x, exponent + self.scale)
