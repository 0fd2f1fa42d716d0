"""The laws of a surrogate's inputs, as plain numbers that a file can hold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._domain import Domain
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._normal import scores_of
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.domains._variables import SCORE, UNIFORM
from kcub_num.support._checks import Floats, scaled_float

_SCORES = np.linspace(-7, 7, 1793)  # between these knots a smooth law is right to about 1e-7
_ROUNDING = 1e-12  # relative; by so much a node may be past the end of its law


@dataclass(frozen=True, eq=False)
class Input:
    """A law from `low` to `high`. Unless it is uniform, it has `quantiles` at some normal `scores`.

    Its `polynomials` are in (x − mean)/deviation if `standard` has those two, or else in the score.
    """

    low: float
    high: float
    quantiles: Floats | None = None
    scores: Floats | None = None
    polynomials: Polynomials | None = None
    standard: tuple[float, float] | None = None

    @cached_property
    def _interpolants(self) -> tuple[Any, Any]:
        from scipy.interpolate import PchipInterpolator  # it is slow to import

        x, z = self.quantiles, self.scores
        return PchipInterpolator(x, z), PchipInterpolator(z, x)

    def score(self, x: Floats) -> Floats:
        """For a law that is not uniform. Past the last knots it stays the same."""
        to_score = self._interpolants[0]
        return to_score(np.clip(x, to_score.x[0], to_score.x[-1]))

    def probability(self, x: Floats) -> Floats:
        """The coordinate u."""
        if self.quantiles is None:
            return np.clip((x - self.low) / (self.high - self.low), 0, 1)
        return ndtr(self.score(x))

    def variable(self, x: Floats) -> Floats:
        """The coordinate t, for a law that has polynomials."""
        return self.score(x) if self.standard is None else (x - self.standard[0]) / self.standard[1]

    def quantile(self, scores: Floats) -> Floats:
        """The inverse of `score`."""
        to_input = self._interpolants[1]
        return to_input(np.clip(scores, to_input.x[0], to_input.x[-1]))


def _normal(mean: float = 0, deviation: float = 1) -> Input:
    ends = np.array([-40.0, 40.0])  # its quantile is linear, so two knots will do
    return Input(-np.inf, np.inf, mean + deviation * ends, ends, SCORE.polynomials)


def _quantiles(measure: Measure, j: int) -> tuple[Floats, Floats]:
    """The knots at which the quantile function works and rises."""
    with np.errstate(all="ignore"):
        x = measure.quantiles[j](ndtr(_SCORES))
    rises = np.isfinite(x) & (x > np.fmax.accumulate(np.r_[-np.inf, x[:-1]]))
    return x[rises], _SCORES[rises]


def _marginal(measure: Measure, j: int) -> Input:
    variable, low, high = measure.variables[j], measure.low[j], measure.high[j]
    if variable is None:
        raise ValueError(f"a surrogate needs continuous inputs, and measure[{j}] is discrete")
    if variable is UNIFORM:
        return Input(*measure.quantiles[j](np.array([0.0, 1.0])).tolist())
    return Input(low, high, *_quantiles(measure, j), variable.polynomials, variable.standard)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Independent `laws`; or for a correlated normal, x = mean + zF with those laws for z.

    An integral is a mean times the `volume`.
    """

    laws: list[Input]
    volume: float = 1.0
    mean: Floats | None = None
    factor: Floats | None = None

    @classmethod
    def of(cls, domain: Domain) -> "Inputs":
        """Those of a box or a measure."""
        if isinstance(domain, Box) and domain.volume:
            return cls(list(map(Input, domain.low, domain.high)), scaled_float(domain.volume))
        if not isinstance(domain, Measure):
            raise ValueError(
                "a surrogate needs a box of a finite, positive volume, or a measure. Give kc.fit "
                "the result's nodes and values, and a box or a measure that holds them"
            )
        if (covariance := domain.covariance) is not None:
            variances = covariance.diagonal()
            if variances.all() and np.count_nonzero(covariance) == domain.dim:
                return cls(list(map(_normal, domain.mean, np.sqrt(variances))))
            return cls([_normal()] * domain.dim, 1.0, domain.mean, domain.factor)
        distinct = {id(law): j for j, law in reversed(list(enumerate(domain.laws)))}
        found = {key: _marginal(domain, j) for key, j in distinct.items()}
        return cls([found[id(law)] for law in domain.laws])

    @property
    def polynomials(self) -> tuple[Polynomials | None, ...]:
        """Of each input."""
        return tuple(law.polynomials for law in self.laws)

    def check(self, x: Floats, name: str) -> None:
        """Refuse points where the inputs cannot be."""
        for j, law in enumerate(self.laws):
            ends = np.array([law.low, law.high])
            slack = _ROUNDING * np.abs(ends[np.isfinite(ends)]).max(initial=0)
            if (outside := (x[:, j] < law.low - slack) | (x[:, j] > law.high + slack)).any():
                row = outside.argmax()
                raise ValueError(
                    f"{name}[{row}, {j}] = {x[row, j]} is outside the bounds {law.low:.15g} to "
                    f"{law.high:.15g} of the fit"
                )

    def coordinates(self, x: Floats) -> tuple[Floats, Floats]:
        """The points' u and t."""
        if self.mean is not None and self.factor is not None:
            x = scores_of(x, self.mean, self.factor)
        u, t = np.empty((2, *x.shape))
        for j, law in enumerate(self.laws):
            u[:, j] = law.probability(x[:, j])
            t[:, j] = law.variable(x[:, j]) if law.polynomials else u[:, j]
        return u, t
