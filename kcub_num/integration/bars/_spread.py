"""Error bars for a weighted sum of values."""

import math

import numpy as np
from scipy import fft
from scipy.special import ndtri, stdtrit

from kcub_num.support._checks import Floats, Ints

MARGIN = 1.25  # on a jackknife: the model was fitted to the nodes that are left out
BIAS_MARGIN = 2  # misses that keep one sign, as at kinks, bias a model by up to twice their mean
_QUANTILE = 0.975  # the upper end of a two-sided 95 % interval
# 95 % of a normal error's sizes lie below 2.9 times their median.
_MEDIANS_PER_BAR = 3
_COSET_COUNTS = (8, 7, 6, 5, 9, 10, 4, 3)  # more would be too coarse each, and fewer too few


def random_bars(values: Floats) -> Floats:
    """Student's interval: right for independent nodes, and too wide for evenly spread ones."""
    return stdtrit(len(values) - 1, _QUANTILE) * values.std(0, ddof=1) / math.sqrt(len(values))


def weighted_bars(weights: Floats, values: Floats) -> Floats:
    """For a weighted sum of many independent values whose mean is near zero."""
    return ndtri(_QUANTILE) * np.linalg.norm(weights[:, None] * values, axis=0)


def coset_count(n: int) -> int:
    """Into how many shifted sublattices to split a lattice: about 8, or else 1."""
    return next((count for count in _COSET_COUNTS if n % count == 0), 1)


def lattice_bars(values: Floats) -> Floats:
    """For values in the order of a lattice's points.

    The error of the mean is the sum of the Fourier coefficients that the lattice aliases to 0.
    Each entry of the discrete transform is such a sum for another class, which on a good lattice
    is no smaller. The median entry stands for the error. A ridge fills only some classes, so the
    spread between the cosets of a sublattice is the lower limit.
    """
    n = len(values)
    bars = _MEDIANS_PER_BAR * np.median(np.abs(fft.rfft(values, axis=0)[1:]), axis=0) / n
    if (cosets := coset_count(n)) > 1:
        by_coset = np.ascontiguousarray(values.reshape(-1, cosets, values.shape[1]).T)
        bars = np.maximum(bars, random_bars(by_coset.mean(-1).T))
    return bars


def jackknife_bars(changes: Floats, cosets: Ints, factor: float) -> Floats:
    """From what leaving out each node does to a kernel rule's estimate.

    The posterior standard deviation trusts the kernel everywhere, and is far too small when the
    error sits at one singularity. The jackknife measures the error where it is. If a few nodes
    dominate, it has few degrees of freedom, and Student's t widens the interval. Leaving out
    whole cosets shows a ridge that the lattice's own rows run along, and is the lower limit.
    """
    size = np.abs(changes).max(0)
    squares = np.square(changes / np.where(size, size, 1))
    freedom = np.maximum(squares.sum(0) ** 2 / np.maximum(np.square(squares).sum(0), 1), 1)
    bars = factor * stdtrit(freedom, _QUANTILE) * size * np.sqrt(squares.sum(0))
    if (count := cosets.max() + 1) > 1:
        sums = np.array([changes[cosets == k].sum(0) for k in range(count)])
        bars = np.maximum(bars, random_bars(sums * len(sums)))
    return bars
