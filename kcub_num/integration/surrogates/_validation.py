"""What a fit misses at each node, when that node and those that stand in for it are left out."""

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.bars._groups import level_groups, replicates
from kcub_num.integration.models._fit import Family, conditioned
from kcub_num.integration.models._process import Process
from kcub_num.integration.models._selection import likeliest_process
from kcub_num.support._checks import Floats, Ints

_FOLDS = 6
_NODES_PER_PARAMETER = 10  # with more, no node has much say in the kernel
_MAX_NODES = 512  # at which the further fits take seconds


class Validation:
    """For nodes in the unit cube, of which those that are `random` stand for new points.

    A grid's are easy to predict from their neighbours, so they have no `weights`. Replicates share
    one.
    """

    def __init__(self, points: Floats, is_random: NDArray[np.bool_]) -> None:
        def with_the_grid(groups: Ints) -> Ints:
            every = groups.max() + np.cumsum(~is_random)
            every[is_random] = groups
            return every

        same = replicates(points[is_random])
        self._same = with_the_grid(same)
        self._levels = list(map(with_the_grid, level_groups(points[is_random], same)))
        self.count = int(same.max()) + 1
        self.weights = is_random / np.bincount(self._same)[self._same] / self.count

    def _largest_misses(self, process: Process) -> Floats:
        """For each column: without the replicates, or the levels of its worst coordinate."""
        if self._same.max() + 1 < len(self._same):
            found = process.left_out_in([self._same, *self._levels])
        else:
            found = [process.left_out()[0], *process.left_out_in(self._levels)]
        worst = (self.weights @ np.square(found)).argmax(0)
        return np.column_stack([found[k][:, column] for column, k in enumerate(worst)])

    def misses(self, process: Process, family: Family) -> Floats:
        """Few nodes are left out of the choice of the kernel too, a fold at a time.

        Otherwise its 2s + 1 parameters would seem to explain half the variance of pure noise.
        """
        data, distinct = process.data, self._same.max() + 1
        if distinct > min(_NODES_PER_PARAMETER * (2 * data.points.shape[1] + 1), _MAX_NODES):
            return self._largest_misses(process)
        misses, folds = np.empty_like(data.values), self._same % _FOLDS
        for fold in np.unique(folds):
            blind = likeliest_process(data.take(np.flatnonzero(folds != fold)), family)
            found = self._largest_misses(conditioned(blind.kernel, blind.nugget, data))
            misses[folds == fold] = found[folds == fold]
        return misses
