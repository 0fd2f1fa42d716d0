import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import exprel

from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._stretch import stretch, unstretch
from kcub_num.integration.domains._variables import SCORE, UNIFORM
from kcub_num.integration.grids._assessment import Check, assess
from kcub_num.integration.grids._axis import Axis
from kcub_num.integration.grids._combination import combine
from kcub_num.integration.grids._forecast import forecast
from kcub_num.integration.grids._grid import Grid

RANDOM = np.random.default_rng(0).random((40, 4))


def grid_for(f, axes, total):
    """With every index whose levels add up to at most `total`."""
    grid = Grid(axes)
    while fitting := [i for i in grid.frontier if sum(level for _, level in i) <= total]:
        for index in fitting:
            grid.add(index, f(grid.points(index))[:, None])
    return grid


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (stats.uniform(3, 2), "Legendre"),
        (stats.beta(1, 1), "Legendre"),
        (stats.norm(5, 2), "Hermite"),
        (stats.lognorm(0.4), "Hermite"),
        (stats.cauchy(), "Hermite"),
        (stats.gamma(3), "own"),
        (stats.triang(0.3), "own"),
    ],
)
def test_each_law_has_its_polynomials(law, name):
    assert Measure([law]).variables[0].polynomials.name == name


@pytest.mark.parametrize("law", [stats.beta(2, 5), stats.gamma(4), stats.triang(0.2), stats.norm()])
def test_gauss_rules_give_the_laws_moments(law):
    (variable,) = Measure([law]).variables
    nodes, weights, degree = variable.polynomials.gauss(3)
    x = law.ppf(variable.probability(nodes))
    for power in range(degree + 1):
        assert weights @ x**power == pytest.approx(law.moment(power), rel=1e-7, abs=1e-12)


@pytest.mark.parametrize(("variable", "added"), [(UNIFORM, [1, 2, 4, 8, 16]), (SCORE, [1, 2, 4])])
def test_an_axis_reuses_its_nodes_and_stays_off_the_boundary(variable, added):
    axis = Axis(variable)
    levels = list(itertools.takewhile(bool, map(axis.level, itertools.count())))
    assert [len(level.new) for level in levels[: len(added)]] == added
    assert 0 < axis.nodes.min() < axis.nodes.max() < 1


def test_the_stretch_has_an_inverse():
    u = np.array([[1e-12], [0.2], [0.5], [0.99]])
    np.testing.assert_allclose(unstretch(stretch(u, (0,)), (0,)), u, rtol=1e-12)


def test_a_stretched_axis_integrates_a_pole():
    grid = grid_for(lambda u: u[:, 0] ** -0.5, [Axis(UNIFORM, stretched=True)], 4)
    assert combine(grid).means == pytest.approx(2, abs=1e-13)


def test_a_polynomial_is_integrated_and_reproduced():
    def f(u):
        return u[:, 0] ** 5 + u[:, 1] ** 2 * u[:, 2] - 3 * u[:, 3]

    grid = grid_for(f, [Axis(UNIFORM) for _ in range(4)], 2)
    assert combine(grid).means == pytest.approx(1 / 6 + 1 / 6 - 1.5, abs=1e-14)
    np.testing.assert_allclose(grid.approximation(RANDOM)[:, 0], f(RANDOM), atol=1e-13)


def test_a_product_plus_a_constant_needs_no_more_than_its_pairs():
    grid = grid_for(lambda u: 7 + np.exp(u.sum(1)), [Axis(UNIFORM) for _ in range(4)], 2)
    exact = 7 + exprel(1) ** 4
    assert abs(sum(part.mean for part in grid.surpluses.values()) - exact) > 1e-4
    assert combine(grid).means == pytest.approx(exact, abs=1e-12)


def assessed(f):
    grids = [grid_for(f, [Axis(UNIFORM) for _ in range(4)], total) for total in (1, 2, 3)]
    past = list(zip((9, 49, 209), map(forecast, grids), strict=True))
    return assess(
        grids[-1],
        past,
        Check(RANDOM, f(RANDOM)[:, None], np.ones(len(RANDOM)), np.arange(len(RANDOM))),
    )


def test_the_bar_holds_on_a_ridge_function():
    found = assessed(lambda u: (2 + u.sum(1)) ** -5.0)
    signed = ((-1) ** k * math.comb(4, k) / (2 + k) for k in range(5))
    error = abs(found.means - sum(signed) / 24)
    assert not found.is_fooled and error < found.bars < found.means / 20


def test_random_nodes_catch_what_vanishes_at_every_node_of_the_grid():
    found = assessed(lambda u: u[:, 0] + 1e3 * np.prod(u - 0.5, axis=1) ** 2)
    assert found.is_fooled and abs(found.means - 0.5 - 1e3 / 12**4) < found.bars


def test_a_value_that_is_not_finite_blocks_only_its_index():
    grid = grid_for(lambda u: np.exp(u.sum(1)), [Axis(UNIFORM), Axis(UNIFORM)], 1)
    grid.add(((0, 2),), np.full((4, 1), np.nan))
    assert grid.frontier == {((0, 2),): math.inf, ((1, 2),): 4, ((0, 1), (1, 1)): 4}
