"""Find the nodes that a kernel cannot tell apart, so that the Gram matrix is regular.

Nodes are copies when they agree exactly in every coordinate that has a positive gamma. If the
set of all those coordinates has no gamma of its own (an additive kernel, say), distinct nodes
can still be linearly dependent, as the corners of a rectangle are. A periodic factor takes 0 and 1
for the same point, and any factor takes all its zeros for one.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from kcub_num.kernels._gamma import Product, active_coordinates, has_every_subset
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._recurrence import plain_steps
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, as_nodes, joined, row_labels
from kcub_num.solvers._problem import AnyKernel
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Ints


@dataclass(frozen=True, eq=False)
class Distinct:
    """The nodes to solve on. Node k is a copy of ``nodes[group[k]]``, or dependent if −1.

    The kernel vanishes at the node `idle`, if there is one. So its weight is free to mend Σw.
    """

    nodes: Nodes
    group: Ints
    idle: int | None = None

    def share(self, weights: NDArray[Any], divide: np.ufunc = np.divide) -> NDArray[Any]:
        """Split each weight equally among the copies of its node. Dependent nodes get 0."""
        copies = np.bincount(self.group[self.group >= 0]).astype(weights.dtype)
        return np.append(divide(weights, copies), 0 * weights[:1])[self.group]


def _all_differ(column: NDArray[Any]) -> bool:
    return bool(np.diff(np.sort(column)).all())


def classes(kernel: AnyKernel, nodes: Nodes, j: int) -> Ints:
    """Numbers that agree where the factor cannot tell the nodes apart, and are −1 at its zeros."""
    ranks = nodes.ranks(j)
    if isinstance(kernel, Kernel):
        if kernel.factor.is_periodic:
            ends = np.r_[nodes.rows_at(j, Fraction(0)), nodes.rows_at(j, Fraction(1))]
            ranks[ends] = ranks[ends[:1]]
        for zero in kernel.factor.zeros:
            ranks[nodes.rows_at(j, zero)] = -1
    return ranks


def _independent(kernel: Kernel, ranks: Ints, active: list[int]) -> Ints:
    """Rows of `ranks` whose kernel functions are a basis of the span of all.

    η is strictly positive definite but at its zeros, so K has the null space that it would have
    with η(x, y) = [x = y] and every positive gamma 1. That matrix of integers has a clear rank.
    """
    steps, final = plain_steps(kernel.factor.bounds, kernel.gamma, math.inf)
    final = [*final, (0, Fraction(kernel.offset))]
    n, column = len(ranks), {j: ranks[:, i] for i, j in enumerate(active)}
    _memory.require(16 * n * n, f"finding the independent ones among {n} nodes")
    matrix = np.empty((n, n))
    for start in range(0, n, 16):
        state: dict[int, Any] = {0: 1.0}
        for j, updates in steps:
            equal = (column[j][start : start + 16, None] == column[j]) & (column[j] >= 0)
            for target, terms in updates:
                gain = sum(state.get(source, 0.0) for source, g in terms if g)
                state[target] = state.get(target, 0.0) + equal * gain
        matrix[start : start + 16] = sum(state.get(source, 0.0) for source, g in final if g)
    roots = np.sqrt(matrix.diagonal())
    matrix /= roots
    matrix /= roots[:, None]
    _, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=1e-9, overwrite_a=True)
    return np.sort(pivots[:rank] - 1)


def _may_depend(kernel: Kernel, ranks: Ints, active: list[int]) -> bool:
    """Whether nodes that are no copies can still be linearly dependent."""
    if isinstance(kernel.gamma, Product):
        return False
    if kernel.constant and (ranks < 0).any():
        return not has_every_subset(kernel.gamma)
    return not any(map(_all_differ, ranks.T)) and not kernel.gamma.of(active)


def _clearly_distinct(kernel: AnyKernel, nodes: Nodes, active: list[int]) -> bool:
    """By one coordinate alone, which spares the exact ranks of all."""
    if isinstance(kernel, Kernel) and kernel.factor.zeros:
        return False
    if (lattice := nodes.lattice) and not lattice.tent:
        return any(math.gcd(lattice.z[j], lattice.n) == 1 for j in active)
    is_periodic = isinstance(kernel, Kernel) and kernel.factor.is_periodic
    columns = (nodes.points[:, j] for j in active)
    return any(_all_differ(x % 1 if is_periodic else x) for x in columns)


def distinct(kernel: AnyKernel, nodes: Nodes) -> Distinct:
    """Group the copies among `nodes`, and leave out the dependent ones."""
    lattice = nodes.lattice
    if lattice and (copies := math.gcd(lattice.n, *lattice.z)) > 1:  # a smaller lattice, repeated
        z, n = [c // copies for c in lattice.z], lattice.n // copies
        once = distinct(kernel, as_nodes(Lattice(z, n, lattice.shift, lattice.tent)))
        return replace(once, group=np.tile(once.group, copies))
    active = active_coordinates(kernel.gamma) if isinstance(kernel, Kernel) else [*range(nodes.dim)]
    if _clearly_distinct(kernel, nodes, active):
        return Distinct(nodes, np.arange(len(nodes)))
    if not active:
        return Distinct(nodes.take(np.arange(1)), np.zeros(len(nodes), dtype=np.int64))
    ranks = np.column_stack([classes(kernel, nodes, j) for j in active])
    _, first, group = np.unique(row_labels(ranks), return_index=True, return_inverse=True)
    ranks, kept, idle = ranks[first], np.arange(len(first)), None
    if isinstance(kernel, Kernel):
        if not kernel.constant and (vanishes := (ranks < 0).any(1)).any():
            kept, idle = kept[~vanishes], int(first[vanishes].min())
            if not len(kept):
                raise ValueError("the kernel vanishes at every node, and so does its space")
        elif _may_depend(kernel, ranks, active):
            kept = _independent(kernel, ranks, active)
    kept = kept[np.argsort(first[kept])]  # in their given order, so that a lattice stays one
    position = np.full(len(first), -1)
    position[kept] = np.arange(len(kept))
    return Distinct(nodes.take(first[kept]), position[group], idle)


def _likely_copies(kernel: Kernel, nodes: Nodes, points: Nodes, j: int) -> Nodes:
    """The first node, and all that may be a point's copy in coordinate j, by their floats."""
    x, alike = nodes.points[:, j], [0, 1, *map(float, kernel.factor.zeros)]
    targets = np.unique(np.r_[points.points[:, j], alike])
    slack = 4 * EPS * np.maximum(abs(targets), 1)  # a lattice's floats are not correctly rounded
    nearest = np.minimum(np.searchsorted(targets + slack, x), len(targets) - 1)
    is_near = abs(x - targets[nearest]) <= 2 * slack[nearest]
    return nodes.take(np.union1d(0, np.flatnonzero(is_near)))


def determined(kernel: AnyKernel, nodes: Nodes, points: Nodes) -> NDArray[np.bool_]:
    """For each point, whether the values at distinct `nodes` fix the value there."""
    active = active_coordinates(kernel.gamma) if isinstance(kernel, Kernel) else [*range(nodes.dim)]
    if not active:
        return np.ones(len(points), dtype=bool)
    if isinstance(kernel, Kernel) and (not kernel.constant or has_every_subset(kernel.gamma)):
        nodes = _likely_copies(kernel, nodes, points, active[0])  # only a copy can then tell
    n, both = len(nodes), joined(nodes, points)
    ranks = np.column_stack([classes(kernel, both, j) for j in active])
    _, first, group = np.unique(row_labels(ranks), return_index=True, return_inverse=True)
    known = np.isin(group[n:], group[:n])
    if isinstance(kernel, Kernel) and not kernel.constant:
        return known | (ranks[n:] < 0).any(1)
    if isinstance(kernel, Kernel) and _may_depend(kernel, ranks[first], active):
        for k in np.flatnonzero(~known):
            known[k] = len(_independent(kernel, ranks[np.r_[:n, n + k]], active)) == n
    return known


def disagreement(row: int) -> ValueError:
    """The error for a value that contradicts those at the distinct nodes."""
    return ValueError(
        f"no function of this space takes these values: to the kernel, node {row} repeats "
        "others or shows nothing, but its value disagrees"
    )
