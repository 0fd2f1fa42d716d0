"""Find from the nodes alone, in any order, whether they are a tensor grid or a nested sparse grid.

Number the distinct values on each axis by how many nodes have them, the most frequent first. The
nodes are a *lower set* if, with each node, they hold every point whose numbers are no larger.
Values that are equally frequent then occur with the same other coordinates, and form a *level*.
A *fibre* along an axis is a set of nodes that agree on all other axes.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes, row_labels
from kcub_num.solvers._distinct import classes
from kcub_num.support._checks import Ints


class Level(NamedTuple):
    """An axis's values from number `start` up to `stop`, which lie on that many `fibres`."""

    start: int
    stop: int
    fibres: int


class GridAxis(NamedTuple):
    """One coordinate of a lower set."""

    coordinate: int
    values: Nodes  # the distinct ones, in one dimension, in the order of their levels
    levels: list[Level]
    by_fibre: Ints  # the nodes, fibre after fibre, the longest first
    fibre_starts: Ints  # in `by_fibre`

    def table(self, level: Level) -> Ints:
        """The nodes of this level and those below, with one column for each fibre that has it."""
        return self.by_fibre[np.arange(level.stop)[:, None] + self.fibre_starts[: level.fibres]]


@dataclass(frozen=True, eq=False)
class LowerSet:
    """Node k has the value number ``index[k, j]`` on axis j."""

    axes: list[GridAxis]
    index: Ints

    @cached_property
    def blocks(self) -> Ints:
        """Each combination of levels that occurs, one a row."""
        is_corner, levels = np.ones(len(self.index), dtype=bool), []
        for axis, numbers in zip(self.axes, self.index.T, strict=True):
            starts = np.array([level.start for level in axis.levels])
            levels.append(np.searchsorted(starts, numbers, side="right") - 1)
            is_corner &= starts[levels[-1]] == numbers
        return np.column_stack([own[is_corner] for own in levels])


# The choice of an operator asks several times.
_FOUND: WeakKeyDictionary[Nodes, tuple[Kernel, LowerSet | None]] = WeakKeyDictionary()


def _has_too_many_values(nodes: Nodes, coordinates: list[int]) -> bool:
    """A lower set has a node for each value on each axis. That rules out scattered nodes."""
    count = 0
    for j in coordinates:
        # Less one for the corner, which the axes share, and one as 0 and 1 may be the same value.
        count += int(np.count_nonzero(np.diff(np.sort(nodes.points[:, j])))) - 1
        if count > len(nodes):
            return True
    return False


def _joint_labels(first: Ints, second: Ints) -> Ints:
    """The numbers 0, 1, … for the distinct pairs."""
    return np.unique(row_labels(np.column_stack([first, second])), return_inverse=True)[1]


def _sorted_by_fibre(fibre: Ints, numbers: Ints) -> tuple[Ints, Ints] | None:
    """`by_fibre` and `fibre_starts`; None unless each fibre has the values 0, 1, … once each."""
    lengths = np.bincount(fibre)
    if (numbers >= lengths[fibre]).any():
        return None
    longest_first, starts = np.argsort(-lengths, kind="stable"), np.empty_like(lengths)
    starts[longest_first] = np.cumsum(lengths[longest_first]) - lengths[longest_first]
    by_fibre = np.full(len(fibre), -1)
    by_fibre[starts[fibre] + numbers] = np.arange(len(fibre))
    return None if (by_fibre < 0).any() else (by_fibre, starts[longest_first])


def _find(kernel: Kernel, nodes: Nodes) -> LowerSet | None:
    coordinates, n = active_coordinates(kernel.gamma), len(nodes)
    if _has_too_many_values(nodes, coordinates):
        return None
    index, values, levels = np.empty((n, len(coordinates)), dtype=np.int64, order="F"), [], []
    for numbers, j in zip(index.T, coordinates, strict=True):
        ranks = classes(kernel, nodes, j)
        if not kernel.constant and (ranks < 0).any():  # the kernel vanishes at such a node
            return None
        _, first, which, counts = np.unique(ranks, True, True, True)
        order = np.argsort(-counts, kind="stable")
        numbers[:], counts = np.argsort(order)[which], counts[order]
        ends = [0, *(np.flatnonzero(np.diff(counts)) + 1).tolist(), len(counts)]
        values.append(nodes.take(first[order]).column(j))
        levels.append([Level(start, stop, int(counts[start])) for start, stop in pairwise(ends)])
    # A fibre is known by the axes before its own, together with those after it.
    after = [np.zeros(n, dtype=np.int64)]
    for numbers in index.T[:0:-1]:
        after.append(_joint_labels(numbers, after[-1]))
    before, axes = after[0], []
    for place, numbers in enumerate(index.T):
        if (fibres := _sorted_by_fibre(_joint_labels(before, after.pop()), numbers)) is None:
            return None
        axes.append(GridAxis(coordinates[place], values[place], levels[place], *fibres))
        before = _joint_labels(before, numbers)
    return LowerSet(axes, index)


def lower_set(kernel: Kernel, nodes: Nodes) -> LowerSet | None:
    """The nodes as a lower set, in the coordinates that have a gamma; None if they are none.

    Values count as one where the kernel cannot tell them apart, and else only if they are equal.
    """
    if nodes not in _FOUND or _FOUND[nodes][0] != kernel:
        _FOUND[nodes] = kernel, _find(kernel, nodes)
    return _FOUND[nodes][1]
