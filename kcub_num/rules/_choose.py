"""The choice of a solver: the cheapest that applies, then the next if that one fails."""

from collections.abc import Callable

import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules import _escalation, _methods
from kcub_num.solvers import _cholesky
from kcub_num.solvers._problem import Kernel, Solution
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError

_BY_NAME: dict[str, Callable[[SobolevKernel, Nodes, bool], Solution]] = {
    **{method.name: method.solve for method in _methods.METHODS},
    **_methods.VARIANTS,
}
SOLVERS = ("auto", *_BY_NAME)


def solve(kernel: Kernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """Solve on distinct nodes, with the named method, or with the first that succeeds."""
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if isinstance(kernel, CustomKernel):
        return _solve_custom(kernel, nodes, normalize, solver)
    if not active_coordinates(kernel.gamma):
        return Solution(np.ones(1), 0.0, "constant")  # the space holds only constants
    if solver == "auto":
        return _first_success(kernel, nodes, normalize)
    return _BY_NAME[solver](kernel, nodes, normalize)


def _first_success(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    candidates, declined = [], {}
    for method in _methods.METHODS:
        if reason := method.declines(kernel, nodes):
            declined[method.name] = reason
        else:
            candidates.append(method)
    failures: dict[str, ValueError] = {}
    for method in sorted(candidates, key=lambda method: method.seconds(kernel, nodes)):
        try:
            return method.solve(kernel, nodes, normalize)
        except (PrecisionError, ConvergenceError, TooLargeError) as error:
            failures[method.name] = type(error)(str(error))  # a traceback would hold its matrices
    raise _no_method_left(failures, declined)


def _no_method_left(failures: dict[str, ValueError], declined: dict[str, str]) -> ValueError:
    """An error of the last failure's type and with its remedy, that gives every cause in turn."""
    *earlier, (last_name, last) = failures.items()
    # A message is its cause, and then a remedy. Only the last method's remedy is still of use.
    sentences = [f"{name} failed: {str(error).partition('. ')[0]}." for name, error in earlier]
    sentences.append(f"{last_name} failed: {str(last).rstrip('.')}.")
    if isinstance(last, TooLargeError):
        reasons = "; ".join(f"{name}, since {reason}" for name, reason in declined.items())
        sentences.append(f"Not tried: {reasons}.")
    return type(last)(f"no solver could finish. {' '.join(sentences)}")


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
