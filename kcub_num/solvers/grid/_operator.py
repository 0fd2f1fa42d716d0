"""A product kernel on a lower set: a tensor grid, or a nested sparse grid.

All solves are in one dimension (`_sweeps`). But the grid's condition number is the product of the
axes', so they run in fixed point, with as many bits as that takes.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, cast

import numpy as np

from kcub_num.fixedpoint._line import likely_loss
from kcub_num.kernels._axis import Axis, WholeAxis, axis_of, is_product
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._operator import Cost, lacks_memory
from kcub_num.solvers._precise import PreciseOperator, PreciseSolution, RightSide
from kcub_num.solvers._problem import Problem, Work, is_regular
from kcub_num.solvers.grid._axis_gram import (
    AxisGram,
    axis_gram,
    is_semiseparable,
    plain_rows,
    scale_of,
)
from kcub_num.solvers.grid._lower_set import GridAxis, LowerSet, lower_set
from kcub_num.solvers.grid._sums import ProductSum
from kcub_num.solvers.grid._sweeps import Sweeps
from kcub_num.support._checks import log2
from kcub_num.support._errors import ConvergenceError, PrecisionError
from kcub_num.support._numbers import MAX_BITS, Scaled, TooFewBits, climb
from kcub_num.support._threads import thread_map

GRID_FROM = 64  # nodes; up to here the dense solve is as fast, even in higher precision
_RIDGE_FROM = 2048  # nodes; below, the dense solve can afford the ridge on the whole matrix
_SPARE_BITS = 16  # for the rounding of the sweeps, and the error in the estimates of λ_min
# Beyond the result's bits, a first solve gets those that mostly cancel later, in e² or in an
# interpolant. A second solve would double the time.
_FIRST_EXTRA_BITS = {"weights": 96, "interpolant": 36}
_POINTS = 256  # at a time, whose entries with an axis are Python integers
_SMOOTHEST_GUESS = 4  # a smoother kernel's conditioning is found by trial


def _likely_losses(kernel: Axis, axis: GridAxis) -> list[float]:
    """A guess at `AxisGram.loss` for each level."""
    flatness = max(-log2(kernel.gamma.of([0])), 0)  # the constant hides so many bits of γη
    values = (axis.values.points[: level.stop, 0] for level in axis.levels)
    return [
        likely_loss(kernel, x, _SMOOTHEST_GUESS) + flatness if len(x) > 1 else 1 for x in values
    ]


def _less_constant(product: Scaled, kernel: Kernel, vector: Scaled) -> Scaled:
    """From K · vector, the product with offset + K₀, which lacks a centred kernel's constant."""
    total = (kernel.constant - kernel.offset) * vector.ints.sum(keepdims=True)
    return product.plus(Scaled(total, vector.exponent), -1)


@dataclass
class _GridMatrix:
    """A `FixedMatrix`: (offset + K₀) / 2^exponent."""

    sweeps: Sweeps
    kernel: Kernel
    n: int
    accuracy: int
    exponent: int

    def times(self, vector: Scaled) -> Scaled:
        """A · vector."""
        product = _less_constant(self.sweeps.times(vector), self.kernel, vector)
        return product.doubled(-self.exponent)

    def quadratic_form(self, vector: Scaled) -> Fraction:
        """vectorᵀ A vector."""
        return vector.dot(self.times(vector))


class Grid(PreciseOperator):
    """The Gram matrix of a grid. It solves directly, with enough bits, and checks plain rows.

    A ridge goes on each axis's matrix. That is no ridge on the whole, but tames the weights alike.
    """

    name = "grid"

    @classmethod
    def obstacle(cls, problem: Problem, work: Work) -> str | None:
        kernel, nodes = problem.kernel, problem.nodes
        if not is_product(kernel):
            return "it needs a product kernel"
        if not is_regular(kernel) or (work.task == "product" and not kernel.factor.is_tame):
            return "it needs a kernel that is known to be strictly positive definite"
        if work.solver == "auto" and (problem.n <= GRID_FROM or problem.dim == 1):
            return "it is for larger grids with s ≥ 2"
        if nodes is None or problem.lattice or not lower_set(kernel, nodes):
            return "it needs the nodes of a tensor grid or a nested sparse grid"
        return None

    @classmethod
    def cost(cls, problem: Problem, work: Work) -> Cost:
        kernel = problem.kernel
        grid = cast(LowerSet, lower_set(kernel, cast(Nodes, problem.nodes)))
        if work.ridge and problem.n < _RIDGE_FROM:
            return "the dense solve takes the ridge exactly"
        levels = sum(len(axis.levels) for axis in grid.axes)
        sweeps = 1e-5 * problem.n * len(grid.axes) + 1e-2 * levels
        # A first solve counts a tenth, as a dense one's cost leaves out its far slower assembly.
        seconds = sweeps if work.task == "product" else sweeps / 10
        if work.task == "interpolant":
            seconds += sweeps * (work.columns - 1)
        if work.task == "power":
            seconds += work.columns * (2e-5 * (levels + len(grid.axes)) + 3e-7 * len(grid.blocks))
        for axis in grid.axes:
            if not is_semiseparable(axis_of(kernel, axis.coordinate), axis.values):
                seconds += 1e-10 * len(axis.values) ** 3
        return lacks_memory(problem.n * (600 + 40 * len(grid.axes))) or seconds

    def __init__(self, problem: Problem, work: Work) -> None:
        super().__init__(problem, work)
        self._grid = cast(LowerSet, lower_set(self.kernel, self.nodes))
        axes = self._grid.axes
        self._kernels = [axis_of(self.kernel, axis.coordinate, WholeAxis) for axis in axes]
        self._lost = self._total(list(map(_likely_losses, self._kernels, axes)))
        self._scale = sum(map(scale_of, self._kernels))
        self._kept: Sweeps | None = None

    def _total(self, losses: list[list[float]]) -> float:
        """The bits that the grid's conditioning costs, from those of each axis and level.

        K⁻¹ is below the sum over the blocks of ⊗_j K_j⁻¹.
        """
        blocks = self._grid.blocks
        in_blocks = sum(np.array(own)[levels] for own, levels in zip(losses, blocks.T, strict=True))
        return float(np.max(in_blocks)) + math.log2(len(blocks))

    def _grams(self, accuracy: int, points: Nodes | None = None) -> list[AxisGram]:
        """Each axis's matrix. Without points, axes that are alike share one."""
        shared: dict[tuple[Any, ...], AxisGram] = {}
        grams = []
        for kernel, axis in zip(self._kernels, self._grid.axes, strict=True):
            make = partial(axis_gram, kernel, axis.values, accuracy, self.work.ridge)
            if points:
                grams.append(make(points.column(axis.coordinate)))
                continue
            key = (
                kernel,
                tuple(level.stop for level in axis.levels),
                tuple(axis.values.fractions(0)),
            )
            if key not in shared:
                shared[key] = make(None)
            grams.append(shared[key])
        return grams

    def _sweeps(self, bits: float) -> Sweeps:
        """Sweeps whose results are off by less than 2^-bits of the largest entry they are given.

        Each axis's own solves lose up to `lost` bits, and later axes magnify that as much again.
        """

        def attempt(accuracy: int) -> Sweeps:
            if accuracy > bits + 2 * self.work.limit:
                raise PrecisionError(f"the grid's Gram matrix loses over {self.work.limit} bits")
            grams = self._grams(accuracy)
            levels = {gram: axis.levels for gram, axis in zip(grams, self._grid.axes, strict=True)}
            found = thread_map(lambda gram: [*map(gram.loss, levels[gram])], list(levels))
            losses = dict(zip(levels, found, strict=True))
            self._lost = self._total([losses[gram] for gram in grams])
            if (needed := bits + 2 * self._lost + _SPARE_BITS) > accuracy:
                raise TooFewBits(needed + 2)
            return Sweeps(self._grid, grams, accuracy)

        needed = bits + 2 * self._lost + _SPARE_BITS
        if self._kept is None or self._kept.accuracy < needed:
            self._kept = climb(attempt, needed, 2 * MAX_BITS)  # as far as a dense solve reaches
        return self._kept

    @property
    def log_size(self) -> int:
        return max(self.exponent, 0) if self.kernel.constant else self.exponent

    def matrix(self, accuracy: int) -> _GridMatrix:
        bits = accuracy + self._scale - self.exponent
        if len(self._grid.blocks) == 1:  # a tensor grid's product needs no solve
            bits += _SPARE_BITS + len(self._kernels).bit_length()
            sweeps = Sweeps(self._grid, self._grams(bits), bits)
        else:
            sweeps = self._sweeps(bits)
        return _GridMatrix(sweeps, self.kernel, self.n, accuracy, self.exponent)

    def times_at(self, points: Nodes, vector: Scaled, accuracy: int) -> Scaled:
        """The product at points, from each axis's entries and n multiplications a point."""
        bits = accuracy + self._scale - self.exponent + len(self._kernels).bit_length() + 1
        total, parts = ProductSum(self._grid.index), []
        exponent = vector.magnitude - bits
        for rows in np.array_split(np.arange(len(points)), -(-len(points) // _POINTS)):
            tables = []
            for axis, kernel in zip(self._grid.axes, self._kernels, strict=True):
                x = points.take(rows).column(axis.coordinate)
                tables.append(plain_rows(kernel, x, axis.values, bits).at(-bits).T)
            parts.append(total.in_integers(vector.at(exponent), tables, bits))
        product = Scaled(np.concatenate(parts), exponent + self._scale)
        return _less_constant(product, self.kernel, vector)

    def _require_solved(self, sweeps: Sweeps, x: Scaled, right: Scaled, bits: float) -> None:
        """Check Kx = right at two nodes, by rows that know nothing of levels or fibres.

        One is random. The other lies beyond the first value on most axes, so most sweeps reach it.
        """
        index = self._grid.index
        rows = np.array(
            [np.random.default_rng(0).integers(self.n), np.count_nonzero(index, 1).argmax()]
        )
        terms = x.ints
        for place, (axis, kernel) in enumerate(zip(self._grid.axes, self._kernels, strict=True)):
            points = self.nodes.take(rows).column(axis.coordinate)
            own = plain_rows(kernel, points, axis.values, sweeps.accuracy)
            terms = terms * own.ints[:, index[:, place]] >> -own.exponent
        residual = Scaled(terms.sum(1), x.exponent + sweeps.scale).plus(right.take(rows), -1)
        if residual.magnitude > right.magnitude - bits + math.log2(self.n):
            raise ConvergenceError("the grid's solution fails the check by plain rows")

    def solve(
        self, right: RightSide, goal: int, start: PreciseSolution | None = None
    ) -> PreciseSolution:
        if start and start.bits >= goal:
            return start
        log_n = self.n.bit_length()  # x is no smaller than B⁻¹ right / n
        bits = max(goal + log_n + 1, self.bits + _FIRST_EXTRA_BITS[self.work.task])
        sweeps = self._sweeps(bits)
        vector = right(sweeps.accuracy)
        x, interpolant = sweeps.solve(vector)
        if not self.work.ridge:
            self._require_solved(sweeps, x, vector, bits)
        growth = x.magnitude + sweeps.scale - vector.magnitude
        return PreciseSolution(x, x.dot(vector), bits + growth, interpolant)

    def first_pivot_accuracy(self) -> float:
        """An axis's pivots lose about as many bits as its solves, and P² is as small again."""
        return self.bits + 2 * self._lost + _SPARE_BITS

    def pivots(self, points: Nodes, accuracy: int) -> tuple[list[Fraction], float]:
        """K(x, x), less the sum over the blocks of the product of what each axis's level gains."""
        grams = self._grams(accuracy, points)
        pairs = list(zip(grams, self._grid.axes, strict=True))
        found = thread_map(lambda pair: pair[0].pivots(pair[1].levels), pairs, "Evaluating")
        gains, whole = [], np.full(len(points), 1 << accuracy, dtype=object)
        for pivots, _ in found:
            table = np.array([own.at(-accuracy) for own in pivots])
            whole = whole * table[0] >> accuracy
            gains.append(table[:-1] - table[1:])
        blocks = self._grid.blocks
        ones = np.full(len(blocks), 1 << accuracy, dtype=object)
        explained = ProductSum(blocks).in_integers(ones, gains, accuracy)
        log_error = max(own for _, own in found) + math.log2(2 * blocks.size) + self._scale
        return Scaled(whole - explained, self._scale - accuracy).fractions(), log_error
