"""A sparse grid: a set of tensor rules that holds, with each rule, all coarser ones.

An index gives the level of each coordinate that is not at level 0. Its surplus is what it adds to
the sum of the coarser rules: the product, over those coordinates, of each level's change.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from kcub_num.integration.domains._variables import UNIFORM
from kcub_num.integration.grids._axis import Axis, Level
from kcub_num.support._checks import EPS, Floats

Index = tuple[tuple[int, int], ...]  # pairs (coordinate, level), in the order of the coordinates
_Node = tuple[tuple[int, int], ...]  # pairs (coordinate, number on its axis), off the centre

_FAR = 1e-7  # the probability beyond a node
_ROUNDINGS = 4  # units of rounding in one value of f


def moved(index: Index, j: int, step: int) -> Index:
    """The index with the level of coordinate j changed."""
    levels = dict(index)
    levels[j] = levels.get(j, 0) + step
    return tuple(sorted(pair for pair in levels.items() if pair[1]))


class Surplus(NamedTuple):
    """The polynomial that an index adds, with one axis for each coordinate and one for columns.

    The others have one entry a column: the polynomial's mean and its norm, and the most of those
    that rounding can explain.
    """

    coefficients: Floats
    mean: Floats
    norm: Floats
    rounding: Floats


class Grid:
    """`surpluses` has the indices so far, and `frontier` those that may come next."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self.surpluses: dict[Index, Surplus] = {}
        self.frontier: dict[Index, float] = {(): 1}  # with the evaluations that each needs
        self.left_out: Any = 0.0  # the size of the surpluses that were computed, but not trusted
        self._values: dict[_Node, Floats] = {}

    def _levels(self, index: Index) -> list[Level]:
        return [cast(Level, self.axes[j].level(level)) for j, level in index]

    @staticmethod
    def _tensor(index: Index, numbers: Sequence[Sequence[int]]) -> Iterator[_Node]:
        coordinates = [j for j, _ in index]
        for choice in itertools.product(*numbers):
            yield tuple(pair for pair in zip(coordinates, choice, strict=True) if pair[1])

    def _new_nodes(self, index: Index) -> list[_Node]:
        return list(self._tensor(index, [level.new for level in self._levels(index)]))

    def points(self, index: Index) -> Floats:
        """The nodes that an index of the frontier adds, in the unit cube."""
        nodes = self._new_nodes(index)
        points = np.tile([axis.nodes[0] for axis in self.axes], (len(nodes), 1))
        for row, node in zip(points, nodes, strict=True):
            for j, number in node:
                row[j] = self.axes[j].nodes[number]
        return points

    def add(self, index: Index, values: Floats) -> None:
        """Take in the values (nodes, columns) at `points`. One that is NaN blocks the index."""
        if not np.isfinite(values).all():
            self.frontier[index] = math.inf
            return
        self._values.update(zip(self._new_nodes(index), values, strict=True))
        surplus = self._surplus(index)
        if self._diverges(index, surplus):
            self.frontier[index] = math.inf
            self.left_out += abs(surplus.mean)
            return
        self.surpluses[index] = surplus
        del self.frontier[index]
        for j in range(len(self.axes)):
            finer = moved(index, j, 1)
            if all(moved(finer, i, -1) in self.surpluses for i, _ in finer):
                levels = [self.axes[i].level(level) for i, level in finer]
                sizes = (len(level.new) if level else math.inf for level in levels)
                self.frontier[finer] = math.prod(sizes)

    def _diverges(self, index: Index, surplus: Surplus) -> bool:
        """Whether a converging axis has reached so far into a tail that it stopped converging.

        A model often has a pole there, as where a normal law lets a thickness reach zero.
        """
        for j, level in index:
            nodes = self.axes[j].nodes[cast(Level, self.axes[j].level(level)).new]
            is_far = np.minimum(nodes, 1 - nodes).min(initial=1) < _FAR
            if level > 2 and is_far and self.axes[j].variable is not UNIFORM:
                last, before = (self.surpluses[moved(index, j, -step)] for step in (1, 2))
                grew = surplus.norm > np.maximum(last.norm, _FAR * before.norm)
                if (grew & (last.norm < before.norm / 2)).any():
                    return True
        return False

    def _surplus(self, index: Index) -> Surplus:
        levels, centre = self._levels(index), self._values[()]
        nodes = self._tensor(index, [level.used.tolist() for level in levels])
        table = np.array([self._values[node] for node in nodes])
        if not index:
            return Surplus(centre, centre, 0 * centre, EPS * abs(centre))
        shape = [*(len(level.used) for level in levels), len(centre)]
        coefficients, sizes = (table - centre).reshape(shape), np.abs(table).reshape(shape)
        slack = levels[0].slack @ abs(coefficients) if len(index) == 1 else 0
        for level in levels:  # each product moves its axis to the end
            coefficients = np.tensordot(coefficients, level.change, (0, 1))
            sizes = np.tensordot(abs(level.change[0]), sizes, 1)
        coefficients = np.moveaxis(coefficients, 0, -1)
        flat = coefficients.reshape(-1, len(centre))
        if len(index) == 1:
            slack += self.axes[index[0][0]].biases(len(flat)) @ abs(flat)
        rounding = _ROUNDINGS * EPS * sizes + slack
        return Surplus(coefficients, flat[0], np.linalg.norm(flat, axis=0), rounding)

    def _term(self, index: Index, bases: Sequence[Floats]) -> Floats:
        """A surplus at some points, from each axis's `basis` there."""
        result = self.surpluses[index].coefficients
        if not index:
            return np.tile(result, (len(bases[0]), 1))
        result = np.tensordot(bases[index[0][0]][:, : len(result)], result, 1)
        for j, _ in index[1:]:
            result = np.einsum("ik,ik...->i...", bases[j][:, : result.shape[1]], result)
        return result

    def approximation(self, points: Floats) -> Floats:
        """The sum of the surpluses, at points of the unit cube."""
        counts = [1] * len(self.axes)
        for index, surplus in self.surpluses.items():
            for (j, _), count in zip(index, surplus.coefficients.shape, strict=False):
                counts[j] = max(counts[j], count)
        bases = [axis.basis(points[:, j], counts[j]) for j, axis in enumerate(self.axes)]
        return sum((self._term(index, bases) for index in self.surpluses), np.zeros(1))
