"""LAPACK's Cholesky factorisation in place, with a test that float64 is enough for it."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage

_MARGIN = 100  # by which the smallest eigenvalue must clear the rounding errors
_AT_ONCE, _PANEL = 8192, 1024


def _factorise(matrix: Floats) -> tuple[Floats, int]:
    """LAPACK's result. A large matrix goes panel by panel, to show progress and obey Ctrl-C."""
    n = len(matrix)
    with stage("Factorising", n**3 if n > _AT_ONCE else 1) as report:
        if n <= _AT_ONCE:
            return lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        for start in range(0, n, _PANEL):
            stop = min(start + _PANEL, n)
            panel = matrix[start:, :start] @ matrix[start:stop, :start].T
            with np.errstate(all="ignore"):  # above the diagonal, nothing is set
                np.subtract(matrix[start:, start:stop], panel, out=panel)
            upper, failed = lapack.dpotrf(panel[: stop - start].T)
            if failed:
                return matrix.T, failed
            below = blas.dtrsm(1.0, upper, panel[stop - start :].T, trans_a=True, overwrite_b=True)
            matrix[start:stop, start:stop], matrix[stop:, start:stop] = upper.T, below.T
            report(stop**2 * (3 * n - 2 * stop))
    return matrix.T, 0


class Factor:
    """A = LLᵀ, made in place from the lower triangle. Raises unless A is clearly regular."""

    def __init__(self, matrix: Floats) -> None:
        self.diagonal = matrix.diagonal().copy()
        self._upper, failed = _factorise(matrix)
        if failed or not self._smallest_eigenvalue() > _MARGIN * EPS * math.sqrt(len(matrix)):
            raise PrecisionError(
                f"the Gram matrix of these {len(matrix)} nodes is too ill-conditioned for float64: "
                "some nodes nearly coincide, or the kernel is too smooth for so many"
            )

    def _smallest_eigenvalue(self) -> float:
        """Of A scaled to a unit diagonal, from 1½ steps of inverse iteration."""
        root = np.sqrt(self.diagonal)
        probe = np.random.default_rng(0).standard_normal(len(root))
        with np.errstate(all="ignore"):
            probe = root * self.backward(self.forward(root * probe))
            return float(np.square(probe).sum() / np.square(self.forward(root * probe)).sum())

    def forward(self, right: Floats) -> Floats:
        """L⁻¹ right."""
        return self._triangular(right, 1)

    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ right."""
        return self._triangular(right, 0)

    def _triangular(self, right: Floats, transpose: int) -> Floats:
        if right.ndim == 1:
            return blas.dtrsv(self._upper, right, trans=transpose)
        return blas.dtrsm(1.0, self._upper, right, trans_a=transpose)
