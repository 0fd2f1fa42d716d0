"""Combine a grid's tensor rules on the scale where its coordinates interact least.

If f is a sum of functions of one coordinate each, every mixed surplus is zero. If it is a product,
so are the rules Q, and then the mixed surpluses of log Q are zero. The scale log(1 + κ(Q − Q₀))/κ
runs from one to the other with κ, and also serves a product plus a constant. On the best scale, the
rules that the grid lacks matter least.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from kcub_num.integration.grids._grid import Grid, Index, moved
from kcub_num.support._checks import TINY, Floats

_PAIRS_TRIED = 4  # each of the largest surpluses of two coordinates proposes the κ that removes it
_MIN_FACTOR = 0.02  # of 1 + κ(Q − Q₀); nearer to the logarithm's pole, its errors would explode
_WORTHWHILE = 0.2  # the mean gain, in the logarithm of a surplus, that a scale must bring
_MAX_GAIN, _LOSS_FACTOR = 3, 3  # see _mean_gain
_MAX_LOG = 30  # of the ratio between the integral and Q₀


class Combination(NamedTuple):
    """The estimates; and in their units each index's surplus, and what rounding explains of it."""

    means: Floats
    surpluses: Floats
    rounding: Floats


@lru_cache(maxsize=2**14)
def _corners(index: Index) -> list[tuple[Index, int]]:
    """The rules in a surplus, with their signs."""
    corners = [(index, 1)]
    for j, _ in index:
        corners += [(moved(corner, j, -1), -sign) for corner, sign in corners]
    return corners


def _differences(indices: list[Index]) -> sparse.csr_array:
    """The matrix that takes the rules to the surpluses."""
    place = {index: k for k, index in enumerate(indices)}
    entries = [(k, place[c], sign) for index, k in place.items() for c, sign in _corners(index)]
    rows, columns, signs = np.array(entries, dtype=np.int32).T
    return sparse.csr_array((signs.astype(float), (rows, columns)))


def _proposals(indices: list[Index], plain: Floats, centre: Floats) -> Floats:
    """Values of κ, one row each: that of a product, and those that remove one surplus."""
    place = {index: k for k, index in enumerate(indices)}
    pairs = [index for index in indices if [level for _, level in index] == [1, 1]]
    rows = np.array([[place[pair], place[pair[:1]], place[pair[1:]]] for pair in pairs])
    both, product = plain[rows[:, 0]], plain[rows[:, 1]] * plain[rows[:, 2]]
    largest = np.argsort(-np.abs(product), axis=0)[:_PAIRS_TRIED]
    return np.vstack([1 / centre, np.take_along_axis(both / product, largest, axis=0)])


def _mean_gain(gains: Floats) -> Floats:
    """From each mixed surplus's fall in the logarithm, less the largest, which κ itself buys.

    Where f is partly a product, a scale removes some surpluses whole and makes others. The error
    then follows those that grew, so they count more, and the removed ones count little.
    """
    if_mixed = np.minimum(gains, _MAX_GAIN) * np.where(gains < 0, _LOSS_FACTOR, 1)
    gains = np.where((gains > -1).all(0), gains, if_mixed)
    return (gains.sum(0) - gains.max(0)) / (len(gains) - 1)


def combine(grid: Grid) -> Combination:
    """For each column, on its own best scale."""
    indices, parts = list(grid.surpluses), list(grid.surpluses.values())
    rounding = np.array([part.rounding for part in parts])
    plain, centre = np.array([part.mean for part in parts]), parts[0].mean
    plain[0] = 0
    kept = np.where(np.abs(plain) > rounding / 8, plain, 0)  # or rounding would add up
    best = Combination(centre + kept.sum(0), plain, rounding)
    mixed = np.array([len(index) > 1 for index in indices])
    if mixed.sum() < 3:
        return best
    differences = _differences(indices)
    rules = spsolve_triangular(differences, plain, unit_diagonal=True).reshape(plain.shape)
    sizes = np.abs(plain[mixed]) + rounding[mixed] + TINY
    best_gain = np.full(len(centre), _WORTHWHILE)
    with np.errstate(all="ignore"):
        for kappa in _proposals(indices, plain, centre):
            factors = 1 + kappa * rules
            logs = differences @ np.log1p(kappa * rules)
            noise = rounding * np.abs(kappa) / factors.min(0)
            total = np.where(np.abs(logs) > noise / 8, logs, 0).sum(0)
            slope = np.exp(total) / kappa
            scaled = Combination(centre + np.expm1(total) / kappa, logs * slope, noise * abs(slope))
            gains = np.log(sizes / (np.abs(scaled.surpluses) + scaled.rounding + TINY)[mixed])
            gain = _mean_gain(gains)
            better = (gain > best_gain) & (factors.min(0) > _MIN_FACTOR) & (abs(total) < _MAX_LOG)
            fields = zip(scaled, best, strict=True)
            best = Combination._make(np.where(better, new, old) for new, old in fields)
            best_gain = np.where(better, gain, best_gain)
    return best
