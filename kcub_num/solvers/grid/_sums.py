"""Sums of products over a grid, Σ_k c_k Π_j tables[j][index[k, j]], at many points at once.

The axes are summed out one at a time, from the last, so that rows with the same first axes share
the work on those.
"""

from typing import Any

import numpy as np
from scipy import sparse

from kcub_num.support._checks import Floats, Ints
from kcub_num.support._numbers import Objects

_ENTRIES = 2**18  # of the partial sums at a time, which then stay in the cache


def _batches(points: int, terms: int) -> list[slice]:
    step = max(_ENTRIES // terms, 1)
    return [slice(start, start + step) for start in range(0, points, step)]


class ProductSum:
    """For an `index` with distinct rows. A table has one row a number, and one column a point."""

    def __init__(self, index: Ints) -> None:
        self._order = np.lexsort(index.T[::-1])
        index = index[self._order]
        first_change = np.r_[-1, (index[1:] != index[:-1]).argmax(1)]
        # For each axis: its numbers in the terms that are left, and where each sum of them starts.
        self._stages: list[tuple[Ints, Ints]] = []
        for j in range(index.shape[1]):
            terms = np.flatnonzero(first_change <= j)
            self._stages.append((index[terms, j], np.flatnonzero(first_change[terms] < j)))

    def in_floats(self, coefficients: Floats, tables: list[Floats]) -> Floats:
        """The sum at each point."""
        (numbers, starts), out = self._stages[-1], np.empty(tables[0].shape[1])
        parts = coefficients[self._order], numbers, np.r_[starts, len(numbers)]
        last_axis = sparse.csr_array(parts, (len(starts), len(tables[-1])))
        for batch in _batches(len(out), len(starts)):
            sums = last_axis @ tables[-1][:, batch]
            for (numbers, starts), table in zip(self._stages[-2::-1], tables[-2::-1], strict=True):
                sums = np.add.reduceat(sums * table[numbers, batch], starts)
            out[batch] = sums[0]
        return out

    def in_integers(self, coefficients: Objects, tables: list[Objects], bits: int) -> Objects:
        """The same in the coefficients' unit, for tables with `bits` fractional bits."""
        out = np.empty(tables[0].shape[1], dtype=object)
        for batch in _batches(len(out), len(coefficients)):
            sums: Any = coefficients[self._order, None]
            for (numbers, starts), table in zip(self._stages[::-1], tables[::-1], strict=True):
                sums = np.add.reduceat(sums * table[numbers, batch], starts) >> bits
            out[batch] = sums[0]
        return out
