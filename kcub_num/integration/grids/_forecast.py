"""Forecast the surpluses on a grid's frontier from those that it has, without evaluating them.

Along an axis, the next surplus continues the fall of the last two. A mixed one is a coarser
neighbour's, times what the missing step has done to other indices; that guess is then corrected
by how it fared on similar indices. The constants were chosen by the error on the benchmark's
models and on analytic families, where halving or doubling one changes little.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.grids._combination import combine
from kcub_num.integration.grids._grid import Grid, Index, moved
from kcub_num.integration.grids._roughness import SLOW_FALL, SUSPECTED, rough_levels
from kcub_num.support._checks import Floats, Ints

_FLOOR = 1e-100  # stands for zero among sizes that are multiplied
_BELOW_ROUNDING = 1e-3  # of the rounding: the size of a surplus that vanished
_ROUNDING_IN_NORM = 8  # times that in a mean
# A mean can vanish by symmetry or by chance, where the next does not. So its size is taken to be at
# least a share of the polynomial's squared norm, and on an axis of the next norm.
_SHARE_OF_SQUARE, _SHARE_OF_NEXT_NORM = 0.001, 0.03
_STEEPEST_FIRST_FALL = 0.01  # from one degree to the next; three nodes cannot vouch for more
_SHARE_OF_QUADRATIC = 0.003  # since a large linear term says nothing of how the others fall
_MAX_STEP_RATIO, _MAX_CORRECTION = 2, 100
_UNLIKE_ORDERS = 2  # levels' worth of distance, for each coordinate more or fewer
_PRIOR = 0.05  # the likeness of an imagined index on which the guess was right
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


@lru_cache(maxsize=2**16)
def _coarser(index: Index) -> list[Index]:
    return [moved(index, j, -1) for j, _ in index]


def _shape(index: Index) -> tuple[int, ...]:
    """Its levels, whatever their coordinates."""
    return tuple(sorted(level for _, level in index))


class _Mixed:
    """The indices of several coordinates: first the grid's, and then the frontier's."""

    def __init__(self, grid: Grid) -> None:
        place = {index: k for k, index in enumerate(grid.surpluses)}
        steps = {index[0]: k for index, k in place.items() if len(index) == 1}
        indices = [index for index in (*grid.surpluses, *grid.frontier) if len(index) > 1]
        self._known = [k for index, k in place.items() if len(index) > 1]
        self._orders = np.array([len(index) for index in indices], dtype=np.int64)
        self._neighbours = [place[coarser] for index in indices for coarser in _coarser(index)]
        self._steps = [steps[pair] for index in indices for pair in index]
        self._taken = np.array(
            [
                (steps[pair], k, place[coarser])
                for index, k in place.items()
                for pair, coarser in zip(index, _coarser(index), strict=True)
            ]
        ).T
        shapes: dict[tuple[int, ...], int] = {}
        self._shapes = np.array([shapes.setdefault(_shape(i), len(shapes)) for i in indices])
        column = {pair: c for c, pair in enumerate(steps)}
        marks = np.zeros((len(indices), len(steps)))
        for row, index in zip(marks, indices, strict=True):
            row[[column[j, k] for j, level in index for k in range(1, level + 1)]] = 1
        count, total = len(self._known), marks.sum(1)
        distance = total[count:, None] + total[:count] - 2 * marks[count:] @ marks[:count].T
        distance += _UNLIKE_ORDERS * abs(self._orders[count:, None] - self._orders[:count])
        self._likeness = np.exp(-distance)

    def _guess(self, sizes: Floats) -> Floats:
        """The geometric mean, over each index's coordinates, of the step from its neighbour."""
        step, finer, coarser = self._taken
        after, before = np.zeros((2, *sizes.shape))
        np.add.at(after, step, sizes[finer])
        np.add.at(before, step, sizes[coarser])
        ratios = np.minimum(after[self._steps] / before[self._steps], _MAX_STEP_RATIO)
        logs = np.log(sizes[self._neighbours]) + np.log(ratios)
        starts = np.cumsum(self._orders) - self._orders
        return np.exp(np.add.reduceat(logs, starts) / self._orders[:, None])

    @property
    def is_untried(self) -> NDArray[np.bool_]:
        """For each index of the frontier, whether the grid has none of its shape."""
        past, coming = np.split(self._shapes, [len(self._known)])
        return ~np.isin(coming, past)

    def by_shape(self, sizes: Floats, actual: Floats) -> Floats:
        """A cruder forecast, corrected only by the indices of the same shape; else 0."""
        count, guesses = len(self._known), self._guess(sizes)
        found, expected = np.zeros((2, self._shapes.max() + 1, sizes.shape[1]))
        np.add.at(found, self._shapes[:count], actual[self._known])
        np.add.at(expected, self._shapes[:count], guesses[:count])
        ratios = np.minimum(found / (expected + _FLOOR), 1)
        return guesses[count:] * ratios[self._shapes[count:]]

    def forecast(self, sizes: Floats, actual: Floats, floor: Floats) -> Floats:
        """The frontier's values of `actual`, guessed from `sizes`, which are never zero."""
        past, coming = np.split(self._guess(sizes), [len(self._known)])
        ratios = np.minimum(actual[self._known] / (past + floor), _MAX_CORRECTION)
        telling = past / (past + floor)  # a guess below the rounding was never put to the test
        prior = np.ones(len(floor))
        if self._orders[: len(past)].max(initial=0) > 2:  # a scale can remove all pairs by symmetry
            seen = np.sqrt(actual[self._known].max(0) / (past.max(0) + floor))
            prior = np.minimum(_MAX_CORRECTION * seen, 1)
        roots = self._likeness @ (telling * np.sqrt(ratios)) + _PRIOR * prior
        return coming * (roots / (self._likeness @ telling + _PRIOR)) ** 2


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
    floor = np.maximum(noise[1 : len(grid.axes) + 1].max(0), _FLOOR)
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
        mixed = _Mixed(grid)
        scaled = np.maximum(np.abs(combination.surpluses) - combination.rounding, 0)
        is_mixed = np.array([len(index) > 1 for index in grid.surpluses])
        own_sizes = np.where(is_mixed[:, None], scaled + _LEFT_ON_OWN_SCALE * sizes, sizes)
        changes[rows] = mixed.forecast(own_sizes, scaled, floor) ** _OWN_SCALE
        changes[rows] *= mixed.forecast(sizes, scaled, floor) ** (1 - _OWN_SCALE)
        changes[rows] = np.maximum(changes[rows], _SHARE_BY_SHAPE * mixed.by_shape(sizes, scaled))
        plain = mixed.forecast(sizes, means, floor)
        untried[rows] = plain * mixed.is_untried[:, None]
        is_pair = np.array([_shape(index) == (1, 1) for index in grid.frontier])[rows, None]
        changes[rows] = np.maximum(changes[rows], _SHARE_FOR_A_PAIR * plain * is_pair)
        changes = np.maximum(changes, _along_diagonals(grid, scaled, floor))
        next_norms[rows] = mixed.forecast(norms, norms, floor)
        has_two = np.array([len(index) == 2 for index in grid.frontier])[:, None]
        untried += _SHARE_IF_ROUGH * next_norms * (has_two & is_rough)
    rounding = np.linalg.norm(combination.rounding, axis=0) + grid.left_out
    return Forecast(combination.means, deviation, rounding, changes, next_norms, untried, roughness)
