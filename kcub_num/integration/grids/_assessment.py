"""How good a grid's estimate is: by its forecast, by its own past, and at random nodes."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from kcub_num.integration.grids._forecast import Forecast
from kcub_num.integration.grids._grid import Grid
from kcub_num.support._checks import Floats, Ints

# The forecast's median is about the true error. With these two margins, the bar held in about 95 %
# of the rounds on the benchmark's models and on analytic families.
_FORECAST_MARGIN, _CHANGE_MARGIN = 8, 1.5
_ROUNDING_MARGIN = 3  # true surpluses below the rounding are lost with it
_RECENT = 0.7  # the share of today's nodes from which on a change of the estimate counts
_MIN_ROUNDS = 3  # with fewer, the forecast has not been put to any test
_FOOLED_MISFIT = 10  # at random nodes, as a multiple of the forecast one
_EXPLAINED = 0.5  # of the deviation: a grid that misses less has resolved what the lattice saw
_KINKED = 4  # a level of roughness; at the one before, a sharp peak may still look like a kink
_KINK_PENALTY = 20  # on an axis's forecast, since a smooth one would still speed up
_ROUNDING_AT_A_NODE = 1e3  # times that of the estimate
_NO_DEVIATION = 1e-80  # stands for that of a constant, far above the forecast's own floor


class Check(NamedTuple):
    """Values at random points, which the grid has not used, and the volume that each stands for.

    `mirrors` has the row of each point's reflection in the centre, or its own if that is lacking.
    """

    points: Floats
    values: Floats
    weights: Floats
    mirrors: Ints


class Assessment(NamedTuple):
    """Each has one entry a column."""

    means: Floats
    bars: Floats
    deviation: Floats  # of the integrand
    usual_miss: Floats  # of the grid's approximation: as forecast, or as seen if that is more
    residual: Floats  # what the grid's approximation misses at the random points, as an RMS
    is_fooled: NDArray[np.bool_]  # whether that is far more than the grid expected, and not all odd
    outlook: Floats  # a hopeful bar: half the margins, and what fooled it taken to be smooth
    on_axes: Floats  # the forecast for the axes that were refined, where a kink shows

    @property
    def is_unexplained(self) -> NDArray[np.bool_]:
        """Whether the grid misses much of what varies at the random points."""
        return self.residual > _EXPLAINED * self.deviation


def _recent_change(past: list[tuple[int, Forecast]]) -> Floats:
    spent, now = past[-1]
    rounds = itertools.pairwise(past)
    earlier = [old.means for (_, old), (then, _) in rounds if then > _RECENT * spent]
    return np.abs(np.array([now.means, *earlier]) - now.means).max(0)


def _student_bars(terms: Floats, mirrors: Ints) -> Floats:
    """For their sum. A point and its mirror are one draw."""
    repeats = 1 + (mirrors != np.arange(len(mirrors)))
    return stdtrit((1 / repeats).sum() - 1, 0.975) * np.sqrt(repeats @ terms**2)


class _Misses(NamedTuple):
    """What a grid's approximation misses at the random points."""

    rms: Floats
    even_rms: Floats  # the odd part has the mean 0, however large it is
    bars: Floats  # on their mean


def _misses(grid: Grid, check: Check) -> _Misses:
    weights = check.weights / check.weights.sum()
    terms = weights[:, None] * (check.values - grid.approximation(check.points))
    even = (terms + terms[check.mirrors]) / 2
    rms, even_rms = (np.linalg.norm(x, axis=0) / np.linalg.norm(weights) for x in (terms, even))
    return _Misses(rms, even_rms, abs(even.sum(0)) + _student_bars(even, check.mirrors))


def assess(grid: Grid, past: list[tuple[int, Forecast]], check: Check) -> Assessment:
    """`past` has the count of the grid's nodes, and its forecast, after each round."""
    now, misses = past[-1][1], _misses(grid, check)
    rounding = _ROUNDING_AT_A_NODE * now.rounding + _NO_DEVIATION
    spread = np.sqrt(check.weights / check.weights.sum() @ (check.values - now.means) ** 2)
    deviation = np.maximum(now.deviation, spread) + rounding
    misfit = np.linalg.norm(now.norms, axis=0)
    excess = np.minimum(misses.rms - _FOOLED_MISFIT * misfit, misses.even_rms - misfit)
    is_unproven = (excess > 0) | (len(past) < _MIN_ROUNDS)  # fooled, noisy, or too young

    coming, recent = _FORECAST_MARGIN * now.changes.sum(0), _CHANGE_MARGIN * _recent_change(past)
    bars = coming + recent + _ROUNDING_MARGIN * now.rounding + np.where(is_unproven, misses.bars, 0)
    refined = [len(index) == 1 and index[0][1] > 2 for index in grid.frontier]
    on_axes = now.changes[refined].sum(0) * np.where(now.roughness >= _KINKED, _KINK_PENALTY, 1)
    usual, is_fooled = np.maximum(misfit, misses.rms) + rounding, excess > rounding
    if_smooth = misses.even_rms**2 / deviation
    outlook = (coming + recent / 2) / 2 + np.where(is_fooled, if_smooth, 0)
    return Assessment(now.means, bars, deviation, usual, misses.rms, is_fooled, outlook, on_axes)
