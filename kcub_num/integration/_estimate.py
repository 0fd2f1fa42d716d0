"""From values at nodes in the unit cube to an estimate of their mean, with an error bar."""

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
from kcub_num.support._checks import EPS, Floats, integer
from kcub_num.support._progress import stage

METHODS = ("auto", "paper", "equal")
MAX_DIM = 1000
_FEWEST = 8  # nodes to which a kernel is fitted
MOST = 4096  # nodes in a dense solve
_PAIRS = 2**31  # kernel values that a surrogate may cost
_FITTED_COLUMNS = 8
_WORTHWHILE = 4  # the factor by which a surrogate must narrow the error bar
# The kernel was fitted to the nodes that the jackknife leaves out, which flatters it. These two
# were set so that the bars hold on singular integrands too (docs/integrate.md).
_MARGIN, _PER_COORDINATE = 1.25, 8


@dataclass(frozen=True)
class Choices:
    """What the user has fixed."""

    method: str
    alpha: int | None
    gamma: Gamma | None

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


def _process(data: Data, size: int, choices: Choices) -> Process:
    """The process on `size` rows, taken in an order that does not depend on the given one."""
    if len(data.points) > 4 * MOST:  # thin out first, to copy little
        rows = np.random.default_rng(0).permutation(np.lexsort(data.points.T[1::-1]))[:size]
        data = Data._make(array[rows] for array in data)
    table = np.hstack([data.points, data.values[:, :_FITTED_COLUMNS]])
    order = np.lexsort(table.T[::-1])
    order = order[np.r_[True, np.diff(table[order], axis=0).any(1)]]  # a repeat adds nothing
    order = order[np.random.default_rng(0).permutation(len(order))][:size]
    if len(order) < 2 * data.trend.shape[1]:
        raise ValueError("all nodes are the same, so nothing is known of the error")
    data = Data._make(array[order] for array in data)
    varying = np.flatnonzero(data.values.any(0))
    columns = varying[:: -(-len(varying) // _FITTED_COLUMNS)] if len(varying) else np.arange(1)
    best = fit(data._replace(values=data.values[:, columns]), choices.alpha, choices.gamma)
    if best.data.values.shape == data.values.shape:
        return best
    return conditioned(best.kernel, best.nugget, data)


def _by_surrogate(
    data: Data, size: int, choices: Choices, plain: Estimate, on_lattice: bool
) -> Estimate:
    """Equal weights on what a process, fitted to some of the nodes, leaves unexplained."""
    process = _process(data, size, choices)
    fitted, rounding = process.surrogate(data.points, data.trend)
    rest = data.values - fitted
    bars = (lattice_bars if on_lattice else random_bars)(rest) + rounding
    better = bars * (_WORTHWHILE if on_lattice else 1) < plain.bars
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
    data, (misses, blindness) = process.data, process.left_out()
    plain = density(data.points, stretched)
    plain /= plain.sum()
    change = process.weights(stretched) - plain
    correction = np.einsum("i,ij", change, data.values)
    bias = np.einsum("i,ij", plain, misses)
    noise = np.maximum(np.einsum("i,ij", change**2, misses**2), bias**2)
    trust = 1 - noise / np.maximum(np.maximum(correction**2, noise), 1e-300)
    shares = plain[:, None] + change[:, None] * trust
    factor = max(blindness, 1) * (
        _MARGIN + _PER_COORDINATE * data.points.shape[1] / process.freedom
    )
    means = np.einsum("i,ij", plain, data.values) + trust * correction
    return means, jackknife_bars(shares * misses, data.cosets, factor)


def _best(data: Data, choices: Choices, on_lattice: bool, stretched: tuple[int, ...]) -> Estimate:
    n = len(data.points)
    spread = lattice_bars if on_lattice and n >= 16 * _FEWEST else random_bars
    weighted = data.values * density(data.points, stretched)[:, None] if stretched else data.values
    plain = Estimate(_mean(weighted), spread(weighted), "equal")
    if n < _FEWEST or not data.values.any() or (choices.method == "equal" and n > MOST):
        return plain
    size = min(n, MOST, max(_PAIRS // n, 1024))
    while size > 256 and not _memory.fits(32 * size**2):
        size //= 2
    if size < n and not stretched:
        return _by_surrogate(data, size, choices, plain, on_lattice)
    process = _process(data, n, choices)
    return Estimate(*_by_kernel(process, stretched), "kernel", process.kernel, process.nugget)


def estimate(
    nodes: Nodes,
    values: NDArray[Any],
    choices: Choices,
    controls: Floats,
    stretched: tuple[int, ...] = (),
) -> Estimate:
    """The mean of values of shape (n, ...). `controls` are columns whose mean is known to be 0."""
    n, flat = len(nodes), values.reshape(len(values), -1).view(float)
    scale = np.ldexp(1.0, np.frexp(np.abs(flat).max(0))[1] - 1)
    centre = np.median(flat / scale, axis=0)
    trend = np.column_stack([np.ones(n), controls[:, : n // 16]])
    cosets = np.arange(n) % (1 if nodes.lattice is None else coset_count(n))
    data = Data(nodes.points, flat / scale - centre, trend, cosets)
    with stage("Fitting the kernel"):
        result = _best(data, choices, nodes.lattice is not None, stretched)
    means = result.means + centre
    bars = result.bars + 8 * EPS * data.values.any(0)
    if choices.method != "auto":  # the best estimate tells how far off this one is
        if choices.method == "equal":
            own, result = _mean(data.values) + centre, Estimate(means, bars, "equal")
        else:
            kernel = choices.paper_kernel(nodes.points.shape[1])
            own = optimal_rule(kernel, nodes.lattice or nodes.points).apply(flat / scale)
            result = Estimate(means, bars, "paper", kernel)
        means, bars = own, bars + abs(own - means)
    means, bars = (means * scale).view(values.dtype), bars * scale
    bars = np.hypot.reduce(bars.reshape(len(means), -1), axis=1)
    return result._replace(
        means=means.reshape(values.shape[1:]), bars=bars.reshape(values.shape[1:])
    )
