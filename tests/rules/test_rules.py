import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import KINDS, SHIFT, close, exactly, gamma_of, reference, reference_gamma, subset_sum
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc

CERTIFIED = reference("coordinate_weights")
UNIT = kc.SobolevKernel(1, [1])
BROWNIAN = kc.CustomKernel(
    lambda x, y: np.minimum(x, y).prod(-1), lambda x: (x - x * x / 2).prod(-1), F(1, 3)
)


@pytest.mark.parametrize("case", CERTIFIED["cases"], ids=lambda c: f"{c['kind']}-{c['alpha']}")
def test_certified_values(case):
    lattice = kc.Lattice(CERTIFIED["z"], CERTIFIED["n"], exactly(CERTIFIED["shift"]))
    kernel = kc.SobolevKernel(case["alpha"], reference_gamma(case))
    rule = kc.optimal_rule(kernel, lattice)
    assert kernel.gram(lattice)[1, 2] == close(float(case["K_1_2"]), 1e-15)
    assert rule.weights[0] == close(float(case["w_0"]), 1e-9)
    assert rule.wce == close(float(case["optimal_wce"]), 1e-9)
    assert kc.worst_case_error(kernel, lattice) == close(float(case["equal_wce"]), 1e-11)


@pytest.mark.parametrize("n", [2, 3, 10, 257])
def test_closed_forms_of_section_3_1(n):
    lattice, denominator = kc.Lattice([1], n), 12 * n**3 + n + 3
    rule = kc.optimal_rule(UNIT, lattice)
    assert UNIT.gram(lattice).sum() == close((3 * n * n + 1) / 3, 1e-14)
    expected = 6 * n * n / denominator * np.array([1, *[2] * (n - 2), 3])
    np.testing.assert_allclose(rule.weights, expected, rtol=1e-9)
    assert rule.wce**2 == close((n + 3) / denominator, 1e-9)


def test_one_node():
    rule = kc.optimal_rule(UNIT, kc.Lattice([1], 1))
    assert (rule.weights[0], rule.wce) == close((0.75, 0.5), 1e-15)
    assert kc.optimal_rule(UNIT, [0.0], normalize=True).wce == close(3**-0.5, 1e-15)


@st.composite
def problems(draw):
    s, n = draw(st.integers(1, 4)), draw(st.integers(1, 12))
    kernel = kc.SobolevKernel(draw(st.integers(1, 2)), gamma_of(draw(st.sampled_from(KINDS)), s))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    cells = np.column_stack([rng.permutation(n) for _ in range(s)])
    return kernel, (cells + rng.uniform(0.1, 0.9, (n, s))) / n, rng


@given(problems())
def test_gram_matrices_are_symmetric_and_positive_definite(problem):
    gram = problem[0].gram(problem[1])
    assert np.array_equal(gram, gram.T)
    assert np.linalg.eigvalsh(gram)[0] > 0


@given(problems(), st.booleans(), st.floats(-3, 0))
def test_no_weights_beat_the_optimal_ones(problem, normalize, log_size):
    kernel, x, rng = problem
    rule = kc.optimal_rule(kernel, x, normalize=normalize)
    assert kc.worst_case_error(kernel, x, rule.weights) == close(rule.wce, 1e-7)
    assert rule.weights.sum() == close(1 if normalize else 1 - rule.wce**2, 1e-12)
    step = 10**log_size * rng.standard_normal(len(x))
    step -= normalize * step.mean()
    assert kc.worst_case_error(kernel, x, rule.weights + step) >= rule.wce * (1 - 1e-9)


@given(problems())
def test_the_order_of_nodes_does_not_matter(problem):
    kernel, x, rng = problem
    order = rng.permutation(len(x))
    first, second = kc.optimal_rule(kernel, x), kc.optimal_rule(kernel, x[order])
    np.testing.assert_allclose(second.weights, first.weights[order], atol=1e-8)
    assert second.wce == close(first.wce, 1e-8)


def least_squares_rule(alpha, gamma, x):
    gram = subset_sum(alpha, gamma, x)
    weights = np.linalg.lstsq(gram, np.ones(len(x)), rcond=1e-12)[0]
    return weights, math.sqrt(1 - 2 * weights.sum() + weights @ gram @ weights)


@pytest.mark.parametrize(
    ("gamma", "nodes"),
    [
        ([1, 1], kc.Lattice([1, 3], 8, tent=True)),
        ([1, 1], kc.Lattice([1, 3], 7, tent=True)),
        ([1, 1], kc.Lattice([1, 3], 10, [F(1, 20), F(3, 20)], tent=True)),
        ([1, 1], kc.Lattice([2, 4], 8)),
        ([1, 0], kc.Lattice([2, 1], 8)),
        (kc.POD([1, 0, 1], [1, 1]), kc.Lattice([1, 3], 8, tent=True)),
        ([1, 1], [[0.0, 0.5], [-0.0, 0.5], [0.25, 0.5]]),
    ],
)
def test_copies_share_their_weight(gamma, nodes):
    rule = kc.optimal_rule(kc.SobolevKernel(2, gamma), nodes)
    weights, wce = least_squares_rule(2, gamma, np.asarray(nodes))
    np.testing.assert_allclose(rule.weights, weights, atol=1e-9)
    assert rule.wce == close(wce, 1e-8)


@pytest.mark.parametrize(
    "gamma",
    [kc.POD([1, 1, 1, 0], [1, 2, 3]), kc.SubsetWeights({(0,): 1, (1,): 1, (1, 2): 2}, dim=3)],
)
def test_dependent_nodes_of_an_additive_kernel(gamma):
    grid = np.array(list(itertools.product([0.1, 0.5, 0.8], [0.2, 0.9], [0.3, 0.4, 1])))
    kernel = kc.SobolevKernel(1, gamma)
    rule = kc.optimal_rule(kernel, grid)
    assert rule.wce == close(least_squares_rule(1, gamma, grid)[1], 1e-9)
    assert kc.worst_case_error(kernel, grid, rule.weights) == close(rule.wce, 1e-9)


@pytest.mark.parametrize(
    "gamma", [[0, 0], kc.POD([1, 0, 0], [1, 1]), kc.POD([1, 0, 1], [1, 0]), kc.SubsetWeights({}, 2)]
)
def test_all_gammas_zero(gamma):
    kernel, lattice = kc.SobolevKernel(1, gamma), kc.Lattice([1, 3], 7)
    rule = kc.optimal_rule(kernel, lattice)
    np.testing.assert_allclose(rule.weights, 1 / 7, rtol=1e-14)
    assert rule.wce == kc.worst_case_error(kernel, lattice) == 0
    assert kc.worst_case_error(kernel, lattice, rule.weights) == 0
    assert kc.worst_case_error(kernel, lattice, [0.25] * 7) == 0.75
    assert np.array_equal(kernel.gram(lattice), np.ones((7, 7)))


@pytest.mark.parametrize("gamma", [1e-12, 1e-40, 1e-200])
def test_tiny_gammas_do_not_cancel(gamma):
    kernel, n = kc.SobolevKernel(1, [gamma]), 10
    rule = kc.optimal_rule(kernel, kc.Lattice([1], n))
    assert rule.wce**2 == close(gamma * (n + 3) / (12 * n**3), 1e-9)
    assert kc.worst_case_error(kernel, rule.nodes, rule.weights) == close(rule.wce, 1e-9)


def test_error_in_another_space():
    x = kc.Lattice([1, 19, 27], 200, SHIFT[:3]).points
    weights, gamma = np.random.default_rng(0).normal(1 / 200, 1e-3, 200), gamma_of("SPOD", 3)
    expected = math.sqrt(1 - 2 * weights.sum() + weights @ subset_sum(3, gamma, x) @ weights)
    assert kc.worst_case_error(kc.SobolevKernel(3, gamma), x, weights) == close(expected, 1e-9)


def test_apply_keeps_trailing_axes():
    rule = kc.optimal_rule(UNIT, [0.25, 0.75], normalize=True)
    assert rule.apply([1, 3]) == close(2, 1e-14)
    np.testing.assert_allclose(rule.apply(np.full((2, 3, 4), 1j)), np.full((3, 4), 1j))
    for values, cause in ([1, 2, 3], "shape"), ([1, np.nan], r"values\[1\]"):
        with pytest.raises(ValueError, match=cause):
            rule.apply(values)


@pytest.mark.parametrize(("weights", "cause"), [([1], "shape"), ([1, np.inf], "finite")])
def test_bad_weights(weights, cause):
    with pytest.raises(ValueError, match=cause):
        kc.worst_case_error(UNIT, [0.2, 0.4], weights)


@pytest.mark.parametrize(
    ("alpha", "nodes"), [(4, kc.Lattice([1, 1], 256)), (2, kc.Lattice([1, 3], 8, 1e-13, True))]
)
def test_float64_alone_refuses_what_it_cannot_solve(alpha, nodes):
    with pytest.raises(kc.PrecisionError, match="float64"):
        kc.optimal_rule(kc.SobolevKernel(alpha, [1, 1]), nodes, solver="cholesky")


def test_custom_kernel_gives_the_trapezoidal_rule_for_brownian_motion():
    nodes = np.arange(1, 9) / 8
    rule = kc.optimal_rule(BROWNIAN, nodes)
    np.testing.assert_allclose(rule.weights, [*[1 / 8] * 7, 1 / 16], rtol=1e-12)
    assert rule.wce**2 == close(1 / (12 * 64), 1e-11)
    assert kc.worst_case_error(BROWNIAN, nodes, rule.weights) == close(rule.wce, 1e-11)


@pytest.mark.parametrize("normalize", [False, True])
def test_custom_kernel_agrees_with_the_built_in_one(normalize):
    def kernel(x, y):
        return (4 / 3 + (x * x + y * y) / 2 - np.maximum(x, y)).prod(-1)

    lattice = kc.Lattice([1, 3], 8, tent=True)
    own = kc.optimal_rule(kc.CustomKernel(kernel, lambda x: 1.0, 1), lattice, normalize)
    built_in = kc.optimal_rule(kc.SobolevKernel(1, [1, 1]), lattice, normalize)
    np.testing.assert_allclose(own.weights, built_in.weights, rtol=1e-12)
    assert own.wce == close(built_in.wce, 1e-12)


@pytest.mark.parametrize(
    ("function", "norm", "cause"),
    [
        (lambda x, y: np.minimum(x, y).prod(-1), 0.1, "do not belong"),
        (lambda x, y: (x + 2 * y).sum(-1), 1, "not symmetric"),
        (lambda x, y: np.minimum(x, y).sum(0), 1, "shape"),
        (lambda x, y: -np.minimum(x, y).sum(-1), 1, "positive definite"),
    ],
)
def test_bad_custom_kernels(function, norm, cause):
    with pytest.raises(ValueError, match=cause):
        kc.optimal_rule(kc.CustomKernel(function, BROWNIAN.embedding, norm), [0.3, 0.6, 0.9])
