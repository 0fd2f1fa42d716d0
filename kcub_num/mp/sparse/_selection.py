"""Choose the blocks of a sparse grid, in the order of what each of their nodes takes from e²."""

import heapq
import math
from collections import defaultdict
from fractions import Fraction

from kcub_num.mp._matrix import squared_norm
from kcub_num.mp.sparse._axes import Axis, Solver
from kcub_num.mp.sparse._grid import Block, Grid, with_level
from kcub_num.support._checks import log2

_LEAST_GAIN = Fraction(1, 1024)  # of what is left. A level that gains nothing may lead to better
_WORTH_FILLING = 0.01  # of n; fewer nodes do not pay for another solve
_PLACES = 9  # of a worth, so that rounding breaks no ties


class _Levels:
    """Of one axis. A level's worth is log₂ of its gain for each node, relative to level 0."""

    def __init__(self, solver: Solver, axis: Axis, bits: int, floor: Fraction) -> None:
        self._solver, self._axis, self._bits = solver, axis, bits
        norm, self._left = squared_norm(axis, bits), solver.square(axis, 1, bits)
        self._first, self._floor = max(norm - self._left, _LEAST_GAIN * self._left), floor * norm
        self.counts, self.worths = [1], [0.0]

    def size(self, level: int) -> int:
        """The number of nodes that it adds."""
        return len(self._solver.new_nodes(self._axis, level))

    def worth(self, level: int) -> float | None:
        """For the level after those that are solved, an upper bound. None if it is of no use."""
        if level < len(self.worths):
            return self.worths[level]
        if self._left <= self._floor or not self.size(level):
            return None
        return log2(self._left / self._first / self.size(level))

    def solve_next(self) -> None:
        """Find the true worth of one more level."""
        size, before = self.size(len(self.counts)), self._left
        self.counts.append(self.counts[-1] + size)
        self._left = self._solver.square(self._axis, self.counts[-1], self._bits)
        self.worths.append(
            log2(max(before - self._left, _LEAST_GAIN * before) / self._first / size)
        )


class _Frontier:
    """The blocks that may come next, since all below them are taken."""

    def __init__(self, levels: list[_Levels]) -> None:
        self._levels, self._heap = levels, list[tuple[float, Block]]()
        self._steps: dict[Block, set[int]] = defaultdict(set)  # the axes along which it has a next

    def push(self, block: Block) -> None:
        """Unless it is of no use."""
        total = 0.0
        for j, level in block:
            if (worth := self._levels[j].worth(level)) is None:
                return
            total += worth
        heapq.heappush(self._heap, (-round(total, _PLACES), block))

    def pop(self) -> Block | None:
        """The best."""
        return heapq.heappop(self._heap)[1] if self._heap else None

    def take(self, block: Block) -> None:
        """Add the blocks that waited only for this one."""
        below = [with_level(block, j, level - 1) for j, level in block]
        for (j, _), lower in zip(block, below, strict=True):
            self._steps[lower].add(j)
        steps = [self._steps[lower] for lower in below] or [set(range(len(self._levels)))]
        for j in set.intersection(*steps):
            self.push(with_level(block, j, dict(block).get(j, 0) + 1))


def _with_part(
    counts: list[list[int]], blocks: list[Block], part: Block, j: int, size: int
) -> list[Block]:
    """Add the first `size` slices of a block along axis j, as a level before that of the block."""
    new = dict(part)[j]
    counts[j].insert(new, counts[j][new - 1] + size)
    result = []
    for block in blocks:
        level = dict(block).get(j, 0)
        if level <= new:
            result.append(block)
        if level >= new:
            result.append(with_level(block, j, level + 1))
    return [*result, part]


def select(axes: list[Axis], solver: Solver, n: int, bits: int, floor: Fraction) -> Grid:
    """At most n nodes. An axis gets no more once its e² is below `floor` times its ‖h‖²."""
    shared = {axis: _Levels(solver, axis, bits, floor) for axis in dict.fromkeys(axes)}
    levels, blocks, left = [shared[axis] for axis in axes], list[Block](), n
    frontier = _Frontier(levels)
    frontier.push(())
    while (block := frontier.pop()) is not None:
        sizes = {j: levels[j].size(level) for j, level in block}
        if math.prod(sizes.values()) > left:
            break
        if unsolved := [levels[j] for j, level in block if level == len(levels[j].counts)]:
            unsolved[0].solve_next()
            frontier.push(block)
        else:
            blocks.append(block)
            frontier.take(block)
            left -= math.prod(sizes.values())
    counts = [own.counts.copy() for own in levels]
    if block is not None and left > _WORTH_FILLING * n:
        j = max(sizes, key=sizes.__getitem__)
        if size := left * sizes[j] // math.prod(sizes.values()):
            blocks = _with_part(counts, blocks, block, j, size)
    tops = dict(sorted(pair for block in blocks for pair in block))
    used = [tuple(own[: tops.get(j, 0) + 1]) for j, own in enumerate(counts)]
    return Grid(axes, solver.graded, used, blocks)
