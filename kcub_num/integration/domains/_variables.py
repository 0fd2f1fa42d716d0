"""For each marginal, a variable t in which a smooth model is close to a polynomial.

That is the input itself, standardised; or its normal score, for a law that is lognormal or has
heavy tails. The coordinate u of the unit cube is always the probability of the input.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from kcub_num.integration.domains._moments import Moments, Quantile
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.support._checks import EPS, Floats

_SCORES = np.arange(-3.0, 4.0)  # at which a law is compared with the three that are known
_SAME = 1e-7  # a quantile far from 0 keeps about that many digits of its spread
# From the score 0 to 3 and on to 6, an exponential tail grows 2.4 times as much in the second part.
_HEAVY_GROWTH = 3.5
_OWN_DEGREE = 65  # higher ones are not resolved by the points that stand for the law
_TAIL_GROWTH = 3  # by which a polynomial is larger, on average, beyond the last of those points
_HALF_WIDTH = math.sqrt(3)


@dataclass(frozen=True, eq=False)
class Variable:
    """t = at(u) and u = probability(t). `biases` bound the polynomials' true means, if not 0."""

    polynomials: Polynomials
    at: Callable[[Floats], Floats]
    probability: Callable[[Floats], Floats]
    biases: Floats | None = None
    standard: tuple[float, float] | None = None  # the mean and deviation, if t is made from them


def _uniform_at(u: Floats) -> Floats:
    return _HALF_WIDTH * (2 * u - 1)


def _uniform_probability(t: Floats) -> Floats:
    return (t / _HALF_WIDTH + 1) / 2


def _score_at(u: Floats) -> Floats:
    return ndtri(np.clip(u, EPS / 2, 1 - EPS / 2))


UNIFORM = Variable(Polynomials.legendre(257), _uniform_at, _uniform_probability)
SCORE = Variable(Polynomials.hermite(129), _score_at, ndtr)


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= _SAME * np.abs(values).max())


def _suits_its_score(quantile: Quantile) -> bool:
    """Whether the law is normal or lognormal, whose steps in the score grow by one factor."""
    steps = np.diff(quantile(ndtr(_SCORES)))
    if _is_constant(steps[1:] / steps[:-1]):
        return True
    lowest, low, median, high, highest = quantile(ndtr(np.arange(-6.0, 7, 3)))
    growth = max((highest - high) / (high - median), (low - lowest) / (median - low))
    return not growth < _HEAVY_GROWTH


def _own_variable(law: Any, quantile: Quantile, own: Moments) -> Variable:
    polynomials = Polynomials.of(own.points, own.masses, _OWN_DEGREE)
    at_ends = polynomials.values(np.array([own.points.min(), own.points.max()]), _OWN_DEGREE)
    return Variable(
        polynomials,
        lambda u: (quantile(np.clip(u, EPS / 2, 1 - EPS / 2)) - own.mean) / own.deviation,
        lambda t: law.cdf(own.mean + own.deviation * t),
        _TAIL_GROWTH * own.tail * abs(at_ends).sum(0) + sum(own.errors),
        (own.mean, own.deviation),
    )


def variable_of(law: Any, quantile: Quantile, own: Moments | None) -> Variable:
    """For a continuous law, and its `own` moments if it has any."""
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError, RuntimeError):
        u = ndtr(_SCORES)
        if _is_constant(np.diff(quantile(u)) / np.diff(u)):
            return UNIFORM
        if own and hasattr(law, "cdf") and not _suits_its_score(quantile):
            return _own_variable(law, quantile, own)
    return SCORE
