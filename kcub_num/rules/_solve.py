"""The optimal weights on distinct nodes in float64, from whichever operator is chosen."""

import math
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from kcub_num.kernels._custom import CustomKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.rules import _escalation
from kcub_num.solvers._choose import OPERATORS, in_floats
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers._problem import AnyKernel, Problem, Work, is_constant, is_regular
from kcub_num.solvers._refinement import Refinement
from kcub_num.solvers._rounding import form_noise, require_digits, require_error_digits
from kcub_num.support._checks import Floats

_FORCEABLE = (k.name for k in OPERATORS if not issubclass(k, Refinement) and k.name != "multiword")
SOLVERS = ("auto", *dict.fromkeys(_FORCEABLE), "mp")
# What `rule.solver` calls an operator in higher precision, if not just "mp".
_ESCALATED = {"semiseparable": "mp-semiseparable", "fft": "mp-fft", "grid": "grid"}
_ONLY_REPORTED = ("constant", "mp-semiseparable", "mp-fft", "mp-ridge")


class Solution(NamedTuple):
    """Weights, their squared worst-case error, and the name of the method."""

    weights: Floats
    squared_error: float | Fraction  # a Fraction from higher precision, which may not fit a float
    solver: str
    settled: bool = True  # False if an iteration left its error on smoother functions in doubt

    @property
    def is_precise(self) -> bool:
        """Whether the weights were rounded from higher precision, after their error was found."""
        return isinstance(self.squared_error, Fraction)


def _from_embedding(gram: FloatOperator, normalize: bool) -> tuple[Floats, float]:
    """Lemma 1 as printed: Kw = h and e² = ‖h‖² − hᵀw. For Σw = 1, a multiple of K⁻¹1 is added."""
    kernel, points = gram.kernel, gram.nodes.points
    embedding, norm = kernel.mean_embedding(points), kernel.norm_as_float()
    if isinstance(kernel, CustomKernel) and not embedding.any() and not kernel.gram(points).any():
        require_digits(norm, 0)
        return np.full(gram.n, normalize / gram.n), norm  # any weights are as good as none
    solved = gram.solve(embedding[:, None], np.array([norm]))
    weights, square = solved.x[:, 0], norm - float(solved.energy[0])
    idle = gram.idle_weights() if normalize else None
    if normalize and idle is None:
        defect, unit = 1 - math.fsum(weights), gram.unit_solution
        weights, square = weights + defect * unit.weights, square + defect**2 * unit.square
    require_error_digits(kernel, square, form_noise(weights, gram.sizes))
    if idle is not None:
        weights += (1 - math.fsum(weights)) * idle
    return weights, square


def _best_weights(normalize: bool, gram: FloatOperator) -> Solution:
    if not (gram.has_constant_embedding and is_regular(gram.kernel)):
        return Solution(*_from_embedding(gram, normalize), gram.name)
    unit = gram.normalized()
    divisor = 1 if normalize else 1 + unit.square / gram.kernel.norm_as_float()
    return Solution(unit.weights / divisor, unit.square / divisor, gram.name, unit.settled)


def solve(kernel: AnyKernel, nodes: Nodes, normalize: bool, solver: str) -> Solution:
    """The weights with the least error, or with `normalize` the best that sum to one."""

    def escalate(name: str) -> Solution:
        weights, square, method = _escalation.solve(kernel, nodes, normalize, name)
        return Solution(_escalation.rounded(weights), square, _ESCALATED.get(method, "mp"))

    if solver in _ONLY_REPORTED:
        raise ValueError(
            f"{solver!r} names what a solver went on to do, and cannot be forced. Ask for 'auto', "
            "which is the default, or for 'mp'"
        )
    if solver not in SOLVERS:
        raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if is_constant(kernel):
        return Solution(np.ones(1), 0.0, "constant")
    problem, work = Problem.of(kernel, nodes), Work(solver=solver)
    return in_floats(problem, work, partial(_best_weights, normalize), escalate)
