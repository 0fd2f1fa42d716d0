"""A sparse grid's rule to a requested number of digits."""

import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, cast

import numpy as np

from kcub_num.kernels._axis import is_product
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._rules import Rule, guarded_bits, worst_case_error
from kcub_num.mp.sparse._grid import Grid
from kcub_num.mp.sparse._optimal import SOLVER, optimum
from kcub_num.mp.sparse._other_spaces import equal_weight_error, optimal_error, sums_over_blocks
from kcub_num.solvers._problem import AnyKernel
from kcub_num.support._checks import check_flags
from kcub_num.support._numbers import bits_for, root

_NODE_BITS = 64  # a rule's nodes are as precise as its weights, and these must stay exact


@dataclass(frozen=True, eq=False, repr=False)
class SparseRule(Rule):
    """It remembers its blocks."""

    _kernel: Kernel
    _grid: Grid
    _normalized: bool

    def error_in(self, kernel: AnyKernel) -> Any:
        """The worst-case error in another space. In a product space it is a sum over the blocks."""
        if kernel == self._kernel:
            return self.wce
        if not sums_over_blocks(self._grid, self._normalized, kernel):
            return super().error_in(kernel)
        bits = bits_for(self.digits)
        return root(optimal_error(self._grid, self._normalized, cast(Kernel, kernel), bits), bits)

    def equal_weight_error(self, kernel: Kernel) -> Any:
        """That of the weights 1/n on the same nodes."""
        if not is_product(kernel):
            return worst_case_error(kernel, self._nodes.points, digits=self.digits)
        bits = bits_for(self.digits)
        return root(equal_weight_error(self._grid, kernel, bits), bits)


def warn_if_short(count: int, n: int, square: Fraction) -> None:
    """Tell the caller's caller of a grid with far fewer nodes than were asked for."""
    if 2 * count < n and square:
        warnings.warn(
            f"the sparse grid ends at {count} nodes, since no axis has another useful level",
            stacklevel=3,
        )


def sparse_grid(
    kernel: Kernel, n: int, digits: int = 30, *, graded: bool = True, normalize: bool = False
) -> SparseRule:
    """As `kcub_num.sparse_grid`, with weights and errors of `digits` correct digits.

    >>> import kcub_num as kc
    >>> sparse_grid(kc.SobolevKernel(3, [1, 1]), 1000, digits=12)
    Rule(n=999, s=2, wce=2.63336977378e-9, solver='sparse')
    """
    check_flags(graded=graded, normalize=normalize)
    bits = bits_for(digits)
    grid, points, weights, square, _ = optimum(kernel, n, graded, normalize, bits, guard=True)
    warn_if_short(len(points), n, square)
    nodes = Nodes(points, None, np.arange(len(points)))
    mpfs = weights.mpfs(max(guarded_bits(weights, square, bits, len(points)), _NODE_BITS))
    return SparseRule(
        nodes, mpfs, root(square, bits), digits, SOLVER, kernel, grid, bool(normalize)
    )
