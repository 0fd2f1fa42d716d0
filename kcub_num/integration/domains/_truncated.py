"""A continuous law that is cut off."""

from typing import Any

import numpy as np

from kcub_num.support._checks import EPS, TINY, Floats


class Truncated:
    """A ``scipy.stats`` law, given that it lies between `lower` and `upper`.

    ``scipy.stats.truncate`` takes only the newer kind of law, which not every family has.
    """

    def __init__(self, law: Any, lower: float, upper: float) -> None:
        start, stop = law.support()
        self._law, self._ends = law, (max(lower, float(start)), min(upper, float(stop)))
        if law.cdf(lower) > 0.5:  # in the upper tail, the cdf has lost its digits
            self._forward, self._inverse = law.sf, law.isf
        else:
            self._forward, self._inverse = law.cdf, law.ppf
        self._first, self._last = self._forward(self._ends)
        self.mass = float(abs(self._last - self._first)) if self._ends[0] < self._ends[1] else 0.0

    def support(self) -> tuple[float, float]:
        return self._ends

    def pdf(self, x: Floats) -> Floats:
        is_inside = (self._ends[0] <= x) & (x <= self._ends[1])
        return np.where(is_inside, self._law.pdf(x) / self.mass, 0)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((self._forward(x) - self._first) / (self._last - self._first), 0, 1)

    def ppf(self, u: Floats) -> Floats:
        level = self._first + np.asarray(u) * (self._last - self._first)
        return np.clip(self._inverse(np.clip(level, TINY, 1 - EPS / 2)), *self._ends)
