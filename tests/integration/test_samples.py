import itertools
import warnings

import numpy as np
import pytest
from helpers import EXACT, close, holds, smooth
from scipy.special import exprel

import kcub_num as kc
from kcub_num.integration.estimates import _estimate


def test_samples_in_any_order_with_repeats_and_noise():
    rng = np.random.default_rng(0)
    x = rng.random((300, 3))
    result, order = kc.integrate_samples(x, smooth(x)), rng.permutation(np.r_[:300, :20])
    assert holds(result, EXACT, 1e-4)
    assert kc.integrate_samples(x[order], smooth(x)[order]).estimate == close(result.estimate, 1e-9)
    assert kc.integrate_samples(2 * x, smooth(x), 0, 2).estimate == 8 * result.estimate
    noisy = kc.integrate_samples(x, smooth(x) + 0.01 * rng.standard_normal(300))
    assert holds(noisy, EXACT, 0.005)
    with pytest.raises(ValueError, match="outside the bounds"):
        kc.integrate_samples(2 * x, smooth(x))


def cut_lattice(n):
    points = kc.cbc(n, [1, 1]).lattice(n, tent=True).shifted(rng=1).points
    return points[points[:, 0] < 0.7]


@pytest.fixture
def small_matrices(monkeypatch):
    """So that a thousand rows take the path of many thousands."""
    monkeypatch.setattr(_estimate, "MAX_DENSE_NODES", 400)


def smooth_kinked_and_noisy(x):
    noise = 0.1 * np.random.default_rng(5).standard_normal(len(x))
    yield np.exp(x[:, 0] + x[:, 1] / 2), (np.e - 1) * exprel(0.5), 0.01
    yield abs(x[:, 0] - 0.4) * (1 + x[:, 1]), 0.39, 0.3
    yield x[:, 0] ** 2 + x[:, 1] + noise, 5 / 6, 0.3


@pytest.mark.filterwarnings("ignore:.*extrapolates")
@pytest.mark.parametrize("n", [380, 1000, pytest.param(8192, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["beta", "cut"])
def test_nodes_that_are_not_uniform(request, kind, n):
    if n < 4096:
        request.getfixturevalue("small_matrices")
    x = cut_lattice(n) if kind == "cut" else np.random.default_rng(1).beta(2, 3, (n, 2))
    for values, exact, bar in smooth_kinked_and_noisy(x):
        assert holds(kc.integrate_samples(x, values), exact, bar)
    assert holds(kc.integrate_samples(x, x[:, 0], method="equal"), 0.5, 0.2)


@pytest.mark.filterwarnings("error")
def test_every_uniform_row_narrows_the_bar(small_matrices):
    x = np.random.default_rng(1).random((20_000, 2))
    *_, (values, exact, _) = smooth_kinked_and_noisy(x)
    assert holds(kc.integrate_samples(x, values), exact, 0.003)


def test_a_lattice_on_a_line_is_not_taken_for_uniform(small_matrices):
    lattice = kc.Lattice([1, 1], 1024, [0.0003, 0.0003])
    with pytest.warns(UserWarning) as caught:
        assert kc.integrate_samples(lattice, lattice.points.prod(1)).method != "equal"
    assert "of the box holds no nodes" in str(caught[0].message)


def test_bounds_that_the_nodes_do_not_fill_get_a_warning():
    x = np.random.default_rng(0).uniform([0, 10], [1, 20], (40, 2))
    with pytest.warns(UserWarning, match=r"coordinate 1 between 19\.\d+ and 25, .* 10 to 25 right"):
        kc.integrate_samples(x, x.sum(1), [0, 10], [1, 25])
    grid = np.array(list(itertools.product([1 / 6, 1 / 2, 5 / 6], repeat=4)))
    with warnings.catch_warnings(action="error"):
        kc.integrate_samples(x, x.sum(1), [0, 10], [1, 20])
        kc.integrate_samples(grid, grid.sum(1))
