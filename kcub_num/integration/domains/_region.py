"""A region whose limits may be infinite, or depend on the earlier coordinates."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.domains._foci import Focus, focused
from kcub_num.integration.domains._variables import UNIFORM, Variable
from kcub_num.support._checks import EPS, Floats, finite_array, is_function

Limit: TypeAlias = float | Callable[[Floats], Any]
_ANYWHERE = np.finfo(float).max  # not infinity, which a checkpoint's JSON could not hold


def _entries(limits: Any) -> list[Any]:
    return np.ravel(np.array(limits, dtype=object)).tolist()


def _is_infinite(limit: Any) -> bool:
    try:
        return math.isinf(limit)
    except (TypeError, OverflowError):  # a function, or a bad limit that `_checked` will name
        return False


def is_region(a: Any, b: Any) -> bool:
    """Whether the limits describe more than a box can."""
    return any(is_function(limit) or _is_infinite(limit) for limit in _entries(a) + _entries(b))


def _checked(limit: Any, name: str) -> Limit:
    if is_function(limit):
        return limit
    return float(limit if _is_infinite(limit) else finite_array(limit, name))


class Region:
    """A map from the unit cube, a coordinate at a time. f is multiplied by its `jacobian`.

    A half line is reached by (r/(1 − r))^p, and the whole line by t/(1 − t²). These turn a tail
    that falls as a power into a power at a face, which stretching handles. A whole line on which f
    has `light_tails` is reached by the logit, which leaves a far broader peak.

    Until f has been seen, the `scales` and the `powers` p are 1, and the whole `lines` have the
    `centres` 0 and no `shear`. A line's row of that, times the earlier lines, is added to it.

    One of the finite `ranges` may have `foci`. Outside its `extent`, f has died away along an axis.
    """

    volume = Fraction(1)
    unbounded: tuple[int, ...] = ()  # no marginal is

    def __init__(self, a: Any, b: Any) -> None:
        low, high = [_checked(v, "a") for v in _entries(a)], [_checked(v, "b") for v in _entries(b)]
        shapes = {np.array(limits, dtype=object).shape for limits in (a, b)} - {()}
        self.dim = max(len(low), len(high))
        if shapes - {(self.dim,)}:
            raise ValueError(f"the bounds must be as many in each, not {len(low)} and {len(high)}")
        self._low, self._high = low * (self.dim // len(low)), high * (self.dim // len(high))
        for j, (lower, upper) in enumerate(zip(self._low, self._high, strict=True)):
            if lower == math.inf or upper == -math.inf:
                raise ValueError(f"the bounds are swapped in coordinate {j}: {lower} to {upper}")
        self.infinite = [j for j in range(self.dim) if self.directions(j)]
        self.lines = [j for j in self.infinite if len(self.directions(j)) == 2]
        self.shear = np.zeros((len(self.lines), len(self.lines)))
        self.variables: list[Variable | None] = [UNIFORM] * self.dim
        self.centres, self.scales = np.zeros(self.dim), np.ones(self.dim)
        self.powers = np.ones(self.dim)
        self.light_tails = np.zeros(self.dim, dtype=bool)
        self.ranges = {
            j: (lower, upper)
            for j, (lower, upper) in enumerate(zip(self._low, self._high, strict=True))
            if isinstance(lower, float) and isinstance(upper, float) and upper - lower < math.inf
        }
        self.foci: dict[int, list[Focus]] = {}
        self.extent = np.tile([-_ANYWHERE, _ANYWHERE], (self.dim, 1))  # in the v of `placed`

    def directions(self, j: int) -> list[int]:
        """In which of −1 and 1 a coordinate has no end."""
        return [sign for sign, end in ((-1, self._low[j]), (1, self._high[j])) if _is_infinite(end)]

    def _limit(self, limits: list[Limit], x: Floats, j: int) -> Floats:
        limit, name = limits[j], f"the limit of coordinate {j}"
        if not callable(limit):
            return np.full(len(x), limit)
        shapes = f"It is given the earlier coordinates, of shape (m, {j}), and returns shape (m,)"
        try:
            found = np.asarray(limit(x[:, :j].copy()))
        except (TypeError, IndexError) as error:
            raise TypeError(f"{name} failed: {error}. {shapes}") from error
        if found.shape not in ((), (len(x),), (len(x), 1)):
            raise ValueError(f"{name} has the shape {found.shape} at {len(x)} nodes. {shapes}")
        return np.broadcast_to(finite_array(found.ravel(), name), len(x))

    def placed(self, v: Floats) -> tuple[Floats, Floats]:
        """The points, and the product of the finite coordinates' widths there.

        `v` has the distance from the end of a half line; the coordinate itself, before any shear,
        for a whole line and for a range with foci; and the share of its width for any other.
        """
        x, widths = np.empty_like(v), np.ones(len(v))
        for j in range(self.dim):
            low, high = self._limit(self._low, x, j), self._limit(self._high, x, j)
            if (swapped := low > high).any():
                row = swapped.argmax()
                place = f" after {x[row, :j].tolist()}" if j else ""
                raise ValueError(
                    f"the bounds are swapped in coordinate {j}{place}: the lower one, {low[row]}, "
                    f"is above the upper one, {high[row]}"
                )
            if j in self.lines:
                k = self.lines.index(j)
                column = v[:, j] + np.einsum("ij,j", x[:, self.lines[:k]], self.shear[k, :k])
            elif j in self.foci:
                column = v[:, j]
            elif self.directions(j) == [1]:
                column = low + v[:, j]
            elif self.directions(j) == [-1]:
                column = high - v[:, j]
            else:
                column = low * (1 - v[:, j]) + high * v[:, j]
                widths *= high - low
            x[:, j] = np.clip(column, np.nextafter(low, high), np.nextafter(high, low))
        return x, widths

    def _unplaced(self, u: Floats) -> tuple[Floats, Floats]:
        v, slopes = u.copy(), np.ones(len(u))
        for j, foci in self.foci.items():
            v[:, j], own = focused(foci, u[:, j])
            slopes *= own
        for j in self.infinite:
            r = np.clip(u[:, j], EPS**2, 1 - EPS)
            if self.light_tails[j]:
                v[:, j] = self.centres[j] + self.scales[j] * np.log(r / (1 - r))
                slopes *= self.scales[j] / (r * (1 - r))
            elif j in self.lines:
                t, gap = 2 * r - 1, 4 * r * (1 - r)
                v[:, j] = self.centres[j] + self.scales[j] * t / gap
                slopes *= 2 * self.scales[j] * (1 + t * t) / gap**2
            else:
                v[:, j] = self.scales[j] * (r / (1 - r)) ** self.powers[j]
                slopes *= self.powers[j] * v[:, j] / (r * (1 - r))
        return v, slopes

    def _mapped(self, u: Floats) -> tuple[Floats, Floats]:
        v, slopes = self._unplaced(u)
        x, widths = self.placed(v)
        return x, widths * slopes

    def is_far_out(self, u: Floats) -> NDArray[np.bool_]:
        """Which points are outside the `extent`."""
        v = self._unplaced(u)[0]
        return ((v < self.extent[:, 0]) | (v > self.extent[:, 1])).any(1)

    def __call__(self, u: Floats) -> Floats:
        return self._mapped(u)[0]

    def inverse(self, x: Floats) -> Floats:
        """By bisection: each coordinate rises with its own u, once the earlier ones are fixed."""
        u = np.full(x.shape, 0.5)
        for j in range(self.dim):
            for step in 0.5 ** np.arange(2, 54):
                u[:, j] += step * np.sign(x[:, j] - self(u)[:, j])
        return u

    def jacobian(self, u: Floats) -> Floats:
        """The volume of the region for each of the cube."""
        return self._mapped(u)[1]
