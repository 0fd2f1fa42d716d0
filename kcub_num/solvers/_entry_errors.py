"""How far the float64 entries of a Gram matrix may lie from those at the exact nodes.

Entry (k, l) is off by a few units of rounding in √(d_k d_l). For the paper's kernel d is the
diagonal. It is larger where a formula cancels, where η(x, x) is small beside the terms that make
it, and where η is so steep that the rounding of a node or of a constant shows.
"""

import numpy as np

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._kernel import Kernel, over_subsets
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._problem import AnyKernel
from kcub_num.support._checks import EPS, Floats

_TERMS = 4  # times a factor's low bound: the size of the terms whose rounding a small η(x, x) keeps
_SLOPE = 16  # over the size of η: up to here, rounding the nodes costs only those few units
_BESIDE = 1e-4  # from a node to a point that is most likely on its side of every jump
_VISIBLE = 1e4  # units of rounding in η, and so a distance of about 1e-6 in the kernel's norm
_STEP = 2.0**-100  # of the complex-step derivative; its square is far below rounding


def _change_by_rounding(factor: Factor, x: Floats, has_ties: bool) -> float:
    """The most that η changes between neighbours in the sorted `x`, as they move by 2 units.

    A positive definite η is steepest near its diagonal, and cannot jump unless it does so there.
    With `has_ties`, nodes that differ were rounded to one float.
    """
    ends = (0, 1) if factor.measure == "uniform" else (-np.inf, np.inf)
    unit, beside = 2 * EPS * np.maximum(abs(x), 1), x + np.where(x < 0.5, _BESIDE, -_BESIDE)
    down, up = np.clip(x - unit, *ends), np.clip(x + unit, *ends)
    pairs = [
        ((x, x), (down, down)),
        ((x, x), (up, up)),
        ((down, beside), (up, beside)),
        ((up[:-1], down[1:]), (down[:-1], up[1:])),
    ]
    if has_ties:
        pairs.append(((x, x), (down, up)))
    changes = [factor.values(*one, FLOATS) - factor.values(*other, FLOATS) for one, other in pairs]
    return float(np.nan_to_num(abs(np.concatenate(changes)), nan=np.inf).max())


def steepness(factor: Factor, nodes: Nodes, j: int) -> float:
    """The error in η that rounding coordinate j, or a constant, adds: in units of rounding."""
    x, size = nodes.points[:, j], float(factor.bounds.high)
    is_rounded = nodes.source is not None
    if factor.is_tame:
        slope = max(abs(x).max(), 1) / float(factor.length) if is_rounded else 0
        units = size * (slope / _SLOPE - 1)
    else:
        x = np.unique(x)
        has_ties = is_rounded and len(np.unique(nodes.ranks(j))) > len(x)
        units = _change_by_rounding(factor, x, has_ties) / EPS - 4 * _SLOPE * size
    return min(max(units, 0), size / EPS)


def rounding_shows(kernel: AnyKernel, nodes: Nodes) -> bool:
    """Whether the kernel tells exact nodes from their floats, by more than a rough kernel does."""
    if not isinstance(kernel, Kernel) or nodes.source is None:
        return False
    pairs = enumerate(kernel.factors)
    return any(steepness(f, nodes, j) > _VISIBLE * float(f.bounds.high) for j, f in pairs)


def error_diagonal(kernel: AnyKernel, nodes: Nodes, diagonal: Floats) -> Floats:
    """d at each node, for the matrix with that `diagonal`: K or K₀."""
    if not isinstance(kernel, Kernel) or kernel.factor.is_backward_stable:
        return diagonal
    factors = kernel.factors

    def eta_and_error(j: int) -> Floats:
        """K is linear in each η, so the imaginary part carries the error through the recurrence."""
        factor, x = factors[j], nodes.points[:, j]
        eta = factor.values(x, x, FLOATS)
        lost = np.maximum(_TERMS * float(factor.bounds.low) - eta, 0) * factor.roughness
        return eta + 1j * _STEP * (lost + steepness(factor, nodes, j))

    with np.errstate(all="ignore"):
        added = np.imag(over_subsets(kernel, eta_and_error, FLOATS, 60)) / _STEP
        return abs(diagonal) * kernel.factor.roughness + abs(added)
