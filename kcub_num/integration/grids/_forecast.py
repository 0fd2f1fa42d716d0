"""Forecast the surpluses on a grid's frontier from those that it has, without evaluating them.

Along an axis, the next surplus continues the fall of the last two. The constants, here and for the
mixed indices, were chosen by the error on the benchmark's models, on random formulas and on Genz's
families, where halving or doubling one changes little.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.grids._combination import combine
from kcub_num.integration.grids._grid import Grid, Index, moved
from kcub_num.integration.grids._mixed import FLOOR, Mixed, shape_of
from kcub_num.integration.grids._roughness import SLOW_FALL, SUSPECTED, rough_levels
from kcub_num.support._checks import Floats, Ints

_BELOW_ROUNDING = 1e-3  # of the rounding: the size of a surplus that vanished
_ROUNDING_IN_NORM = 8  # times that in a mean
# A mean can vanish by symmetry or by chance, where the next does not. So its size is taken to be at
# least a share of the polynomial's squared norm, and on an axis of the next norm.
_SHARE_OF_SQUARE, _SHARE_OF_NEXT_NORM = 0.001, 0.03
_STEEPEST_FIRST_FALL = 0.01  # from one degree to the next; three nodes cannot vouch for more
_SHARE_OF_QUADRATIC = 0.003  # since a large linear term says nothing of how the others fall
_SHARE_FOR_A_PAIR = 0.1  # of the plain forecast: any two inputs may break the others' pattern
_SHARE_BY_SHAPE = 0.3  # of the cruder forecast, below which the finer one is not believed
_OWN_SCALE = 0.6  # the weight of a guess from the combination's scale, against the plain one
_LEFT_ON_OWN_SCALE = 0.005  # of a plain surplus: what a scale may have removed by chance
_FALL_AT_A_KINK, _MEAN_AT_A_KINK = 0.3, 0.1  # of the norm; the mean as a share of the next norm
_SHARE_IF_ROUGH = 0.01  # of a pair's norm, since a kink may lie between the nodes so far
_SHARE_OF_DIAGONAL = 0.1  # of what a steady fall would give; the bar's margin does the rest


class Forecast(NamedTuple):
    """The last axis is always the columns of the values."""

    means: Floats  # the grid's estimates
    deviation: Floats  # the standard deviation of its approximation
    rounding: Floats  # of the estimates
    changes: Floats  # for each index of the frontier, what it would add to the estimates
    norms: Floats  # and to the approximation
    untried: Floats  # a reason to try it early: it is the first of its shape, or may show a kink
    roughness: Ints  # the level to which an axis has converged as slowly as at a kink, or 0


def _along_axes(
    grid: Grid, sizes: Floats, norms: Floats, is_rough: NDArray[np.bool_]
) -> dict[Index, tuple[Floats, Floats]]:
    """The mean and the norm of the level after each that is known. This raises some `sizes`."""
    place, coming = {index: k for k, index in enumerate(grid.surpluses)}, {}
    for index, k in place.items():
        if len(index) != 1:
            continue
        ((j, level),) = index
        if level == 1:  # the next adds two degrees to the polynomial, and four to the rule
            quadratic = np.abs(grid.surpluses[index].coefficients[-1])
            fall = np.clip(quadratic / norms[k], _STEEPEST_FIRST_FALL, 1)
            # Where one axis has a kink, another may only seem straight at three nodes.
            if_kinked = is_rough * _FALL_AT_A_KINK * norms[k]
            mean = np.maximum(norms[k] * fall**4, _SHARE_OF_QUADRATIC * quadratic)
            mean = np.maximum(mean, _MEAN_AT_A_KINK * if_kinked)
            coming[moved(index, j, 1)] = mean, np.maximum(norms[k] * fall**2, if_kinked)
        else:
            before = place[moved(index, j, -1)]
            fall = np.minimum(norms[k] / norms[before], 1)
            sizes[k] = np.maximum(sizes[k], _SHARE_OF_NEXT_NORM * norms[k] * fall)
            ratio = np.clip(sizes[k] / sizes[before], fall**2, 1)
            if_kinked = _SHARE_OF_NEXT_NORM * norms[k] * fall * (is_rough & (fall > SLOW_FALL))
            coming[moved(index, j, 1)] = np.maximum(sizes[k] * ratio, if_kinked), norms[k] * fall
    return coming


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
    floor = np.maximum(noise[1 : len(grid.axes) + 1].max(0), FLOOR)
    means = np.maximum(np.abs([part.mean for part in parts]) - noise, 0)
    norms = np.maximum(np.array([part.norm for part in parts]) - _ROUNDING_IN_NORM * noise, 0)
    norms += _BELOW_ROUNDING * floor
    deviation = np.linalg.norm(norms, axis=0)
    sizes = means + _SHARE_OF_SQUARE * norms**2 / deviation + _BELOW_ROUNDING * floor
    sizes[0] = norms[0] = deviation
    roughness = rough_levels(grid, norms, deviation)
    is_rough = roughness >= SUSPECTED
    on_axes = _along_axes(grid, sizes, norms, is_rough)
    changes, next_norms, untried = np.zeros((3, len(grid.frontier), len(floor)))
    for row, index in enumerate(grid.frontier):
        if len(index) == 1:
            changes[row], next_norms[row] = on_axes[index]
            untried[row] = next_norms[row] * (roughness == SUSPECTED)  # one more level will tell
    if rows := [row for row, index in enumerate(grid.frontier) if len(index) > 1]:
        mixed = Mixed(grid)
        scaled = np.maximum(np.abs(combination.surpluses) - combination.rounding, 0)
        is_mixed = np.array([len(index) > 1 for index in grid.surpluses])
        own_sizes = np.where(is_mixed[:, None], scaled + _LEFT_ON_OWN_SCALE * sizes, sizes)
        changes[rows] = mixed.forecast(own_sizes, scaled, floor) ** _OWN_SCALE
        changes[rows] *= mixed.forecast(sizes, scaled, floor) ** (1 - _OWN_SCALE)
        changes[rows] = np.maximum(changes[rows], _SHARE_BY_SHAPE * mixed.by_shape(sizes, scaled))
        plain = mixed.forecast(sizes, means, floor)
        untried[rows] = plain * mixed.is_untried[:, None]
        is_pair = np.array([shape_of(index) == (1, 1) for index in grid.frontier])[rows, None]
        changes[rows] = np.maximum(changes[rows], _SHARE_FOR_A_PAIR * plain * is_pair)
        changes = np.maximum(changes, _along_diagonals(grid, scaled, floor))
        next_norms[rows] = mixed.forecast(norms, norms, floor)
        has_two = np.array([len(index) == 2 for index in grid.frontier])[:, None]
        untried += _SHARE_IF_ROUGH * next_norms * (has_two & is_rough)
    rounding = np.linalg.norm(combination.rounding, axis=0) + grid.left_out
    return Forecast(combination.means, deviation, rounding, changes, next_norms, untried, roughness)
