"""Error bars for the ends of a coordinate where the integrand is singular.

Much of the error there comes from beyond the last node, which no jackknife over nodes can see.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import ndtri

from kcub_num.integration.domains._stretch import stretch
from kcub_num.support._checks import EPS, Floats

_OUTERMOST = 8  # nodes at an end; a smooth kernel's misses keep one sign over about that many
_DEGREE = 4  # of the tail's model, which is two more than the rule is exact for
_STEEPER = 2  # the true tail may grow faster than its model
_INDEPENDENT = 1e-6  # a smaller remainder of a polynomial is rounding: the rule has it already


class Ends(NamedTuple):
    """The coordinates whose nodes were moved towards the ends, and those with unbounded laws."""

    stretched: tuple[int, ...] = ()
    unbounded: tuple[int, ...] = ()


def end_bars(points: Floats, changes: Floats, ends: Ends) -> Floats:
    """From what leaving out each node changes. At an end those add up, and do not average out."""
    bars = []
    for j in sorted({*ends.stretched, *ends.unbounded}):
        order = np.argsort(points[:, j])
        outermost = np.array([order[:_OUTERMOST], order[::-1][:_OUTERMOST]])
        bars.append(abs(np.cumsum(changes[outermost], axis=1)).max(1).sum(0))
    return _combined(bars, changes.shape[1])


def extrapolation_bars(
    points: Floats,
    ends: Ends,
    residual: Floats,
    unexplained: Callable[[Floats], tuple[Floats, Floats]],
) -> Floats:
    """The rule's error on the polynomials, in each normal score, that best fit the `residual`.

    `unexplained` takes columns of values. It returns what the rule's model leaves of them, in the
    same form as `residual`, and the rule's estimates of their means.
    """
    images, bars = stretch(points, ends.stretched), []
    for j in ends.unbounded:
        scores = ndtri(np.clip(images[:, j], EPS / 2, 1 - EPS / 2))
        left, errors = unexplained(hermevander(scores, _DEGREE)[:, 1:])  # their means are 0
        coefficients = np.linalg.lstsq(left, residual, rcond=_INDEPENDENT)[0]
        bars.append(_STEEPER * abs(errors @ coefficients))
    return _combined(bars, residual.shape[1])


def _combined(bars: list[Floats], columns: int) -> Floats:
    """Each coordinate has a shift of its own, so their errors are independent."""
    return np.linalg.norm(np.reshape(bars, (-1, columns)), axis=0)
