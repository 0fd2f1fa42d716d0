"""The form of the Gram matrix that has the cheapest products, and what needs only products."""

import math
from fractions import Fraction

import numpy as np

from kcub_num.kernels._kernel import Kernel, norm_less_constant
from kcub_num.kernels._separated import reach_of, separations
from kcub_num.lattices._nodes import Nodes, joined
from kcub_num.mp._balls import BallMatrix, embedding
from kcub_num.mp._circulant import CirculantMatrix
from kcub_num.mp._compiled import Matrix
from kcub_num.mp._line import LineMatrix
from kcub_num.mp._sorted import MAX_ACCURACY, SortedMatrix, sorting_pays
from kcub_num.mp._strips import Strips
from kcub_num.solvers._choose import Problem
from kcub_num.solvers._problem import is_constant, not_a_kernel
from kcub_num.support._checks import log2
from kcub_num.support._numbers import ZERO_BITS, Scaled, objects, within_cap

AnyMatrix = Strips | LineMatrix | SortedMatrix | CirculantMatrix
_FEW_NODES = 6  # on so few, the entries cost less than the terms of a separated formula


def dense_matrix(kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> Strips:
    """The whole matrix in fixed point: by compiled loops if the factor separates, else by Arb."""
    pays = kernel.factor.is_bernoulli or len(nodes) > _FEW_NODES
    kind = Matrix if pays and separations(kernel, reach_of(nodes)) else BallMatrix
    return kind(kernel, nodes, accuracy, ridge)


def matrix_for(kernel: Kernel, nodes: Nodes, accuracy: int, ridge: Fraction) -> AnyMatrix:
    """(offset + K₀) / 2^exponent + ridge · I."""
    problem = Problem.of(kernel, nodes)
    if problem.is_circulant and nodes.lattice:
        return CirculantMatrix(kernel, nodes.lattice, accuracy, ridge)
    if problem.is_on_a_line:
        return LineMatrix(kernel, nodes, accuracy, ridge)
    if sorting_pays(kernel, len(nodes), problem.reach) and accuracy < MAX_ACCURACY:
        return SortedMatrix(kernel, nodes, accuracy, ridge)
    return dense_matrix(kernel, nodes, accuracy, ridge)


def times_at(kernel: Kernel, points: Nodes, nodes: Nodes, vector: Scaled, accuracy: int) -> Scaled:
    """(offset + K₀)(points, nodes) · vector, from entries with `accuracy` bits of the largest."""
    matrix = matrix_for(kernel, joined(nodes, points), accuracy, Fraction(0))
    if isinstance(matrix, Strips):
        ints, exponent = matrix.lower_left_times(vector)
    else:
        padded = np.concatenate([vector.ints, objects([0] * len(points))])
        ints, exponent = matrix.times(Scaled(padded, vector.exponent))
        ints = ints[len(nodes) :]
    return Scaled(ints, exponent + matrix.exponent)


def squared_norm(kernel: Kernel, bits: int) -> Fraction:
    """‖h‖², to `bits` bits."""
    return kernel.constant + norm_less_constant(kernel, bits)


def squared_error(kernel: Kernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """‖h‖² − 2wᵀh + wᵀKw, with a relative error below 2^-bits."""
    is_equal = weights.count(weights[0]) == len(weights)
    total = weights[0] * len(weights) if is_equal else sum(weights, Fraction(0))
    largest = abs(weights[0]) if is_equal else max(map(abs, weights))
    if not largest or is_constant(kernel):
        return squared_norm(kernel, bits) * (1 - total) ** 2
    spread = 2 * log2(len(weights) * largest) + 2
    accuracy = within_cap(
        bits + 2 * min(kernel.factor.smoothness, 3) * math.log2(len(weights)) + 12
    )
    while True:
        matrix = matrix_for(kernel, nodes, accuracy, Fraction(0))
        w = Scaled.from_fractions(weights[:1] if is_equal else weights, accuracy + 4)
        w = w._replace(ints=np.broadcast_to(w.ints, len(weights)))
        square = matrix.quadratic_form(w) * Fraction(2) ** matrix.exponent
        if kernel.factor.is_centred:
            square += (1 - total) ** 2
        else:
            square += squared_norm(kernel, accuracy) - 2 * w.dot(embedding(kernel, nodes, accuracy))
            spread = max(spread, 2)
        correct = log2(abs(square)) - (spread + matrix.exponent - accuracy)
        if correct >= bits:
            if square < 0:
                raise not_a_kernel(kernel)
            return square
        if not kernel.factor.is_strict and correct <= 1 and accuracy > ZERO_BITS:
            return Fraction(0)
        accuracy = within_cap(
            accuracy + bits - correct + 2 if correct > 1 else 2 * accuracy, accuracy
        )
