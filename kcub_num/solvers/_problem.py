"""What a solver is given, and what it returns."""

from dataclasses import dataclass
from typing import TypeAlias

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes, NodesLike, as_nodes
from kcub_num.support._checks import Floats

Kernel: TypeAlias = SobolevKernel | CustomKernel

TOLERANCE = 1e-6  # of the squared error, which leaves six digits of the error itself


@dataclass(frozen=True, eq=False)
class Solution:
    """Weights on the nodes that the solver was given, and their squared worst-case error."""

    weights: Floats
    squared_error: float
    solver: str


def from_normalized(weights: Floats, square: float, normalize: bool, solver: str) -> Solution:
    """From the best weights that sum to one: those, or the optimal ones, which are a multiple."""
    scale = 1 if normalize else 1 + square
    return Solution(weights / scale, square / scale, solver)


def nodes_for(kernel: Kernel, nodes: NodesLike) -> Nodes:
    """Check a kernel, and nodes against it."""
    if isinstance(kernel, SobolevKernel):
        return as_nodes(nodes, kernel.dim)
    if isinstance(kernel, CustomKernel):
        return as_nodes(nodes, in_cube=False)
    raise TypeError(f"kernel must be a SobolevKernel or a CustomKernel, not {type(kernel)}")
