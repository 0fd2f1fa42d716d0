"""A preconditioner for the capacitance matrix I + UᵀC⁺U, where K₀ = C + UUᵀ.

In each term's own modes that matrix is nearly diagonal. The strongest modes are the exception: they
are all concentrated on the faces of the cube, and are solved together.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import blas, cho_solve, lapack

from kcub_num.solvers._cg import dot
from kcub_num.solvers._hartley import mirrored
from kcub_num.solvers.lattice._circulant import Circulants
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, Ints
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage

_CHUNK = 4096  # frequencies whose rows are held at once
# For the rounding in the block. They change only the preconditioner.
_RIDGES = (1e-14, 1e-12, 1e-10)


def _diagonal(matrix: Circulants, inverse: Floats) -> Floats:
    """1 + λ · (|d̂|² ⋆ 1/λ_C), for each term's diagonal d and eigenvalues λ."""
    n, transform, out = matrix.n, fft.rfft(inverse), np.empty(matrix.width)
    for diagonal, roots, _, part in matrix.terms:
        power = mirrored(np.abs(fft.rfft(diagonal, norm="forward")) ** 2, n)
        if len(roots) == 1:
            out[part] = 1 + roots**2 * dot(power, inverse)
        else:
            spread = fft.irfft(fft.rfft(power) * transform, n)
            out[part] = 1 + roots**2 * np.maximum(spread, EPS * spread.max())  # the FFT's floor
    return out


def _triangle(matrix: Circulants, inverse: Floats, strong: Ints, norms: Floats) -> Floats:
    """R with RᵀR the block of the `strong` columns, which are scaled by their `norms`."""
    n, size, parts = matrix.n, len(strong), []
    for diagonal, roots, _, part in matrix.terms:
        own = (part.start <= strong) & (strong < part.stop)
        if own.any():
            transform, modes = fft.fft(diagonal, norm="forward"), strong[own] - part.start
            tables = [np.resize(x, n + _CHUNK) for x in (transform.real, transform.imag)]
            parts.append((tables, modes, roots[modes] / norms[own]))
    weights, result = np.sqrt(inverse), np.asfortranarray(np.diag(norms**-2))
    with stage("Preconditioning", n) as report:
        for start in range(0, n, _CHUNK):
            width, rows = min(_CHUNK, n - start), []
            for tables, modes, factors in parts:  # the Hartley transform of d · cas
                real, imaginary = (sliding_window_view(x, width) for x in tables)
                block = real[(start - modes) % n] - imaginary[(start + modes) % n]
                rows.append(factors[:, None] * block)
            block = np.vstack(rows)
            block *= weights[start : start + width]
            result = blas.dsyrk(1.0, block.T, 1.0, result, trans=True, overwrite_c=True)
            report(start)
    for ridge in _RIDGES:
        result.flat[:: size + 1] += ridge
        triangle, failed = lapack.dpotrf(result)
        if not failed:
            return triangle
    raise PrecisionError("the preconditioner is too ill-conditioned for float64")


class Preconditioner:
    """Exact on the `count` strongest modes, and diagonal on the others. `inverse` is C⁺."""

    def __init__(self, matrix: Circulants, inverse: Floats, count: int) -> None:
        self._diagonal, count = _diagonal(matrix, inverse), min(count, matrix.width)
        _memory.require(24 * count * (count + _CHUNK), "the preconditioner")
        self._strong = np.sort(np.argpartition(self._diagonal, -count)[-count:])
        self._norms = np.sqrt(self._diagonal[self._strong])
        self._triangle = _triangle(matrix, inverse, self._strong, self._norms)

    def _strong_solve(self, right: Floats, out: Floats) -> Floats:
        scaled = right[self._strong] / self._norms
        solved = cho_solve((self._triangle, False), scaled, check_finite=False)
        out[self._strong] = solved / self._norms
        return out

    def __call__(self, right: Floats) -> Floats:
        return self._strong_solve(right, right / self._diagonal)

    def on_strong_modes(self, right: Floats) -> Floats:
        """The exact solve on the strongest modes, and 0 on the others."""
        return self._strong_solve(right, np.zeros(len(right)))
