"""What a grid's assessment says to do: go on or not, with which indices, and on which lattice."""

import numpy as np

from kcub_num.integration.designs._adaptive import GrowingGrid
from kcub_num.integration.grids._assessment import Assessment
from kcub_num.integration.grids._grid import Index
from kcub_num.support._checks import Floats

_GROWTH, _MIN_ROUND = 0.25, 4  # smaller rounds gain little, and would leave workers idle
_LEAST_GAIN = 0.1  # of a round's best; what promises less waits for a better forecast
_SHARE_OF_NORM = 1e-9  # so that the approximation improves once the integral has converged
_NEGLIGIBLE = 0.01  # of the rounding, or of what is out of reach
_SHARE_OF_MISSED = 0.1  # of the variance that the grid has missed, put down to each coordinate
_LEAST_SHARE = 1e-3  # of the largest: or unimportant coordinates would get one component


def promises(assessment: Assessment, dim: int, spent: float, budget: int) -> bool:
    """Whether a grid that will have `spent` nodes is likely to beat a lattice in the end.

    Its error must fall as the square of its nodes, and less so while they are a small part of the
    budget. A lattice does worse with more coordinates, but handles a kink along an axis well. The
    powers and the limits gave the least loss, against the better of the two, on 75 integrands.
    """
    allowed = assessment.deviation * budget**0.5 / spent**2
    is_ahead = (assessment.outlook < 6 * dim * allowed) & (assessment.on_axes < 3 * allowed)
    return bool(is_ahead.all())


def best_indices(grid: GrowingGrid, assessment: Assessment, room: int) -> list[Index]:
    """A round of the frontier's indices that promise most for their cost; none if none helps."""
    _, now = grid.past[-1]
    frontier, costs = list(grid.grid.frontier), np.array(list(grid.grid.frontier.values()), float)
    changes = np.where((costs <= room)[:, None], now.changes + _SHARE_OF_NORM * now.norms, 0)
    helps = changes.sum(0) > _NEGLIGIBLE * np.maximum(now.rounding, now.changes.sum(0))
    # Once the integral has converged, a closer approximation lets the random nodes show more.
    is_exact = (now.changes.sum(0) < now.rounding) & (grid.spent < room)
    helps |= is_exact & (now.norms[costs <= room].sum(0) > now.rounding)
    if not helps.any():
        return []
    gains = (changes / assessment.deviation)[:, helps].max(1) / np.maximum(costs, 1)
    chosen, total = [], 0.0
    for row in np.argsort(-gains, kind="stable"):
        if total >= max(_MIN_ROUND, _GROWTH * grid.spent) or gains[row] < _LEAST_GAIN * gains.max():
            break
        if total + costs[row] <= room:
            chosen.append(frontier[row])
            total += costs[row]
    return chosen


def importance(grid: GrowingGrid, assessment: Assessment) -> Floats:
    """The standard deviation that each coordinate takes part in, relative to the largest."""
    shares = np.zeros((len(grid.grid.axes), len(assessment.deviation)))
    for index, surplus in grid.grid.surpluses.items():
        shares[[j for j, _ in index]] += (surplus.norm / assessment.deviation) ** 2
    missed = np.minimum(assessment.residual / assessment.deviation, 1) ** 2
    largest = (shares + _SHARE_OF_MISSED * missed).max(1)
    return np.sqrt(largest / (largest.max() or 1) + _LEAST_SHARE)
