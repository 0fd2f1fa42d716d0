"""The choice of a solver, from the nodes, the kernel and the memory at hand.

The crossovers are measured by benchmarks/solvers.py.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel, assembler
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules import _escalation
from kcub_num.solvers import _cholesky, _fft, _line, _packed
from kcub_num.solvers._problem import Kernel, Solution
from kcub_num.solvers._rounding import form_noise, require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import Floats
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError

FFT_FROM = 2048  # nodes
CG_FROM = 12288
NODES_PER_TERM = 128  # an FFT product pays if there are this many nodes for each of its terms
_MOST_UNSTRUCTURED = 2**17  # beyond, products of cost n² would take days
_LINE_FROM = 128  # for α > 1; below, float64 may still do


def _on_a_line(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    if len(active_coordinates(kernel.gamma)) > 1:
        raise ValueError("solver='semiseparable' needs s = 1, or one coordinate with a gamma")
    return (_line.solve if kernel.alpha == 1 else _escalation.solve)(kernel, nodes, normalize)


_METHODS: dict[str, Callable[[SobolevKernel, Nodes, bool], Solution]] = {
    "cholesky": _cholesky.solve,
    "semiseparable": _on_a_line,
    "fft": _fft.solve,
    "cg": _packed.solve,
    "tiles": partial(_packed.solve, keep=False),
    "mp": _escalation.solve,
}
SOLVERS = ("auto", *_METHODS)


def _fft_pays(kernel: SobolevKernel, nodes: Nodes) -> bool:
    return len(nodes) > FFT_FROM and _fft.term_count(kernel, nodes) * NODES_PER_TERM <= len(nodes)


def _candidates(kernel: SobolevKernel, nodes: Nodes) -> Iterator[str]:
    """The float64 methods that are worth trying, the fastest first."""
    n, rough = len(nodes), kernel.alpha == 1
    if len(active_coordinates(kernel.gamma)) == 1:
        yield from ["semiseparable"] if rough else ["cholesky"] * (n <= _LINE_FROM)
        return
    if rough and _fft_pays(kernel, nodes):
        yield "fft"
    if n > _MOST_UNSTRUCTURED:
        raise TooLargeError(
            f"the Gram matrix of {n} nodes would take {4 * n * n / 1e9:.0f} GB of memory, and "
            "recomputing it in every step would take days. Use fewer nodes, or α = 1 on a lattice "
            "without the tent where few coordinates matter; solver='tiles' runs regardless"
        )
    dense = _memory.fits(9 * n * n)
    if (rough and n > CG_FROM) or not dense:
        yield "cg"
    if dense:
        yield "cholesky"


def solve(kernel: Kernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """Solve on distinct nodes, with the named method, or with the first that succeeds."""
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if isinstance(kernel, CustomKernel):
        return _solve_custom(kernel, nodes, normalize, solver)
    if not active_coordinates(kernel.gamma):
        return Solution(np.ones(1), 0.0, "constant")  # the space holds only constants
    if solver != "auto":
        return _METHODS[solver](kernel, nodes, normalize)
    reason = "float64 is not enough"
    for name in _candidates(kernel, nodes):
        try:
            return _METHODS[name](kernel, nodes, normalize)
        except (PrecisionError, ConvergenceError, TooLargeError) as error:
            reason = str(error).partition(". ")[0]
    try:
        return _escalation.solve(kernel, nodes, normalize)
    except TooLargeError as error:
        raise TooLargeError(f"{reason}. In higher precision, {error}") from None


def _solve_custom(kernel: CustomKernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    if solver not in ("auto", "cholesky", "mp"):
        raise ValueError(f"solver={solver!r} needs a SobolevKernel")
    if solver != "mp":
        try:
            return _cholesky.solve_custom(kernel, nodes, normalize)
        except PrecisionError:
            if solver != "auto" or not kernel.multiprecision:
                raise
    return _escalation.solve(kernel, nodes, normalize)


def squared_error(kernel: SobolevKernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """(1 − Σw)² + wᵀK₀w by the fastest float64 method, or `PrecisionError`."""
    active = len(active_coordinates(kernel.gamma))
    if active == 0:
        return defect * defect
    if active == 1 and kernel.alpha == 1:
        return _line.squared_error(kernel, nodes, weights, defect)
    if _fft_pays(kernel, nodes):
        with suppress(TooLargeError):
            return _fft.squared_error(kernel, nodes, weights, defect)
    if active == 1 and len(nodes) > FFT_FROM:
        raise PrecisionError("the O(n) sum in higher precision is the faster one")
    noise = form_noise(weights, assembler(kernel).diagonal(nodes.points))
    require_digits(1.0, noise / 1e290)  # nothing below can overflow
    square = defect * defect + assembler(kernel).quadratic_form(nodes.points, weights)
    require_digits(square, noise)
    return square
