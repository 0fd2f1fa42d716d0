"""Find where, and on what scale, f lives along each infinite coordinate.

A line is scanned at distances r that grow by a fixed factor. Then r·|f| is about the mass between
one and the next. A checkpoint that stopped within a scan resumes only while this rule is unchanged.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from kcub_num.integration.designs._ridges import shear_from, stencil
from kcub_num.integration.domains._region import Region
from kcub_num.support._checks import EPS, Floats

Sizes = Callable[[list[Floats]], Floats]  # |f| at some groups of points; NaN where it fails

FACTOR = 4.0
_MAX_POWER = 50  # of that factor, either way: scales from 1e-30 to 1e30
_FALLEN = 0.1  # of the largest mass, at which a scan has passed it
_MAX_PASSES = 6  # of a whole line, each about the centre that the one before found
_LOPSIDED = 0.8  # the excess of the mass on one side of a centre that is to be moved
_RESERVE = 24  # evaluations; with fewer left, a scan that could be done without is not begun
_NODES_PER_COORDINATE = 160  # enough for the farthest scale, or for every pass
_MAX_SHARE = 1 / 3  # of the budget
_GOLDEN = 0.618  # its multiples are spread evenly modulo 1
_NARROW = 0.1  # relative to its distance; the plain map resolves a wider peak
_BESIDE_A_PEAK = np.array([-32, -16, 16, 32])  # widths; its map reaches 36
_MAX_DECAY = 4  # the power of r that a ray's masses are weighted with; more could overflow
# The others are multiples of a coordinate's typical distance.
OFF_CENTRE = 0.37  # where it waits for another's scan: not at 0, where f often vanishes
_RIDGE_STEP = 10  # so far out, a Gaussian outweighs its other factors, and has not underflowed
_TAIL = (4, 12, 32, 128, 4096)  # exp(−|x|) is below rounding at the last two
_BULK = 1.1  # not 1, where a scan may have been
_DYING = 30  # where an exponential has fallen to 1e-7, and is far from any overflow
_STEEP, _MAX_STEPS = 1e-3, 7  # a tail that dies away falls by more at each doubling, within so many
# The scales of the three maps, which did best on Gaussians and exponentials for s ≤ 5:
HALF_LINE, _WHOLE_LINE, _LOGIT = 3, 6, 1.8


def scan_limit(region: Region, budget: int) -> int:
    """The most evaluations that `find_scales` may use."""
    wanted = _NODES_PER_COORDINATE * len(region.infinite) + 2 * len(region.lines) ** 2
    return min(wanted, int(_MAX_SHARE * budget))


def _decay(moving: list[int]) -> int:
    """f must fall faster than this power of the distance."""
    return min(len(moving), _MAX_DECAY)


def _needed_fall(moving: list[int]) -> str:
    if len(moving) == 1:
        return f"faster than 1/|x| as coordinate {moving[0]} grows"
    return f"faster than 1/|x|^{_decay(moving)} away from the origin"


def typical(offsets: Floats, masses: Floats) -> float:
    """The geometric mean of the distances."""
    return float(np.exp(np.average(np.log(np.abs(offsets)), weights=masses)))


class _Scanner:
    def __init__(self, region: Region, sizes: Sizes, limit: int) -> None:
        self._region, self._sizes, self._left = region, sizes, limit
        self.distances = np.ones(region.dim)  # from the centre, typical of the mass
        for j, (focus, *_) in region.foci.items():
            region.centres[j], self.distances[j] = focus.centre, focus.scale / HALF_LINE

    def _sides(self, j: int) -> list[int]:
        """Those of its centre on which a coordinate goes on."""
        if j in self._region.foci:
            focus = self._region.foci[j][0]
            rooms = (-1, focus.centre - focus.low), (1, focus.high - focus.centre)
            return [side for side, room in rooms if room > self.distances[j]]
        return [-1, 1] if j in self._region.lines else [1]

    def _points(self, moving: list[int], offsets: Floats) -> Floats:
        """`offsets` has a column for each of the `moving` coordinates."""
        region = self._region
        v = np.full((len(offsets), region.dim), OFF_CENTRE)
        v[:, region.infinite] *= self.distances[region.infinite]
        for j in region.foci:
            v[:, j] *= self._sides(j)[-1] * self.distances[j]
        v[:, moving] = offsets
        for j in *region.infinite, *region.foci:
            is_half_line = len(region.directions(j)) == 1
            v[:, j] = abs(v[:, j]) if is_half_line else region.centres[j] + v[:, j]
        return region.placed(v)[0]

    def _masses(self, moving: list[int], offsets: Floats) -> Floats:
        """Along a ray, at offsets of the shape (powers, directions)."""
        self._left -= offsets.size
        if self._left < 0:
            raise ValueError(
                "n is too small to find the scale of f. Raise n, or give finite bounds; and check "
                f"that f falls {_needed_fall(moving)}"
            )
        slopes = 1 - np.arange(len(moving)) * _GOLDEN % 1 / 2  # a diagonal may be a ridge
        sizes = self._sizes([self._points(moving, np.outer(row, slopes)) for row in offsets])
        return np.abs(offsets) ** _decay(moving) * np.nan_to_num(sizes)

    def scan(self, moving: list[int]) -> tuple[Floats, Floats]:
        """Offsets from the centre, and their masses. Those may all be 0."""
        is_line = any(j in self._region.lines for j in moving)
        unit = self.distances[moving[0]] * np.array([-1, 1] if is_line else [1])
        powers, new = np.empty(0), [-1.0, 0.0, 1.0]
        masses = np.empty((0, len(unit)))
        while new:
            found = self._masses(moving, np.outer(FACTOR ** np.array(new), unit))
            powers, masses = np.r_[powers, new], np.vstack([masses, found])
            total, first, last = masses.sum(1), powers.argmin(), powers.argmax()
            if total.any():
                ends = (first, -1), (last, 1)
                new = [powers[k] + step for k, step in ends if total[k] > _FALLEN * total.max()]
            else:  # nothing yet, so take longer steps
                new = [powers[first] - 2, powers[last] + 2] if self._left > _RESERVE else []
            if total.any() and max(new, default=0) > _MAX_POWER:
                raise ValueError(
                    f"f does not fall {_needed_fall(moving)}, so its integral diverges, or "
                    "converges only by oscillating"
                )
            new = [power for power in new if abs(power) <= _MAX_POWER]
        return np.outer(FACTOR**powers, unit).ravel(), masses.ravel()

    def settle(self, j: int) -> None:
        """Set a coordinate's distance, and move a whole line's centre to its mass."""
        for _ in range(_MAX_PASSES):
            offsets, masses = self.scan([j])
            if not masses.any():
                return
            self.distances[j] = typical(offsets, masses)
            shift = np.average(offsets, weights=masses)
            is_lopsided = abs(np.average(np.sign(offsets), weights=masses)) > _LOPSIDED
            if not (j in self._region.lines and is_lopsided and self._left > _RESERVE):
                return
            self._region.centres[j] += np.clip(shift, -self.distances[j], self.distances[j])

    def follow_ridge(self) -> None:
        """Shear the whole lines so that their axes run along any ridge, and settle them again."""
        region, lines = self._region, self._region.lines
        if len(lines) < 2 or self._left < len(lines) * (2 * len(lines) + _RESERVE):
            return
        steps = _RIDGE_STEP * self.distances[lines]
        middle = OFF_CENTRE * self.distances[lines]
        points = self._points(lines, middle + stencil(len(lines)) * steps)
        self._left -= len(points)
        sizes = np.nan_to_num(self._sizes([points])[0])
        region.shear = shear_from(sizes, len(lines)) * steps[:, None] / steps
        if region.shear.any():
            region.centres[lines] -= region.shear @ region.centres[lines]
            for j in reversed(lines):
                self.settle(j)

    def narrow_peak(self, j: int) -> tuple[float, float] | None:
        """On a half line: the distance and the relative width of a peak that holds all of f."""

        def masses(*logs: float) -> Floats:
            return self._masses([j], centre * np.exp(logs)[:, None])[:, 0]

        centre, step = self.distances[j], math.log(FACTOR)
        while self._left > _RESERVE:
            step /= 2
            found = masses(-step, 0, step)
            if found.min() >= _FALLEN * found.max():
                break
            centre *= math.exp(step * (found.argmax() - 1))
        else:
            return None
        if step > _NARROW or masses(*step * _BESIDE_A_PEAK).max() >= EPS * found.max():
            return None
        return centre, step

    def has_light_tails(self, j: int) -> bool:
        """Whether f falls steadily, and at least exponentially, both ways along a whole line."""
        if self._left < 2 * len(_TAIL):
            return False
        masses = self._masses([j], self.distances[j] * np.outer(_TAIL, [-1, 1]))
        falls = (np.diff(masses, axis=0) <= 0).all()
        return bool(falls and masses[-2:].max() < EPS * masses[0].max())

    def _mass(self, j: int, offset: float) -> float:
        """NaN where f fails, and where the range or the evaluations have ended."""
        low, high = self._region.ranges.get(j, (-math.inf, math.inf))
        if self._left <= 0 or not low < self._region.centres[j] + offset < high:
            return math.nan
        self._left -= 1
        return abs(offset) * self._sizes([self._points([j], np.array([[offset]]))]).item()

    def _dead_from(self, j: int, start: float, bulk: float, way: int) -> float | None:
        """An offset from which f is below rounding, outwards of `start`; or inwards, for −1.

        A sudden 0 may be the overflow of a denominator, so it must last to count.
        """
        alive, mass_alive, lost, ratio = 1.0, bulk, math.inf, float(_DYING)
        for _ in range(_MAX_STEPS):
            offset = start * ratio**way
            mass = self._mass(j, offset)
            if 0 < mass < EPS * bulk:
                return offset
            if mass == 0 and lost == math.inf and self._mass(j, offset * FACTOR**way) == 0:
                return offset
            if not mass > 0:
                lost = ratio
            elif lost == math.inf and mass > _STEEP * mass_alive:
                return None
            else:
                alive, mass_alive = ratio, mass
            ratio = 2 * alive if lost == math.inf else math.sqrt(alive * lost)
        return None

    def find_extent(self, j: int) -> None:
        """Follow each tail to where f has died away, if it does. A half line's end may be one."""
        sides, region = self._sides(j), self._region
        starts = [side * _BULK * self.distances[j] for side in sides]
        bulk = np.nan_to_num([self._mass(j, start) for start in starts]).max()
        for start, way in itertools.product(starts, (1, -1) if len(sides) == 1 else (1,)):
            if bulk and (offset := self._dead_from(j, start, bulk, way)):
                region.extent[j, int(start * way > 0)] = region.centres[j] + offset


def find_scales(region: Region, sizes: Sizes, limit: int) -> None:
    """Fit the region's maps to f, from at most `limit` evaluations."""
    scanner = _Scanner(region, sizes, limit)
    if len(region.infinite) > 1:  # or one coordinate on a wrong scale would hide the others
        offsets, masses = scanner.scan(region.infinite)
        if masses.any():
            scanner.distances[:] = typical(offsets, masses)
    for j in region.infinite:
        scanner.settle(j)
    scanner.follow_ridge()
    for j in region.infinite:
        distance = scanner.distances[j]
        if j in region.lines:
            region.light_tails[j] = scanner.has_light_tails(j)
            region.scales[j] = (_LOGIT if region.light_tails[j] else _WHOLE_LINE) * distance
        elif peak := scanner.narrow_peak(j):
            region.scales[j], region.powers[j] = peak
        else:
            region.scales[j] = HALF_LINE * distance
    for j in *region.infinite, *(j for j, foci in region.foci.items() if len(foci) == 1):
        scanner.find_extent(j)
