"""Find the nodes that a kernel cannot tell apart, so that the Gram matrix is regular.

Nodes are copies when they agree exactly in every coordinate that has a positive gamma. If the
set of all those coordinates has no gamma of its own (an additive kernel, say), distinct nodes
can still be linearly dependent, as the corners of a rectangle are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from kcub_num.kernels._gamma import Gamma, active_coordinates
from kcub_num.kernels._recurrence import plain_steps
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.lattices._nodes import Nodes, as_nodes
from kcub_num.solvers._problem import Kernel
from kcub_num.support import _memory
from kcub_num.support._checks import Ints


@dataclass(frozen=True, eq=False)
class Distinct:
    """The nodes to solve on. Node k is a copy of ``nodes[group[k]]``, or dependent if −1."""

    nodes: Nodes
    group: Ints

    def share(self, weights: NDArray[Any], divide: np.ufunc = np.divide) -> NDArray[Any]:
        """Split each weight equally among the copies of its node. Dependent nodes get 0."""
        copies = np.bincount(self.group[self.group >= 0]).astype(weights.dtype)
        return np.append(divide(weights, copies), 0 * weights[:1])[self.group]


def _all_differ(column: NDArray[Any]) -> bool:
    return bool(np.diff(np.sort(column)).all())


def _independent(gamma: Gamma, ranks: Ints, active: list[int]) -> Ints:
    """Rows of `ranks` whose kernel functions are a basis of the span of all.

    η is strictly positive definite, so K₀ has the null space that it would have with
    η(x, y) = [x = y] and every positive gamma 1. That matrix has integer entries and a clear rank.
    """
    steps, final = plain_steps(1, gamma, math.inf)
    n, column = len(ranks), {j: ranks[:, i] for i, j in enumerate(active)}
    _memory.require(16 * n * n, f"finding the independent ones among {n} nodes")
    matrix = np.empty((n, n))
    for start in range(0, n, 16):
        state: dict[int, Any] = {0: 1.0}
        for j, updates in steps:
            equal = column[j][start : start + 16, None] == column[j]
            for target, terms in updates:
                gain = sum(state.get(source, 0.0) for source, g in terms if g)
                state[target] = state.get(target, 0.0) + equal * gain
        matrix[start : start + 16] = sum(state.get(source, 0.0) for source, g in final if g)
    _, pivots, rank, _ = lapack.dpstrf(matrix.T, tol=1e-9 * matrix[0, 0], overwrite_a=True)
    return np.sort(pivots[:rank] - 1)


def distinct(kernel: Kernel, nodes: Nodes) -> Distinct:
    """Group the copies among `nodes`, and leave out the dependent ones."""
    lattice = nodes.lattice
    if lattice and (copies := math.gcd(lattice.n, *lattice.z)) > 1:  # a smaller lattice, repeated
        z, n = [c // copies for c in lattice.z], lattice.n // copies
        once = distinct(kernel, as_nodes(Lattice(z, n, lattice.shift, lattice.tent)))
        return Distinct(once.nodes, np.tile(once.group, copies))
    gamma = kernel.gamma if isinstance(kernel, SobolevKernel) else None
    active = active_coordinates(gamma) if gamma else list(range(nodes.points.shape[1]))
    if any(_all_differ(nodes.points[:, j]) for j in active):
        return Distinct(nodes, np.arange(len(nodes)))
    if not active:
        return Distinct(nodes.take(np.arange(1)), np.zeros(len(nodes), dtype=np.int64))
    ranks = np.column_stack([nodes.ranks(j) for j in active])
    ranks, first, group = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    kept = np.arange(len(first))
    if gamma and not any(map(_all_differ, ranks.T)) and not gamma.of(active):
        kept = _independent(gamma, ranks, active)
    kept = kept[np.argsort(first[kept])]  # in their given order, so that a lattice stays one
    position = np.full(len(first), -1)
    position[kept] = np.arange(len(kept))
    return Distinct(nodes.take(first[kept]), position[group.ravel()])


def disagreement(row: int) -> ValueError:
    """The error for a value that contradicts those at the distinct nodes."""
    return ValueError(
        f"no function of this space takes these values: to the kernel, node {row} repeats "
        "others or shows nothing, but its value disagrees"
    )
