"""The mean and variance of a marginal, from the quantile function that is sampled.

SciPy finds many moments by unchecked quadrature, and a rule that is forced to match a wrong moment
is wrong with no sign of it. These come with bounds on their errors, which go into the error bar.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from kcub_num.support._checks import Floats

Quantile = Callable[[Floats], Floats]

_REACHES = (8, 6, 4)  # in normal scores. Float64 ends near 8, and numerical quantiles end sooner
_POINTS, _WEIGHTS = leggauss(8)
_POWERS = np.arange(1, 5)
_GOAL = 1e-13  # of a panel's share in the first two moments; the nugget hides anything smaller
_MAX_HALVINGS, _MAX_PANELS = 40, 16  # enough to close in on a few kinks or jumps, but not on noise
_MAX_KURTOSIS = 33  # with heavier tails, one node would dominate the fit to x²


class Moments(NamedTuple):
    """`errors` bound the true means of y = (x − mean)/deviation and of y² − 1."""

    mean: float
    deviation: float
    errors: tuple[float, float]


def _panel_sums(integrand: Callable[[Floats], Floats], left: Floats, width: float) -> Floats:
    scores = left[:, None] + width * (_POINTS + 1) / 2
    values = integrand(scores.ravel()).reshape(*scores.shape, -1)
    return np.einsum("pik,i->pk", values, _WEIGHTS) * width / 2


def _integrals(integrand: Callable[[Floats], Floats], reach: int) -> tuple[Floats, Floats]:
    """Adaptive Gauss quadrature, with errors. A quantile is slow to call, so once a halving."""
    left, width = np.arange(-reach, reach, 2.0), 2.0
    whole, total = _panel_sums(integrand, left, width), np.zeros(len(_POWERS))
    # Past the ends, the first two decay at least as exp(−2|z|), given a finite kurtosis.
    error = np.abs(integrand(np.array([-reach, reach], dtype=float))).sum(0) / 2 + _GOAL
    for halving in range(1, _MAX_HALVINGS + 1):
        width /= 2
        left = np.column_stack([left, left + width])
        halves = _panel_sums(integrand, left.ravel(), width).reshape(len(left), 2, -1)
        change = abs(halves.sum(1) - whole)
        rough = change[:, :2].max(1) > _GOAL
        if halving == _MAX_HALVINGS or rough.sum() > _MAX_PANELS:
            rough[:] = False
        total += halves[~rough].sum((0, 1))
        error += change[~rough].sum(0)
        if not rough.any():
            break
        left, whole = left[rough].ravel(), halves[rough].reshape(-1, len(_POWERS))
    return total, error


def _within(quantile: Quantile, reach: int) -> Moments | None:
    lower, median, upper = quantile(np.array([0.25, 0.5, 0.75]))
    unit = upper - lower

    def integrand(scores: Floats) -> Floats:
        y = (quantile(ndtr(scores)) - median) / unit
        if not np.isfinite(y).all():
            raise FloatingPointError
        return y[:, None] ** _POWERS * np.exp(-(scores[:, None] ** 2) / 2) / math.sqrt(2 * math.pi)

    (mean, second, third, fourth), errors = _integrals(integrand, reach)
    variance = second - mean**2
    kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
    if not kurtosis < _MAX_KURTOSIS:
        return None
    deviation = math.sqrt(variance)
    bounds = errors[0] / deviation, (errors[1] + 2 * abs(mean) * errors[0]) / variance
    return Moments(median + unit * mean, unit * deviation, bounds)


def moments(quantile: Quantile) -> Moments | None:
    """None if the tails are too heavy, or the quantile function fails far from its ends."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for reach in _REACHES:
            with suppress(ArithmeticError, ValueError, RuntimeError):  # a root finder gave up
                return _within(quantile, reach)
    return None
