"""The Hartley basis cas(2πhk/n)/√n: real, orthonormal, and its own inverse."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from kcub_num.support._checks import Floats
from kcub_num.support._jit import CompiledWhenBusy

# SciPy vectorises over many transforms, but not within one. So a long transform is twice as fast
# as a matrix of short ones (the four-step FFT). 64 rows were the fastest of 64 to 4096.
_ROWS, _FOUR_STEPS_FROM = 64, 2**16


@lru_cache(maxsize=1)
def _twiddles(n: int) -> NDArray[Any]:
    return np.exp(np.outer(np.arange(_ROWS // 2 + 1), np.arange(n // _ROWS)) * (-2j * np.pi / n))


@CompiledWhenBusy
def _unfold(waves: NDArray[Any], out: Floats) -> None:
    """From the Fourier coefficients ``waves[h % _ROWS, h // _ROWS]``, and their mirror images."""
    for column in range(waves.shape[1]):
        for row in range(len(waves)):
            h, wave = column * _ROWS + row, waves[row, column]
            out[h] = wave.real - wave.imag
            if 0 < row < _ROWS // 2:
                out[len(out) - h] = wave.real + wave.imag


def hartley(values: Floats, threads: int = 1) -> Floats:
    """The transform of a vector. A long one can use several `threads`."""
    n, out = len(values), np.empty(len(values))
    if n >= _FOUR_STEPS_FROM and n % _ROWS == 0:
        waves = fft.rfft(values.reshape(_ROWS, -1), axis=0, norm="ortho", workers=threads)
        waves *= _twiddles(n)
        _unfold(fft.fft(waves, norm="ortho", overwrite_x=True, workers=threads), out)
        return out
    half = fft.rfft(values, norm="ortho")
    np.subtract(half.real, half.imag, out=out[: len(half)])
    mirror = half[n - len(half) : 0 : -1]
    np.add(mirror.real, mirror.imag, out=out[len(half) :])
    return out


def mirrored(half: Floats, n: int) -> Floats:
    """A symmetric spectrum at all n frequencies, from those up to n/2."""
    return np.r_[half, half[(n - 1) // 2 : 0 : -1]]
