"""What a design lowers, log e², and its gradient in the nodes: ∂(wᵀKw − 2wᵀh)/e².

For a centred kernel, e is the error of the best weights that sum to one. The optimal error falls
with it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from kcub_num.fixedpoint._balls import embedding
from kcub_num.fixedpoint._strips import exponent_of
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import (
    Kernel,
    checked_nodes,
    embedding_gradient,
    embedding_less_constant,
)
from kcub_num.mp._matrix import times_at
from kcub_num.mp._optimal import optimum
from kcub_num.solvers._distinct import distinct
from kcub_num.solvers._problem import Work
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

    def __init__(self, kernel: Kernel) -> None:
        from kcub_num.kernels._gradient import FormGradient  # which needs Numba

        self.kernel, self._gradient = kernel, FormGradient(kernel)
        # Compiled at any size, since it runs thousands of times.
        self._source = Assembler(
            kernel.factors, kernel.factor.bounds, kernel.gamma, kernel.constant
        )

    def __call__(self, points: Floats) -> Value:
        kernel, n = self.kernel, len(points)
        matrix = self._source.square(points, kernel.offset, full=False)
        ridge = 4 * EPS * math.sqrt(n) * kernel.factor.roughness * matrix.diagonal()
        matrix.flat[:: n + 1] += ridge
        upper, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        h = kernel.constant + embedding_less_constant(kernel, points)
        with np.errstate(all="ignore"):
            w = lapack.dpotrs(upper, h)[0]
            total = (w * h).sum()
        noise = 8 * kernel.dim * EPS * kernel.norm_as_float()  # as in `require_error_digits`
        if failed or not 0 < total < math.inf:
            raise PrecisionError("float64 cannot factorise the Gram matrix")
        if kernel.factor.is_centred:  # e² = 1/total, and the weights are w/total
            v = w / math.sqrt(total)
            marginal = (ridge * v) @ v > _MAX_RIDGE_SHARE
            return Value(-math.log(total), self._gradient(points, v), bool(marginal))
        if not (square := kernel.norm_as_float() - total + noise) > 0:
            raise PrecisionError("float64 has no digits of the error")
        gradient = self._gradient(points, w) - 2 * w[:, None] * embedding_gradient(kernel, points)
        marginal = (ridge * w) @ w + noise > _MAX_RIDGE_SHARE * square
        return Value(math.log(square), gradient / square, bool(marginal))


class InHigherPrecision:
    """The squared error itself. Its gradient is 2 w_i ∇r(x_i)/e², for r = Σ w_k K(·, x_k) − h."""

    cost = 25  # in steps of float64; it is slower still, but its first steps gain the most

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def __call__(self, points: Floats) -> Value:
        kernel, kept = self.kernel, distinct(self.kernel, checked_nodes(self.kernel, points))
        bits, is_centred = _BITS + round(-math.log2(_STEP)), kernel.factor.is_centred
        weights, square, _ = optimum(kernel, kept.nodes, is_centred, Work(bits=bits), guard=True)
        # On good nodes r varies by about e², while the terms of its sum have the kernel's size.
        bits += max(exponent_of(kernel) - math.floor(log2(square)), 0)
        accuracy = within_cap(bits + max(weights.magnitude + math.log2(len(points)), 0))
        x, slopes = kept.nodes.points, np.zeros(kept.nodes.points.shape)
        low, high = (0, 1) if kernel.factor.measure == "uniform" else (-np.inf, np.inf)
        for j in active_coordinates(kernel.gamma):
            above, below = x.copy(), x.copy()
            above[:, j] = np.minimum(x[:, j] + _STEP, high)
            below[:, j] = np.maximum(x[:, j] - _STEP, low)
            beside = checked_nodes(kernel, np.vstack([above, below]))
            r = times_at(kernel, beside, kept.nodes, weights, accuracy)
            if not is_centred:
                r = r.plus(embedding(kernel, beside, accuracy), -1)
            rise = r._replace(ints=r.ints[: len(x)] - r.ints[len(x) :]).times(1 / square, 64)
            slopes[:, j] = rise.floats() / (above[:, j] - below[:, j])
        gradient = 2 * kept.share(weights.floats())[:, None] * slopes[kept.group]
        return Value(log2(square) * math.log(2), gradient)
