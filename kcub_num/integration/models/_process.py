"""A Gaussian process with a linear trend, conditioned on data: the statistics behind a rule.

The trend's first column is the constant, so the weights sum to one. Each column of values has a
variance of its own, which is profiled out of the restricted likelihood.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import blas, lapack, lstsq, qr

from kcub_num.integration.models._kernel import FittedKernel, Model, native_coordinates
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._kernel import assembler
from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.support._checks import EPS, TINY, Floats, Ints
from kcub_num.support._errors import PrecisionError


class Data(NamedTuple):
    """Points in the unit cube, values (n, columns), and a trend whose other columns have mean 0."""

    points: Floats
    values: Floats
    trend: Floats
    cosets: Ints  # of a sublattice; all 0 if there is none
    shares: Floats  # in proportion to the weights of the rule that needs no kernel
    standard: Floats  # each coordinate's own variable t

    @classmethod
    def unweighted(cls, points: Floats, values: Floats, standard: Floats) -> "Data":
        """With a constant trend, no cosets, and equal shares."""
        n = len(points)
        return cls(points, values, np.ones((n, 1)), np.zeros(n, np.int64), np.ones(n), standard)

    def seen_by(self, kernel: FittedKernel | SobolevKernel) -> Floats:
        """The points, with t in place of u where the kernel has polynomials."""
        if not (isinstance(kernel, FittedKernel) and kernel.polynomials):
            return self.points
        points, native = self.points.copy(), list(native_coordinates(kernel))
        points[:, native] = self.standard[:, native]
        return points

    def take(self, rows: Ints) -> "Data":
        """Some of the rows."""
        return Data._make(array[rows] for array in self)

    def head(self, count: int) -> "Data":
        """The first `count` rows."""
        return Data._make(array[:count] for array in self)


def _product(a: Floats, b: Floats) -> Floats:
    """aᵀb by SciPy's BLAS: NumPy has another, whose waiting threads would take the cores."""
    return blas.dgemm(1.0, a, b, trans_a=True)


def _model_of(kernel: FittedKernel | SobolevKernel) -> Assembler:
    return Model(kernel) if isinstance(kernel, FittedKernel) else assembler(kernel)


class Process:
    """With K₀ + noise · I = LLᵀ, everything is done on vectors multiplied by L⁻¹."""

    def __init__(self, kernel: FittedKernel | SobolevKernel, nugget: float, data: Data) -> None:
        self.kernel, self.nugget, self.data = kernel, nugget, data
        self._model = _model_of(kernel)
        n, self._points = len(data.points), data.seen_by(kernel)
        matrix = self._model.square(self._points, full=False)
        self._size = matrix.diagonal().mean()
        # Polynomials grow in the tails, and so does what they leave out.
        self._noise_varies = self._points is not data.points
        if self._noise_varies:
            self._noise = nugget * matrix.diagonal()
        else:
            self._noise = np.full(n, nugget * (matrix.trace() / n or 1))
        matrix.flat[:: n + 1] += self._noise
        self._upper, failed = lapack.dpotrf(matrix.T, clean=True, overwrite_a=True)
        if failed:
            raise PrecisionError("the Gram matrix is too ill-conditioned for float64")
        self._basis: Any
        trend = self._forward(data.trend)
        self._basis, self._triangle = qr(trend, mode="economic", check_finite=False)
        self._whitened = self._forward(data.values)
        self.residual, self.freedom = self._project(self._whitened), n - data.trend.shape[1]
        self.variance = np.maximum(np.square(self.residual).sum(0) / self.freedom, TINY)
        volume = np.log(self._upper.diagonal()).sum() + np.log(abs(self._triangle.diagonal())).sum()
        self.loss = float(volume + self.freedom * np.log(self.variance).mean() / 2)

    @cached_property
    def _size(self) -> float:
        """The mean of K₀(x, x). Only a process from an older pickle still has to compute it."""
        return float(self._model.diagonal(self._points).mean())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickled model is laid out for the compiled loops of its own release."""
        vars(self).update(state, _model=_model_of(state["kernel"]))

    def _forward(self, right: Floats) -> Floats:
        return blas.dtrsm(1.0, self._upper, right, trans_a=True)

    def _backward(self, right: Floats) -> Floats:
        return blas.dtrsm(1.0, self._upper, right)

    def _project(self, whitened: Floats) -> Floats:
        return blas.dgemm(-1.0, self._basis, _product(self._basis, whitened), 1.0, whitened)

    def unexplained(self, values: Floats) -> Floats:
        """Other values in the form of `residual`: whitened, and less their trend."""
        return self._project(self._forward(values))

    def weights(self, stretched: tuple[int, ...]) -> Floats:
        """The weights with the least posterior variance among those exact for the trend."""
        embedding = np.zeros(len(self._points))
        if stretched:
            embedding = cast(FittedKernel, self.kernel).embedding(self.data.points, stretched)
        return self.weights_for(1.0, embedding)

    def weights_for(self, mass: float, embedding: Floats) -> Floats:
        """The same for any integral, from its values on the constant 1 and on K₀(points, ·)."""
        for_trend = blas.dgemm(mass, self._basis, self._unit())
        return self._backward(for_trend + self.unexplained(embedding[:, None]))[:, 0]

    def _unit(self) -> Floats:
        return blas.dtrsm(1.0, self._triangle, np.eye(len(self._triangle), 1), trans_a=True)

    def left_out(self) -> tuple[Floats, float]:
        """What the other nodes mispredict at each node; and how far to inflate a jackknife on that.

        The inflation is the posterior standard deviation of the integral over the jackknife's
        expected one. It is large where nodes come in close pairs, or leave a gap.
        """
        inverse = lapack.dtrtri(self._upper)[0]
        whole = np.einsum("ij,ij->i", inverse, inverse)
        precision = np.maximum(whole - np.square(self._backward(self._basis)).sum(1), EPS * whole)
        ratio = np.square(self._unit()).sum() / (self.weights(()) ** 2 / precision).sum()
        return self.coefficients / precision[:, None], math.sqrt(ratio)

    def left_out_in(self, groupings: list[Ints]) -> list[Floats]:
        """For each way to number groups of nodes: what the other groups mispredict at each node.

        Leaving nodes out is the same as giving each a term of its own in the trend.
        """
        if not groupings:
            return []
        terms, found = self._project(lapack.dtrtri(self._upper)[0].T), []
        for groups in groupings:
            misses = np.empty_like(self.residual)
            for rows in np.split(np.argsort(groups), np.cumsum(np.bincount(groups))[:-1]):
                misses[rows] = lstsq(terms[:, rows], self.residual, lapack_driver="gelsy")[0]
            found.append(misses)
        return found

    @cached_property
    def trend_coefficients(self) -> Floats:
        """One row for each column of the trend."""
        return blas.dtrsm(1.0, self._triangle, _product(self._basis, self._whitened))

    @cached_property
    def coefficients(self) -> Floats:
        """Of the kernel's translates, in the posterior mean."""
        return self._backward(self.residual)

    @property
    def smoothing(self) -> Floats:
        """The values less the posterior mean, at the nodes."""
        return self._noise[:, None] * self.coefficients

    def surrogate(self, data: Data, stretched: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The posterior mean at other points less its integral, and its bias by rounding."""
        values = self._model.times(data.seen_by(self.kernel), self._points, self.coefficients)
        if stretched:
            embedding = cast(FittedKernel, self.kernel).embedding(self.data.points, stretched)
            values -= embedding @ self.coefficients
        rounding = EPS * self._size * np.linalg.norm(self.coefficients, axis=0)
        return values + data.trend[:, 1:] @ self.trend_coefficients[1:], rounding

    def slopes(self) -> tuple[Floats, Floats]:
        """The gradient of `loss`, and its average information matrix, which stands for the Hessian.

        The parameters are each log γ_j, each log frequency² if α > 1, and the log of the nugget.
        """
        n, columns = self.residual.shape
        residual = self.residual / np.sqrt(self.variance * columns)
        low_rank = self._backward(np.hstack([self._basis, residual]))
        w = lapack.dpotri(self._upper)[0]
        w = blas.dsyrk(-1.0, low_rank, beta=1.0, c=w, overwrite_c=True).T  # its lower triangle
        diagonal = w.diagonal().copy()
        through_noise = diagonal if self._noise_varies else diagonal.mean()
        w.flat[:: n + 1] = (diagonal + self.nugget * through_noise) / 2
        mixed = low_rank[:, -columns:].sum(1)
        gradient, images = cast(Model, self._model).contract(self._points, w, mixed)
        whitened = self.unexplained(np.column_stack([images, self._noise * mixed]))
        along = residual.sum(1, keepdims=True)
        whitened -= along * _product(along, whitened) / max(np.square(along).sum(), TINY)
        return np.r_[gradient, (self._noise * diagonal).sum() / 2], _product(whitened, whitened) / 2
