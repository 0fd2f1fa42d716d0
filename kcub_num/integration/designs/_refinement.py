"""What a grid's assessment says to do: go on or not, with which indices, and on which lattice."""

import numpy as np

from kcub_num.integration.designs._adaptive import GrowingGrid
from kcub_num.integration.grids._assessment import Assessment
from kcub_num.integration.grids._grid import Grid, Index
from kcub_num.support._checks import Floats

_GROWTH, _MIN_ROUND = 0.25, 4  # smaller rounds gain little, and would leave workers idle
_LEAST_GAIN = 0.1  # of a round's best; what promises less waits for a better forecast
_SHARE_OF_NORM = 1e-9  # so that the approximation improves once the integral has converged
_NEGLIGIBLE = 0.01  # of the rounding, or of what is out of reach
_LEAST_SHARE = 1e-3  # of the largest: or unimportant coordinates would get one component


def promises(grid: Grid, assessment: Assessment, spent: float, budget: int) -> bool:
    """Whether a grid that will have `spent` nodes is likely to beat a lattice in the end.

    Its error must fall as the square of its nodes, and less so while they are a small part of the
    budget. A lattice handles a kink along an axis well, and does worse with more coordinates only
    as far as they interact. The powers and the limits were chosen for a small loss, against the
    better of the two, on the benchmarks' tuning models.
    """
    allowed = assessment.deviation * budget**0.5 / spent**2
    mixed = [surplus.norm for index, surplus in grid.surpluses.items() if len(index) > 1]
    interaction = np.linalg.norm([assessment.residual, *mixed], axis=0) / assessment.deviation
    effective_dim = 1 + (len(grid.axes) - 1) * np.minimum(interaction, 1)
    is_ahead = assessment.outlook < 6 * effective_dim * allowed
    return bool(is_ahead.all() and (assessment.on_axes < 3 * allowed).all())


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
    """The standard deviation that each coordinate takes part in, relative to the largest.

    The variance that the grid has missed is shared out equally.
    """
    shares = np.zeros((len(grid.grid.axes), len(assessment.deviation)))
    for index, surplus in grid.grid.surpluses.items():
        shares[[j for j, _ in index]] += (surplus.norm / assessment.deviation) ** 2
    missed = np.minimum(assessment.residual / assessment.deviation, 1) ** 2
    largest = (shares + missed / len(shares)).max(1)
    return np.sqrt(largest / (largest.max() or 1) + _LEAST_SHARE)
