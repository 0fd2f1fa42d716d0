"""A box, as a map from the unit cube."""

import copy
import math
from fractions import Fraction
from typing import Any

import numpy as np

from kcub_num.integration.domains._variables import UNIFORM, Variable
from kcub_num.support._checks import Floats, finite_array


class Box:
    """The box from a to b. Either may be one number for all coordinates."""

    unbounded: tuple[int, ...] = ()

    def __init__(self, a: Any, b: Any, dim: int | None = None) -> None:
        low, high = finite_array(a, "a"), finite_array(b, "b")
        sizes = {x.size for x in (low, high) if x.ndim}
        if dim is not None:
            sizes.add(dim)
        if max(low.ndim, high.ndim) > 1 or len(sizes) > 1 or 0 in sizes:
            wanted = f"{dim} numbers" if dim else "numbers, as many in each"
            raise ValueError(
                f"the bounds must be {wanted}, not shapes {low.shape} and {high.shape}"
            )
        self.dim = sizes.pop() if sizes else 1
        self.low, self.high = (np.broadcast_to(x, self.dim) for x in (low, high))
        if (swapped := self.low > self.high).any():
            j = swapped.argmax()
            raise ValueError(
                f"the bounds are swapped in coordinate {j}: the lower one, {self.low[j]}, "
                f"is above the upper one, {self.high[j]}"
            )
        sides = (Fraction(y) - Fraction(x) for x, y in zip(self.low, self.high, strict=True))
        self.variables: list[Variable | None] = [UNIFORM] * self.dim
        self.volume = math.prod(sides, start=Fraction(1))

    def __call__(self, u: Floats) -> Floats:
        # Far from 0, a node near a face would round onto it, where f may be singular.
        inner = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        return np.clip(self.low * (1 - u) + self.high * u, *inner)

    def inverse(self, x: Floats) -> Floats:
        """Points of the box, in the unit cube. Rounding may have put them just outside."""
        if not self.volume:
            raise ValueError("the lower and upper bounds must differ")
        u = (x - self.low) / (self.high - self.low)
        return np.where(abs(u - 0.5) <= 0.5 + 1e-12, np.clip(u, 0, 1), u)

    def for_means(self) -> "Box":
        """The same box with the volume 1, so that an integral over it is a mean."""
        box = copy.copy(self)
        box.volume = Fraction(bool(self.volume))
        return box
