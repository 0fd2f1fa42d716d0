"""What a solver is given, and what it returns."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, TypeGuard

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel, checked_nodes
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._checks import Floats

AnyKernel: TypeAlias = Kernel | CustomKernel

TOLERANCE = 1e-6  # of the squared error, which leaves six digits of the error itself


@dataclass(frozen=True, eq=False)
class Solution:
    """Weights on the nodes that the solver was given, and their squared worst-case error."""

    weights: Floats
    squared_error: float | Fraction  # a Fraction from higher precision, which may not fit a float
    solver: str


def from_normalized(weights: Floats, square: float, normalize: bool, solver: str) -> Solution:
    """From the best weights that sum to one: those, or the optimal ones, which are a multiple."""
    scale = 1 if normalize else 1 + square
    return Solution(weights / scale, square / scale, solver)


def nodes_for(kernel: AnyKernel, nodes: NodesLike, name: str = "nodes") -> Nodes:
    """Check a kernel, and nodes against it. A message calls them by the argument's `name`."""
    if isinstance(kernel, Kernel):
        return checked_nodes(kernel, nodes, name)
    if isinstance(kernel, CustomKernel):
        return as_nodes(nodes, in_cube=False, name=name)
    raise TypeError(f"kernel must be one of kcub's, such as a SobolevKernel, not {type(kernel)}")


def points_for(kernel: AnyKernel, nodes: Nodes, x: NodesLike) -> Nodes:
    """Check points at which a function of some nodes is evaluated."""
    points = nodes_for(kernel, x, "x")
    if points.dim != nodes.dim:
        raise ValueError(f"x has {points.dim} coordinates, but the nodes have {nodes.dim}")
    return points


def is_centred(kernel: AnyKernel) -> TypeGuard[Kernel]:
    """Whether h = 1. Then e² = (1 − Σw)² + wᵀK₀w, a sum in which nothing cancels."""
    return isinstance(kernel, Kernel) and kernel.factor.is_centred


def is_regular(kernel: AnyKernel) -> TypeGuard[Kernel]:
    """Whether the Gram matrix is known to be regular on the nodes that `distinct` keeps."""
    return isinstance(kernel, Kernel) and kernel.factor.is_strict


def is_constant(kernel: AnyKernel) -> bool:
    """Whether all gammas are 0, so that the space holds only constants."""
    return isinstance(kernel, Kernel) and not active_coordinates(kernel.gamma)


def has_more_digits(kernel: AnyKernel) -> bool:
    """Whether `kcub_num.mp` can evaluate it."""
    return isinstance(kernel, Kernel) or kernel.multiprecision


def not_a_kernel(kernel: AnyKernel) -> ValueError:
    """The error for a square that is clearly negative: a worst-case error's, or a pivot."""
    cause = "the kernel is not positive definite at these nodes"
    if isinstance(kernel, CustomKernel):
        cause += ", or embedding and squared_norm do not belong to this kernel"
    return ValueError(cause)
