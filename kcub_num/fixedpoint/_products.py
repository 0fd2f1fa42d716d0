"""The Gram matrix in fixed point on nodes without structure, and its rows at other points."""

from fractions import Fraction
from typing import Protocol

import numpy as np

from kcub_num.fixedpoint._balls import BallMatrix
from kcub_num.fixedpoint._compiled import Matrix
from kcub_num.fixedpoint._node_scale import NodeScale
from kcub_num.fixedpoint._sorted import MAX_ACCURACY, SortedMatrix, sorting_pays
from kcub_num.fixedpoint._strips import Strips
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes
from kcub_num.support._numbers import Scaled

_FEW_NODES = 6  # on so few, the entries cost less than the terms of a separated formula


class FixedMatrix(Protocol):
    """A = (offset + K₀) / 2^exponent + ridge · I, in any form.

    Its products have errors as if each entry were off by less than 2^-accuracy.
    """

    n: int
    accuracy: int
    exponent: int

    def times(self, vector: Scaled, /) -> Scaled:
        """A · vector."""

    def quadratic_form(self, vector: Scaled, /) -> Fraction:
        """vectorᵀ A vector."""


def dense_matrix(
    kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction, size: NodeScale | None = None
) -> Strips:
    """The matrix by its entries: from compiled loops if the factor separates, else from Arb.

    Given its `size` on these nodes, it may have a smaller `exponent` than the kernel's own.
    """
    pays = kernel.factor.has_own_loops or len(nodes) > _FEW_NODES
    if pays and separations(kernel, reach_of(nodes)):
        return Matrix(kernel, nodes, accuracy, ridge, size)
    return BallMatrix(kernel, nodes, accuracy, ridge)


def plain_matrix(kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> FixedMatrix:
    """The form with the cheapest products on any nodes: sorted, or else dense."""
    if sorting_pays(kernel, len(nodes), reach_of(nodes)) and accuracy < MAX_ACCURACY:
        return SortedMatrix(kernel, nodes, accuracy, ridge)
    return dense_matrix(kernel, nodes, accuracy, ridge)


def lower_left_times(matrix: FixedMatrix, vector: Scaled) -> Scaled:
    """A[m:, :m] · vector, for one column or many of length m."""
    if isinstance(matrix, Strips):
        return matrix.lower_left_times(vector)
    m = len(vector.ints)
    padded = np.concatenate([vector.ints, np.zeros((matrix.n - m, *vector.ints.shape[1:]), object)])
    return matrix.times(Scaled(padded, vector.exponent)).take(slice(m, None))
