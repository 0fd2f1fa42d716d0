"""Boxes and distributions, as maps from the unit cube."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from kcub_num.support._checks import EPS, Floats, finite_array, log2, scaled_float


class Box:
    """The box from a to b. Either may be one number for all coordinates."""

    def __init__(self, a: Any, b: Any, dim: int | None = None) -> None:
        try:
            low, high = finite_array(a, "a"), finite_array(b, "b")
        except ValueError as error:
            raise ValueError(f"{error}. For an unbounded domain, use measure=") from None
        sizes = {x.size for x in (low, high) if x.ndim}
        if dim is not None:
            sizes.add(dim)
        if max(low.ndim, high.ndim) > 1 or len(sizes) > 1 or 0 in sizes:
            wanted = f"{dim} numbers" if dim else "numbers, as many in each"
            raise ValueError(
                f"the bounds must be {wanted}, not shapes {low.shape} and {high.shape}"
            )
        self.dim = sizes.pop() if sizes else 1
        self.low, self.high = (np.broadcast_to(x, self.dim) for x in (low, high))
        if (swapped := self.low > self.high).any():
            j = swapped.argmax()
            raise ValueError(
                f"the bounds are swapped in coordinate {j}: the lower one, {self.low[j]}, "
                f"is above the upper one, {self.high[j]}"
            )
        sides = (Fraction(y) - Fraction(x) for x, y in zip(self.low, self.high, strict=True))
        self.volume = math.prod(sides, start=Fraction(1))

    def __call__(self, u: Floats) -> Floats:
        return np.clip(self.low * (1 - u) + self.high * u, self.low, self.high)

    def inverse(self, x: Floats) -> Floats:
        """Points of the box, in the unit cube. Rounding may have put them just outside."""
        if not self.volume:
            raise ValueError("the lower and upper bounds must differ")
        u = (x - self.low) / (self.high - self.low)
        return np.where(abs(u - 0.5) <= 0.5 + 1e-12, np.clip(u, 0, 1), u)

    def first_outside(self, x: Floats) -> tuple[int, int] | None:
        """The row and the coordinate of a point that is not in the box, if there is one."""
        u = self.inverse(x)
        rows, coordinates = np.nonzero((u < 0) | (u > 1))
        return (int(rows[0]), int(coordinates[0])) if len(rows) else None

    def controls(self, u: Floats) -> Floats:
        """Functions with mean zero that the kernel cannot follow: on a box, none."""
        return np.empty((len(u), 0))


class Measure:
    """Independent ``scipy.stats`` marginals, or a multivariate normal."""

    volume = Fraction(1)

    def __init__(self, measure: Any) -> None:
        self._factor: Floats | None = None
        if hasattr(measure, "cov") and not callable(measure.cov):
            if "normal" not in type(measure).__name__:
                raise TypeError("of the multivariate distributions, only the normal is supported")
            variances, axes = np.linalg.eigh(finite_array(measure.cov, "the covariance"))
            axes = axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(len(axes))])
            # SciPy has checked the matrix, so a negative eigenvalue is a rounded zero.
            order = np.argsort(-variances, kind="stable")
            self._factor = (axes * np.sqrt(np.maximum(variances, 0))).T[order]
            self._mean = finite_array(measure.mean, "the mean")
            self._quantiles: list[Any] = [ndtri] * len(axes)
            self._moments = dict.fromkeys(range(len(axes)), (0.0, 1.0))
        else:
            marginals = list(measure) if isinstance(measure, Iterable) else [measure]
            self._quantiles = [self._quantile(marginal) for marginal in marginals]
            moments = ((j, self._tail_moments(marginal)) for j, marginal in enumerate(marginals))
            self._moments = {j: pair for j, pair in moments if pair}
        self.dim = len(self._quantiles)

    @staticmethod
    def _quantile(marginal: Any) -> Any:
        quantile = getattr(marginal, "ppf", None) or getattr(marginal, "icdf", None)
        if quantile is None or np.ndim(quantile(0.5)):
            raise TypeError(
                "measure must be a list of one-dimensional scipy.stats distributions, such as "
                "[norm(0, 1), uniform(2, 3)], or a multivariate_normal(mean, cov)"
            )
        if not np.isfinite(quantile(0.5)):
            raise ValueError("a distribution in measure has invalid parameters")
        return quantile

    @staticmethod
    def _tail_moments(marginal: Any) -> tuple[float, float] | None:
        """Mean and standard deviation, if the marginal is unbounded with light enough tails."""
        if not hasattr(marginal, "pdf") or np.isfinite(marginal.support()).all():
            return None
        if hasattr(marginal, "stats"):
            mean, variance, kurtosis = marginal.stats("mvk")
        else:
            mean, variance, kurtosis = marginal.mean(), marginal.variance(), marginal.kurtosis()
        return (float(mean), math.sqrt(variance)) if abs(kurtosis) < 30 else None

    def _marginal(self, j: int, u: Floats) -> Floats:
        x = self._quantiles[j](np.clip(u[:, j], EPS / 2, 1 - EPS / 2))
        return finite_array(x, f"the quantile of marginal {j}")

    def __call__(self, u: Floats) -> Floats:
        x = np.column_stack([self._marginal(j, u) for j in range(self.dim)])
        return x if self._factor is None else self._mean + np.einsum("ij,jk->ik", x, self._factor)

    def controls(self, u: Floats) -> Floats:
        """Functions with mean zero that the kernel cannot follow: unbounded x_j and x_j²."""
        scores = [(self._marginal(j, u) - mean) / sd for j, (mean, sd) in self._moments.items()]
        return np.column_stack([np.empty((len(u), 0)), *scores, *(x * x - 1 for x in scores)])


Domain: TypeAlias = Box | Measure


def domain_for(a: Any, b: Any, measure: Any) -> Domain:
    """The domain that the arguments describe."""
    if measure is None and a is not None and b is not None:
        return Box(a, b)
    if measure is not None and a is None and b is None:
        return Measure(measure)
    raise TypeError("give either the bounds a and b, or measure=")


def times_volume(values: Any, volume: Fraction) -> Any:
    """Multiply by a volume that may itself be outside the range of float64."""
    power = round(log2(volume)) if volume else 0
    parts = np.atleast_1d(values)
    with np.errstate(over="ignore"):
        scaled = np.ldexp(
            np.ascontiguousarray(parts).view(float) * scaled_float(volume, -power), power
        )
    if not np.isfinite(scaled).all():
        raise ValueError("the integral is outside the range of float64; scale the integrand")
    result = scaled.view(parts.dtype).reshape(np.shape(values))
    return result if result.ndim else result.item()
