"""Find whether f lives on a tiny part of a long finite range, near an end or near 0.

Such a range often stands for an infinite one. More often it is long only in the user's units, and
then a few evaluations show that f is no larger at those places than elsewhere.
"""

import itertools
import math

import numpy as np

from kcub_num.integration.designs._scales import FACTOR, HALF_LINE, OFF_CENTRE, Sizes, typical
from kcub_num.integration.domains._foci import Focus
from kcub_num.integration.domains._region import Region
from kcub_num.support._checks import Floats

_LONG = 100  # on a shorter range, a plain design resolves a feature of the width 1
_STANDS_OUT = 30  # times f elsewhere; and the range, in scales, from which a focus pays
_CORNERS = 4  # that are tried, unless f vanishes inside the box
_POWERS = range(-3, 24)  # of the factor between a scan's distances: from 0.02 to 1e14
_OUTER = np.array([0.4, 0.7, 1])  # of the range, where a wide second part would show
_FLAT = 3  # the growth of the mass from one distance to the next; for a constant f it is 4
_LIGHT = 10  # by which r²|f| may exceed its value at the bulk, in a tail that is light
_ENDLESS = 1e6  # scales; a shorter range may hold a second peak, and so keeps nodes all along it
_NARROW = 4  # widths from the centre, from which a peak is better made the centre itself
_MAX_HALVINGS = 64  # towards its top; a pole or a jump would take any number


def long_ranges(region: Region) -> dict[int, tuple[float, float]]:
    """The limits of each coordinate that has one."""
    return {j: (low, high) for j, (low, high) in region.ranges.items() if high - low >= _LONG}


def _places(low: float, high: float) -> list[float]:
    """Where f may live, the likeliest first."""
    return sorted({low, high, min(max(low, 0), high)}, key=abs)


def _towards(start: float, distance: float, low: float, high: float) -> float:
    """That far from `start`, to the side that has more room."""
    return start + math.copysign(distance, (high - start) - (start - low))


class _Search:
    """It moves one point, at which f is large. What is past the `limit` is not evaluated."""

    def __init__(self, region: Region, sizes: Sizes, limit: int) -> None:
        self._region, self._sizes, self._limit = region, sizes, limit
        self._ranges = long_ranges(region)
        self._point = np.full(region.dim, OFF_CENTRE)
        self._known: dict[tuple[float, ...], float] = {}

    def _at(self, moves: list[dict[int, float]]) -> Floats:
        """|f| where some coordinates of the point are moved; or all 0, if that costs too much."""
        v = np.tile(self._point, (len(moves), 1))
        for row, move in zip(v, moves, strict=True):
            row[list(move)] = list(move.values())
        nodes = list(map(tuple, self._region.placed(v)[0].tolist()))
        new = [node for node in dict.fromkeys(nodes) if node not in self._known]
        if len(self._known) + len(new) > self._limit:
            return np.zeros(len(moves))
        if new:
            found = np.nan_to_num(self._sizes([np.array([node]) for node in new]))
            self._known.update(zip(new, found[:, 0], strict=True))
        return np.array([self._known[node] for node in nodes])

    def _near(self, j: int, place: float) -> float:
        return _towards(place, OFF_CENTRE, *self._ranges[j])

    def finds_a_corner(self) -> bool:
        """Go to the corner at which f is largest, and tell if it stands out there."""
        ranges = self._ranges
        (inside,) = self._at([{j: a + OFF_CENTRE * (b - a) for j, (a, b) in ranges.items()}])
        sides = [[self._near(j, place) for place in _places(*ranges[j])] for j in ranges]
        alike = [tuple(side[k] for side in sides) for k in (0, 1, -1)]
        count = _CORNERS if inside else max(self._limit // 4, 1)
        mixed = itertools.islice(itertools.product(*sides), count)
        corners = list(dict.fromkeys([*alike, *mixed]))[:count]
        found = self._at([dict(zip(ranges, corner, strict=True)) for corner in corners])
        self._point[list(ranges)] = corners[found.argmax()]
        return bool(found.max() >= _STANDS_OUT * inside)

    def _centres(self, j: int) -> list[float]:
        """The places of a coordinate at which f stands out. Of two on one hill, the higher."""
        low, high = self._ranges[j]
        places, away = _places(low, high), OFF_CENTRE * (high - low) / 2
        moves = [{j: _towards(x, step, low, high)} for step in (OFF_CENTRE, away) for x in places]
        near, far = self._at(moves).reshape(2, -1)
        if not (near.any() or far.any()):
            return places[:1]
        self._point[j], centres = self._near(j, places[near.argmax()]), list[float]()
        for k in np.argsort(-near, kind="stable"):
            between = self._at([{j: (places[k] + other) / 2} for other in centres])
            if near[k] > _STANDS_OUT * between.max(initial=far[k]):
                centres.append(places[k])
        return sorted(centres)

    def _narrow_top(self, j: int, x: Floats, sizes: Floats, centre: float) -> float | None:
        """The top of a peak among these places, if it is narrow for its distance from `centre`."""
        known = dict(zip(x.tolist(), sizes.tolist(), strict=True))
        for _ in range(_MAX_HALVINGS):
            places = sorted(known)
            k = int(np.argmax([known[place] for place in places]))
            if k in (0, len(places) - 1):
                return None
            left, top, right = places[k - 1 : k + 2]
            if 2 * min(known[left], known[right]) > known[top]:
                break
            new = (top + (left if top - left > right - top else right)) / 2
            known[new] = self._at([{j: new}]).item()
        return top if _NARROW * (right - left) < abs(top - centre) else None

    def _focus(self, j: int, low: float, high: float, centre: float, moves: bool) -> Focus | None:
        """From the masses r·|f| at growing distances r. None if they are not gathered.

        If the centre `moves`, it goes to a narrow peak that those distances show.
        """
        length = max(centre - low, high - centre)
        inner = [FACTOR**k for k in _POWERS if FACTOR ** (k + 1) < length]
        distances = np.r_[inner, length * _OUTER]
        x = centre + np.outer(distances, [-1, 1])
        sizes, is_inside = np.zeros(x.shape), abs(x - centre) <= [centre - low, high - centre]
        sizes[is_inside] = self._at([{j: place} for place in x[is_inside]])
        masses = distances / length * sizes.sum(1)
        if not masses.any():  # as when the limit is reached; sinh does for any scale
            is_there = self._point[j] in (centre, self._near(j, centre))
            return Focus(low, high, centre, 1, True) if is_there and self._at([{}]).any() else None
        if moves and (top := self._narrow_top(j, x[is_inside], sizes[is_inside], centre)):
            self._point[j] = top
            return self._focus(j, low, high, top, False)
        bulk = typical(distances, masses)
        heavy = bool((masses * distances).max() > _LIGHT * masses.max() * bulk)
        knees = distances[:-1][masses[1:] < _FLAT * masses[:-1]]
        if heavy or _STANDS_OUT * bulk > length:
            # A power all the way down is a singularity, which the probes will find.
            is_power = masses.argmax() >= len(inner) and distances[0] in knees
            scale, heavy = length if is_power else knees.min(initial=length), True
        else:
            scale = HALF_LINE * bulk
            heavy = len(self._ranges) == 1 and length < _ENDLESS * scale
        return Focus(low, high, centre, scale, heavy) if _STANDS_OUT * scale < length else None

    def foci(self, j: int) -> list[Focus]:
        """Those of one coordinate, which part its range halfway between them. Or none."""
        (low, high), centres = self._ranges[j], self._centres(j)
        edges = [low, *((a + b) / 2 for a, b in itertools.pairwise(centres)), high]
        parts = list(zip(edges, edges[1:], centres, strict=False))
        found = [self._focus(j, *part, True) for part in parts]
        if not any(found):
            return []
        plain = [Focus(*part, high - low, True) for part in parts]
        return [focus or other for focus, other in zip(found, plain, strict=True)]


def find_foci(region: Region, sizes: Sizes, limit: int) -> None:
    """Give the region's long ranges their foci, from at most `limit` evaluations."""
    search, ranges = _Search(region, sizes, limit), long_ranges(region)
    region.foci = {j: [] for j in ranges}  # so that they are placed as they are, not as shares
    found = {j: search.foci(j) for j in ranges} if search.finds_a_corner() else {}
    region.foci = {j: foci for j, foci in found.items() if foci}
