"""One coordinate and α = 1, in O(n log n) and without a matrix (proofs/any-nodes.md)."""

import math

import numpy as np

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._problem import Solution
from kcub_num.solvers._rounding import require_digits
from kcub_num.support._checks import EPS, Floats, scaled_float


def _sorted(kernel: Kernel, nodes: Nodes) -> tuple[np.ndarray, Floats, float]:
    """The order of the nodes, the n + 1 gaps that they leave in [0, 1], and γ."""
    (j,) = active_coordinates(kernel.gamma)
    order = np.argsort(nodes.points[:, j], kind="stable")
    return (
        order,
        np.diff(nodes.points[order, j], prepend=0, append=1),
        scaled_float(kernel.gamma.of([j])),
    )


def solve(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    """The best weights that sum to one are the lengths of the nodes' Voronoi cells."""
    order, gaps, gamma = _sorted(kernel, nodes)
    gaps[[0, -1]] *= 2  # the end cells reach to the ends, as if to a mirror image
    cubes = gaps * gaps * gaps
    square = gamma * float(cubes.sum() - (cubes[0] + cubes[-1]) / 2) / 12
    require_digits(square, 4 * EPS * len(nodes) * square)
    weights, scale = np.empty(len(nodes)), 1 if normalize else 1 + square
    weights[order] = (gaps[:-1] + gaps[1:]) / (2 * scale)
    return Solution(weights, square / scale, "semiseparable")


def squared_error(kernel: Kernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """wᵀK₀w is γ times the integral of the squared discrepancy, Σ_{t_k ≤ x} w_k − x Σw."""
    order, gaps, gamma = _sorted(kernel, nodes)
    total, n = 1 - defect, len(nodes)
    (j,) = active_coordinates(kernel.gamma)
    with np.errstate(over="ignore", invalid="ignore"):
        drift = np.r_[0, np.cumsum(weights[order] - total / n)]  # small, so it sums accurately
        middles = np.r_[0, nodes.points[order, j]] + gaps / 2
        heights = drift + total * (np.arange(n + 1) / n - middles)
        integral = float((gaps * (heights**2 + (total * gaps) ** 2 / 12)).sum())
        slip = EPS * float(math.sqrt(n) * np.abs(drift).max() + 4 * np.abs(weights).sum())
    square = defect * defect + gamma * integral
    require_digits(square, gamma * slip * (2 * math.sqrt(integral) + slip))
    return square
