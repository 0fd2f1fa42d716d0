"""Gram matrices that may be singular: those of a user's kernel, or of a formula of finite rank.

K may vanish at a node, or a periodic K may take two nodes for one. A basis among the nodes then
carries the weights.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
from scipy.linalg import lapack

from kcub_num.kernels._kernel import Kernel, assembler
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._cholesky import Factor
from kcub_num.solvers._entry_errors import error_diagonal
from kcub_num.solvers._problem import AnyKernel, not_a_kernel
from kcub_num.support._checks import EPS, TINY, Floats, Ints
from kcub_num.support._errors import PrecisionError, TooLargeError

# On a unit diagonal. Ill-conditioning lowers the pivots by degrees; dependent nodes make them jump
# from above the first of these to below the second.
_CLEAR, _ROUNDING = 1e-6, 64 * EPS
_MOST_ON_A_BASIS = 256  # nodes, in higher precision: that solve is in mpmath, and takes minutes


def _basis(gram: Floats, points: Floats) -> Ints | None:
    """Rows that span all the others exactly, unless float64 cannot tell that."""
    is_zero = gram.diagonal() <= 0
    if gram[is_zero].any():
        return None
    rows = np.flatnonzero(~is_zero)
    roots = np.sqrt(gram.diagonal()[rows])
    unit = gram[np.ix_(rows, rows)] / roots / roots[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(unit, tol=_CLEAR)
    kept, rest, half = pivots[:rank] - 1, pivots[rank:] - 1, factor[:rank, rank:]
    if (abs(unit[np.ix_(rest, rest)] - half.T @ half) > _ROUNDING * math.sqrt(rank)).any():
        return None
    for row in rest:
        # Close nodes agree to second order here, but together they tell of a derivative.
        twin = kept[abs(unit[row, kept]).argmax()]
        if np.allclose(points[rows[row]], points[rows[twin]], _CLEAR, _CLEAR * points.std()):
            return None
        is_alike = abs(unit[row, twin]) > 1 - _CLEAR
        if is_alike and abs(abs(unit[row]) - abs(unit[twin])).max() > _ROUNDING:
            return None
    return rows[np.sort(kept)]


def factor_on_a_basis(kernel: AnyKernel, points: Floats) -> tuple[Factor, Ints]:
    """The factor of the Gram matrix on some rows, which are all unless the others add nothing."""
    try:
        return Factor(kernel.gram(points)), np.arange(len(points))
    except PrecisionError as error:
        gram = kernel.gram(points)
        if not gram.any():
            raise ValueError("the kernel vanishes at every node, and so does its space") from None
        if (rows := _basis(gram, points)) is not None:
            with suppress(PrecisionError):
                return Factor(gram[np.ix_(rows, rows)]), rows
        raise PrecisionError(f"{error}, or it is not positive definite") from None


def _is_clearly_indefinite(kernel: Kernel, nodes: Nodes) -> bool:
    """Whether the Gram matrix has a negative eigenvalue far beyond the rounding of its entries."""
    try:
        matrix = assembler(kernel).square(nodes.points, kernel.offset)
    except (PrecisionError, TooLargeError):
        return False
    allowance = _ROUNDING * len(nodes) * error_diagonal(kernel, nodes, matrix.diagonal())
    matrix[np.diag_indices(len(nodes))] += allowance + TINY
    return bool(lapack.dpotrf(matrix.T, overwrite_a=True)[1])


@contextmanager
def unless_singular(kernel: Kernel, nodes: Nodes) -> Iterator[None]:
    """A context for a solve in higher precision that takes the Gram matrix to be regular.

    If that has no proof, a failure is passed over, and the caller goes on to solve on a basis.
    """
    try:
        yield
    except PrecisionError:
        if not kernel.factor.is_tame and _is_clearly_indefinite(kernel, nodes):
            raise not_a_kernel(kernel) from None
        if kernel.factor.is_tame or len(nodes) > _MOST_ON_A_BASIS:
            raise


def idle_weights(kernel: AnyKernel, points: Floats, factor: Factor, rows: Ints) -> Floats | None:
    """Weights that sum to one and give 0 on the whole space, if there are any."""
    rest = np.setdiff1d(np.arange(len(points)), rows)
    if not len(rest):
        return None
    shares = factor.backward(factor.forward(kernel(points[rows], points[rest])))
    sums = 1 - shares.sum(0)
    best = abs(sums).argmax()
    if abs(sums[best]) < _CLEAR:
        return None
    weights = np.zeros(len(points))
    weights[rest[best]], weights[rows] = 1, -shares[:, best]
    return weights / sums[best]
