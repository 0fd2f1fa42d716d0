"""The size of a product kernel on given nodes, by which fixed point scales it in many dimensions.

A kernel's global bound is reached where every coordinate is at its worst. On real nodes the kernel
is smaller by some share of a bit in each coordinate, and so the bits to carry would grow with s.
No entry exceeds the largest on the diagonal, and that holds after each coordinate too.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._axis import is_product
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.support._checks import log2

_FROM_DIM = 32  # in fewer coordinates, less than a limb is to be gained
_LEAST_SHARE = 0.25  # of η's bound. With less, the recurrence's coefficients would outgrow a limb
_MARGIN = 1e-9  # of η's bound, for the rounding of the nodes and of η in float64
_GAMMA_BITS = 500  # from 1, within which float64 holds γη


class NodeScale(NamedTuple):
    """By coordinate, log₂ of a stand-in for η's bound; and the bits by which errors may grow."""

    log_etas: dict[int, float]
    growth: float


def node_scale(kernel: Kernel, nodes: Nodes) -> NodeScale | None:
    """With these η, the partial products bound those at the nodes. None if that is of no use."""
    coordinates, constant = active_coordinates(kernel.gamma), kernel.constant
    if len(coordinates) < _FROM_DIM or not is_product(kernel) or not kernel.factor.is_tame:
        return None
    gammas = (
        [kernel.gamma.of([j]) for j in coordinates]
        if constant
        else [Fraction(1)] * len(coordinates)
    )
    if constant and max(abs(log2(gamma)) for gamma in gammas) > _GAMMA_BITS:
        return None
    log, exp = (np.log1p, np.expm1) if constant else (np.log, np.exp)  # of constant + γη
    factors, high = kernel.factors, float(kernel.factor.bounds.high)
    logs, bounds, log_etas = np.zeros((len(coordinates) + 1, len(nodes))), [0.0], {}
    for place, (j, gamma) in enumerate(zip(coordinates, map(float, gammas), strict=True)):
        x = nodes.points[:, j]
        eta = np.abs(factors[j].values(x, x, FLOATS)) + _MARGIN * high
        logs[place + 1] = logs[place] + log(gamma * eta)
        step = max(logs[place + 1].max() - bounds[-1], log(gamma * _LEAST_SHARE * high))
        log_etas[j] = math.log2(exp(step) / gamma)
        bounds.append(bounds[-1] + step)
    # An error is made at a step's bound, and then multiplied by some node's remaining factors.
    worst = (np.array(bounds) + (logs[-1] - logs).max(1)).max()
    return NodeScale(log_etas, max(worst - bounds[-1], 0) / math.log(2) + 2)
