"""The optimal weights on a sparse grid, and their error in the kernel's own space."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from kcub_num.kernels._axis import Axis
from kcub_num.kernels._kernel import Kernel, squared_norm
from kcub_num.mp.sparse._axes import Solver, axes_of
from kcub_num.mp.sparse._grid import Grid, differences, product
from kcub_num.mp.sparse._selection import select
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, integer, log2
from kcub_num.support._numbers import Scaled, TooFewBits, climb
from kcub_num.support._progress import stage

SOLVER = "sparse"
_BYTES = 600  # for each node, in big integers
_SPARE_BITS = 32  # for the number of terms in a sum


class Solution(NamedTuple):
    """A grid, its nodes, their optimal weights, and the e² of those.

    Kw − h is `multiplier` at every node: 0, unless the weights were made to sum to one.
    """

    grid: Grid
    points: Floats
    weights: Scaled
    square: Fraction
    multiplier: Fraction


def _squared_error(grid: Grid, solver: Solver, bits: int) -> Fraction:
    """‖h‖² less the gains of all blocks.

    Each axis's gains are exact differences, which add up to its ‖h‖². So this is exactly the sum of
    the gains outside the grid, and only the arithmetic here needs the bits that cancel.
    """
    norms = {axis: squared_norm(axis, bits) for axis in dict.fromkeys(grid.axes)}
    squares = grid.by_level(partial(solver.square, bits=bits))
    shares = [[x / norms[axis] for x in own] for axis, own in zip(grid.axes, squares, strict=True)]
    gains = [[before - after for before, after in pairwise([Fraction(1), *own])] for own in shares]
    least = log2(max(own[-1] for own in shares))  # a lower bound on e²/‖h‖²
    if least == -math.inf:  # each axis has a kernel of finite rank
        if len(grid.blocks) == math.prod(map(len, grid.counts)):
            return Fraction(0)
        least = sum(log2(min(gain for gain in own if gain > 0)) for own in gains)
    explained = grid.scalar_sum(gains, bits + math.ceil(-least) + _SPARE_BITS)
    return (1 - explained) * product((norms[axis] for axis in grid.axes), bits + _SPARE_BITS)


def _combined(
    grid: Grid, on_axis: Callable[[Axis, int, int], Scaled], bits: int
) -> tuple[Scaled, float]:
    """K⁻¹ times a product function, from that on each axis; and log₂ of the largest term."""
    vectors = grid.by_level(lambda axis, count: on_axis(axis, count, bits))
    sizes = [
        [log2(Scaled(abs(v.ints).max(keepdims=True), v.exponent).total()) for v in own]
        for own in vectors
    ]
    return grid.tensor_sum([differences(own) for own in vectors], bits), grid.largest_term(sizes)


def _weights(
    grid: Grid, solver: Solver, normalize: bool, bits: int
) -> tuple[Scaled, Fraction, Fraction, float]:
    """The weights, the 1 − Σw that was mended, the multiplier, and log₂ of their largest term."""
    weights, largest = _combined(grid, solver.weights, bits)
    if not normalize:
        return weights, Fraction(0), Fraction(0), largest
    u, in_u = weights, largest
    if not grid.axes[0].eta.is_centred:
        u, in_u = _combined(grid, solver.interpolant_of_one, bits)
    defect, total = 1 - weights.total(), u.total()
    largest = max(largest, max(largest, 0) + in_u - log2(total))
    return weights.plus(u.times(defect / total, bits)), defect, defect / total, largest


def _log_height(axis: Axis) -> float:
    """log₂ of a bound on an axis's kernel."""
    return log2(axis.constant + axis.gamma.of([0]) * axis.eta.bounds.high)


def optimum(
    kernel: Kernel,
    n: int,
    graded: bool,
    normalize: bool,
    bits: int,
    *,
    guard: bool,
    floor: Fraction = Fraction(0),
) -> Solution:
    """Each weight and e² to `bits` bits.

    The weights also get the bits that cancel in e, and with `guard` those that cancel in e².
    """
    axes, n, solver = axes_of(kernel), integer(n, "n", 1), Solver(bool(graded))
    _memory.require(n * (8 * len(axes) + _BYTES), f"a sparse grid of {n} nodes")
    precision = bits + _SPARE_BITS + 3 * (n.bit_length() + 4)  # weights stay above about 1/n³
    with stage("Choosing the blocks"):
        grid = select(axes, solver, n, precision, floor)
    square, points = _squared_error(grid, solver, precision), grid.points(solver)
    cancelled = 0.0
    if square:
        size = max(log2(squared_norm(kernel, bits)), sum(map(_log_height, axes)))
        cancelled = max(size - log2(square), 0) / (1 if guard else 2)

    def attempt(precision: int) -> Solution:
        with stage("Combining the axes"):
            weights, defect, multiplier, largest = _weights(grid, solver, normalize, precision)
        lost = largest - weights.magnitude + max(weights.spread, cancelled)
        if (needed := bits + lost + _SPARE_BITS) > precision:
            raise TooFewBits(needed + _SPARE_BITS)
        # A rule without error is exact for constants, so then all that was added is rounding.
        added = defect * multiplier if square else 0
        return Solution(grid, points, weights, square + added, multiplier)

    return climb(attempt, precision + guard * cancelled)
