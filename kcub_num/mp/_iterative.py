"""The iterations for large lattices, as solvers that `mp` can refine."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _tent
from kcub_num.mp._strips import exponent_of
from kcub_num.solvers import _fft
from kcub_num.support._checks import Floats
from kcub_num.support._errors import ConvergenceError, PrecisionError
from kcub_num.support._numbers import Scaled, TooFewBits

ITERATIONS = ("fft", "tent")
BEST_TOLERANCE = 1e-10  # of one solve's energy: refinement gains five digits, and float64 allows it


class Iteration(NamedTuple):
    """For the matrices of `mp`, K₀ / 2^exponent. Errors in their entries cost `lost` bits."""

    in_floats: Callable[[Floats, float], Floats]
    shift: int  # the power of two between the matrix of `in_floats` and that one
    lost: float
    name: str

    def solve(self, right: Scaled, tolerance: float = BEST_TOLERANCE) -> Scaled:
        """The solution, with at most that share of its energy in the error."""
        values, top = right.leading_floats()
        try:
            return Scaled.from_floats(self.in_floats(values, tolerance), top + self.shift)
        except (ConvergenceError, PrecisionError):
            raise TooFewBits from None


def _lost_bits(n: int, least_eigenvalue: float) -> float:
    return math.log2(n / least_eigenvalue) + 4


def iteration_for(kernel: Kernel, nodes: Nodes, name: str) -> Iteration:
    """One of `ITERATIONS`, set up."""
    if name == "fft":
        plain, exponent = _fft.Solver(kernel, nodes), exponent_of(kernel)
        floor = math.ldexp(plain.floor, -exponent)
        return Iteration(plain.solve, exponent, _lost_bits(len(nodes), floor), "fft-refinement")
    tent = _tent.Solver(kernel, nodes)
    once = tent.roughly(np.random.default_rng(0).standard_normal(len(nodes)))
    # Inverse iteration on the preconditioner, which may be some ten times above the matrix.
    floor = float(np.linalg.norm(once) / np.linalg.norm(tent.roughly(once))) / 100
    return Iteration(tent.solve, 0, _lost_bits(len(nodes), floor), "tent-refinement")
