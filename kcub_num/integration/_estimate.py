"""From values at nodes in the unit cube to an estimate of their mean, with an error bar."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration._fit import conditioned, fit
from kcub_num.integration._model import FittedKernel
from kcub_num.integration._process import Data, Process
from kcub_num.integration._spread import coset_count, jackknife_bars, lattice_bars, random_bars
from kcub_num.integration._stretch import density
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._sobolev import MAX_ALPHA, SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules._optimal import optimal_rule
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, TINY, Floats, Ints, integer
from kcub_num.support._progress import stage

METHODS = ("auto", "paper", "equal")
MAX_DIM = 1000
MAX_DENSE_NODES = 4096  # in one Gram matrix, whose factorisation then takes about a second
_MIN_FITTED_NODES = 8  # fewer cannot tell one kernel from another
_MIN_SPECTRUM_NODES = 128  # fewer leave the median Fourier coefficient too uncertain
_MAX_SURROGATE_PAIRS = 2**31  # kernel values, which take a few seconds
_MIN_SURROGATE_NODES = 1024  # fewer explain too little, whatever they would save
_MIN_NODES_IN_TIGHT_MEMORY = 256
_BYTES_PER_PAIR = 32  # a fit holds four matrices
_MAX_FITTED_COLUMNS = 8  # of values; a sample of them suffices to choose the one kernel
_NODES_PER_CONTROL = 16  # each control costs the fit a degree of freedom
_WORTHWHILE = 4  # the factor by which a surrogate must narrow a lattice's error bar
_ROUNDING = 8 * EPS  # of the weighted sum, for values that are scaled to at most 2
# The kernel was fitted to the nodes that the jackknife leaves out, which flatters it. These two
# were set so that the bars hold on singular integrands too (docs/integrate.md).
_MARGIN, _PER_COORDINATE = 1.25, 8


@dataclass(frozen=True)
class Choices:
    """What the user has fixed."""

    method: str = "auto"
    alpha: int | None = None
    gamma: Gamma | None = None

    @classmethod
    def checked(
        cls, method: str, alpha: int | None, gamma: GammaLike | None, dim: int
    ) -> "Choices":
        """Check the options before any evaluation is spent."""
        integer(dim, "the dimension s", 1, MAX_DIM)
        if method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        gammas = None if gamma is None else as_gamma(gamma)
        if gammas is not None and gammas.dim != dim:
            raise ValueError(f"gamma is for s = {gammas.dim}, but the integral has s = {dim}")
        return cls(method, None if alpha is None else integer(alpha, "alpha", 1, MAX_ALPHA), gammas)

    def paper_kernel(self, dim: int) -> SobolevKernel:
        """The kernel of the paper's plain rule: by default α = 1 and γ_j = j⁻²."""
        return SobolevKernel(self.alpha or 1, self.gamma or [j**-2 for j in range(1, dim + 1)])


class Estimate(NamedTuple):
    """Means and error bars, one for each column, and how they were found."""

    means: NDArray[Any]
    bars: Floats
    method: str
    kernel: FittedKernel | SobolevKernel | None = None
    nugget: float = 0.0


def _mean(values: Floats) -> Floats:
    return np.ascontiguousarray(values.T).mean(1)  # NumPy sums pairwise only along rows


def _subset(data: Data, size: int) -> Data:
    """At most `size` distinct rows, in a random order that does not depend on the given one."""
    if len(data.points) > 4 * MAX_DENSE_NODES:  # thin out first, to copy little
        data = data.take(
            np.random.default_rng(0).permutation(np.lexsort(data.points.T[1::-1]))[:size]
        )
    table = np.hstack([data.points, data.values[:, :_MAX_FITTED_COLUMNS]])
    order = np.lexsort(table.T[::-1])
    order = order[np.r_[True, np.diff(table[order], axis=0).any(1)]]  # a repeat adds nothing
    order = order[np.random.default_rng(0).permutation(len(order))][:size]
    if len(order) < 2 * data.trend.shape[1]:
        raise ValueError("all nodes are the same, so nothing is known of the error")
    return data.take(order)


def _fitted_columns(values: Floats) -> Ints:
    """Columns that are not constant, evenly spaced among those."""
    varying = np.flatnonzero(values.any(0))
    if not len(varying):
        return np.arange(1)
    return varying[:: math.ceil(len(varying) / _MAX_FITTED_COLUMNS)]


def _process(data: Data, choices: Choices) -> Process:
    """The likeliest process, conditioned on all of `data`."""
    sample = data._replace(values=data.values[:, _fitted_columns(data.values)])
    best = fit(sample, choices.alpha, choices.gamma)
    if best.data.values.shape == data.values.shape:
        return best
    return conditioned(best.kernel, best.nugget, data)


def _by_surrogate(
    data: Data, size: int, choices: Choices, plain: Estimate, on_lattice: bool
) -> Estimate:
    """Equal weights on what a process, fitted to some of the nodes, leaves unexplained."""
    process = _process(_subset(data, size), choices)
    fitted, rounding = process.surrogate(data.points, data.trend)
    rest = data.values - fitted
    if on_lattice:
        bars = lattice_bars(rest) + rounding
        better = _WORTHWHILE * bars < plain.bars
    else:
        bars = random_bars(rest) + rounding
        better = bars < plain.bars
    means = np.where(better, _mean(rest), plain.means)
    bars = np.minimum(bars + abs(means - _mean(rest)), plain.bars)
    if not better.any():
        return plain._replace(bars=bars)
    return Estimate(means, bars, "surrogate", process.kernel, process.nugget)


def _by_kernel(process: Process, stretched: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The kernel rule, as a correction to the plain one that is trusted as far as it stands out.

    What the kernel mispredicts makes the correction noisy or biased. A kernel that does not
    suit the integrand gives little else, and James and Stein's factor then leaves the plain rule.
    """
    data = process.data
    misses, inflation = process.left_out()
    plain = density(data.points, stretched)
    plain /= plain.sum()
    change = process.weights(stretched) - plain
    correction = np.einsum("i,ij", change, data.values)
    bias = np.einsum("i,ij", plain, misses)
    noise = np.maximum(np.einsum("i,ij", change**2, misses**2), bias**2)
    trust = 1 - noise / np.maximum(np.maximum(correction**2, noise), TINY)
    shares = plain[:, None] + change[:, None] * trust
    margin = _MARGIN + _PER_COORDINATE * data.points.shape[1] / process.freedom
    factor = max(inflation, 1) * margin
    means = np.einsum("i,ij", plain, data.values) + trust * correction
    return means, jackknife_bars(shares * misses, data.cosets, factor)


def _dense_size(n: int) -> int:
    """How many of n nodes go into the Gram matrix."""
    size = min(n, MAX_DENSE_NODES, max(_MAX_SURROGATE_PAIRS // n, _MIN_SURROGATE_NODES))
    while size > _MIN_NODES_IN_TIGHT_MEMORY and not _memory.fits(_BYTES_PER_PAIR * size**2):
        size //= 2
    return size


def _by_equal_weights(data: Data, on_lattice: bool, stretched: tuple[int, ...]) -> Estimate:
    values = data.values
    if stretched:
        values = values * density(data.points, stretched)[:, None]
    if on_lattice and len(values) >= _MIN_SPECTRUM_NODES:
        return Estimate(_mean(values), lattice_bars(values), "equal")
    return Estimate(_mean(values), random_bars(values), "equal")


def _best(data: Data, choices: Choices, on_lattice: bool, stretched: tuple[int, ...]) -> Estimate:
    n, plain = len(data.points), _by_equal_weights(data, on_lattice, stretched)
    if n < _MIN_FITTED_NODES or not data.values.any():
        return plain
    if choices.method == "equal" and n > MAX_DENSE_NODES:
        return plain
    size = _dense_size(n)
    if size < n and not stretched:
        return _by_surrogate(data, size, choices, plain, on_lattice)
    process = _process(_subset(data, n), choices)
    return Estimate(*_by_kernel(process, stretched), "kernel", process.kernel, process.nugget)


def _as_asked(
    best: Estimate, nodes: Nodes, values: Floats, centre: Floats, choices: Choices
) -> Estimate:
    """The estimate by a method that the user named. The best one tells how far off it is."""
    kernel = None
    if choices.method == "equal":
        means = _mean(values - centre) + centre
    else:
        kernel = choices.paper_kernel(nodes.points.shape[1])
        means = optimal_rule(kernel, nodes.lattice or nodes.points).apply(values)
    return Estimate(means, best.bars + abs(means - best.means), choices.method, kernel)


def estimate(
    nodes: Nodes,
    values: NDArray[Any],
    choices: Choices,
    controls: Floats,
    stretched: tuple[int, ...] = (),
) -> Estimate:
    """The mean of values of shape (n, ...). `controls` are columns whose mean is known to be 0."""
    n, on_lattice = len(nodes), nodes.lattice is not None
    columns = values.reshape(n, -1).view(float)  # a complex value takes two
    scale = np.ldexp(1.0, np.frexp(np.abs(columns).max(0))[1] - 1)  # a power of two is exact
    centre = np.median(columns / scale, axis=0)
    trend = np.column_stack([np.ones(n), controls[:, : n // _NODES_PER_CONTROL]])
    cosets = np.arange(n) % coset_count(n) if on_lattice else np.zeros(n, dtype=np.int64)
    data = Data(nodes.points, columns / scale - centre, trend, cosets)
    with stage("Fitting the kernel"):
        result = _best(data, choices, on_lattice, stretched)
    rounding = np.where(data.values.any(0), _ROUNDING, 0)
    result = result._replace(means=result.means + centre, bars=result.bars + rounding)
    if choices.method != "auto":
        result = _as_asked(result, nodes, columns / scale, centre, choices)
    means = (result.means * scale).view(values.dtype)
    bars = np.hypot.reduce((result.bars * scale).reshape(len(means), -1), axis=1)
    shape = values.shape[1:]
    return result._replace(means=means.reshape(shape), bars=bars.reshape(shape))
