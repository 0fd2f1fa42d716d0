"""Error bars for the plain mean of many values."""

import math

import numpy as np
from scipy import fft
from scipy.special import stdtrit

from kcub_num._checks import Floats


def random_bars(values: Floats) -> Floats:
    """Student's interval: right for independent nodes, and too wide for evenly spread ones."""
    return stdtrit(len(values) - 1, 0.975) * values.std(0, ddof=1) / math.sqrt(len(values))


def coset_count(n: int) -> int:
    """Into how many shifted sublattices to split a lattice: about 8, or else 1."""
    return next((count for count in (8, 7, 6, 5, 9, 10, 4, 3) if n % count == 0), 1)


def lattice_bars(values: Floats) -> Floats:
    """For values in the order of a lattice's points.

    The error of the mean is the sum of the Fourier coefficients that the lattice aliases to 0.
    Each entry of the discrete transform is such a sum for another class, which on a good lattice
    is no smaller. The median entry stands for the error. A ridge fills only some classes, so the
    spread between the cosets of a sublattice is the lower limit.
    """
    n = len(values)
    bars = 3 * np.median(np.abs(fft.rfft(values, axis=0)[1:]), axis=0) / n
    if (cosets := coset_count(n)) > 1:
        by_coset = np.ascontiguousarray(values.reshape(-1, cosets, values.shape[1]).T)
        bars = np.maximum(bars, random_bars(by_coset.mean(-1).T))
    return bars
