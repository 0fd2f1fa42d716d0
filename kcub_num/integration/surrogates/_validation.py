"""What a fit misses at each node, when that node is left out."""

import numpy as np

from kcub_num.integration.models._fit import Family, conditioned
from kcub_num.integration.models._process import Process
from kcub_num.integration.models._selection import likeliest_process
from kcub_num.support._checks import Floats

_FOLDS = 6
_NODES_PER_PARAMETER = 10  # with more, no node has much say in the kernel
_MAX_NODES = 512  # at which the further fits take seconds


def left_out_misses(process: Process, family: Family) -> Floats:
    """Few nodes are left out of the choice of the kernel too, a fold at a time.

    Otherwise its 2s + 1 parameters would seem to explain half the variance of pure noise.
    """
    data = process.data
    n, dim = data.points.shape
    if n > min(_NODES_PER_PARAMETER * (2 * dim + 1), _MAX_NODES):
        return process.left_out()[0]
    misses, folds = np.empty_like(data.values), np.arange(n) % _FOLDS
    for fold in range(_FOLDS):
        blind = likeliest_process(data.take(np.flatnonzero(folds != fold)), family)
        found = conditioned(blind.kernel, blind.nugget, data).left_out()[0]
        misses[folds == fold] = found[folds == fold]
    return misses
