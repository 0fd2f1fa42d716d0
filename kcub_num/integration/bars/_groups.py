"""Runs that must be left out together.

Leaving one run out tells nothing if others stand in for it: its replicates, or the runs that share
its level of a coordinate, as in a factorial design.
"""

import math

import numpy as np

from kcub_num.support._checks import Floats, Ints

_CHANCE = 0.2  # that a new random point is as near to some node as a replicate is
_MAX_RADIUS = 0.1  # of each range; in many dimensions, chance alone would allow nearly half
_SURPRISE = 4  # standard deviations, by which close nodes must outnumber those of chance
_STEPS = (1, 2, 4, 8)  # times the mean gap: the wider the jitter, the more it takes to part levels


def _gathered(points: Floats, radius: float) -> Ints:
    """For each point, the row of the one that leads its group."""
    from scipy.spatial import KDTree  # it is slow to import

    tree, leaders = KDTree(points), np.full(len(points), -1)
    for row, point in enumerate(points):
        if leaders[row] < 0:
            near = np.array(tree.query_ball_point(point, radius, p=math.inf))
            leaders[near[leaders[near] < 0]] = row
    return leaders


def replicates(points: Floats) -> Ints:
    """A number for each node, which it shares with those that are the same or nearly."""
    (n, dim), widths = points.shape, np.ptp(points, axis=0)
    scaled, count = points / np.where(widths, widths, 1), n
    while True:  # fewer groups lie further apart, which lets each be wider
        leaders = _gathered(scaled, min((_CHANCE / count) ** (1 / dim) / 2, _MAX_RADIUS))
        fewer, by_chance = len(np.unique(leaders)), _CHANCE * count / 2
        if count - fewer <= by_chance + _SURPRISE * math.sqrt(by_chance):
            break
        count = fewer
    return np.unique(leaders if count < n else _gathered(scaled, 0), return_inverse=True)[1]


def levels(column: Floats) -> Ints | None:
    """The number of each entry's level; or None, unless they gather at levels, with some jitter."""
    order = np.argsort(column)
    gaps = np.diff(column[order])
    for step in _STEPS:
        parts = gaps > step * gaps.sum() / len(column)
        if_random = (1 - (1 + step) * math.exp(-step)) * gaps.sum()  # taken up by the other gaps
        if gaps[~parts].sum() <= if_random / 2:
            numbers = np.r_[0, np.cumsum(parts)]
            is_shared = len(column) > 2 * (numbers[-1] + 1)  # a tent lattice has each level twice
            return numbers[np.argsort(order)] if is_shared else None
    return None


def sites(points: Floats, groups: Ints) -> Floats:
    """One point of each group."""
    return points[np.unique(groups, return_index=True)[1]]


def level_groups(points: Floats, groups: Ints) -> list[Ints]:
    """The nodes' levels, in each coordinate that has several. `groups` are the `replicates`."""
    found = map(levels, sites(points, groups).T)
    return [numbers[groups] for numbers in found if numbers is not None and numbers.any()]
