"""The choice of a solver."""

from kcub_num.kernels._custom import CustomKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers import _cholesky
from kcub_num.solvers._problem import Kernel, Solution

SOLVERS = ("auto", "cholesky")


def solve(kernel: Kernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """Solve on distinct nodes, with the named method or the best one."""
    if isinstance(kernel, CustomKernel):
        return _cholesky.solve_custom(kernel, nodes, normalize)
    return _cholesky.solve(kernel, nodes, normalize)
