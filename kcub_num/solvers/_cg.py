"""Preconditioned conjugate gradients for K₀w = λ1, stopped by the error of the rule itself.

SciPy's cg stops on the residual. What counts here is the gap e²(w) − e²(w*) = rᵀK₀⁻¹r.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kcub_num.support._checks import Floats
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._progress import stage


class System(NamedTuple):
    """A matrix, and its preconditioner."""

    times: Callable[[Floats], Floats]
    precondition: Callable[[Floats], Floats]
    most_steps: int


def dot(a: Floats, b: Floats) -> float:
    """Without BLAS, whose waiting threads would take the cores from ours."""
    return float(np.einsum("i,i", a, b))


def percent_done(first: float, gap: float, goal: float) -> float:
    """The gap falls about geometrically."""
    if not 0 < gap < first:
        return 0
    return 100 * math.log(first / gap) / math.log(max(first / goal, 2))


def not_converged(steps: int) -> ConvergenceError:
    """The error for an iteration that ran out of steps."""
    return ConvergenceError(
        f"conjugate gradients did not converge in {steps} steps: the Gram matrix is too "
        "ill-conditioned for them. Use solver='auto', a lower alpha, or fewer nodes"
    )


def iterate(system: System, x: Floats, residual: Floats, goal: float, share: float = 0) -> Floats:
    """Improve x in place, until the gap is below `goal`, or has fallen to that `share` of itself.

    The gap is estimated by the preconditioned residual, and by what the last quarter of the steps
    gained.
    """
    direction = system.precondition(residual)
    first = size = dot(residual, direction)
    gains: list[float] = []
    with stage("Conjugate gradients", 100) as report:
        while len(gains) < system.most_steps and 0 <= size < math.inf:
            window, enough = max(8, len(gains) // 4), max(goal, share * math.fsum(gains))
            recent = math.fsum(gains[-window:]) if len(gains) >= window else math.inf
            if max(size, recent) <= enough or size < 1e-12 * enough:
                return x
            report(percent_done(first, max(size, recent), enough))
            image = system.times(direction)
            if not (curvature := dot(direction, image)) > 0:
                break
            x += size / curvature * direction
            residual = residual - size / curvature * image
            gains.append(size * (size / curvature))
            update = system.precondition(residual)
            before, size = size, dot(residual, update)
            direction = update + size / before * direction
    raise not_converged(len(gains))
