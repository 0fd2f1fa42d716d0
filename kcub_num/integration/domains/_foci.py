"""Gather the nodes of a long finite range where f lives."""

from typing import NamedTuple

import numpy as np

from kcub_num.support._checks import Floats


class Focus(NamedTuple):
    """The part of a range from `low` to `high`, as x = centre + scale · tan t, with t uniform.

    For a `heavy` tail it is sinh t, which gives each power of ten as many nodes.
    """

    low: float
    high: float
    centre: float
    scale: float
    heavy: bool

    def mapped(self, u: Floats) -> tuple[Floats, Floats]:
        """x, and its derivative."""
        curve, inverse = (np.sinh, np.arcsinh) if self.heavy else (np.tan, np.arctan)
        first, last = inverse((np.array([self.low, self.high]) - self.centre) / self.scale)
        y = curve(first * (1 - u) + last * u)
        slopes = np.hypot(1, y) if self.heavy else 1 + y * y
        return self.centre + self.scale * y, self.scale * (last - first) * slopes


def focused(foci: list[Focus], u: Floats) -> tuple[Floats, Floats]:
    """The same for adjoining parts, which get equal shares of u."""
    count, (x, slopes) = len(foci), np.empty((2, len(u)))
    parts = np.minimum((count * u).astype(int), count - 1)
    for k, focus in enumerate(foci):
        x[parts == k], slopes[parts == k] = focus.mapped(count * u[parts == k] - k)
    return x, count * slopes
