"""Integrals of a fitted kernel's factors, from which a surrogate's variances follow.

The posterior mean is a constant plus Σ_i c_i (Π_j (1 + e_j(x_i, ·)) − 1), where e_j = γ_j η_j has
the mean 0. So the variance of its part in a set of coordinates is cᵀ(Π G_j)c, with the entrywise
product over that set of G_j = ∫ e_j(x_i, y) e_j(x_k, y) dy. For Sobolev factors,
b_m ∗ b_n = −b_{m+n} and ∫ b_m b_n = (−1)^(m−1) b_{m+n}(0).
"""

import math
import warnings
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial.legendre import leggauss

from kcub_num.integration.models._fit import conditioned
from kcub_num.integration.models._kernel import (
    DEGREE,
    FittedKernel,
    native_coordinates,
    polynomial_scales,
)
from kcub_num.integration.models._process import Process
from kcub_num.integration.surrogates._inputs import Input
from kcub_num.kernels import _bernoulli
from kcub_num.support._checks import EPS, TINY, Floats

_BLOCK_ENTRIES = 2**21  # of all the G_j together, held at one time
_PANELS, (_POINTS, _WEIGHTS) = 128, leggauss(6)  # for a polynomial times the normal density
_FARTHEST_SCORE = 9  # beyond it lies a probability of 1e-19
_NEGLIGIBLE, _NOTABLE = 1e-8, 0.01  # errors, as shares of the variance
_BIAS_PER_CHANGE = 0.15  # of an index, for a relative change of the fit; seen on Ishigami's model


def _sobolev_weights(kernel: FittedKernel, j: int) -> Floats:
    """Of b_τ(x) b_τ(y) for τ = 1..α. The last is the periodic term's too."""
    return kernel.gamma[j] * kernel.frequency[j] ** (2.0 * np.arange(kernel.alpha))


def _bernoulli_columns(first: int, count: int, x: Floats) -> Floats:
    return np.column_stack([_bernoulli.values(first + k, x) for k in range(count)])


class _Square(NamedTuple):
    """G = left · rightᵀ + periodic · b_degree(|x − x′|)."""

    x: Floats
    left: Floats
    right: Floats
    periodic: float = 0.0
    degree: int = 0

    def rows(self, part: slice) -> Floats:
        block = self.left[part] @ self.right.T
        if self.periodic:
            distances = abs(self.x[part, None] - self.x)
            block += self.periodic * _bernoulli.values(self.degree, distances)
        return block

    def diagonal(self) -> Floats:
        at_zero = float(_bernoulli.value(self.degree, Fraction(0)))
        return (self.left * self.right).sum(1) + self.periodic * at_zero


def _square(kernel: FittedKernel, j: int, x: Floats) -> _Square:
    if family := native_coordinates(kernel).get(j):
        features = family.values(x, DEGREE)[:, 1:] * polynomial_scales(kernel, j) ** 2
        return _Square(x, features, features)
    alpha, weights = kernel.alpha, _sobolev_weights(kernel, j)
    orders = range(1, alpha + 1)
    overlaps = [
        [(-1) ** (m - 1) * _bernoulli.value(m + n, Fraction(0)) for n in orders] for m in orders
    ]
    smooth = _bernoulli_columns(1, alpha, x) * weights
    crossed = (-1) ** alpha * weights[-1] * _bernoulli_columns(2 * alpha + 1, alpha, x)
    left = np.hstack([smooth @ np.array(overlaps, dtype=float) + crossed, smooth])
    return _Square(x, left, np.hstack([smooth, crossed]), -(weights[-1] ** 2), 4 * alpha)


def _term_sizes(kernel: FittedKernel, points: Floats) -> Floats:
    """The variance of each translate of the kernel."""
    logs = (np.log1p(_square(kernel, j, x).diagonal()) for j, x in enumerate(points.T))
    return np.expm1(sum(logs))


def _sums(kernel: FittedKernel, points: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    (n, dim), squares = points.shape, [_square(kernel, j, x) for j, x in enumerate(points.T)]
    whole, (own, shared) = np.zeros(c.shape[1]), np.zeros((2, dim, c.shape[1]))
    step = math.ceil(_BLOCK_ENTRIES / (n * dim))
    for start in range(0, n, step):
        part = slice(start, start + step)
        blocks = np.array([square.rows(part) for square in squares])
        before, after = np.ones((2, *blocks.shape))
        np.cumprod(1 + blocks[:-1], axis=0, out=before[1:])
        after[:-1] = np.cumprod(1 + blocks[:0:-1], axis=0)[::-1]
        whole += ((blocks * before).sum(0) @ c * c[part]).sum(0)
        own += (blocks @ c * c[part]).sum(1)
        shared += (blocks * before * after @ c * c[part]).sum(1)
    return whole, own, shared


def _steadied(process: Process, kernel: FittedKernel, points: Floats) -> Floats:
    """Coefficients whose variances are the most accurate.

    Large ones lose twice as many digits in cᵀGc as in a prediction. A larger nugget makes them
    smaller, but smooths the fit; so it is raised to where the two errors have the least sum.
    """
    sizes, spread = _term_sizes(kernel, points), process.data.values.var(0) + TINY
    best, least, trial = process, math.inf, process
    while True:
        rounding = (EPS * sizes @ trial.coefficients**2 / spread).max()
        change = np.square(trial.smoothing - process.smoothing).mean(0) / spread
        bias = _BIAS_PER_CHANGE * math.sqrt(change.max())
        if rounding + bias < least:
            best, least = trial, rounding + bias
        if rounding < _NEGLIGIBLE or bias > least:
            break
        trial = conditioned(kernel, 10 * trial.nugget, process.data)
    if least > _NOTABLE:
        warnings.warn(
            f"rounding leaves this fit's variance and Sobol' indices uncertain by {least:.0%}",
            stacklevel=6,
        )
    return best.coefficients


def variances(process: Process) -> tuple[Floats, Floats, Floats]:
    """For each column: the whole variance, each coordinate's own, and all that it is in."""
    kernel = cast(FittedKernel, process.kernel)
    points = process.data.seen_by(kernel)
    return _sums(kernel, points, _steadied(process, kernel, points))


def _over_interval(kernel: FittedKernel, j: int, x: Floats, law: Input, ends: Floats) -> Floats:
    """∫ e_j(x, y) under the law, between two inputs."""
    if family := native_coordinates(kernel).get(j):
        first, last = np.clip(law.score(ends), -_FARTHEST_SCORE, _FARTHEST_SCORE)
        edges = np.linspace(first, last, _PANELS + 1)
        half = (edges[1] - edges[0]) / 2
        scores = (edges[:-1, None] + half * (1 + _POINTS)).ravel()
        masses = np.tile(half * _WEIGHTS, _PANELS) * np.exp(-(scores**2) / 2) / math.sqrt(2 * np.pi)
        means = masses @ family.values(law.variable(law.quantile(scores)), DEGREE)[:, 1:]
        return family.values(x, DEGREE)[:, 1:] @ (means * polynomial_scales(kernel, j) ** 2)
    alpha, weights, u = kernel.alpha, _sobolev_weights(kernel, j), law.probability(ends)
    means = np.diff(_bernoulli_columns(2, alpha, u), axis=0)[0]
    periodic = np.diff(_bernoulli.values(2 * alpha + 1, (x[:, None] - u) % 1))[:, 0]
    smooth = _bernoulli_columns(1, alpha, x) @ (weights * means)
    return smooth + (-1) ** alpha * weights[-1] * periodic


def over_box(
    kernel: FittedKernel, points: Floats, laws: list[Input], ends: Floats
) -> tuple[float, Floats]:
    """The probability of a box with `ends` of shape (s, 2), and ∫ K₀(points, ·) over it."""
    mass, embedding = 1.0, np.zeros(len(points))
    for j, law in enumerate(laws):
        width = float(np.diff(law.probability(ends[j]))[0])
        own = _over_interval(kernel, j, points[:, j], law, ends[j])
        mass, embedding = mass * width, embedding * (width + own) + mass * own
    return mass, embedding
