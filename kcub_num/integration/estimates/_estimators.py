"""The ways from values to a mean with an error bar: equal weights, a kernel, or both."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.bars._coverage import Cells, far_from_gaps
from kcub_num.integration.bars._groups import level_groups, replicates
from kcub_num.integration.bars._spread import (
    BIAS_MARGIN,
    MARGIN,
    jackknife_bars,
    lattice_bars,
    random_bars,
    weighted_bars,
)
from kcub_num.integration.bars._tails import Ends, end_bars
from kcub_num.integration.domains._stretch import density
from kcub_num.integration.models._fit import Family, conditioned
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.models._process import Data, Process
from kcub_num.integration.models._selection import likeliest_process
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.support._checks import TINY, Floats, Ints

_MIN_SPECTRUM_NODES = 128  # fewer leave the median Fourier coefficient too uncertain
_WORTHWHILE = 4  # the factor by which a surrogate must narrow a lattice's error bar
_PER_COORDINATE = 8  # of the margin; so the bars hold on singular integrands too (docs/method.md)
# Dropping a quarter of the nodes widens a large gap by about half. A miss that grows as slowly as
# the gap's square then changes by its own size, and the margin is for gaps that widen less.
_KEPT_SHARE, _GAP_MARGIN = 0.75, 2
_BLEND_POWER = 4  # 2 would suit independent errors, but these come from the same values


class Estimate(NamedTuple):
    """Means and error bars, one for each column, and how they were found."""

    means: NDArray[Any]
    bars: Floats
    method: str
    kernel: FittedKernel | SobolevKernel | None = None
    nugget: float = 0.0
    process: Process | None = None  # the model of f behind the bars
    control_coefficients: Floats | None = None
    spline: str | None = None  # the link of a spline that has the narrowest bar

    @classmethod
    def by(cls, process: Process, means: Floats, bars: Floats, method: str) -> "Estimate":
        """An estimate that rests on a process."""
        coefficients = process.trend_coefficients[1:]
        return cls(means, bars, method, process.kernel, process.nugget, process, coefficients)


def blended(first: Estimate, second: Estimate) -> Estimate:
    """For each column, a mean of two estimates that leans on the narrower bar."""
    least = np.minimum(first.bars, second.bars) + TINY
    ours, theirs = ((least / (own.bars + TINY)) ** _BLEND_POWER for own in (first, second))
    ours, theirs = ours / (ours + theirs), theirs / (ours + theirs)
    # From the likelier one, so that its digits are kept.
    gap = second.means - first.means
    means = np.where(ours < theirs, second.means - ours * gap, first.means + theirs * gap)
    return first._replace(means=means, bars=ours * first.bars + theirs * second.bars)


def mean(values: Floats) -> Floats:
    return np.ascontiguousarray(values.T).mean(1)  # NumPy sums pairwise only along rows


def by_equal_weights(data: Data, on_lattice: bool, ends: Ends) -> Estimate:
    """The plain mean, for nodes that are spread uniformly."""
    values = data.values * density(data.points, ends.stretched)[:, None]
    if on_lattice and len(values) >= _MIN_SPECTRUM_NODES:
        return Estimate(mean(values), lattice_bars(values), "equal")
    return Estimate(mean(values), random_bars(values), "equal")


def _trust(change: Floats, plain: Floats, values: Floats, misses: Floats) -> Floats:
    """James and Stein's factor for a `change` to the `plain` weights.

    What the kernel mispredicts makes its correction noisy or biased. A kernel that does not suit
    the integrand gives little else, and the factor then leaves the plain rule.
    """
    correction, bias = np.einsum("i,ij", change, values), np.einsum("i,ij", plain, misses)
    bias[bias * correction < 0] *= BIAS_MARGIN  # a model that predicts too low also corrects down
    noise = np.maximum(np.einsum("i,ij", change**2, misses**2), bias**2)
    return 1 - noise / np.maximum(np.maximum(correction**2, noise), TINY)


def _gap_bars(process: Process, means: Floats) -> Floats:
    """How far the estimate moves when the gaps in the nodes are made wider.

    The posterior deviation takes f to go on in a gap as it does elsewhere on average. Where f
    grows or bends steadily, that is far too small.
    """
    data = process.data
    kept = data.take(far_from_gaps(data.points, math.ceil(_KEPT_SHARE * len(data.points))))
    weights = conditioned(process.kernel, process.nugget, kept).weights(())
    return _GAP_MARGIN * abs(np.einsum("i,ij", weights, kept.values) - means)


def _margin(dim: int, freedom: int) -> float:
    return MARGIN + _PER_COORDINATE * dim / freedom


def _summed(changes: Floats, groups: Ints) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in changes.T])


def _group_bars(process: Process, weights: Floats, misses: Floats) -> Floats:
    """From leaving out all replicates of a node, and all nodes at one level of a coordinate.

    Without a level, the gap that the kernel must bridge is twice as wide. So those changes
    overstate the error, and need no Student's t, however few they are.
    """
    points, (bars, squares) = process.data.points, np.zeros((2, weights.shape[1]))
    same, changes = replicates(points), weights * misses
    levels, count = level_groups(points, same), int(same.max()) + 1
    if 1 < count < len(points):
        changes = _summed(weights * process.left_out_in([same])[0], same)
        bars = jackknife_bars(changes, np.zeros(1, np.int64), _margin(points.shape[1], count))
    shared = np.square(changes).sum(0)  # such as noise, which every coordinate would count again
    for groups, missed in zip(levels, process.left_out_in(levels), strict=True):
        squares += np.maximum(np.square(_summed(weights * missed, groups)).sum(0) - shared, 0)
    return np.maximum(bars, MARGIN * np.sqrt(shared + squares))


def by_kernel(process: Process, ends: Ends, cells: Cells | None) -> Estimate:
    """The process's rule. Only on uniform nodes are equal weights a fallback, and gaps harmless."""
    data, weights = process.data, process.weights(ends.stretched)
    uniform = cells is None or cells.uniform
    misses, inflation = process.left_out()
    plain = data.shares / data.shares.sum()
    change = weights - plain
    trust = _trust(change, plain, data.values, misses) if uniform else np.ones(misses.shape[1])
    means = np.einsum("i,ij", plain, data.values) + trust * np.einsum("i,ij", change, data.values)
    # A node that the plain rule leaves out may be the only one to have seen a jump.
    heeded = np.where(plain, plain, np.clip(weights, 0, plain.max()))
    shares = np.outer(heeded, 1 - trust) + np.outer(weights, trust)
    margin = _margin(data.points.shape[1], process.freedom)
    bars = jackknife_bars(shares * misses, data.cosets, max(inflation, 1) * margin)
    if cells is not None:
        bars = np.maximum(bars, _group_bars(process, shares, misses))
    bars += end_bars(data.points, weights[:, None] * misses, ends)
    if not uniform:
        bars += _gap_bars(process, means)
    return Estimate.by(process, means, bars, "kernel")


def by_surrogate(data: Data, size: int, family: Family, ends: Ends, plain: Estimate) -> Estimate:
    """On a lattice: equal weights on what a process, fitted to `size` nodes, leaves unexplained."""
    process = likeliest_process(data, family, size)
    fitted, rounding = process.surrogate(data, ends.stretched)
    level = np.median(data.values - fitted, axis=0)  # or the density's own error would count
    rest = by_equal_weights(data._replace(values=data.values - fitted - level), True, ends)
    bars = rest.bars + rounding
    better = _WORTHWHILE * bars < plain.bars
    means = np.where(better, level + rest.means, plain.means)
    bars = np.minimum(bars + abs(means - level - rest.means), plain.bars)
    if not better.any():
        return plain._replace(bars=bars, process=process)
    return Estimate.by(process, means, bars, "surrogate")


def by_cells(data: Data, size: int, family: Family, ends: Ends, cells: Cells) -> Estimate:
    """On any nodes: a kernel rule on `size` of them, and cell volumes for what it leaves at all.

    The kernel rule's own bar covers the parts of the cube that have few nodes, or none.
    """
    process = likeliest_process(data.take(cells.spread_rows(size)), family, size)
    rule = by_kernel(process, ends, cells)
    fitted, rounding = process.surrogate(data, ())
    residual = data.values - fitted - rule.means
    correction = np.einsum("i,ij", cells.weights, residual)
    bars = np.hypot(rule.bars, weighted_bars(cells.weights, residual))
    if cells.uniform:  # then equal weights are right too, and every node narrows the bar
        floor = rule.bars * math.sqrt(size / len(residual))  # for a gap too small to be found
        equal_bars = np.maximum(random_bars(residual), floor)
        correction = np.where(equal_bars < bars, mean(residual), correction)
        bars = np.minimum(equal_bars, bars)
    else:  # the surrogate's rounding is a bias at the nodes, which a gap would not share
        bars += abs(correction)
    return Estimate.by(process, rule.means + correction, bars + rounding, "surrogate")
