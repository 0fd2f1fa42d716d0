"""How well a user's nodes fill the unit cube."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, chdtrc, kolmogorov

from kcub_num.construction._criterion import shift_averaged_error
from kcub_num.integration.models._selection import shuffled_rows
from kcub_num.lattices._lattice import Lattice
from kcub_num.support._checks import Floats, Ints

_FALSE_ALARM = 1e-4  # the chance that uniform nodes fail one of the tests
_NODES_PER_CELL = 16  # enough that an empty cell is no accident
_MAX_CELLS = 1024
_MAX_DISTANCES = 2**28  # between nodes and centres, which take a few seconds
_MIN_REFERENCE_POINTS = 2**14  # for the cells' volumes
_BLOCK = 2048  # rows whose distances are held at once
_NOTABLE_GAP = 0.05  # of a range; a smaller one is the usual trace of rounded bounds
_MIN_GRID_NODES = 16  # among fewer, levels may repeat by chance
_POOR_LATTICE = 3  # times the mean squared error of random points, which good ones stay far below


def unevenness(column: Floats) -> float:
    """Kolmogorov's statistic for numbers in [0, 1]: near 0.8 if they are uniform and random."""
    n = len(column)
    return math.sqrt(n) * (np.abs(np.sort(column) - (np.arange(n) + 0.5) / n).max() + 0.5 / n)


def fills_the_cube(lattice: Lattice) -> bool:
    """False for a vector such as (1, 1), whose points lie on a few lines."""
    gamma = min(1, 8 / lattice.dim)
    random_points = ((1 + gamma / 6) ** lattice.dim - 1) / lattice.n
    error = shift_averaged_error(lattice.z, lattice.n, [gamma] * lattice.dim)
    return error**2 <= _POOR_LATTICE * random_points


class Gap(NamedTuple):
    """A part of one coordinate's range [0, 1] that holds no node."""

    coordinate: int
    start: float
    stop: float


def gaps(points: Floats) -> list[Gap]:
    """The widest gap of each coordinate, where chance would not leave it."""
    found = []
    for j, column in enumerate(points.T):
        levels = np.unique(column)  # a grid has few, with wide gaps by design
        edges = np.r_[0, levels, 1]
        k = int(np.diff(edges).argmax())
        width = edges[k + 1] - edges[k]
        at_an_end = k in (0, len(levels))
        places = 2 if at_an_end else len(levels)  # at which such a gap could lie
        unlikely = points.shape[1] * places * (1 - width) ** len(levels) < 10 * _FALSE_ALARM
        is_grid = len(column) >= max(4 * len(levels), _MIN_GRID_NODES)
        beyond_grid = is_grid and at_an_end and width > 1.5 * np.diff(levels).max(initial=0)
        if width > _NOTABLE_GAP and (unlikely or beyond_grid):
            found.append(Gap(j, edges[k], edges[k + 1]))
    return found


def far_from_gaps(points: Floats, count: int) -> Ints:
    """The `count` nodes that lie furthest from where nodes are scarce.

    The smallest weights that integrate each x_j and x_j² are a smooth measure of that scarcity.
    """
    centred = points - 0.5
    basis = np.column_stack([np.ones(len(points)), centred, centred**2 - 1 / 12])
    weights = np.linalg.lstsq(basis.T, np.eye(basis.shape[1])[0])[0]
    return np.sort(np.argsort(weights, kind="stable")[:count])


class Cells:
    """The Voronoi cells of fixed random centres, and the nodes in each."""

    def __init__(self, points: Floats) -> None:
        (n, dim), rng = points.shape, np.random.default_rng(_MAX_CELLS)  # not a user's usual seed
        count = max(1, min(n // _NODES_PER_CELL, _MAX_CELLS, _MAX_DISTANCES // n))
        self._points, self._centres = points, rng.random((count, dim))
        nearest = [self._nearest(points[at : at + _BLOCK]) for at in range(0, n, _BLOCK)]
        self._cell = np.concatenate(nearest)
        self._counts = np.bincount(self._cell, minlength=count)
        blocks = math.ceil(max(n, _MIN_REFERENCE_POINTS) / _BLOCK)
        reference = [self._nearest(rng.random((_BLOCK, dim))) for _ in range(blocks)]
        self._reference = np.bincount(np.concatenate(reference), minlength=count)
        self._share = n / (n + self._reference.sum())  # of the nodes, among all the points counted

    def _nearest(self, points: Floats) -> Ints:
        return (points @ self._centres.T - np.square(self._centres).sum(1) / 2).argmax(1)

    @cached_property
    def _shortfall(self) -> Floats:
        """For each cell, the chance that uniform nodes would be so few in it."""
        return bdtr(self._counts, self._counts + self._reference, self._share)

    @cached_property
    def uniform(self) -> bool:
        """Whether the nodes could be uniform: in each coordinate, each cell, and over all cells."""
        dim, share = self._points.shape[1], self._share
        if kolmogorov(max(map(unevenness, self._points.T))) < _FALSE_ALARM / dim:
            return False
        both = np.maximum(self._counts + self._reference, 1)
        pearson = (np.square(self._counts - share * both) / (share * (1 - share) * both)).sum()
        cells = len(both)
        none_is_short = self._shortfall.min() > _FALSE_ALARM / cells
        return bool(none_is_short and chdtrc(cells, pearson) > _FALSE_ALARM)

    @property
    def empty_volume(self) -> float:
        """Of the cells that hold no node, though uniform nodes would have."""
        empty = (self._counts == 0) & (self._shortfall < _FALSE_ALARM)
        return float(self._reference[empty].sum() / self._reference.sum())

    @property
    def weights(self) -> Floats:
        """Each cell's volume, shared among its nodes."""
        return (self._reference / self._reference.sum())[self._cell] / self._counts[self._cell]

    def spread_rows(self, size: int) -> Ints:
        """That many nodes, as evenly spread as the cells allow, whatever their given order."""
        order = shuffled_rows(self._points)
        order = order[np.argsort(self._cell[order], kind="stable")]
        cell = self._cell[order]
        rank = np.arange(len(order)) - (np.cumsum(self._counts) - self._counts)[cell]
        return order[np.argsort(rank / (self._reference[cell] + 1), kind="stable")[:size]]
