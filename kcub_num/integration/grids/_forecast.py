"""Forecast the surpluses on a grid's frontier from those that it has, without evaluating them.

Along an axis, the next surplus continues the fall of the last two. The constants, here and for the
mixed indices, were chosen by the error on the benchmark's models and on Genz's families.
"""

from typing import NamedTuple

import numpy as np

from kcub_num.integration.grids._combination import combine
from kcub_num.integration.grids._grid import Grid, Index, moved
from kcub_num.integration.grids._mixed import Mixed
from kcub_num.support._checks import Floats, Ints

_FLOOR = 1e-100  # stands for zero among sizes that are multiplied
_BELOW_ROUNDING = 1e-3  # of the rounding: the size of a surplus that vanished
_ROUNDING_IN_NORM = 8  # times that in a mean
# A mean can vanish by symmetry or by chance, where the next does not. So its size is taken to be at
# least a share of the polynomial's squared norm, and on an axis of the next norm.
_SHARE_OF_SQUARE, _SHARE_OF_NEXT_NORM = 0.001, 0.03
_STEEPEST_FIRST_FALL = 0.01  # from one degree to the next; three nodes cannot vouch for more
_SHARE_OF_QUADRATIC = 0.003  # since a large linear term says nothing of how the others fall
_OWN_SCALE = 0.6  # the weight of a guess from the combination's scale, against the plain one
_LEFT_ON_OWN_SCALE = 0.005  # of a plain surplus: what a scale may have removed by chance
_SHARE_OF_DIAGONAL = 0.1  # of what a steady fall would give; the bar's margin does the rest
_SLOW_FALL, _SLOWER_THAN_SQUARED = 0.12, 2  # kinks give 0.2 to 0.5, and no fall is squared exactly
_NOTABLE = 1e-3  # of the deviation, at the third level; less may be the noise in f
_SHARE_IF_ROUGH = 0.01  # of a pair's norm, since a kink may lie between the nodes so far


class Forecast(NamedTuple):
    """The last axis is always the columns of the values."""

    means: Floats  # the grid's estimates
    deviation: Floats  # the standard deviation of its approximation
    rounding: Floats  # of the estimates
    changes: Floats  # for each index of the frontier, what it would add to the estimates
    norms: Floats  # and to the approximation
    roughness: Ints  # see _rough_levels


def _along_axis(grid: Grid, index: Index, sizes: Floats, norms: Floats) -> tuple[Floats, Floats]:
    """The mean and the norm of a further level, from those of the grid's surpluses."""
    ((j, level),), indices = index, list(grid.surpluses)
    last = indices.index(moved(index, j, -1))
    if level == 2:  # it adds two degrees to the polynomial, and four to the rule
        quadratic = np.abs(grid.surpluses[indices[last]].coefficients[-1])
        fall = np.clip(quadratic / norms[last], _STEEPEST_FIRST_FALL, 1)
        mean = np.maximum(norms[last] * fall**4, _SHARE_OF_QUADRATIC * quadratic)
        return mean, norms[last] * fall**2
    before = indices.index(moved(index, j, -2))
    fall = np.minimum(norms[last] / norms[before], 1)
    size = np.maximum(sizes[last], _SHARE_OF_NEXT_NORM * norms[last] * fall)
    return size * np.clip(size / sizes[before], fall**2, 1), norms[last] * fall


def _rough_levels(grid: Grid, norms: Floats, deviation: Floats) -> Ints:
    """For each column: the level up to which an axis converges as slowly as at a kink, or 0.

    Each level doubles the degree. So the fall of the norm is squared from one level to the next
    where f is analytic, but stays near 1/3 at a kink.
    """
    found = np.zeros(len(deviation), dtype=np.int64)
    for j in range(len(grid.axes)):
        levels = norms[[len(index) == 1 and index[0][0] == j for index in grid.surpluses]]
        if len(levels) >= 3:
            before, last = levels[-2:] / levels[-3:-1]
            is_slow = last > np.maximum(_SLOW_FALL, _SLOWER_THAN_SQUARED * before**2)
            found = np.maximum(found, len(levels) * is_slow * (levels[2] > _NOTABLE * deviation))
    return found


def _along_diagonals(grid: Grid, actual: Floats, floor: Floats) -> Floats:
    """At a singular corner, surpluses fall more slowly as all levels rise than along an axis."""
    place = {index: k for k, index in enumerate(grid.surpluses)}
    found = np.zeros((len(grid.frontier), len(floor)))
    for row, index in enumerate(grid.frontier):
        if len(index) > 1 and all(level > 2 and grid.axes[j].is_stretched for j, level in index):
            last, before = (
                actual[place[tuple((j, level - steps) for j, level in index)]] for steps in (1, 2)
            )
            found[row] = _SHARE_OF_DIAGONAL * last * np.minimum(last / (before + floor), 1)
    return found


def forecast(grid: Grid) -> Forecast:
    """For a grid that has every axis at level 1."""
    combination, parts = combine(grid), list(grid.surpluses.values())
    noise = np.array([part.rounding for part in parts])
    floor = np.maximum(noise[1 : len(grid.axes) + 1].max(0), _FLOOR)
    means = np.maximum(np.abs([part.mean for part in parts]) - noise, 0)
    norms = np.maximum(np.array([part.norm for part in parts]) - _ROUNDING_IN_NORM * noise, 0)
    norms += _BELOW_ROUNDING * floor
    deviation = np.linalg.norm(norms, axis=0)
    sizes = means + _SHARE_OF_SQUARE * norms**2 / deviation + _BELOW_ROUNDING * floor
    sizes[0] = norms[0] = deviation
    roughness = _rough_levels(grid, norms, deviation)
    changes, next_norms = np.zeros((2, len(grid.frontier), len(floor)))
    for row, index in enumerate(grid.frontier):
        if len(index) == 1:
            changes[row], next_norms[row] = _along_axis(grid, index, sizes, norms)
    if rows := [row for row, index in enumerate(grid.frontier) if len(index) > 1]:
        mixed = Mixed(grid)
        scaled = np.maximum(np.abs(combination.surpluses) - combination.rounding, 0)
        is_mixed = np.array([len(index) > 1 for index in grid.surpluses])
        own_sizes = np.where(is_mixed[:, None], scaled + _LEFT_ON_OWN_SCALE * sizes, sizes)
        changes[rows] = mixed.forecast(own_sizes, scaled, floor) ** _OWN_SCALE
        changes[rows] *= mixed.forecast(sizes, scaled, floor) ** (1 - _OWN_SCALE)
        changes = np.maximum(changes, _along_diagonals(grid, scaled, floor))
        next_norms[rows] = mixed.forecast(norms, norms, floor)
        is_pair = np.array([len(index) == 2 for index in grid.frontier])
        may_hide = np.outer(is_pair, roughness > 0)
        changes = np.maximum(changes, _SHARE_IF_ROUGH * next_norms * may_hide)
    rounding = np.linalg.norm(combination.rounding, axis=0) + grid.left_out
    return Forecast(combination.means, deviation, rounding, changes, next_norms, roughness)
