import math
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import KINDS, SHIFT, agree, close, gamma_of, lattice_for

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp
from kcub_num.solvers import _cholesky
from kcub_num.solvers._hartley import hartley
from kcub_num.solvers.lattice._circulant import Circulants, expansion
from kcub_num.support._checks import exact


def assert_same_rule(kernel, nodes, solver, normalize=False):
    rule, dense = (kc.optimal_rule(kernel, nodes, normalize, s) for s in (solver, "cholesky"))
    assert rule.solver == solver
    assert rule.wce == close(dense.wce, 1e-7)
    assert rule.wce == close(kc.worst_case_error(kernel, rule.nodes, rule.weights), 1e-7)
    assert np.linalg.norm(rule.weights - dense.weights) < 1e-4 * np.linalg.norm(dense.weights)


@pytest.mark.parametrize("alpha", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "lattice", [kc.Lattice([1, 11, 6], 30, SHIFT[:3]), kc.Lattice([1, 12, 5], 31)]
)
def test_the_circulant_terms_add_up_to_the_matrix(alpha, kind, lattice):
    kernel, w = (
        kc.SobolevKernel(alpha, gamma_of(kind, 3)),
        np.random.default_rng(0).random(lattice.n),
    )
    matrix = Circulants(kernel, lattice, expansion(kernel))
    product = hartley(matrix.periodic * hartley(w)) + matrix.lift(matrix.project(w))
    np.testing.assert_allclose(product, (kernel.gram(lattice) - 1) @ w, atol=1e-14)


@pytest.mark.parametrize("solver", ["fft", "cg", "tiles"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "dim"), [(1, 2), (2, 2), (45, 3), (509, 2), (600, 4), (1024, 3)])
def test_each_iterative_method_against_the_dense_one(solver, kind, n, dim):
    gamma = gamma_of(kind, dim)
    assert_same_rule(kc.SobolevKernel(1, gamma), lattice_for(gamma, n), solver, normalize=n == 600)


@pytest.mark.parametrize("solver", ["fft", "cg"])
def test_smoother_kernels(solver):
    assert_same_rule(kc.SobolevKernel(2, [1, 1, 1]), lattice_for([1, 1, 1], 300), solver)


def test_any_nodes_with_the_packed_matrix():
    kernel = kc.SobolevKernel(1, gamma_of("POD", 4))
    for nodes in (
        lattice_for(kernel.gamma, 700, tent=True),
        np.random.default_rng(0).random((700, 4)),
    ):
        assert_same_rule(kernel, nodes, "cg")


def test_many_coordinates_of_which_few_matter():
    gamma = [1, 1, *[1e-13] * 30]
    assert_same_rule(
        kc.SobolevKernel(1, gamma), kc.cbc(512, gamma).lattice(512).shifted(rng=0), "fft"
    )


def test_the_fft_product_gives_the_error_of_any_weights():
    lattice, weights = (
        lattice_for([1, 1], 4099),
        np.random.default_rng(0).normal(1 / 4099, 1e-6, 4099),
    )
    for alpha in 1, 2:
        kernel = kc.SobolevKernel(alpha, [1, 1])
        assert agree(
            kc.worst_case_error(kernel, lattice, weights),
            mp.worst_case_error(kernel, lattice, weights, 12),
            9,
        )


def test_the_fft_product_keeps_six_digits_at_a_million_nodes():
    # An additive kernel's squared error is the sum of one-dimensional ones, known exactly.
    n, kernel = 2**20, kc.SobolevKernel(1, kc.SubsetWeights({(0,): 1, (1,): 3}, 2))
    error = kc.worst_case_error(kernel, kc.Lattice([1, 182667], n, [F(1, 2 * n), 0]))
    assert error**2 == close(1 / (12 * n * n) + 3 / (3 * n * n), 1e-8)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("n", [1, 2, 40])
def test_one_coordinate_against_the_closed_form(n, normalize):
    nodes = [F(int(k), 50) for k in np.random.default_rng(n).integers(0, 51, n)]
    truth = ks.closed_form_rule(nodes, F(3, 2), normalize=normalize)
    kernel = kc.SobolevKernel(1, [F(3, 2)])
    fast, precise = (
        kc.optimal_rule(kernel, nodes, normalize),
        mp.optimal_rule(kernel, nodes, 40, normalize),
    )
    assert fast.solver == precise.solver == "semiseparable"
    np.testing.assert_allclose(fast.weights, np.array(truth.weights, float), rtol=1e-13)
    assert agree(fast.wce**2, truth.wce_squared, 13)
    assert agree(exact(precise.wce, "") ** 2, truth.wce_squared, 40)


def test_a_million_nodes_on_a_line():
    n, kernel = 10**6, kc.SobolevKernel(1, [1])
    rule = kc.optimal_rule(kernel, kc.Lattice([1], n))
    assert rule.wce**2 == close((n + 3) / (12 * n**3 + n + 3), 1e-9)
    assert kc.worst_case_error(kernel, rule.nodes) ** 2 == close(1 / (3 * n * n), 1e-9)
    assert kc.worst_case_error(kernel, rule.nodes, rule.weights) == close(rule.wce, 1e-8)


@pytest.mark.parametrize("alpha", [2, 3, 7])
def test_any_smoothness_on_a_line_against_the_exact_layer(alpha):
    column = [F(k * k % 37, 36) for k in range(18)] + [F(1, 3) + F(1, 10**20), 1 - F(1, 10**15)]
    nodes, gamma = [[F(1, 2), x] for x in column], [0, F(1, 7)]
    kernel, truth = kc.SobolevKernel(alpha, gamma), ks.optimal_rule(alpha, nodes, gamma)
    rule = mp.optimal_rule(kernel, nodes, 35)
    assert rule.solver == "semiseparable"
    assert all(agree(a, b, 35) for a, b in zip(rule.weights, truth.weights, strict=True))
    equal = exact(mp.worst_case_error(kernel, nodes), "") ** 2
    assert agree(equal, ks.wce_squared(alpha, nodes, None, gamma), 30)


@pytest.mark.slow
def test_a_smooth_kernel_on_many_nodes_of_a_line():
    n, kernel = 20_000, kc.SobolevKernel(2, [1])
    rule = kc.optimal_rule(kernel, kc.Lattice([1], n, [F(1, 2 * n)]))
    assert rule.solver == "mp-semiseparable"
    assert rule.wce == close(1 / (math.sqrt(720) * n * n), 1e-3)  # the periodic limit


def test_iterations_do_not_overlook_nodes_that_nearly_coincide():
    nodes = lattice_for([1, 1, 1], 400).points.copy()
    nodes[399] = nodes[397] + 1e-9
    with pytest.raises((kc.ConvergenceError, kc.PrecisionError)):
        kc.optimal_rule(kc.SobolevKernel(2, [1, 1, 1]), nodes, solver="cg")


def test_the_panelled_factorisation(monkeypatch):
    kernel, lattice = kc.SobolevKernel(1, [1, 1]), lattice_for([1, 1], 700)
    whole = kc.optimal_rule(kernel, lattice)
    monkeypatch.setattr(_cholesky, "_AT_ONCE", 100)
    monkeypatch.setattr(_cholesky, "_PANEL", 160)
    np.testing.assert_allclose(kc.optimal_rule(kernel, lattice).weights, whole.weights, rtol=1e-8)
    with pytest.raises(kc.PrecisionError):
        kc.optimal_rule(kc.SobolevKernel(5, [1, 1]), lattice, solver="cholesky")


@pytest.mark.parametrize("solver", ["fft", "cg"])
def test_progress_is_reported_and_an_interrupt_stops_the_solve(solver):
    def listener(label, done, total):
        if label == "Conjugate gradients" and 30 < done < total:
            raise KeyboardInterrupt

    with kc.report_progress(listener), pytest.raises(KeyboardInterrupt):
        kc.optimal_rule(kc.SobolevKernel(1, [1, 1]), lattice_for([1, 1], 1024), solver=solver)
