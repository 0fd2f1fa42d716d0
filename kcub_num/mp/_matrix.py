"""What needs only products with the Gram matrix, to any number of bits."""

from fractions import Fraction

from kcub_num.fixedpoint._products import FixedMatrix
from kcub_num.kernels._kernel import Kernel, squared_norm
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._choose import precisely
from kcub_num.solvers._problem import Problem, Work, is_constant
from kcub_num.support._numbers import Scaled


def matrix_for(kernel: Kernel, nodes: Nodes, accuracy: int) -> FixedMatrix:
    """(offset + K₀) / 2^exponent, in the form with the cheapest products."""
    work = Work("product", bits=accuracy)
    return precisely(Problem.of(kernel, nodes), work, lambda gram: gram.matrix(accuracy))


def times_at(kernel: Kernel, points: Nodes, nodes: Nodes, vector: Scaled, accuracy: int) -> Scaled:
    """(offset + K₀)(points, nodes) · vector, from entries with `accuracy` bits of the largest."""
    problem, work = Problem.of(kernel, nodes, points), Work("product", bits=accuracy)
    return precisely(problem, work, lambda gram: gram.times_at(points, vector, accuracy))


def squared_error(kernel: Kernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """‖h‖² − 2wᵀh + wᵀKw, with a relative error below 2^-bits."""
    if is_constant(kernel) or not any(weights):
        return squared_norm(kernel, bits) * (1 - sum(weights, Fraction(0))) ** 2
    work = Work("product", bits=bits)
    return precisely(
        Problem.of(kernel, nodes), work, lambda gram: gram.squared_error(weights, bits)
    )
