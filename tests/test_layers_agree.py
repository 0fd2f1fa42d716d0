"""The exact, arbitrary-precision and fast layers on the same problems."""

import warnings
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp
from definitions import CASES, DISCREPANCIES, LENGTHS
from helpers import KINDS, SHIFT, agree, close, gamma_of

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp
from kcub_num.support._checks import exact

NODES = {
    "plain": kc.Lattice([1, 5, 3], 13),
    "shifted": kc.Lattice([1, 7, 5], 16, SHIFT[:3]),
    "tent": kc.Lattice([1, 5, 7], 12, SHIFT[:3], tent=True),
    "repeated": kc.Lattice([1, 3, 2], 8, tent=True),
    "scattered": [[F(k * k % 11, 10), F(k, 9), F(1, k + 1)] for k in range(10)],
    "single": [[F(1, 3), 0, 1]],
}
FIGURE_2_SHIFT = (F(3141, 10000), F(2718, 10007))


def root_agrees(value, square, digits):
    return agree(exact(value, "") ** 2, square, digits)


@pytest.mark.parametrize("alpha", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", NODES)
def test_one_grid_for_all_three(alpha, kind, name):
    nodes, gamma = NODES[name], gamma_of(kind, 3)
    kernel, normalize = kc.SobolevKernel(alpha, gamma), alpha == 3
    truth = ks.optimal_rule(alpha, nodes, gamma, normalize=normalize)
    precise, fast = (
        mp.optimal_rule(kernel, nodes, 30, normalize),
        kc.optimal_rule(kernel, nodes, normalize),
    )
    assert root_agrees(precise.wce, truth.wce_squared, 30)
    assert root_agrees(fast.wce, truth.wce_squared, 8)
    assert all(agree(a, b, 30) for a, b in zip(precise.weights, truth.weights, strict=True))
    np.testing.assert_allclose(fast.weights, np.array(truth.weights, float), atol=1e-8)
    equal = ks.wce_squared(alpha, nodes, None, gamma)
    assert root_agrees(mp.worst_case_error(kernel, nodes), equal, 30)
    assert root_agrees(kc.worst_case_error(kernel, nodes), equal, 10)


# The values are certified by ball arithmetic, as mp.enclose_optimal_error does it.
@pytest.mark.parametrize(
    ("alpha", "gamma", "lattice", "expected"),
    [
        (4, [1], kc.Lattice([1], 1024), "5.507838442589359770690864110535e-15"),
        (
            4,
            [F(1, 10**8)] * 2,
            kc.Lattice([1, 182667], 512, FIGURE_2_SHIFT, True),
            "6.081328855019491697829294136553e-17",
        ),
        (
            2,
            [1, 1],
            kc.Lattice([1, 182667], 1024, FIGURE_2_SHIFT, True),
            "7.46518187838122068588983464584e-7",
        ),
    ],
)
def test_cases_beyond_float64(alpha, gamma, lattice, expected):
    kernel = kc.SobolevKernel(alpha, gamma)
    assert agree(mp.optimal_rule(kernel, lattice).wce, expected, 29)
    rule = kc.optimal_rule(kernel, lattice)
    assert rule.solver.startswith("mp")
    assert agree(rule.wce, expected, 6)
    returned = mp.worst_case_error(kernel, lattice, rule.weights, 10)
    assert agree(rule.wce, returned, 8)
    assert agree(kc.worst_case_error(kernel, lattice, rule.weights), returned, 8)


@pytest.mark.parametrize("alpha", [1, 2, 4])
@pytest.mark.parametrize("shift", [[1e-13, 1e-13], [1e-13, 3e-13], [F(1, 10**30), 0]])
def test_nodes_that_nearly_coincide(alpha, shift):
    lattice, kernel = kc.Lattice([1, 3], 8, shift, tent=True), kc.SobolevKernel(alpha, [1, 1])
    truth = ks.optimal_rule(alpha, lattice).wce_squared
    assert root_agrees(mp.optimal_rule(kernel, lattice).wce, truth, 30)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rule = kc.optimal_rule(kernel, lattice)
    assert root_agrees(rule.wce, ks.wce_squared(alpha, lattice, map(F, rule.weights)), 6)
    assert caught or root_agrees(rule.wce, truth, 2)
    assert rule.wce < kc.worst_case_error(kernel, lattice)


def test_weights_too_large_for_float64_are_replaced_with_a_warning():
    nodes = [[F(1, 5), 0], [F(1, 5) + F(1, 10**25), 0], [F(3, 4), 1]]
    kernel = kc.SobolevKernel(2, [1, 1])
    with pytest.warns(UserWarning, match="float64 cannot hold them"):
        rule = kc.optimal_rule(kernel, nodes)
    assert rule.solver == "mp-ridge"
    assert rule.wce == close(kc.optimal_rule(kernel, nodes[1:]).wce, 1e-9)


def test_a_well_conditioned_problem_stays_in_float64():
    kernel = kc.SobolevKernel(1, gamma_of("POD", 4))
    assert kc.optimal_rule(kernel, kc.Lattice([1, 433, 229, 81], 1024, SHIFT)).solver == "cholesky"


def error_on_exp(alpha, n):
    rule = mp.optimal_rule(kc.SobolevKernel(alpha, [1]), kc.Lattice([1], n), digits=25)
    with mpmath.workdps(40):
        return float(mpmath.e - 1 - rule.apply([mpmath.exp(x) for x in rule.nodes[:, 0]]))


def test_the_proved_constant_for_alpha_2_is_the_limit():
    constant = ((12 + 5 * 3**0.5) * np.e - 3**0.5) / 72
    extrapolated = 2 * 512**3 * error_on_exp(2, 512) - 256**3 * error_on_exp(2, 256)
    assert extrapolated == close(constant, 1e-4)


@pytest.mark.parametrize("alpha", [3, 4])
def test_the_rate_gains_one_for_higher_alpha_too(alpha):
    rate = np.log2(error_on_exp(alpha, 128) / error_on_exp(alpha, 256))
    assert rate == pytest.approx(alpha + 1, abs=0.03)


X, Y = sp.symbols("x y")
FACTORS = {
    "korobov2": lambda j: ks.korobov_factor(2),
    "cosine2": lambda j: ks.cosine_factor(2),
    "anchored": lambda j: ks.anchored_factor(F(1, 3)),
    **{name: lambda j, name=name: ks.discrepancy_factor(name) for name in DISCREPANCIES},
    "matern-uniform": lambda j: ks.matern_factor(F(5, 2), LENGTHS[j]),
    "matern-normal": lambda j: ks.matern_factor(F(5, 2), LENGTHS[j], "normal"),
    "gaussian-uniform": lambda j: ks.gaussian_factor(LENGTHS[j]),
    "gaussian-normal": lambda j: ks.gaussian_factor(LENGTHS[j], "normal"),
    "Min(x, y) - x*y": lambda j: ks.formula_factor(sp.Min(X, Y) - X * Y, X, Y),
}


@pytest.mark.parametrize("name", FACTORS)
def test_every_kernel_in_all_three_layers(name):
    case, factors = CASES[name], [FACTORS[name](j) for j in range(2)]
    kernel, nodes = case.kernel(2), [[F(1, 5), F(2, 3)], [F(3, 4), F(1, 8)]]
    options = {"gamma": gamma_of("product", 2)} if case.has_gamma else {}
    exact = ks.optimal_rule(factors, nodes, **options)
    precise, fast = mp.optimal_rule(kernel, nodes, 40), kc.optimal_rule(kernel, nodes)
    for rule, digits in (precise, 40), (fast, 9):
        assert agree(rule.wce, sp.sqrt(exact.wce_squared.evalf(50)), digits)
        assert agree(rule.weights[0], exact.weights[0].evalf(50), digits)
