"""The error of a sparse grid's weights in any product space, by a sum over its blocks.

Let Δ_ℓ be what level ℓ adds to an axis's weights, and LLᵀ the Gram matrix of the Δ_ℓ in the other
space. Then wᵀKw is the squared length of the sum over the blocks of ⊗_j (row ℓ_j of L_j).
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from kcub_num.fixedpoint._balls import embedding
from kcub_num.fixedpoint._factor import cholesky
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._axis import Axis, is_product
from kcub_num.kernels._kernel import Kernel, checked_nodes, squared_norm
from kcub_num.mp._matrix import matrix_for
from kcub_num.mp.sparse._axes import Solver, axes_of
from kcub_num.mp.sparse._grid import Grid, differences, product
from kcub_num.solvers._problem import AnyKernel, is_constant
from kcub_num.support._checks import log2
from kcub_num.support._numbers import ZERO_BITS, Scaled, TooFewBits, climb, fixed
from kcub_num.support._progress import stage

Levels = Callable[[Axis, int, int], Scaled]  # the weights, by the count of nodes and the bits
_SPARE_BITS = 32  # for the sums' own rounding, and the norms of the weights


class _Measured(NamedTuple):
    """Of each Δ_ℓ: its sum, its product with h, and its row of L. `slip` is relative to level 0."""

    totals: list[Fraction]
    means: list[Fraction]
    rows: list[Scaled]
    slip: Fraction


def _rows_of_factor(gram: list[list[Fraction]], slip: Fraction) -> list[Scaled]:
    """The rows of L. The entries are off by `slip`; that much on the diagonal keeps it definite."""
    bits = 2 * (math.ceil(-log2(slip)) + abs(math.ceil(log2(gram[0][0] + slip))))
    lower = np.zeros((len(gram), len(gram)), dtype=object)
    for level, entries in enumerate(gram):
        lower[level, : level + 1] = [fixed(entry, bits) for entry in entries]
        lower[level, level] += fixed(2 * len(gram) * slip, bits)
    return [Scaled(row[: level + 1], -bits) for level, row in enumerate(cholesky(lower, bits, 0))]


def _measured(solver: Solver, axis: Axis, steps: list[Scaled], other: Axis, bits: int) -> _Measured:
    totals, means, gram = [step.total() for step in steps], [], []
    is_flat = is_constant(other)
    for level, step in enumerate(steps):
        nodes = checked_nodes(other, solver.nodes(axis, len(step.ints)).points)
        row = [Fraction(0)] * (level + 1)
        if not is_flat:
            matrix = matrix_for(other, nodes, bits)
            ints, exponent = matrix.times(step)
            image = (Scaled(ints[: len(s.ints)], exponent + matrix.exponent) for s in steps)
            row = [part.dot(lower) for part, lower in zip(image, steps[: level + 1], strict=False)]
        if is_flat or other.eta.is_centred:
            row = [entry + totals[level] * total for entry, total in zip(row, totals, strict=False)]
            means.append(totals[level])
        else:
            means.append(step.dot(embedding(other, nodes, bits)))
        gram.append(row)
    size = max(len(step.ints) * Fraction(2) ** step.magnitude for step in steps)
    slip = 4 * size**2 * Fraction(2) ** (max(0 if is_flat else exponent_of(other), 0) - bits)
    rows = _rows_of_factor(gram, slip)
    return _Measured(totals, means, rows, len(steps) ** 3 * slip / rows[0].dot(rows[0]))


def _square_and_noise(
    grid: Grid, solver: Solver, levels: Levels, others: list[Axis], normalize: bool, bits: int
) -> tuple[Fraction, float]:
    """‖h‖² − 2wᵀh + wᵀKw, and log₂ of a bound on its error."""

    @cache
    def measured(axis: Axis, counts: tuple[int, ...], other: Axis) -> _Measured:
        steps = differences([levels(axis, count, bits) for count in counts])
        return _measured(solver, axis, steps, other, bits)

    axes = list(map(measured, grid.axes, grid.counts, others))
    norm = product((squared_norm(other, bits) for other in others), bits)
    scale = 1 / grid.scalar_sum([axis.totals for axis in axes], bits) if normalize else 1
    mean = scale * grid.scalar_sum([axis.means for axis in axes], bits)
    image = grid.tensor_sum([axis.rows for axis in axes], bits)
    term = grid.largest_term([[log2(row.dot(row)) for row in axis.rows] for axis in axes])
    size = max(term + 2 * log2(abs(Fraction(scale)) * len(grid.blocks)), log2(norm))
    slip = len(axes) * max(axis.slip for axis in axes)
    return norm - 2 * mean + scale**2 * image.dot(image), size + log2(slip) + _SPARE_BITS


def _squared_error(
    grid: Grid, solver: Solver, levels: Levels, kernel: Kernel, normalize: bool, bits: int
) -> Fraction:
    if kernel.dim != len(grid.axes):
        raise ValueError(f"the rule has s = {len(grid.axes)}, but the kernel has s = {kernel.dim}")
    others, longest = axes_of(kernel), max(counts[-1] for counts in grid.counts)
    may_vanish = is_constant(kernel) or not kernel.factor.is_strict

    def attempt(precision: int) -> Fraction:
        with stage("Summing the error"):
            square, noise = _square_and_noise(grid, solver, levels, others, normalize, precision)
        if (correct := log2(abs(square)) - noise) >= bits:
            return square
        if may_vanish and correct <= 1 and precision > ZERO_BITS:
            return Fraction(0)
        raise TooFewBits(precision + bits - correct + 8 if correct > 1 else 2 * precision)

    # e² falls as the spacing to the power 2α. Each big integer has bits to spare for a wider guess.
    return climb(attempt, bits + 128 + 2 * min(kernel.factor.smoothness, 8) * math.log2(longest))


def sums_over_blocks(grid: Grid, normalize: bool, kernel: AnyKernel) -> bool:
    """Whether `optimal_error` applies. Else a sum of one takes a second sum of tensor products."""
    return is_product(kernel) and (grid.axes[0].eta.is_centred or not normalize)


def optimal_error(grid: Grid, normalize: bool, kernel: Kernel, bits: int) -> Fraction:
    """The e² of the grid's exact optimal weights in the space of `kernel`."""
    solver = Solver(grid.graded)
    return _squared_error(grid, solver, solver.weights, kernel, normalize, bits)


def equal_weight_error(grid: Grid, kernel: Kernel, bits: int) -> Fraction:
    """The e² of the weights 1/n."""

    def ones(axis: Axis, count: int, bits: int) -> Scaled:
        return Scaled(np.ones(count, dtype=object), 0)

    return _squared_error(grid, Solver(grid.graded), ones, kernel, True, bits)
