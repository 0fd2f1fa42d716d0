"""Distributions from ``scipy.stats``."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from kcub_num.integration.domains._moments import Moments, Quantile, moments
from kcub_num.integration.domains._normal import covariance_of, factor_of, scores_of
from kcub_num.integration.domains._variables import SCORE, Variable, variable_of
from kcub_num.support._checks import EPS, Floats, finite_array

_ROUNDING = 1e-12  # relative; by so much a table may put a node past the end of its law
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


def _support(marginal: Any) -> tuple[float, float]:
    return marginal.support() if hasattr(marginal, "support") else (-np.inf, np.inf)


class Measure:
    """Independent marginals, or a multivariate normal, which has a `covariance` and a `factor`."""

    volume = Fraction(1)

    def __init__(self, measure: Any) -> None:
        self.covariance: Floats | None = None
        self.factor: Floats | None = None
        self.variables: list[Variable | None] = []  # None for a discrete law
        self.laws: list[Any] = []  # none for a multivariate normal
        self._moments: dict[int, Moments] = {}
        if hasattr(measure, "cov") and not callable(measure.cov):
            self._set_normal(measure)
        else:
            self._set_marginals(list(measure) if isinstance(measure, Iterable) else [measure])
        self.dim = len(self.quantiles)
        ends = list(map(_support, self.laws)) or [(-np.inf, np.inf)] * self.dim
        self.low, self.high = np.array(ends, dtype=float).reshape(-1, 2).T

    def _set_normal(self, law: Any) -> None:
        if "normal" not in type(law).__name__:
            raise TypeError("of the multivariate distributions, only the normal is supported")
        self.covariance, self.factor = covariance_of(law), factor_of(law)
        self.mean = finite_array(law.mean, "the mean")
        self.unbounded = tuple(range(len(self.factor)))
        self.quantiles: list[Quantile] = [ndtri] * len(self.factor)
        self._moments = dict.fromkeys(self.unbounded, _STANDARD_NORMAL)
        self.variables = [SCORE] * len(self.factor)

    def _set_marginals(self, marginals: list[Any]) -> None:
        self.laws = marginals
        self.quantiles = [_quantile_of(marginal, j) for j, marginal in enumerate(marginals)]
        self.unbounded = tuple(j for j, marginal in enumerate(marginals) if _is_unbounded(marginal))
        found: dict[int, tuple[Moments | None, Variable]] = {}  # by identity, as in [law] * 100
        for j, (marginal, quantile) in enumerate(zip(marginals, self.quantiles, strict=True)):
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
        x = self.quantiles[j](np.clip(u[:, j], EPS / 2, 1 - EPS / 2))
        return finite_array(x, f"the quantile of marginal {j}")

    def __call__(self, u: Floats) -> Floats:
        x = np.column_stack([self._marginal(j, u) for j in range(self.dim)])
        return x if self.factor is None else self.mean + np.einsum("ij,jk->ik", x, self.factor)

    def inverse(self, x: Floats) -> Floats:
        """The probabilities of points, which are outside [0, 1] where the law cannot be."""
        if self.factor is not None:
            return ndtr(scores_of(x, self.mean, self.factor))
        u = np.empty_like(x)
        for j, law in enumerate(self.laws):
            if self.variables[j] is None or not hasattr(law, "cdf"):
                raise TypeError(
                    f"measure[{j}] must be a continuous law with a cdf, for given nodes"
                )
            u[:, j] = law.cdf(x[:, j])
        slack = _ROUNDING * np.abs(x)
        return np.where((x + slack < self.low) | (x - slack > self.high), -1, u)

    def controls(self, u: Floats) -> tuple[Floats, Floats]:
        """x_j and x_j², standardised, for each unbounded marginal with light enough tails.

        They come as columns, and with how far the mean of each may be from 0.
        """
        scores = [(self._marginal(j, u) - m.mean) / m.deviation for j, m in self._moments.items()]
        columns = np.column_stack([np.empty((len(u), 0)), *scores, *(y * y - 1 for y in scores)])
        errors = np.array([m.errors for m in self._moments.values()])
        return columns, errors.T.ravel()
