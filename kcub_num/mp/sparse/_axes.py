"""A product kernel as one kernel for each axis, and the solves on an axis's first nodes."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from kcub_num.kernels._axis import Axis, axis_of, is_product
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._gamma import Product
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import Lattice, is_power_of_two
from kcub_num.lattices._nodes import Nodes, as_nodes
from kcub_num.mp._interpolation import fit
from kcub_num.mp._optimal import Optimum
from kcub_num.mp._rules import solve
from kcub_num.mp.sparse._sequences import nested
from kcub_num.solvers._problem import Work, is_constant
from kcub_num.support._checks import Floats
from kcub_num.support._numbers import Scaled


def axes_of(kernel: Kernel) -> list[Axis]:
    """The kernel in one dimension for each coordinate of a product kernel."""
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"a sparse grid needs one of kcub's own kernels, such as a SobolevKernel or a "
            f"FormulaKernel, not {type(kernel).__name__}"
        )
    if not is_product(kernel):
        raise ValueError(
            f"a sparse grid's weights are optimal only for product gammas, and these are "
            f"{type(kernel.gamma).__name__}. Make the grid for product gammas that are like them; "
            "its error_in(kernel) then gives the true error in this space"
        )
    return [axis_of(kernel, j) for j in range(kernel.dim)]


class Solver:
    """Draws each factor's sequence of nodes, and keeps each solve for the axes that share it."""

    def __init__(self, graded: bool) -> None:
        self.graded = graded
        self._sequences: dict[Factor, tuple[list[Floats], Iterator[Floats]]] = {}
        self._solves: dict[tuple[Axis, int], tuple[int, Optimum]] = {}

    def new_nodes(self, axis: Axis, level: int) -> Floats:
        """Those that a level adds. Past the end of the sequence there are none."""
        levels, rest = self._sequences.setdefault(axis.eta, ([], nested(axis.eta, self.graded)))
        while len(levels) <= level:
            levels.append(next(rest, np.empty(0)))
        return levels[level]

    def nodes(self, axis: Axis, count: int) -> Nodes:
        """The first `count`."""
        levels: list[Floats] = []
        while sum(map(len, levels)) < count:
            levels.append(self.new_nodes(axis, len(levels)))
        return as_nodes(np.concatenate(levels)[:count], in_cube=False)

    def _solved(self, axis: Axis, count: int, bits: int) -> Optimum:
        if self._solves.get((axis, count), (0,))[0] < bits:
            nodes = self.nodes(axis, count)
            if axis.eta.is_periodic and axis.eta.is_strict and is_power_of_two(count):
                nodes = as_nodes(Lattice([1], count))  # the same nodes, and all weights are equal
            found = solve(axis, nodes, axis.eta.is_centred, Work(bits=bits), guard=False)
            self._solves[axis, count] = bits, found
        return self._solves[axis, count][1]

    def _centred(self, axis: Axis, count: int, bits: int) -> tuple[Scaled, Fraction]:
        """The best weights that sum to one, which are the same for every γ; and their e²."""
        shared = axis if is_constant(axis) else replace(axis, gamma=Product([1]))
        weights, square, _ = self._solved(shared, count, bits)
        return weights, axis.gamma.of([0]) * square

    def square(self, axis: Axis, count: int, bits: int) -> Fraction:
        """The e² of the optimal weights."""
        if not axis.eta.is_centred:
            return self._solved(axis, count, bits).square
        _, square = self._centred(axis, count, bits)
        return square / (1 + square)

    def weights(self, axis: Axis, count: int, bits: int) -> Scaled:
        """The optimal weights, K⁻¹h."""
        if not axis.eta.is_centred:
            return self._solved(axis, count, bits).weights
        weights, square = self._centred(axis, count, bits)
        return weights.times(1 / (1 + square), bits)

    def interpolant_of_one(self, axis: Axis, count: int, bits: int) -> Scaled:
        """Its coefficients, K⁻¹1."""
        (one,), _ = fit(axis, self.nodes(axis, count), [[Fraction(1)] * count], bits)
        return one.coefficients
