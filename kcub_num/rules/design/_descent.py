"""Move nodes downhill, within the cube if the measure lives there, by L-BFGS-B."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from kcub_num.rules.design._objective import InFloats, InHigherPrecision
from kcub_num.support._checks import Floats
from kcub_num.support._errors import PrecisionError

_MEMORY = 20  # of L-BFGS; more gains nothing in equal time
_STALL_STEPS, _STALL_GAIN = 50, 4e-3  # in log e², so 0.2 % of the error
_FIRST_MOVE = 0.1  # the length of the first step, in units of 1/n
_MARGIN = 1e-4  # in units of 1/n; it keeps nodes off the boundary, where integrands often fail


class Descent(NamedTuple):
    """The best nodes that were seen, and whether the search ended for want of digits."""

    points: Floats
    marginal: bool


class Budget:
    """Counts the steps of all descents, and reports them."""

    def __init__(self, steps: int, report: Callable[[float], None]) -> None:
        self.left, self._steps, self._report = steps, steps, report

    def spend(self, steps: int) -> None:
        """Take some."""
        self.left -= steps
        self._report(self._steps - self.left)


class _Finished(Exception):
    """Ends SciPy's search at once, even within a line search."""


def descend(objective: InFloats | InHigherPrecision, start: Floats, budget: Budget) -> Descent:
    """Go on until the error stalls, the budget is spent, or the digits run out."""
    from scipy.optimize import Bounds, minimize  # which is slow to import

    unit, margin = _FIRST_MOVE / len(start), _MARGIN / len(start)
    best = Descent(start, marginal=False)
    lowest: list[float] = []  # the best value, after each step

    def evaluate(flat: Floats) -> tuple[float, Floats]:
        nonlocal best
        points = unit * flat.reshape(start.shape)
        budget.spend(objective.cost)
        value, gradient, marginal = objective(points)
        if not lowest or value < lowest[-1]:
            best = Descent(points, marginal)
        lowest.append(min([value, *lowest[-1:]]))
        stalled = len(lowest) > _STALL_STEPS and lowest[-_STALL_STEPS] - lowest[-1] < _STALL_GAIN
        if stalled or best.marginal or budget.left <= 0:
            raise _Finished
        return value, unit * gradient.ravel()

    in_cube = objective.kernel.factor.measure == "uniform"
    bounds = Bounds(margin / unit, (1 - margin) / unit) if in_cube else None
    limits = {"maxcor": _MEMORY, "maxiter": budget.left, "maxfun": budget.left}
    options = limits | {"ftol": 1e-12, "gtol": 0}
    try:
        with suppress(_Finished):
            flat = start.ravel() / unit
            minimize(evaluate, flat, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    except PrecisionError:
        return Descent(best.points, marginal=True)
    return best
