"""What a design lowers, log e² = −log S with S = Σv and v = K₀⁻¹1, and its gradient in the nodes.

That is the error of the best weights that sum to one. The optimal error, 1/(1 + S), falls with it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._gradient import FormGradient
from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import as_nodes
from kcub_num.mp._matrix import times_at
from kcub_num.mp._refinement import unit_solution
from kcub_num.mp._sorted import exponent_of
from kcub_num.solvers._distinct import distinct
from kcub_num.support._checks import EPS, Floats, log2
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import within_cap

_MAX_RIDGE_SHARE = 0.2  # of the objective; beyond, the ridge steers the nodes as much as the kernel
_STEP = 2.0**-36  # of a central difference: far below the gaps between nodes, far above rounding
_BITS = 24  # of a gradient in higher precision


class Value(NamedTuple):
    """The objective and its gradient. `marginal` says that float64 is running out of digits."""

    value: float
    gradient: Floats
    marginal: bool = False


class InFloats:
    """The squared error plus the bound on its rounding that `form_noise` gives.

    That bound acts as a ridge. It keeps the search from taking noise for a gain, and from moving
    nodes so close together that their weights explode.
    """

    cost = 1

    def __init__(self, kernel: SobolevKernel) -> None:
        self._kernel, self._gradient = kernel, FormGradient(kernel)

    def __call__(self, points: Floats) -> Value:
        n, matrix = len(points), assembler(self._kernel).square(points, full=False)
        ridge = 4 * EPS * math.sqrt(n) * matrix.diagonal()
        matrix.flat[:: n + 1] += ridge
        upper, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        with np.errstate(all="ignore"):
            v = lapack.dpotrs(upper, np.ones(n))[0]
            total = v.sum()
        if failed or not 0 < total < math.inf:
            raise PrecisionError("float64 cannot factorise the Gram matrix")
        v /= math.sqrt(total)
        marginal = (ridge * v) @ v > _MAX_RIDGE_SHARE
        return Value(-math.log(total), self._gradient(points, v), bool(marginal))


class InHigherPrecision:
    """The squared error itself. Its gradient is 2 v_i ∇r(x_i)/S, for r = Σ v_k K₀(·, x_k)."""

    cost = 25  # in steps of float64; it is slower still, but its first steps gain the most

    def __init__(self, kernel: SobolevKernel) -> None:
        self._kernel = kernel

    def __call__(self, points: Floats) -> Value:
        kernel, kept = self._kernel, distinct(self._kernel, as_nodes(points))
        bits = _BITS + round(-math.log2(_STEP))
        v, total, _ = unit_solution(kernel, kept.nodes, bits, guard=True)
        # On good nodes r/S varies by about 1/S, while the terms of its sum have the kernel's size.
        bits += max(math.ceil(log2(total)) + exponent_of(kernel), 0)
        weights = v.times(1 / total, bits)
        accuracy = bits + weights.magnitude + math.log2(len(points))
        x, slopes = kept.nodes.points, np.zeros(kept.nodes.points.shape)
        for j in active_coordinates(kernel.gamma):
            above, below = x.copy(), x.copy()
            above[:, j] = np.minimum(x[:, j] + _STEP, 1)
            below[:, j] = np.maximum(x[:, j] - _STEP, 0)
            beside = as_nodes(np.vstack([above, below]))
            r = times_at(kernel, beside, kept.nodes, v, within_cap(accuracy))
            rise = r._replace(ints=r.ints[: len(x)] - r.ints[len(x) :]).floats()
            slopes[:, j] = rise / (above[:, j] - below[:, j])
        gradient = 2 * kept.share(weights.floats())[:, None] * slopes[kept.group]
        return Value(-log2(total) * math.log(2), gradient)
