"""Distributions from ``scipy.stats``."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from kcub_num.integration.domains._controls import Controls
from kcub_num.integration.domains._moments import Moments, Quantile, moments
from kcub_num.integration.domains._normal import covariance_of, factor_of
from kcub_num.integration.domains._variables import SCORE, Variable, variable_of
from kcub_num.support._checks import EPS, Floats, finite_array

_STANDARD_NORMAL = Moments(0.0, 1.0, (0.0, 0.0))


def _is_continuous(marginal: Any) -> bool:
    """SciPy's newer discrete laws have a pdf too, and their class has no public name."""
    kinds = [kind.__name__ for kind in type(marginal).__mro__]
    return hasattr(marginal, "pdf") and "DiscreteDistribution" not in kinds


def _quantile_of(marginal: Any, j: int) -> Quantile:
    quantile = getattr(marginal, "ppf", None) or getattr(marginal, "icdf", None)
    try:
        median: Any = quantile(0.5) if quantile else None
    except TypeError:
        raise TypeError(
            f"measure[{j}] lacks its parameters: call it, as in stats.gamma(3) or stats.Normal()"
        ) from None
    if quantile is None or np.ndim(median):
        raise TypeError(
            "measure must be a list of one-dimensional scipy.stats distributions, such as "
            "[norm(0, 1), uniform(2, 3)], or a multivariate_normal(mean, cov)"
        )
    if not np.isfinite(median):
        raise ValueError(f"measure[{j}] has invalid parameters")
    if not (hasattr(marginal, "support") and _is_continuous(marginal)):
        return quantile
    # Far from 0, a node near an end would round onto it, where f may be singular.
    low, high = (float(end) for end in marginal.support())
    first = np.nextafter(low, high) if np.isfinite(low) else low
    last = np.nextafter(high, low) if np.isfinite(high) else high
    return lambda u: np.clip(quantile(u), first, last)


def _is_unbounded(marginal: Any) -> bool:
    return hasattr(marginal, "support") and not np.isfinite(marginal.support()).all()


class Measure:
    """Independent marginals, or a multivariate normal, which has a `covariance` and a `factor`."""

    volume = Fraction(1)

    def __init__(self, measure: Any) -> None:
        self.covariance: Floats | None = None
        self.factor: Floats | None = None
        self.variables: list[Variable | None] = []  # None for a discrete law
        self._moments: dict[int, Moments] = {}
        if hasattr(measure, "cov") and not callable(measure.cov):
            self._set_normal(measure)
        else:
            self._set_marginals(list(measure) if isinstance(measure, Iterable) else [measure])
        self.dim = len(self._quantiles)

    def _set_normal(self, law: Any) -> None:
        if "normal" not in type(law).__name__:
            raise TypeError("of the multivariate distributions, only the normal is supported")
        self.covariance, self.factor = covariance_of(law), factor_of(law)
        self._mean = finite_array(law.mean, "the mean")
        self.unbounded = tuple(range(len(self.factor)))
        self._quantiles: list[Quantile] = [ndtri] * len(self.factor)
        self._moments = dict.fromkeys(self.unbounded, _STANDARD_NORMAL)
        self.variables = [SCORE] * len(self.factor)

    def _set_marginals(self, marginals: list[Any]) -> None:
        self._quantiles = [_quantile_of(marginal, j) for j, marginal in enumerate(marginals)]
        self.unbounded = tuple(j for j, marginal in enumerate(marginals) if _is_unbounded(marginal))
        found: dict[int, tuple[Moments | None, Variable]] = {}  # by identity, as in [law] * 100
        for j, (marginal, quantile) in enumerate(zip(marginals, self._quantiles, strict=True)):
            if not _is_continuous(marginal):
                self.variables.append(None)
                continue
            if id(marginal) not in found:
                own = moments(quantile)
                found[id(marginal)] = own, variable_of(marginal, quantile, own)
            own, variable = found[id(marginal)]
            self.variables.append(variable)
            if own and j in self.unbounded:
                self._moments[j] = own

    def _marginal(self, j: int, u: Floats) -> Floats:
        x = self._quantiles[j](np.clip(u[:, j], EPS / 2, 1 - EPS / 2))
        return finite_array(x, f"the quantile of marginal {j}")

    def __call__(self, u: Floats) -> Floats:
        x = np.column_stack([self._marginal(j, u) for j in range(self.dim)])
        return x if self.factor is None else self._mean + np.einsum("ij,jk->ik", x, self.factor)

    def reaches(self, u: Floats) -> NDArray[np.bool_]:
        """Which points have an image. A quantile function may fail far out in a tail."""
        try:
            with np.errstate(all="ignore"):
                self(u)
        except (ArithmeticError, ValueError, RuntimeError):
            if len(u) == 1:
                return np.zeros(1, dtype=bool)
            return np.concatenate([self.reaches(half) for half in np.array_split(u, 2)])
        return np.ones(len(u), dtype=bool)

    def controls(self, u: Floats) -> Controls:
        """x_j and x_j², standardised, for each unbounded marginal with light enough tails."""
        scores = [(self._marginal(j, u) - m.mean) / m.deviation for j, m in self._moments.items()]
        columns = np.column_stack([np.empty((len(u), 0)), *scores, *(y * y - 1 for y in scores)])
        errors = np.array([m.errors for m in self._moments.values()])
        return Controls(columns, errors.T.ravel())
