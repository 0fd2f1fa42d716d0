"""The rows and columns that a kernel is fitted to."""

import math

import numpy as np

from kcub_num.integration.models._fit import Family, conditioned, fit
from kcub_num.integration.models._process import Data, Process
from kcub_num.support._checks import Floats, Ints

MIN_FITTED_NODES = 8  # fewer cannot tell one kernel from another
MAX_DENSE_NODES = 4096  # in one Gram matrix, whose factorisation then takes about a second
MAX_OWN_KERNELS = 8  # each is a search of its own; more columns of values share one
_MAX_FITTED_COLUMNS = 8  # of values; a sample of them suffices to choose the one kernel


def shuffled_rows(points: Floats) -> Ints:
    """The rows in a random order that does not depend on the given one."""
    return np.random.default_rng(0).permutation(np.lexsort(points.T[1::-1]))


def _distinct_subset(data: Data, size: int) -> Data:
    """At most `size` distinct rows, in a random order that does not depend on the given one."""
    if len(data.points) > 4 * MAX_DENSE_NODES:  # thin out first, to copy little
        data = data.take(shuffled_rows(data.points)[:size])
    table = np.hstack([data.points, data.values[:, :_MAX_FITTED_COLUMNS]])
    order = np.lexsort(table.T[::-1])
    order = order[np.r_[True, np.diff(table[order], axis=0).any(1)]]  # a repeat adds nothing
    order = order[np.random.default_rng(0).permutation(len(order))]
    # A grid's nodes come last: lying on a few lines, they flatter a kernel that is too smooth.
    order = order[np.argsort(data.shares[order] == 0, kind="stable")][:size]
    if len(order) < 2 * data.trend.shape[1]:
        raise ValueError("all nodes are the same, so nothing is known of the error")
    return data.take(order)


def _fitted_columns(values: Floats) -> Ints:
    """Columns that are not constant, evenly spaced among those."""
    varying = np.flatnonzero(values.any(0))
    if not len(varying):
        return np.arange(1)
    return varying[:: math.ceil(len(varying) / _MAX_FITTED_COLUMNS)]


def likeliest_process(data: Data, family: Family, size: int | None = None) -> Process:
    """The likeliest process, conditioned on all of `data`, or on at most `size` distinct rows."""
    data = _distinct_subset(data, size) if size else data
    sample = data._replace(values=data.values[:, _fitted_columns(data.values)])
    best = fit(sample, family)
    if best.data.values.shape == data.values.shape:
        return best
    return conditioned(best.kernel, best.nugget, data)
