"""The solvers for Sobolev kernels, as data: when each applies, and what it costs.

A new method joins by an entry in `METHODS`. The crossovers and times are measured by
benchmarks/solvers.py. Times only rank the methods, so it matters little on which machine.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._matrix import on_a_line
from kcub_num.rules import _escalation
from kcub_num.solvers import _cholesky, _fft, _line, _packed
from kcub_num.solvers._problem import Solution
from kcub_num.support import _memory

FFT_FROM = 2048  # nodes; up to here the dense solve is as fast
CG_FROM = 12288  # the same for conjugate gradients on the whole matrix
NODES_PER_TERM = 128  # an FFT product pays if there are this many nodes for each of its terms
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
    declines: Callable[[SobolevKernel, Nodes], str | None]
    seconds: Callable[[SobolevKernel, Nodes], float]


def _solve_on_a_line(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    if not on_a_line(kernel):
        raise ValueError("solver='semiseparable' needs s = 1, or one coordinate with a gamma")
    if kernel.alpha == 1:
        return _line.solve(kernel, nodes, normalize)
    return _escalation.solve(kernel, nodes, normalize)


def _line_declines(kernel: SobolevKernel, nodes: Nodes) -> str | None:
    if not on_a_line(kernel) or kernel.alpha > 1:
        return "it is for s = 1 and α = 1"
    return None


def fft_product_declines(kernel: SobolevKernel, nodes: Nodes) -> str | None:
    """Why K₀w by FFT is impossible or slower than the plain sum, or None."""
    if nodes.lattice is None or nodes.lattice.tent:
        return "it needs a Lattice without the tent"
    if len(nodes) <= FFT_FROM:
        return "the dense solve is as fast"
    if _fft.term_count(kernel, nodes) * NODES_PER_TERM > len(nodes):
        return "too many coordinates matter"
    return None


def _fft_declines(kernel: SobolevKernel, nodes: Nodes) -> str | None:
    if on_a_line(kernel) or kernel.alpha > 1:
        return "it is for s ≥ 2 and α = 1"
    return fft_product_declines(kernel, nodes)


def _dense_bytes(nodes: Nodes) -> float:
    return 9 * len(nodes) ** 2  # the matrix, and an eighth more for the panels


def _cg_declines(kernel: SobolevKernel, nodes: Nodes) -> str | None:
    if on_a_line(kernel):
        return "it is for s ≥ 2"
    if len(nodes) > MAX_UNSTRUCTURED_NODES:
        return "it would take days, though solver='tiles' runs regardless"
    if _memory.fits(_dense_bytes(nodes)) and (kernel.alpha > 1 or len(nodes) <= CG_FROM):
        return "the dense solve is faster"
    return None


def _cholesky_declines(kernel: SobolevKernel, nodes: Nodes) -> str | None:
    if on_a_line(kernel) and (kernel.alpha == 1 or len(nodes) > MAX_FLOAT_LINE_NODES):
        return "s = 1 has an O(n) method"
    if not _memory.fits(_dense_bytes(nodes)):
        return f"it needs {_dense_bytes(nodes) / 1e9:.3g} GB of memory"
    if len(nodes) > MAX_UNSTRUCTURED_NODES:
        return "it would take too long"
    return None


def _cholesky_seconds(kernel: SobolevKernel, nodes: Nodes) -> float:
    return 5e-12 * len(nodes) ** 3


def _cg_seconds(kernel: SobolevKernel, nodes: Nodes) -> float:
    return _cholesky_seconds(kernel, nodes) * CG_FROM / len(nodes)


def _fft_seconds(kernel: SobolevKernel, nodes: Nodes) -> float:
    return 2.5e-8 * _fft.term_count(kernel, nodes) * len(nodes) ** 1.4


def _mp_seconds(kernel: SobolevKernel, nodes: Nodes) -> float:
    if on_a_line(kernel):
        return 1e-4 * len(nodes)
    return 36 * _cholesky_seconds(kernel, nodes)


METHODS = (
    Method("cholesky", _cholesky.solve, _cholesky_declines, _cholesky_seconds),
    Method(
        "semiseparable", _solve_on_a_line, _line_declines, lambda kernel, nodes: 2e-7 * len(nodes)
    ),
    Method("fft", _fft.solve, _fft_declines, _fft_seconds),
    Method("cg", _packed.solve, _cg_declines, _cg_seconds),
    Method("mp", _escalation.solve, lambda kernel, nodes: None, _mp_seconds),
)
# Names that only the user chooses. `cg` becomes `tiles` by itself where memory is short.
VARIANTS = {"tiles": partial(_packed.solve, keep=False)}
