"""The error of weights on the smoothest functions of H^2α, by which an iteration knows to stop.

Optimal weights for H^α are meant for smoother functions, on which their error is far below e. So
weights whose e has six digits may still be far from optimal there. The whole error in H^2α would
cost as much as the solve. Its share on a few orthonormal functions is a lower bound that costs
O(n), and those functions are the ones that an unfinished iteration disturbs most.
"""

import itertools
import math

import numpy as np

from kcub_num.kernels import _bernoulli
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.support._checks import Floats, scaled_float
from kcub_num.support._threads import one_blas_thread, thread_map

# The functions' number is a power of these. In H^2α a wave of frequency k counts as k^-2α.
_COORDINATES, _DEGREES, _FREQUENCIES = 3, 6, 3
_CHUNK = 2**13  # nodes at a time, whose features stay in the cache


def _orthonormal(order: int, x: Floats) -> Floats:
    """1, the first Bernoulli polynomials and the first waves at x, with norm 1 in H^order."""
    rows = [np.ones(len(x))]
    rows += [_bernoulli.values(degree, x) for degree in range(1, min(order, _DEGREES) + 1)]
    first = wave = np.exp(2j * np.pi * x)
    for k in range(1, _FREQUENCIES + 1):
        amplitude = math.sqrt(2) / (2 * math.pi * k) ** order
        rows += [amplitude * wave.real, amplitude * wave.imag]
        wave = wave * first
    return np.array(rows)


def smooth_errors(kernel: Kernel, points: Floats, vectors: Floats) -> Floats:
    """For each row v of `vectors`, the length of (Σ_k v_k φ(t_k))_φ over functions φ of mean 0.

    They are products of `_orthonormal` ones, in the coordinates with the largest gammas.
    """
    gamma, order = kernel.gamma, 2 * kernel.factor.smoothness
    chosen = sorted(active_coordinates(gamma), key=lambda j: -gamma.of([j]))[:_COORDINATES]

    def sums(start: int) -> Floats:
        rows = slice(start, start + _CHUNK)
        *others, last = (_orthonormal(order, points[rows, j].copy()) for j in chosen)
        terms = vectors[:, rows]
        for values in others:
            terms = terms[..., None, :] * values
        return terms @ last.T

    with one_blas_thread():
        parts = thread_map(sums, range(0, len(points), _CHUNK))
    squares, total = np.square(np.sum(parts, axis=0)), np.zeros(len(vectors))
    for is_varying in itertools.product([False, True], repeat=len(chosen)):
        if subset := list(itertools.compress(chosen, is_varying)):
            own = squares[:, *(slice(1, None) if varies else slice(1) for varies in is_varying)]
            total += scaled_float(gamma.of(subset)) * own.reshape(len(vectors), -1).sum(1)
    return np.sqrt(total)
