"""Error bars for the ends of a coordinate where the integrand is singular.

Much of the error there comes from beyond the last node, which no jackknife over nodes can see.
"""

from typing import NamedTuple

import numpy as np

from kcub_num.support._checks import Floats

_OUTERMOST = 8  # nodes at an end; a smooth kernel's misses keep one sign over about that many


class Ends(NamedTuple):
    """The coordinates whose nodes were moved towards the ends, and those with unbounded laws."""

    stretched: tuple[int, ...] = ()
    unbounded: tuple[int, ...] = ()


def end_bars(points: Floats, changes: Floats, ends: Ends) -> Floats:
    """From what leaving out each node changes. At an end those add up, and do not average out.

    Each coordinate has a shift of its own, so their errors are independent.
    """
    squares = np.zeros(changes.shape[1])
    for j in sorted({*ends.stretched, *ends.unbounded}):
        order = np.argsort(points[:, j])
        outermost = np.array([order[:_OUTERMOST], order[::-1][:_OUTERMOST]])
        squares += abs(np.cumsum(changes[outermost], axis=1)).max(1).sum(0) ** 2
    return np.sqrt(squares)
