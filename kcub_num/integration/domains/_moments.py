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
_FIRST_WIDTH = 0.5  # of a panel; its two halves then resolve the law's polynomials to degree 40
_GOAL = 1e-14  # of a panel's share in the first two moments
_MAX_HALVINGS, _MAX_PANELS = 40, 16  # enough to close in on a few kinks or jumps, but not on noise
_MAX_KURTOSIS = 33  # with heavier tails, one node would dominate the fit to x²


class Moments(NamedTuple):
    """`errors` bound the true means of y = (x − mean)/deviation and of y² − 1.

    `masses` at `points` are a discrete law that stands for that of y, but for a `tail` at each end.
    """

    mean: float
    deviation: float
    errors: tuple[float, float]
    points: Floats = np.empty(0)
    masses: Floats = np.empty(0)
    tail: float = 0.0


def _density(scores: Floats) -> Floats:
    return np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)


def _panels(at_scores: Quantile, left: Floats, width: float) -> tuple[Floats, Floats]:
    """The points and masses of each panel, along a new last axis."""
    scores = left[..., None] + width * (_POINTS + 1) / 2
    return at_scores(scores.ravel()).reshape(scores.shape), _density(scores) * _WEIGHTS * width / 2


def _sums(points: Floats, masses: Floats) -> Floats:
    return np.einsum("...i,...ik", masses, points[..., None] ** _POWERS)


def _discretised(at_scores: Quantile, reach: int) -> tuple[Floats, Floats, Floats]:
    """Adaptive Gauss quadrature: points, masses, and the errors of the first moments.

    A quantile is slow to call, so that is done once a halving.
    """
    left, width, finished = np.arange(-reach, reach, _FIRST_WIDTH), _FIRST_WIDTH, []
    whole, ends = _sums(*_panels(at_scores, left, width)), np.array([-reach, reach], dtype=float)
    # Past the ends, the first two decay at least as exp(−2|z|), given a finite kurtosis.
    error = _sums(np.abs(at_scores(ends)), _density(ends)) / 2 + _GOAL
    for halving in range(1, _MAX_HALVINGS + 1):
        width /= 2
        left = np.column_stack([left, left + width])
        points, masses = _panels(at_scores, left, width)
        halves = _sums(points, masses)
        change = abs(halves.sum(1) - whole)
        rough = change[:, :2].max(1) > _GOAL
        if halving == _MAX_HALVINGS or rough.sum() > _MAX_PANELS:
            rough[:] = False
        finished.append([points[~rough].ravel(), masses[~rough].ravel()])
        error += change[~rough].sum(0)
        if not rough.any():
            break
        left, whole = left[rough].ravel(), halves[rough].reshape(-1, len(_POWERS))
    points, masses = np.hstack(finished)
    return points, masses, error


def _within(quantile: Quantile, reach: int) -> Moments | None:
    lower, median, upper = quantile(np.array([0.25, 0.5, 0.75]))
    unit = upper - lower

    def at_scores(scores: Floats) -> Floats:
        y = (quantile(ndtr(scores)) - median) / unit
        if not np.isfinite(y).all():
            raise FloatingPointError
        return y

    y, masses, errors = _discretised(at_scores, reach)
    mean = masses @ y
    variance = masses @ y**2 - mean**2
    if not masses @ (y - mean) ** 4 < _MAX_KURTOSIS * variance**2:
        return None
    deviation = math.sqrt(variance)
    bounds = errors[0] / deviation, (errors[1] + 2 * abs(mean) * errors[0]) / variance
    points, tail = (y - mean) / deviation, float(ndtr(-reach))
    return Moments(median + unit * mean, unit * deviation, bounds, points, masses, tail)


def moments(quantile: Quantile) -> Moments | None:
    """None if the tails are too heavy, or the quantile function fails far from its ends."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for reach in _REACHES:
            with suppress(ArithmeticError, ValueError, RuntimeError):  # a root finder gave up
                return _within(quantile, reach)
    return None
