"""A Gaussian process with a linear trend, conditioned on data: the statistics behind a rule.

The trend's first column is the constant, so the weights sum to one. Each column of values has a
variance of its own, which is profiled out of the restricted likelihood.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import blas, lapack, qr
from scipy.special import stdtrit

from kcub_num._checks import EPS, Floats, Ints
from kcub_num._errors import PrecisionError
from kcub_num.integration._model import FittedKernel, Model
from kcub_num.integration._spread import random_bars
from kcub_num.kernels._sobolev import SobolevKernel, assembler

# The kernel was fitted to the nodes that the jackknife leaves out, which flatters it. These two
# were set so that the bars hold about 95 % on singular integrands too (docs/integrate.md).
_MARGIN, _PER_COORDINATE = 1.25, 8


class Data(NamedTuple):
    """Points in the unit cube, values (n, columns), and a trend whose other columns have mean 0."""

    points: Floats
    values: Floats
    trend: Floats
    cosets: Ints  # of a sublattice; all 0 if there is none

    def head(self, count: int) -> "Data":
        """The first `count` rows."""
        return Data._make(array[:count] for array in self)


def _product(a: Floats, b: Floats) -> Floats:
    """aᵀb by SciPy's BLAS: NumPy has another, whose waiting threads would take the cores."""
    return blas.dgemm(1.0, a, b, trans_a=True)


class Process:
    """With K₀ + noise · I = LLᵀ, everything is done on vectors multiplied by L⁻¹."""

    def __init__(self, kernel: FittedKernel | SobolevKernel, nugget: float, data: Data) -> None:
        self.kernel, self.nugget, self.data = kernel, nugget, data
        self._model = Model(kernel) if isinstance(kernel, FittedKernel) else assembler(kernel)
        n = len(data.points)
        matrix = self._model.square(data.points, full=False)
        self._noise = nugget * (matrix.trace() / n or 1)
        matrix.flat[:: n + 1] += self._noise
        self._upper, failed = lapack.dpotrf(matrix.T, clean=True, overwrite_a=True)
        if failed:
            raise PrecisionError("the Gram matrix is too ill-conditioned for float64")
        self._basis: Any
        self._basis, self._triangle = qr(
            self._forward(data.trend), mode="economic", check_finite=False
        )
        self._white = self._forward(data.values)
        self._residual, self.freedom = self._project(self._white), n - data.trend.shape[1]
        self.variance = np.maximum(np.square(self._residual).sum(0) / self.freedom, 1e-300)
        volume = np.log(self._upper.diagonal()).sum() + np.log(abs(self._triangle.diagonal())).sum()
        self.loss = float(volume + self.freedom * np.log(self.variance).mean() / 2)

    def _forward(self, right: Floats) -> Floats:
        return blas.dtrsm(1.0, self._upper, right, trans_a=True)

    def _backward(self, right: Floats) -> Floats:
        return blas.dtrsm(1.0, self._upper, right)

    def _project(self, white: Floats) -> Floats:
        return blas.dgemm(-1.0, self._basis, _product(self._basis, white), 1.0, white)

    def weights(self) -> Floats:
        """The weights with the least posterior variance among those exact for the trend."""
        return self._backward(blas.dgemm(1.0, self._basis, self._unit()))[:, 0]

    def _unit(self) -> Floats:
        return blas.dtrsm(1.0, self._triangle, np.eye(len(self._triangle), 1), trans_a=True)

    def error_bars(self) -> Floats:
        """Half-widths of 95 % intervals, from what leaving out each node does to the estimate.

        The posterior standard deviation trusts the kernel everywhere, and is far too small when
        the error sits at one singularity. The jackknife measures it where it is. If a few nodes
        dominate, it has few degrees of freedom, and Student's t widens the interval. Where nodes
        come in close pairs the jackknife is blind, so the posterior, rescaled to match it, is
        a lower limit. So is leaving out whole cosets, which shows a ridge that the lattice's own
        rows run along.
        """
        inverse = lapack.dtrtri(self._upper)[0]
        precision = np.einsum("ij,ij->i", inverse, inverse)
        precision = np.maximum(
            precision - np.square(self._backward(self._basis)).sum(1), EPS * precision
        )
        weights = self.weights()
        changes = (weights / precision)[:, None] * self._backward(self._residual)
        size = np.abs(changes).max(0)
        squares = np.square(changes / np.where(size, size, 1))
        freedom = np.maximum(squares.sum(0) ** 2 / np.maximum(np.square(squares).sum(0), 1), 1)
        blindness = math.sqrt(np.square(self._unit()).sum() / (weights**2 / precision).sum())
        overfit = _MARGIN + _PER_COORDINATE * self.data.points.shape[1] / self.freedom
        bars = (
            stdtrit(freedom, 0.975) * size * np.sqrt(squares.sum(0)) * max(blindness, 1) * overfit
        )
        if count := self.data.cosets.max():
            sums = np.array([changes[self.data.cosets == k].sum(0) for k in range(count + 1)])
            bars = np.maximum(bars, random_bars(sums * len(sums)))
        return bars

    def surrogate(self, points: Floats, trend: Floats) -> tuple[Floats, Floats]:
        """The posterior mean at `points` less its integral, and how far rounding may bias that."""
        beta = blas.dtrsm(1.0, self._triangle, _product(self._basis, self._white))
        coefficients = self._backward(self._residual)
        values = self._model.times(points, self.data.points, coefficients)
        reach = self._model.diagonal(self.data.points).mean() * np.linalg.norm(coefficients, axis=0)
        return values + trend[:, 1:] @ beta[1:], EPS * reach

    def slopes(self) -> tuple[Floats, Floats]:
        """The gradient of `loss`, and its average information matrix, which stands for the Hessian.

        The parameters are each log γ_j, each log frequency² if α > 1, and the log of the nugget.
        """
        n, columns = self._residual.shape
        residual = self._residual / np.sqrt(self.variance * columns)
        low_rank = self._backward(np.hstack([self._basis, residual]))
        w = lapack.dpotri(self._upper)[0]
        w = blas.dsyrk(-1.0, low_rank, beta=1.0, c=w, overwrite_c=True).T  # its lower triangle
        trace = w.trace()
        w.flat[:: n + 1] = (w.diagonal() + self.nugget * trace / n) / 2
        mixed = low_rank[:, -columns:].sum(1)
        gradient, images = cast(Model, self._model).contract(self.data.points, w, mixed)
        white = self._project(self._forward(np.column_stack([images, self._noise * mixed])))
        along = residual.sum(1, keepdims=True)
        white -= along * _product(along, white) / np.square(along).sum()
        return np.r_[gradient, self._noise * trace / 2], _product(white, white) / 2
