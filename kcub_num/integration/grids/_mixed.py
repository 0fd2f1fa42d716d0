"""Forecast the surpluses of indices that have several coordinates.

Each is a coarser neighbour's, times what the missing step has done to other indices. That guess is
then corrected by how it fared on similar indices.
"""

from functools import lru_cache

import numpy as np

from kcub_num.integration.grids._grid import Grid, Index, moved
from kcub_num.support._checks import Floats

_MAX_STEP_RATIO, _MAX_CORRECTION = 2, 100  # so that one chance surplus cannot run away
_UNLIKE_ORDERS = 2  # levels' worth of distance, for each coordinate more or fewer
_PRIOR = 0.05  # the likeness of an imagined index on which the guess was right


@lru_cache(maxsize=2**16)
def _coarser(index: Index) -> list[Index]:
    return [moved(index, j, -1) for j, _ in index]


class Mixed:
    """The indices of several coordinates: first the grid's, and then the frontier's."""

    def __init__(self, grid: Grid) -> None:
        place = {index: k for k, index in enumerate(grid.surpluses)}
        steps = {index[0]: k for index, k in place.items() if len(index) == 1}
        indices = [index for index in (*grid.surpluses, *grid.frontier) if len(index) > 1]
        self._known = [k for index, k in place.items() if len(index) > 1]
        self._orders = np.array([len(index) for index in indices], dtype=np.int64)
        self._neighbours = [place[coarser] for index in indices for coarser in _coarser(index)]
        self._steps = [steps[pair] for index in indices for pair in index]
        self._taken = np.array(
            [
                (steps[pair], k, place[coarser])
                for index, k in place.items()
                for pair, coarser in zip(index, _coarser(index), strict=True)
            ]
        ).T
        column = {pair: c for c, pair in enumerate(steps)}
        marks = np.zeros((len(indices), len(steps)))
        for row, index in zip(marks, indices, strict=True):
            row[[column[j, k] for j, level in index for k in range(1, level + 1)]] = 1
        count, total = len(self._known), marks.sum(1)
        distance = total[count:, None] + total[:count] - 2 * marks[count:] @ marks[:count].T
        distance += _UNLIKE_ORDERS * abs(self._orders[count:, None] - self._orders[:count])
        self._likeness = np.exp(-distance)

    def _guess(self, sizes: Floats) -> Floats:
        """The geometric mean, over each index's coordinates, of the step from its neighbour."""
        step, finer, coarser = self._taken
        after, before = np.zeros((2, *sizes.shape))
        np.add.at(after, step, sizes[finer])
        np.add.at(before, step, sizes[coarser])
        ratios = np.minimum(after[self._steps] / before[self._steps], _MAX_STEP_RATIO)
        logs = np.log(sizes[self._neighbours]) + np.log(ratios)
        starts = np.cumsum(self._orders) - self._orders
        return np.exp(np.add.reduceat(logs, starts) / self._orders[:, None])

    def forecast(self, sizes: Floats, actual: Floats, floor: Floats) -> Floats:
        """The frontier's values of `actual`, guessed from `sizes`, which are never zero."""
        past, coming = np.split(self._guess(sizes), [len(self._known)])
        ratios = np.minimum(actual[self._known] / (past + floor), _MAX_CORRECTION)
        telling = past / (past + floor)  # a guess below the rounding was never put to the test
        prior = np.ones(len(floor))
        if self._orders[: len(past)].max(initial=0) > 2:  # a scale can remove all pairs by symmetry
            seen = np.sqrt(actual[self._known].max(0) / (past.max(0) + floor))
            prior = np.minimum(_MAX_CORRECTION * seen, 1)
        roots = self._likeness @ (telling * np.sqrt(ratios)) + _PRIOR * prior
        return coming * (roots / (self._likeness @ telling + _PRIOR)) ** 2
