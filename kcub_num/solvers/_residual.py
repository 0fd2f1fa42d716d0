"""A check on a solve in float64 that knows nothing of the matrix's structure.

The residual r = b − Ax of a solution holds the values of a function in the kernel's space, and
the squared norm of that function is the error in the energy bᵀA⁻¹b: for optimal weights, what e²
can still gain. The interpolant of r on a few nodes has a smaller norm. So plain rows of the kernel,
at a random sample of the nodes, bound that error from below.
"""

import math
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.solvers._problem import TOLERANCE, AnyKernel
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._threads import one_blas_thread

# On 4096 nodes, 256 rows showed 1 % to all of the gain. More would cost as much as the solve.
_MOST_ROWS, _FEWEST_ROWS, _ENTRIES = 256, 32, 2**22
_KEPT_ENTRIES = 2**20  # more would show beside the memory of a dense solve
_NODES_PER_ROW = 16  # which keeps the check to a small share of a small dense solve


def plain_rows(kernel: AnyKernel, offset: int, x: Floats, y: Floats) -> Floats:
    """The matrix offset + K₀(x_i, y_j); or for a user's kernel, K(x_i, y_j)."""
    return assembler(kernel).cross(x, y, offset) if isinstance(kernel, Kernel) else kernel(x, y)


class ResidualCheck:
    """Checks solves with A = offset + K₀ on `points`, by plain rows at a sample of them.

    A's entries are taken to be off by a few units of rounding in `size`.
    """

    def __init__(self, kernel: AnyKernel, offset: int, points: Floats, size: float) -> None:
        self._kernel, self._offset, self._points, self._size = kernel, offset, points, size
        n = len(points)
        count = min(n, max(min(n // _NODES_PER_ROW, _ENTRIES // n, _MOST_ROWS), _FEWEST_ROWS))
        self._sample = np.random.default_rng(0).choice(n, count, replace=False)
        sample = points[self._sample]
        self._rows: Floats | None = None  # kept unless they are large
        if not isinstance(kernel, Kernel):
            self._rows = kernel(sample, points)
        elif count * n <= _KEPT_ENTRIES:
            source = assembler(kernel)
            # Unless the whole matrix is small, the compiled loops are loaded, and are faster.
            cross = source.cross if source.is_small(n * n) else partial(Assembler.cross, source)
            self._rows = cross(sample, points, offset)
        if self._rows is None:
            self._gram = plain_rows(kernel, offset, sample, sample) / size
        else:
            self._gram = self._rows[:, self._sample] / size

    def _sampled_product(self, x: Floats) -> Floats:
        if self._rows is not None:
            return self._rows @ x
        source, sample = assembler(self._kernel), self._points[self._sample]
        if x.shape[1] > 1:
            products = source.times(sample, self._points, x)
        else:
            products = source.few_rows_times(sample, self._points, x[:, 0])[:, None]
        return products + self._offset * x.sum(0)

    def require(self, x: Floats, right: Floats, squares: Floats) -> None:
        """Raise if the error in some column of x = A⁻¹ right reaches its square's sixth digit."""
        kernel, size, count = self._kernel, self._size, len(self._sample)
        operations = kernel.factor.smoothness * kernel.dim if isinstance(kernel, Kernel) else 4
        with np.errstate(all="ignore"), one_blas_thread(x.shape[1]):
            residuals = (self._sampled_product(x) - right[self._sample]) / size
            allowed = TOLERANCE * squares / size
            noise = EPS * np.abs(x).sum(0) * math.sqrt(len(x) + 16 * operations)
            # A ridge only lowers the bound. It keeps the residual's rounding to `allowed` / 4.
            ridges = count * np.maximum(4 * noise**2 / allowed, 100 * EPS)
        # The other columns have no digits to check, and the caller finds that from their noise.
        clear = (allowed > 0) & np.isfinite(ridges)
        if not clear.any():
            return
        ridged = self._gram + ridges[clear].max() * np.eye(count)
        residuals = residuals[:, clear]
        with one_blas_thread():
            solved = cho_solve(cho_factor(ridged), residuals, check_finite=False)
        gains = (residuals * solved).sum(0)
        if not (share := TOLERANCE * (gains / allowed[clear]).max()) <= 2 * TOLERANCE:
            raise ConvergenceError(
                f"the solution that it found is not optimal: its residual shows that the squared "
                f"error can fall by a share of {share:.0e}. Use solver='auto' or 'mp'"
            )
