"""Tables whose runs share levels, or lie where some effect cannot be seen."""

import itertools
import math
import warnings

import numpy as np
import pytest
from helpers import holds, slowly
from scipy.stats import qmc

import kcub_num as kc
from kcub_num.integration.models._kernel import FittedKernel
from kcub_num.integration.models._process import Data, Process

RATIO = 7 / 3 * math.log(11)
T = np.random.default_rng(0).random(40)


def ratio(x):
    return (1 + x[:, 0]) ** 2 / (0.1 + x[:, 1])


def factorial(*counts):
    return np.array(list(itertools.product(*(np.linspace(0, 1, k) for k in counts))))


def jittered(x, width):
    return np.clip(x + np.random.default_rng(0).uniform(-width, width, x.shape), 0, 1)


def moving(x, *counts):
    """The runs in which so many inputs are off the centre."""
    return x[np.isin((x != 0.5).sum(1), counts)]


SIGHTED = {
    "5 × 5": (factorial(5, 5), 3),
    "3 × 9": (factorial(3, 9), 1),
    "20 × 20": (factorial(20, 20), 0.1),
    "unequal steps": (factorial(4, 6) ** [2, 1.5], 3),
    "runs missing": (np.random.default_rng(0).permutation(factorial(6, 6))[8:], 3),
    "jittered": (jittered(factorial(5, 5), 1e-3), 3),
    "widely jittered": (jittered(factorial(8, 8) * 7 / 8 + 1 / 16, 0.01), 1),
    "levels of one input": (np.column_stack([T, np.arange(40) % 5 / 4]), 4),
    "replicated": (np.repeat(factorial(5, 5), 3, axis=0), 3),
    "central composite": (moving(factorial(3, 3, 3), 0, 1, 3), 20),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("design", SIGHTED)
def test_a_bar_holds_on_few_levels(design):
    x, bar = SIGHTED[design]
    assert holds(kc.integrate_samples(x, ratio(x)), RATIO, bar)


def test_levels_are_found_in_any_units():
    x, low, width = factorial(5, 5), np.array([1e4, -3e-6]), np.array([0.1, 1e-5])
    result = kc.integrate_samples(low + width * x, ratio(x), low, low + width)
    assert holds(result, RATIO * 1e-6, 3e-6)


BLIND = {
    "one at a time": (moving(factorial(9, 9, 9), 0, 1), "interactions of coordinate 0 and"),
    "jittered": (jittered(moving(factorial(9, 9, 9), 0, 1), 0.01), "interactions"),
    "star": (moving(factorial(3, 3), 0, 1), "interactions"),
    "Box–Behnken": (moving(factorial(3, 3, 3), 0, 2), "coordinate 1 and coordinate 2"),
    "two levels": (factorial(8, 2), "curvature in coordinate 1"),
    "face": (np.column_stack([T, T[::-1], 0 * T]), "effect of coordinate 2"),
    "line": (np.column_stack([T, 1 - T]), "move together"),
    "parabola": (np.column_stack([T, T**2]), "interactions"),
    "mixture": (np.random.default_rng(0).dirichlet(np.ones(4), 40), "move together"),
}


@pytest.mark.filterwarnings("ignore:.*extrapolates there")
@pytest.mark.parametrize("design", BLIND)
def test_a_blind_design_has_no_bar(design):
    x, effect = BLIND[design]
    values = x.sum(1) + 100 * ((x[:, 0] - 0.5) * (x[:, 1] - 0.5)) ** 2
    with pytest.warns(UserWarning, match=f"cannot see .*{effect}"):
        result = kc.integrate_samples(x, values)
    assert (result.error, result.converged) == (math.inf, False)


@pytest.mark.filterwarnings("ignore:the fit explains only")
def test_a_surrogate_warns_of_a_blind_design():
    x = moving(factorial(9, 9, 9), 0, 1)
    with pytest.warns(UserWarning, match="cannot see the interactions"):
        kc.fit(x, x.sum(1))


@pytest.mark.parametrize(("n", "dim"), [(16, 2), (32, 6), *slowly((64, 12), (256, 3))])
def test_ordinary_tables_are_not_blind(n, dim):
    engines = qmc.Sobol, qmc.LatinHypercube, kc.LatticeEngine
    tables = [engine(dim, rng=1).random(n) for engine in engines]
    for x in *tables, np.random.default_rng(1).random((n, dim)).round(2):
        with warnings.catch_warnings(action="error"):
            assert holds(kc.integrate_samples(x, np.exp(x[:, 0]) + x[:, 1]), math.e - 0.5, 0.1)


def test_leaving_groups_out_is_the_same_as_fitting_without_them():
    x, kernel = factorial(4, 5), FittedKernel(2, (1.0, 0.5), (1.0, 2.0))
    data, groups = Data.unweighted(x, ratio(x)[:, None], x), np.arange(20) % 5
    (misses,) = Process(kernel, 1e-12, data).left_out_in([groups])
    for group in range(5):
        rest, out = (data.take(np.flatnonzero(rows)) for rows in (groups != group, groups == group))
        process = Process(kernel, 1e-12, rest)
        predicted = process.trend_coefficients[0] + process.surrogate(out, ())[0]
        assert misses[groups == group] == pytest.approx(out.values - predicted, abs=1e-6)
