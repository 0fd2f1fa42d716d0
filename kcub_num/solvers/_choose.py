"""The choice of a solver."""

import numpy as np

from kcub_num._errors import PrecisionError
from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers import _cholesky, _escalation
from kcub_num.solvers._problem import Kernel, Solution, can_escalate

SOLVERS = ("auto", "cholesky", "mp")


def solve(kernel: Kernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """Solve on distinct nodes, with the named method or the best one."""
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if not isinstance(kernel, CustomKernel) and not active_coordinates(kernel.gamma):
        return Solution(np.ones(1), 0.0, "constant")  # the space holds only constants
    if solver != "mp":
        try:
            if isinstance(kernel, CustomKernel):
                return _cholesky.solve_custom(kernel, nodes, normalize)
            return _cholesky.solve(kernel, nodes, normalize)
        except PrecisionError:
            if solver != "auto" or not can_escalate(kernel):
                raise
    return _escalation.solve(kernel, nodes, normalize)
