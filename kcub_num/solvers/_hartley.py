"""The Hartley basis cas(2πhk/n)/√n: real, orthonormal, and its own inverse."""

import numpy as np
from scipy import fft

from kcub_num.support._checks import Floats


def hartley(values: Floats) -> Floats:
    """The transform along the last axis."""
    n, half = values.shape[-1], fft.rfft(values, norm="ortho")
    out, count = np.empty(values.shape), half.shape[-1]
    np.subtract(half.real, half.imag, out=out[..., :count])
    mirror = half[..., n - count : 0 : -1]
    np.add(mirror.real, mirror.imag, out=out[..., count:])
    return out


def mirrored(half: Floats, n: int) -> Floats:
    """A symmetric spectrum at all n frequencies, from those up to n/2."""
    return np.r_[half, half[(n - 1) // 2 : 0 : -1]]
