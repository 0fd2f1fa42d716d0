"""Run the solver that was named, or those that `choose` gives until one succeeds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.mp import _tent
from kcub_num.rules import _escalation
from kcub_num.solvers import _cholesky, _fft, _general, _line, _periodic
from kcub_num.solvers._choose import Problem, advice, choose
from kcub_num.solvers._problem import AnyKernel, Solution, has_more_digits, is_constant, is_regular
from kcub_num.solvers._residual import require_optimal
from kcub_num.support._errors import ConvergenceError, PrecisionError, TooLargeError

Method = Callable[[Kernel, Nodes, bool], Solution]


def _checked(method: Method, kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    """No structured solver vouches for itself. `mp` and the circulant have checks of their own."""
    solution = method(kernel, nodes, normalize)
    require_optimal(kernel, nodes.points, solution.weights, float(solution.squared_error))
    return solution


def _dense(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    return (_cholesky if kernel.factor.is_centred else _general).solve(kernel, nodes, normalize)


def _on_a_line(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    problem = Problem.of(kernel, nodes)
    if not problem.is_on_a_line:
        raise ValueError(
            "solver='semiseparable' needs s = 1, or one coordinate with a gamma, and a factor "
            "that is semiseparable"
        )
    if "semiseparable" in choose(problem):
        return _checked(_line.solve, kernel, nodes, normalize)
    return _escalation.solve(kernel, nodes, normalize)


def _by_fft(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    if kernel.factor.is_periodic:
        return _periodic.solve(kernel, nodes, normalize)
    return _checked(_fft.solve, kernel, nodes, normalize)


def _iterated(kernel: Kernel, nodes: Nodes, normalize: bool, keep: bool) -> Solution:
    from kcub_num.solvers import _packed  # which needs Numba

    if not kernel.factor.is_centred:
        raise ValueError("conjugate gradients need a kernel whose embedding is 1; use 'cholesky'")
    return _checked(partial(_packed.solve, keep=keep), kernel, nodes, normalize)


# `cg` becomes `tiles` by itself where memory is short.
BY_NAME: dict[str, Method] = {
    "cholesky": _dense,
    "semiseparable": _on_a_line,
    "fft": _by_fft,
    "tent": partial(_checked, _tent.solve),
    "cg": partial(_iterated, keep=True),
    "mp": _escalation.solve,
    "tiles": partial(_iterated, keep=False),
}
SOLVERS = ("auto", *BY_NAME)
_ONLY_REPORTED = ("constant", "mp-semiseparable", "mp-fft", "mp-ridge")


def solve(kernel: AnyKernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """On distinct nodes."""
    if solver in _ONLY_REPORTED:
        raise ValueError(
            f"{solver!r} names what a solver went on to do, and cannot be forced. Ask for 'auto', "
            "which is the default, or for 'mp'"
        )
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if is_constant(kernel):
        return Solution(np.ones(1), 0.0, "constant")
    if not is_regular(kernel):
        return _on_a_basis(kernel, nodes, normalize, solver)
    if solver == "auto":
        return _first_success(kernel, nodes, normalize)
    return BY_NAME[solver](kernel, nodes, normalize)


def _first_success(kernel: Kernel, nodes: Nodes, normalize: bool) -> Solution:
    problem, failures = Problem.of(kernel, nodes), []
    kind: type[ValueError] = TooLargeError
    for name in choose(problem):
        try:
            return BY_NAME[name](kernel, nodes, normalize)
        except (PrecisionError, ConvergenceError, TooLargeError) as error:
            failures.append(f"{name} failed: {str(error).rstrip('.')}")
            if name == "mp":
                kind = type(error)
    if kind is TooLargeError:
        failures.append(advice(problem))
    # A message is its cause, and then a remedy. Only the last remedy is still of use.
    causes = [failure.partition(". ")[0] for failure in failures[:-1]]
    raise kind(". ".join(["no solver can finish", *causes, failures[-1]]))


def _on_a_basis(kernel: AnyKernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    if solver not in ("auto", "cholesky", "mp"):
        raise ValueError(
            f"solver={solver!r} needs a kernel that declares its structure, such as a SobolevKernel"
        )
    if solver != "mp":
        try:
            return _general.solve(kernel, nodes, normalize)
        except PrecisionError:
            if solver != "auto" or not has_more_digits(kernel):
                raise
    return _escalation.solve(kernel, nodes, normalize)
