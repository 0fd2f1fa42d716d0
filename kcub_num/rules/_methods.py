"""The solvers for Sobolev kernels, as data: when each applies, and what it costs.

A new method joins by an entry in `METHODS`. The crossovers and times are measured by
benchmarks/solvers.py. Times only rank the methods, so it matters little on which machine.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _iterative, _tent
from kcub_num.mp._iterative import CHOLESKY_SECONDS, Shape, dense_bytes, dense_seconds
from kcub_num.mp._matrix import on_a_line
from kcub_num.rules import _escalation
from kcub_num.solvers import _cholesky, _fft, _line, _packed
from kcub_num.solvers._problem import Solution
from kcub_num.support import _memory

CG_FROM = 12288  # nodes; up to here the dense solve is as fast as an iteration on the whole matrix
MAX_UNSTRUCTURED_NODES = 2**17  # beyond, products of cost n² would take days
MAX_FLOAT_LINE_NODES = 128  # for s = 1 and α > 1, float64 has no digits left beyond


@dataclass(frozen=True)
class Method:
    """A solver. `declines` gives the reason why ``solver="auto"`` passes it over, or None.

    The others are tried in the order of their `seconds`. A method that is asked for by name runs
    regardless, and raises if it cannot.
    """

    name: str
    solve: Callable[[SobolevKernel, Nodes, bool], Solution]
    declines: Callable[[SobolevKernel, Shape], str | None]
    seconds: Callable[[SobolevKernel, Shape], float]


def _solve_on_a_line(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    if not on_a_line(kernel):
        raise ValueError("solver='semiseparable' needs s = 1, or one coordinate with a gamma")
    if kernel.alpha == 1:
        return _line.solve(kernel, nodes, normalize)
    return _escalation.solve(kernel, nodes, normalize)


def _line_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    if not on_a_line(kernel) or kernel.alpha > 1:
        return "it is for s = 1 and α = 1"
    return None


def _lacks_memory(shape: Shape, *, in_limbs: bool) -> str | None:
    size = dense_bytes(shape.n, in_limbs=in_limbs)
    return None if _memory.fits(size) else f"it needs {size / 1e9:.3g} GB of memory"


def _cg_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    if on_a_line(kernel):
        return "it is for s ≥ 2"
    if kernel.alpha > 1 and len(active_coordinates(kernel.gamma)) < _iterative.MIN_SMOOTH_DIM:
        return "it does not converge for α ≥ 2 in few coordinates"
    if shape.n > MAX_UNSTRUCTURED_NODES:
        return "it would take days, though solver='tiles' runs regardless"
    if not _lacks_memory(shape, in_limbs=False) and (kernel.alpha > 1 or shape.n <= CG_FROM):
        return "the dense solve is faster"
    return None


def _cholesky_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    if on_a_line(kernel) and (kernel.alpha == 1 or shape.n > MAX_FLOAT_LINE_NODES):
        return "s = 1 has an O(n) method"
    if reason := _lacks_memory(shape, in_limbs=False):
        return reason
    return "it would take too long" if shape.n > MAX_UNSTRUCTURED_NODES else None


def _cholesky_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    return dense_seconds(shape.n, in_limbs=False)


def _cg_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    return CHOLESKY_SECONDS * CG_FROM * shape.n**2  # which meets the dense solve's at CG_FROM


def _mp_declines(kernel: SobolevKernel, shape: Shape) -> str | None:
    return None if on_a_line(kernel) else _lacks_memory(shape, in_limbs=True)


def _mp_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    return 1e-4 * shape.n if on_a_line(kernel) else dense_seconds(shape.n, in_limbs=True)


METHODS = (
    Method("cholesky", _cholesky.solve, _cholesky_declines, _cholesky_seconds),
    Method("semiseparable", _solve_on_a_line, _line_declines, lambda kernel, shape: 2e-7 * shape.n),
    Method("fft", _fft.solve, _iterative.fft_declines, _iterative.fft_seconds),
    Method("tent", _tent.solve, _iterative.tent_declines, _iterative.tent_seconds),
    Method("cg", _packed.solve, _cg_declines, _cg_seconds),
    Method("mp", _escalation.solve, _mp_declines, _mp_seconds),
)
# Names that only the user chooses. `cg` becomes `tiles` by itself where memory is short.
VARIANTS = {"tiles": partial(_packed.solve, keep=False)}
