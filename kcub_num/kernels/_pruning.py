"""Which states of the POD and SPOD recurrences can matter at a given precision.

State (k, ℓ) is P_{k,ℓ} of section 4.1. Its share of the kernel is at most the product of a
forward bound on the state and a backward bound on all that later coordinates make of it.
With the smallest gammas first, the high orders stay negligible until the last few coordinates.
Bounds are binary logarithms, so orders such as 1000! are no trouble.
"""

from dataclasses import dataclass

import numpy as np

from kcub_num.kernels._factor import Bounds
from kcub_num.kernels._gamma import POD, SPOD, active_coordinates
from kcub_num.support._checks import Floats, log2


@dataclass(frozen=True)
class Pruning:
    """The order in which to take the coordinates, and the highest ℓ to keep after each."""

    coordinates: list[int]
    highest: list[int]
    log_bounds: Floats  # of |P_{s,ℓ}|, for the kept ℓ


def _forward(bounds: Floats, log_row: Floats) -> Floats:
    result = bounds.copy()
    for step, log_gamma in enumerate(log_row, 1):
        result[step:] = np.logaddexp2(result[step:], bounds[:-step] + log_gamma)
    return result


def _final(log_rows: Floats, size: int) -> Floats:
    bounds = np.r_[0.0, np.full(size - 1, -np.inf)]
    for k, log_row in enumerate(log_rows, 1):
        reach = k * len(log_row) + 1
        bounds[:reach] = _forward(bounds[:reach], log_row)
    return bounds


def _last_needed(log_shares: Floats, log_tolerance: float) -> int:
    tails = np.logaddexp2.accumulate(log_shares[::-1])[::-1]
    return max(int(np.count_nonzero(tails > log_tolerance)) - 1, 0)


def prune(eta: Bounds, gamma: POD | SPOD, bits: float) -> Pruning:
    """Drop states that together add less than 2^-bits of the smallest K₀(x, x)."""
    rows = gamma.rows
    coordinates = sorted(active_coordinates(gamma), key=lambda j: sum(rows[j]))
    log_rows = np.array([[log2(g) for g in rows[j]] for j in coordinates])
    log_order = np.array([log2(g) for g in gamma.order])
    log_order = log_order[: np.flatnonzero(np.isfinite(log_order))[-1] + 1]
    log_order[0] = -np.inf  # K₀ leaves out the empty set
    low, high = map(log2, eta)
    smallest = np.logaddexp2.reduce(log_order + _final(log_rows + low, len(log_order)))
    log_tolerance = smallest - bits - np.log2(len(coordinates) + 1)

    log_rows += high
    final = _final(log_rows, len(log_order))
    size = _last_needed(final + log_order, log_tolerance) + 1
    backward = [log_order[:size]]
    for log_row in log_rows[:0:-1]:
        backward.append(_forward(backward[-1][::-1], log_row)[::-1])
    bounds, highest = np.r_[0.0, np.full(size - 1, -np.inf)], []
    for log_row in log_rows:
        bounds = _forward(bounds, log_row)
        highest.append(_last_needed(bounds + backward.pop(), log_tolerance))
    return Pruning(coordinates, np.maximum.accumulate(highest).tolist(), final[:size])
