"""Models with many inputs, on which a grid or a fitted correction could lose to a plain lattice.

Each limit is twice the root mean square error of 100 scrambled Sobol' nets of the same size. A mean
with no formula is that of 2^19 Sobol' points.
"""

import math

import numpy as np
import pytest
from helpers import holds, slowly
from scipy import stats

import kcub_num as kc

UNIFORM, NORMAL = stats.uniform(), stats.norm()


def box_distance(u):
    return np.linalg.norm(u[:, :6] - u[:, 6:], axis=1)


def reservoir(z):
    level, spilled = 0.5, 0
    for inflow in 0.2 * np.exp(0.4 * z.T):
        level = 0.7 * level + inflow
        spilled = spilled + np.logaddexp(0, 10 * (level - 0.8)) / 10
    return spilled


def norm(u):
    return np.linalg.norm(u, axis=1)


def roots(u):
    return np.sqrt(abs(2 * u - 1)).prod(1)


CASES = {
    "a kink at the grid's centre": (box_distance, [UNIFORM] * 12, 1024, 0.968942, 1.8e-3),
    "a metric with more entries than nodes": (reservoir, [NORMAL] * 30, 256, 1.4608, 1.3e-2),
    "nearly a sum": (norm, [UNIFORM] * 20, 1024, 2.568767, 1.8e-4),
    "a kernel that predicts too low": (roots, [UNIFORM] * 8, 256, (2 / 3) ** 8, 2.1e-3),
}


@pytest.mark.parametrize("evaluations", [1024, *slowly(4096)])
@pytest.mark.parametrize("case", CASES)
def test_it_is_not_far_behind_sobol_points(case, evaluations):
    f, laws, n, mean, limit = CASES[case]
    results = [kc.integrate(f, measure=laws, n=n, rng=seed) for seed in range(evaluations // n)]
    assert math.sqrt(np.mean([(result.estimate - mean) ** 2 for result in results])) < limit
    assert all(result.lattice.n > n * 2 / 3 for result in results)
    assert all(holds(result, mean, 20 * limit) for result in results)


def test_a_grid_does_not_win_where_f_is_constant_along_its_axes():
    result = kc.integrate(lambda z: np.tanh(z.prod(1) + 0.01), measure=[NORMAL] * 6, n=256, rng=0)
    assert result.method != "grid" and holds(result, 0.0092, 0.2)


def test_a_symmetric_function_gets_no_mirror_images_to_narrow_its_bar():
    """The mean distance of a sum of 40 uniform numbers from 20, by Irwin and Hall's density."""
    terms = ((-1) ** k * math.comb(40, k) * (20 - k) ** 41 for k in range(20))
    result = kc.integrate(lambda u: abs(u.sum(1) - 20), 0, [1] * 40, 256, 1)
    assert holds(result, 2 * sum(terms) / math.factorial(41), 0.5)


def test_the_bar_covers_a_peak_that_only_the_grids_centre_saw():
    def f(u):
        return u[:, 0] / 100 + np.exp(-np.square(12 * (u - 0.5)).sum(1))

    result = kc.integrate(f, 0, [1] * 7, 256, 0)
    assert holds(result, 1 / 200 + (math.sqrt(math.pi) / 12) ** 7, 0.01)
