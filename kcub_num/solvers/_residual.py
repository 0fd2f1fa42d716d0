"""A check on a structured solve that knows nothing of the structure.

Optimal weights satisfy K₀w = e²·1. For other weights the residual r of that equation is a function
of the space, and ‖r‖² is what e² can still gain. The interpolant of r on a few nodes has a smaller
norm. So plain rows of the kernel, at a random sample of the nodes, bound the gain from below.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.solvers._problem import TOLERANCE
from kcub_num.support._checks import EPS, Floats
from kcub_num.support._errors import ConvergenceError

# On 4096 nodes, 256 rows showed 1 % to all of the gain. More would cost as much as the solve.
_MOST_ROWS, _FEWEST_ROWS, _ENTRIES = 256, 32, 2**22


def require_optimal(kernel: Kernel, points: Floats, weights: Floats, square: float) -> None:
    """Raise if the residual shows that these weights, with that squared error, are not optimal."""
    source, n = assembler(kernel), len(points)
    count = min(n, _MOST_ROWS, max(_ENTRIES // n, _FEWEST_ROWS))
    sample = points[np.random.default_rng(0).choice(n, count, replace=False)]
    gram = source.square(sample)
    size = source.diagonal(np.vstack([sample, np.zeros(kernel.dim)])).max()  # of the largest entry
    residual = (source.few_rows_times(sample, points, weights) - square) / size
    allowed = TOLERANCE * square / size
    # The ridge only lowers the bound. It keeps the residual's rounding to a quarter of `allowed`.
    noise = EPS * np.abs(weights).sum() * math.sqrt(n + 16 * kernel.factor.smoothness * kernel.dim)
    ridge = count * max(4 * noise**2 / allowed, 100 * EPS)
    gain = residual @ cho_solve(cho_factor(gram / size + ridge * np.eye(count)), residual)
    if not gain <= 2 * allowed:
        raise ConvergenceError(
            f"the weights that it found are not optimal: their residual shows that the squared "
            f"error can fall by a share of {gain * size / square:.0e}. Use solver='auto' or 'mp'"
        )
