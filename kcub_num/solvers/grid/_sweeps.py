"""Solves and products with the Gram matrix of a lower set, by sweeps along its axes.

On one axis, B = LDLᵀ by levels, where L⁻¹ takes from each level the interpolant of those below. On
a lower set, the Gram matrix has the tensor product of the axes' L and D as its factors, cut down to
the set. So a solve, or a product, is two sweeps along each axis, and all solves are in one
dimension.
"""

from collections.abc import Callable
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

Sweep = Callable[[GridAxis, AxisGram, Objects, int], None]


def _subtract_interpolants(axis: GridAxis, gram: AxisGram, x: Objects, sign: int) -> None:
    """x ← L⁻¹x along each fibre, in place, for the sign 1; and for −1, x ← Lx."""
    for level in axis.levels[1:][::-sign]:
        old, new = np.split(axis.table(level), [level.start])
        x[new] -= sign * gram.interpolate(level, Scaled(x[old], 0)).at(0)


def _move_weights_down(axis: GridAxis, gram: AxisGram, x: Objects, sign: int) -> None:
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
    """B = K / 2^scale on the grid, by its axes. Vectors are cut to `accuracy` bits."""

    grid: LowerSet
    grams: list[AxisGram]
    accuracy: int

    @property
    def scale(self) -> int:
        """log₂ of a bound on K."""
        return sum(scale_of(gram.kernel) for gram in self.grams)

    def _forward(self, sweep: Sweep, vector: Scaled) -> Scaled:
        """A sweep along each axis but the first, on which `_backward` would undo it at once."""
        exponent = vector.magnitude - self.accuracy
        x = vector.at(exponent)
        with stage("Sweeping the grid", len(self.grams)) as report:
            for place in range(1, len(self.grams)):
                sweep(self.grid.axes[place], self.grams[place], x, 1)
                report(place)
        return Scaled(x, exponent)

    def _backward(self, sweep: Sweep, linear: list[Linear], vector: Scaled) -> Scaled:
        """On each axis in turn, undo the sweep, and apply that axis's map to its fibres."""
        x = vector.ints.copy()
        with stage("Sweeping the grid", len(self.grams)) as report:
            for place, axis in enumerate(self.grid.axes):
                if place:
                    sweep(axis, self.grams[place], x, -1)
                _on_whole_fibres(axis, linear[place], x)
                report(place)
        return Scaled(x, vector.exponent)

    def solve(self, right: Scaled) -> tuple[Scaled, Callable[[], Evaluator]]:
        """K⁻¹ right, and a way to make its interpolant. After L⁻¹, an axis's L⁻ᵀD⁻¹ is B⁻¹L."""
        partly = self._forward(_subtract_interpolants, right)

        def interpolant() -> Evaluator:
            surpluses = Scaled(partly.ints.copy(), partly.exponent)
            _subtract_interpolants(self.grid.axes[0], self.grams[0], surpluses.ints, 1)
            return HierarchicalInterpolant(self.grid, self.grams, surpluses, right.magnitude)

        x = self._backward(_subtract_interpolants, [gram.solve for gram in self.grams], partly)
        return x.doubled(-self.scale), interpolant

    def times(self, vector: Scaled) -> Scaled:
        """K · vector. After Lᵀ, an axis's LD is BL⁻ᵀ."""
        partly = self._forward(_move_weights_down, vector)
        product = self._backward(_move_weights_down, [gram.times for gram in self.grams], partly)
        return product.doubled(self.scale)
