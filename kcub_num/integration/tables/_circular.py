"""The law of an angle, on an arc of the user's choice."""

import math
from typing import Any

import numpy as np

from kcub_num.support._checks import Floats

# SciPy's laws on the circle, and where their own turn starts before `loc` and `scale`.
CIRCULAR = {"vonmises": -math.pi, "wrapcauchy": 0.0}
_OVERLAP = 1.01  # turns that an arc may have, since 2π is written as 6.3 or 6.2832


class Arc:
    """A law on the circle, given that the angle lies between `lower` and `upper`.

    SciPy describes one turn only. Here its cdf goes on, and gains 1 with each further turn.
    """

    def __init__(self, law: Any, start: float, turn: float, lower: float, upper: float) -> None:
        self._law, self._start, self._turn, self._ends = law, start, turn, (lower, upper)
        self._first = self._turns(np.array(lower))
        self.mass = float(self._turns(np.array(upper)) - self._first)

    def _turns(self, x: Floats) -> Floats:
        whole, part = np.divmod(x - self._start, self._turn)
        return whole + self._law.cdf(self._start + part)

    def support(self) -> tuple[float, float]:
        return self._ends

    def pdf(self, x: Floats) -> Floats:
        density = self._law.pdf(self._start + np.mod(x - self._start, self._turn)) / self.mass
        return np.where((self._ends[0] <= x) & (x <= self._ends[1]), density, 0)

    def cdf(self, x: Floats) -> Floats:
        return (self._turns(np.clip(x, *self._ends)) - self._first) / self.mass

    def ppf(self, u: Floats) -> Floats:
        whole, part = np.divmod(self._first + np.asarray(u) * self.mass, 1)
        angle = np.clip(self._law.ppf(part), self._start, self._start + self._turn)
        return np.clip(angle + whole * self._turn, *self._ends)


def on_arc(law: Any, keys: dict[str, float]) -> Arc:
    """An end that the keys leave open is that of SciPy's own turn."""
    scale = keys.get("scale", 1)
    start, turn = keys.get("loc", 0) + scale * CIRCULAR[law.dist.name], scale * math.tau
    lower, upper = keys.get("lower", -math.inf), keys.get("upper", math.inf)
    if math.isinf(lower) or math.isinf(upper):
        lower, upper = max(lower, start), min(upper, start + turn)
    if upper - lower > _OVERLAP * turn:
        raise ValueError(
            f"from lower to upper is more than one turn, which is {turn:g}. Angles are in "
            f"radians; for degrees, give scale = {math.degrees(1):.10g}"
        )
    return Arc(law, start, turn, lower, upper)
