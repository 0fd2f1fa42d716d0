"""Preconditioned conjugate gradients for K₀w = λ1, stopped by the error of the rule itself.

SciPy's cg stops on the residual. What counts here is the gap e²(w) − e²(w*) = rᵀK₀⁻¹r.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kcub_num.solvers._problem import TOLERANCE
from kcub_num.solvers._rounding import require_digits
from kcub_num.support._checks import Floats
from kcub_num.support._errors import ConvergenceError
from kcub_num.support._progress import stage

_FEW_NODES = 2**12  # up to here, more steps cost little, and make the weights accurate too


class System(NamedTuple):
    """A matrix, and its preconditioner."""

    times: Callable[[Floats], Floats]
    precondition: Callable[[Floats], Floats]
    most_steps: int


def dot(a: Floats, b: Floats) -> float:
    """Without BLAS, whose waiting threads would take the cores from ours."""
    return float(np.einsum("i,i", a, b))


def tolerance_for(n: int) -> float:
    """The gap to aim at, relative to e²."""
    return TOLERANCE / 4 * (1e-5 if n <= _FEW_NODES else 1)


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


def normalized_weights(
    system: System, n: int, noise: Callable[[Floats], float]
) -> tuple[Floats, float]:
    """The best weights that sum to one, from equal ones; and the e² of the weights returned."""
    w, square = np.full(n, 1 / n), math.inf
    tolerance = tolerance_for(n)
    for restart in range(6):
        image = system.times(w)
        before, square = square, dot(w, image)
        require_digits(square, noise(w))
        residual = square - image
        bound = dot(residual, system.precondition(residual))
        # The recurrence's residual drifts from the true one, so only a fresh one can confirm.
        if restart and square > before / 4 and 0 <= bound <= TOLERANCE / 2 * square:
            return w, square
        w = iterate(system, w, residual, tolerance * square / (1 if restart else 2))
        w /= math.fsum(w)
    raise ConvergenceError("rounding errors keep conjugate gradients from six digits of the error")
