"""The choice of a solver: the cheapest that applies, then the next if that one fails."""

import math
from collections.abc import Callable

import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp._iterative import MIN_SMOOTH_DIM, Shape
from kcub_num.rules import _escalation, _methods
from kcub_num.solvers import _custom
from kcub_num.solvers._problem import Kernel, Solution
from kcub_num.solvers._residual import require_optimal
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError

_BY_NAME: dict[str, Callable[[SobolevKernel, Nodes, bool], Solution]] = {
    **{method.name: method.solve for method in _methods.METHODS},
    **_methods.VARIANTS,
}
SOLVERS = ("auto", *_BY_NAME)
_ONLY_REPORTED = ("constant", "mp-semiseparable", "mp-ridge")
_MAX_SMOOTH_FLOAT_NODES = 4096  # beyond, α ≥ 2 in few coordinates mostly exhausts float64


def solve(kernel: Kernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """Solve on distinct nodes, with the named method, or with the first that succeeds."""
    if solver in _ONLY_REPORTED:
        raise ValueError(
            f"{solver!r} names what a solver went on to do, and cannot be forced. Ask for 'auto', "
            "which is the default, or for 'mp'"
        )
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if isinstance(kernel, CustomKernel):
        return _solve_custom(kernel, nodes, normalize, solver)
    if not active_coordinates(kernel.gamma):
        return Solution(np.ones(1), 0.0, "constant")  # the space holds only constants
    if solver == "auto":
        return _first_success(kernel, nodes, normalize)
    return _checked(kernel, nodes, _BY_NAME[solver](kernel, nodes, normalize))


def _checked(kernel: SobolevKernel, nodes: Nodes, solution: Solution) -> Solution:
    """No structured solver vouches for itself. `mp` has checked its own exact residual."""
    if solution.solver != "cholesky" and not solution.solver.startswith("mp"):
        require_optimal(kernel, nodes.points, solution.weights, solution.squared_error)
    return solution


def _candidates(kernel: SobolevKernel, shape: Shape) -> list[_methods.Method]:
    methods = [method for method in _methods.METHODS if not method.declines(kernel, shape)]
    return sorted(methods, key=lambda method: method.seconds(kernel, shape))


def expected_seconds(kernel: SobolevKernel, shape: Shape) -> float:
    """For the first method of ``solver="auto"`` that is likely to succeed; infinite if none is."""
    methods = _candidates(kernel, shape)
    few_coordinates = len(active_coordinates(kernel.gamma)) < MIN_SMOOTH_DIM
    if kernel.alpha > 1 and few_coordinates and shape.n > _MAX_SMOOTH_FLOAT_NODES:
        methods = [method for method in methods if method.name != "cholesky"]
    return methods[0].seconds(kernel, shape) if methods else math.inf


def require_solver(kernel: SobolevKernel, shape: Shape) -> None:
    """Refuse now what `solve` would refuse, before other work is done for it."""
    if active_coordinates(kernel.gamma) and not _candidates(kernel, shape):
        raise TooLargeError(f"no solver can finish. {_largest_that_would(kernel, shape)}")


def _first_success(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    shape, failures = Shape.of(nodes), []
    kind: type[ValueError] = TooLargeError
    for method in _candidates(kernel, shape):
        try:
            return _checked(kernel, nodes, method.solve(kernel, nodes, normalize))
        except (PrecisionError, ConvergenceError, TooLargeError) as error:
            failures.append(f"{method.name} failed: {str(error).rstrip('.')}")
            if method.name == "mp":
                kind = type(error)
    if kind is TooLargeError:
        failures.append(_largest_that_would(kernel, shape))
    # A message is its cause, and then a remedy. Only the last remedy is still of use.
    causes = [failure.partition(". ")[0] for failure in failures[:-1]]
    raise kind(". ".join(["no solver can finish", *causes, failures[-1]]))


def _largest_that_would(kernel: SobolevKernel, shape: Shape) -> str:
    """Advice for a problem that is too large, and the reasons why methods declined it."""
    advice = "Use fewer nodes"
    for smaller in shape.smaller():
        names = {method.name for method in _candidates(kernel, smaller)}
        if names - {"cholesky"} or (names and kernel.alpha == 1):  # float64 may not do for α ≥ 2
            advice = f"Use n = 2^{smaller.n.bit_length() - 1} or fewer"
            break
    reasons = ((method.name, method.declines(kernel, shape)) for method in _methods.METHODS)
    declined = "; ".join(f"{name}, since {reason}" for name, reason in reasons if reason)
    return f"{advice}. Not tried: {declined}"


def _solve_custom(kernel: CustomKernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    if solver not in ("auto", "cholesky", "mp"):
        raise ValueError(f"solver={solver!r} needs a SobolevKernel")
    if solver != "mp":
        try:
            return _custom.solve(kernel, nodes, normalize)
        except PrecisionError:
            if solver != "auto" or not kernel.multiprecision:
                raise
    return _escalation.solve(kernel, nodes, normalize)
