"""A radial spline that learns along which directions f varies, on the axes or not.

It is a linear trend plus translates of the multiquadric (1 + ‖(z − z′)A‖²)^(3/2). That is a
polynomial for a small metric A, and the cubic spline ‖·‖³ for a large one. So one family serves
smooth functions and kinks, and restricted maximum likelihood chooses A.
"""

import math
from functools import cached_property, partial

import numpy as np
from scipy.linalg import lapack, solve_triangular

from kcub_num.integration.models._nugget import NUGGET_FLOOR, with_enough_nugget
from kcub_num.support._checks import EPS, TINY, Floats
from kcub_num.support._errors import PrecisionError

_LENGTHS = 0.25, 1, 4  # tried first, in deviations of an input
_FIRST_NUGGET = 1e-8  # a smaller start did worse
_NUGGET_UNIT = 20  # of its logarithm, which changes the fit about as much as the metric's norm
_STEEPEST = 1e3  # an entry of the metric; by then the spline is cubic, and distances lose digits
_SPREAD = 0.35  # the gradients' covariance to this power is the first metric; 1/2 overshoots


def _with_ones(z: Floats) -> Floats:
    return np.column_stack([np.ones(len(z)), z])


class Spline:
    """Through `values` at the `nodes`, but for a `nugget` of noise."""

    def __init__(self, nodes: Floats, values: Floats, metric: Floats, nugget: float) -> None:
        self.nodes, self.values, self.metric, self.nugget = nodes, values, metric, nugget
        y = nodes @ metric
        self._right = np.column_stack([np.square(y).sum(1), -2 * y, np.ones(len(y))]).T
        self._basis, self._triangle = np.linalg.qr(_with_ones(nodes))
        matrix, q = self.translates(nodes), self._basis
        self._on_basis = matrix @ q
        # The matrix is definite only at right angles to the trend, so its rest is replaced.
        self._size = matrix.mean()
        inner = q.T @ self._on_basis + self._size * np.eye(q.shape[1])
        half = self._on_basis - q @ inner / 2
        matrix -= np.hstack([half, q]) @ np.hstack([q, half]).T
        self._noise = nugget * self._size
        matrix.flat[:: len(nodes) + 1] += self._noise
        self._upper, failed = lapack.dpotrf(matrix.T, clean=True, overwrite_a=True)
        if failed:
            raise PrecisionError("the spline's matrix is too ill-conditioned for float64")
        self.coefficients = self._solve(values)
        left = q.T @ values - self._on_basis.T @ self.coefficients
        self.trend = solve_triangular(self._triangle, left)
        self._freedom = len(nodes) - q.shape[1]
        rounding = EPS**2 * (values @ values) / self._noise  # all that is left of a linear f
        self._variance = max(values @ self.coefficients, rounding, TINY) / self._freedom
        volume = np.log(self._upper.diagonal()).sum()
        volume -= q.shape[1] * math.log(self._size + self._noise) / 2
        self.loss = volume + self._freedom * math.log(self._variance) / 2

    def _solve(self, right: Floats) -> Floats:
        solution = lapack.dpotrs(self._upper, right - self._basis @ (right @ self._basis))[0]
        return solution - self._basis @ (solution @ self._basis)

    def _squares(self, z: Floats) -> Floats:
        """1 + ‖(z − node)A‖², as one product of matrices."""
        x = z @ self.metric
        return np.column_stack([_with_ones(x), 1 + np.square(x).sum(1)]) @ self._right

    def translates(self, z: Floats) -> Floats:
        """A row for each point, and a column for each node."""
        squares = self._squares(z)
        squares *= np.sqrt(squares)
        return squares

    def at(self, z: Floats, translates: Floats | None = None) -> Floats:
        """Its values. The `translates` there save time, if they are at hand."""
        translates = self.translates(z) if translates is None else translates
        return translates @ self.coefficients + _with_ones(z) @ self.trend

    def weights_for(self, sums: Floats) -> Floats:
        """The weights on `values` of a sum, from what that gives for 1, z and each translate."""
        of_trend, of_translates = np.split(sums, [len(self.trend)])
        exact = solve_triangular(self._triangle, of_trend, trans="T")
        return self._basis @ exact + self._solve(of_translates - self._on_basis @ exact)

    @cached_property
    def _precision(self) -> Floats:
        inverse = lapack.dpotri(self._upper)[0]
        inverse += np.triu(inverse, 1).T
        return inverse - self._basis @ self._basis.T / (self._size + self._noise)

    def misses(self) -> Floats:
        """What the other nodes mispredict at each node."""
        return self.coefficients / self._precision.diagonal()

    def slopes(self) -> Floats:
        """The gradient of `loss`, by the entries of the metric and the log of the nugget."""
        w = self._precision - np.outer(self.coefficients, self.coefficients / self._variance)
        by_nugget = self._noise * w.trace() / 2
        w += 2 * by_nugget / self._size / w.size  # the noise grows with the matrix's mean
        w *= np.sqrt(self._squares(self.nodes))
        by_metric = 3 * self.nodes.T @ (w.sum(1)[:, None] * self.nodes - w @ self.nodes)
        return np.r_[(by_metric @ self.metric).ravel(), by_nugget]

    def gradients(self) -> Floats:
        """Of the spline itself, at its nodes."""
        terms = 3 * np.sqrt(self._squares(self.nodes)) * self.coefficients
        pulls = terms.sum(1)[:, None] * self.nodes - terms @ self.nodes
        return pulls @ self.metric @ self.metric.T + self.trend[1:]


def conditioned(nodes: Floats, values: Floats, metric: Floats, nugget: float) -> Spline:
    """The spline, with the nugget raised if float64 needs that."""
    return with_enough_nugget(partial(Spline, nodes, values, metric), nugget)


def _likeliest_length(nodes: Floats, values: Floats, shape: Floats) -> Spline:
    metrics = (shape / np.linalg.norm(shape) / length for length in _LENGTHS)
    splines = (conditioned(nodes, values, metric, _FIRST_NUGGET) for metric in metrics)
    return min(splines, key=lambda spline: spline.loss)


def first_guess(nodes: Floats, values: Floats) -> Spline:
    """Its metric follows the gradients of a spline that treats all directions alike."""
    gradients = _likeliest_length(nodes, values, np.eye(nodes.shape[1])).gradients()
    variances, axes = np.linalg.eigh(gradients.T @ gradients)
    shape = axes * np.maximum(variances, EPS * variances[-1] + TINY) ** _SPREAD
    return _likeliest_length(nodes, values, shape)


def improved(start: Spline, trials: int) -> Spline:
    """The likeliest of about that many further metrics and nuggets."""
    from scipy.optimize import minimize  # it is slow to import

    best, shape = start, start.metric.shape
    unit = np.r_[np.full(start.metric.size, np.linalg.norm(start.metric)), _NUGGET_UNIT]

    def loss(theta: Floats) -> tuple[float, Floats]:
        nonlocal best
        *_, log_nugget = scaled = theta * unit
        nugget = math.exp(np.clip(log_nugget, math.log(NUGGET_FLOOR), 0))
        metric = np.clip(scaled[:-1], -_STEEPEST, _STEEPEST).reshape(shape)
        spline = conditioned(start.nodes, start.values, metric, nugget)
        best = min(best, spline, key=lambda own: own.loss)
        return spline.loss, spline.slopes() * unit

    theta = np.r_[start.metric.ravel(), math.log(start.nugget)] / unit
    minimize(loss, theta, jac=True, method="L-BFGS-B", options={"maxfun": trials})
    return best
