"""A sparse grid, and sums of tensor products over its blocks."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from kcub_num.mp.sparse._axes import Axis, Solver
from kcub_num.support._checks import Floats, read_only
from kcub_num.support._errors import PrecisionError
from kcub_num.support._numbers import Objects, Scaled, objects

T = TypeVar("T")
Block = tuple[tuple[int, int], ...]  # each axis whose level is above 0, in order, with that level


def with_level(block: Block, j: int, level: int) -> Block:
    """The block that differs on axis j alone."""
    others = [pair for pair in block if pair[0] != j]
    return tuple(sorted([*others, (j, level)]) if level else others)


def differences(vectors: list[Scaled]) -> list[Scaled]:
    """Each level's vector less the one before, which is shorter."""
    steps = vectors[:1]
    for before, vector in pairwise(vectors):
        padded = np.concatenate([before.ints, objects([0] * (len(vector.ints) - len(before.ints)))])
        steps.append(vector.plus(before._replace(ints=padded), -1))
    return steps


def product(numbers: Iterable[Fraction], bits: int) -> Fraction:
    """Rounded to `bits` bits at each step, since there may be thousands."""
    result = Fraction(1)
    for number in numbers:
        result = Scaled.from_fractions([result * number], bits).total()
    return result


class Grid(NamedTuple):
    """Level ℓ of axis j holds its first ``counts[j][ℓ]`` nodes, and level 0 has one.

    A block is the product of the nodes that its levels add. The set is downward closed.
    """

    axes: list[Axis]
    graded: bool
    counts: list[tuple[int, ...]]
    blocks: list[Block]

    def by_level(self, compute: Callable[[Axis, int], T]) -> list[list[T]]:
        """``compute(axis, count)`` for each axis and level. Axes that are alike share one list."""
        keys = list(zip(self.axes, self.counts, strict=True))
        lists = {key: [compute(key[0], count) for count in key[1]] for key in dict.fromkeys(keys)}
        return [lists[key] for key in keys]

    def points(self, solver: Solver) -> Floats:
        """Block after block. Within one, the last coordinate moves fastest."""
        nodes = self.by_level(lambda axis, count: solver.nodes(axis, count).points[:, 0])
        new = [[nodes[j][ell][len(nodes[j][ell - 1]) :] for j, ell in b] for b in self.blocks]
        sizes = [np.prod([len(own) for own in lines], dtype=int) for lines in new]
        points, start = np.tile([levels[0][0] for levels in nodes], (sum(sizes), 1)), 0
        for block, lines, size in zip(self.blocks, new, sizes, strict=True):
            rows = points[start : start + size].reshape(*map(len, lines), -1)
            for (j, _), column in zip(block, np.ix_(*lines), strict=True):
                rows[..., j] = column
            start += size
        return read_only(points)

    def _fibres(self) -> dict[int, dict[Block, list[Block]]]:
        """For each axis, and each block with level 0 there, the blocks above it in order."""
        fibres: dict[int, dict[Block, list[Block]]] = defaultdict(lambda: defaultdict(list))
        for block in sorted(self.blocks):
            for place, (j, _) in enumerate(block):
                fibres[j][block[:place] + block[place + 1 :]].append(block)
        return fibres

    def tensor_sum(self, vectors: list[list[Scaled]], bits: int) -> Scaled:
        """The sum over the blocks of ⊗_j vectors[j][ℓ_j], in the order of `points`.

        A level's vector is no shorter than the one before, and ends in zeros that are left out. So
        the sum can be taken one axis at a time, and never leaves the blocks. Each axis is divided
        by its number at level 0, so that a block costs nothing on the axes where it has that level.
        """
        first = [levels[0].total() for levels in vectors]
        if not all(first):
            raise PrecisionError("the kernel's embedding vanishes at the centre of a sparse grid")
        values = {block: objects([1 << bits]) for block in self.blocks}
        for j, fibres in sorted(self._fibres().items(), reverse=True):
            levels = [vector.times(1 / first[j], bits).at(-bits) for vector in vectors[j]]
            for base, above in fibres.items():
                _sweep(values, base, above, levels, bits)
        total = Scaled(np.concatenate([values[block] for block in self.blocks]), -bits)
        return total.times(product(first, bits), bits)

    def scalar_sum(self, numbers: list[list[Fraction]], bits: int) -> Fraction:
        """The sum over the blocks of Π_j numbers[j][ℓ_j]."""
        vectors = [[Scaled.from_fractions([x], bits) for x in levels] for levels in numbers]
        return self.tensor_sum(vectors, bits).total()

    def largest_term(self, logs: list[list[float]]) -> float:
        """The logarithm of the largest product in such a sum, from those of the numbers."""
        relative = (sum(logs[j][ell] - logs[j][0] for j, ell in block) for block in self.blocks)
        return sum(levels[0] for levels in logs) + max(relative)


def _sweep(
    values: dict[Block, Objects], base: Block, above: list[Block], levels: list[Objects], bits: int
) -> None:
    """Along one fibre. Each block gets its own entries of the vectors of its level and above."""
    given, start = [values[block] for block in above], 0
    for level, block in enumerate([base, *above]):
        stop = len(levels[level])
        if stop == start:
            values[block] = given[0][:0]
            continue
        pairs = [*zip(levels[1:], given, strict=False)][max(level - 1, 0) :]
        first, *others = (np.multiply.outer(vector[start:stop], old) for vector, old in pairs)
        total = np.ravel(sum(others, first)) >> bits
        values[block], start = total if level else values[block] + total, stop
