"""A sparse grid's weights and errors, against dense solves and sums over pairs of nodes."""

import pickle
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from helpers import agree, close, gamma_of

import kcub_num as kc
from kcub_num import mp

pytestmark = pytest.mark.filterwarnings("error")
Sobolev = kc.SobolevKernel

# A kernel, and another space to measure in. Each is built only when it is wanted.
PAIRS = {
    "Sobolev": lambda: (Sobolev(2, [1, F(1, 2), F(1, 4)]), Sobolev(4, [1, 1, 1])),
    "gammas of 0": lambda: (Sobolev(4, [2, 0, 1e-3]), Sobolev(1, [1, 1, 0])),
    "extreme gammas": lambda: (Sobolev(1, [1e30, 1e-30]), Sobolev(3, [1, 1])),
    "Korobov": lambda: (kc.KorobovKernel(2, [1, 0.3]), kc.CosineKernel(1, [1, 1])),
    "anchored at a node": lambda: (
        kc.AnchoredKernel([1, 0.5], 0.5),
        kc.DiscrepancyKernel("L2-star", 2),
    ),
    "periodic, with a mean": lambda: (kc.DiscrepancyKernel("WD", 3), kc.AnchoredKernel([0, 1, 1])),
    "Matérn": lambda: (kc.MaternKernel(1.5, [0.3, 2]), kc.GaussianKernel([1, 1])),
    "Gaussian": lambda: (kc.GaussianKernel([1, 0.2]), Sobolev(2, [1, 1])),
    "normal Matérn": lambda: (
        kc.MaternKernel(2.5, [1, 2], "normal"),
        kc.MaternKernel(0.5, [1, 1], "normal"),
    ),
    "normal Gaussian": lambda: (
        kc.GaussianKernel([1, 5], "normal"),
        kc.GaussianKernel([2, 2], "normal"),
    ),
    "in POD gammas": lambda: (Sobolev(2, [1, 1]), Sobolev(2, gamma_of("POD", 2))),
}


@pytest.mark.parametrize("case", PAIRS)
@pytest.mark.parametrize(("n", "graded", "normalize"), [(40, True, False), (23, False, True)])
def test_against_the_dense_solve(case, n, graded, normalize):
    kernel, other = PAIRS[case]()
    rule = mp.sparse_grid(kernel, n, 20, graded=graded, normalize=normalize)
    dense = mp.optimal_rule(kernel, rule.nodes, 20, normalize)
    assert 0.85 * n <= len(rule.weights) <= n
    assert all(agree(a, b, 20) for a, b in zip(rule.weights, dense.weights, strict=True))
    assert agree(rule.wce, dense.wce, 20)
    assert agree(rule.error_in(other), dense.error_in(other), 20)
    assert agree(rule.equal_weight_error(other), mp.worst_case_error(other, rule.nodes), 20)

    fast = kc.sparse_grid(kernel, n, graded, normalize)
    assert fast.nodes.tolist() == rule.nodes.astype(float).tolist()
    assert fast.weights == close(rule.weights.astype(float), 3e-16)
    assert (fast.wce, fast.solver) == (close(float(rule.wce), 1e-6), "sparse")
    assert fast.error_in(other) == close(float(dense.error_in(other)), 1e-6)


def test_against_the_exact_layer():
    import kcub_sym as ks

    rule = mp.sparse_grid(Sobolev(2, [1, F(1, 3)]), 17, 60)
    nodes = [[F(float(x)) for x in node] for node in rule.nodes]
    square = ks.optimal_rule(2, nodes, [1, F(1, 3)]).wce_squared
    with mpmath.workdps(80):
        assert agree(rule.wce, mpmath.sqrt(mpmath.mpf(square.p) / square.q), 60)


@pytest.mark.parametrize("normalize", [False, True])
def test_a_kernel_of_finite_rank_gets_an_exact_rule(normalize):
    kernel = kc.FormulaKernel("x*y + x**2*y**2", "x", "y", [1, 1])
    rule = mp.sparse_grid(kernel, 100, normalize=normalize)
    assert (len(rule.weights), rule.wce) == (9, 0)
    assert agree(rule.apply((rule.nodes**2).prod(1)), F(1, 9), 14)


def test_the_constants_alone_need_one_node():
    rule = kc.sparse_grid(Sobolev(2, [0, 0]), 100)
    assert (rule.nodes.tolist(), rule.weights.tolist(), rule.wce) == ([[0.5, 0.5]], [1], 0)
    assert mp.sparse_grid(Sobolev(2, [1, 1]), 30, normalize=True).error_in(rule.kernel) == 0


@pytest.mark.parametrize(("alpha", "dim", "n"), [(6, 1, 1500), (8, 2, 400)])
def test_the_error_is_that_of_the_rounded_weights(alpha, dim, n):
    kernel = Sobolev(alpha, [1e-4] * dim)
    with pytest.warns(UserWarning, match="float64 cannot hold them"):
        rule = kc.sparse_grid(kernel, n)
    assert rule.wce == close(float(mp.worst_case_error(kernel, rule.nodes, rule.weights, 8)), 1e-6)
    assert rule.error_in(kernel) == rule.wce


def test_an_error_below_the_rounding_comes_with_a_warning():
    kernel, other = Sobolev(3, [1]), Sobolev(6, [1])
    with pytest.warns(UserWarning, match="that of the exact weights"):
        error = kc.sparse_grid(kernel, 511).error_in(other)
    assert error == close(float(mp.sparse_grid(kernel, 511).error_in(other)), 1e-6)


def test_weights_too_large_for_float64_end_the_grid():
    kernel = kc.GaussianKernel([1], "normal")
    with pytest.warns(UserWarning, match="too large to be rounded"):
        rule = kc.sparse_grid(kernel, 31, graded=False)
    assert rule.wce == close(float(mp.worst_case_error(kernel, rule.nodes, rule.weights)), 1e-6)
    assert rule.wce < 0.01


def test_it_is_an_ordinary_rule(tmp_path):
    kernel, other = Sobolev(2, [1, 0.5]), Sobolev(3, [1, 1])
    rule = kc.sparse_grid(kernel, 200)
    assert isinstance(rule, kc.Rule) and not rule.weights.flags.writeable
    assert rule.apply(np.exp(rule.nodes.sum(1))) == close((np.e - 1) ** 2, 1e-5)
    rule.save(tmp_path / "rule.npz")
    for copy in kc.load_rule(tmp_path / "rule.npz"), pickle.loads(pickle.dumps(rule)):
        assert (copy.wce, copy.kernel, copy.solver) == (rule.wce, kernel, "sparse")
        assert copy.error_in(other) == close(rule.error_in(other), 1e-6)


@pytest.mark.parametrize(
    ("kernel", "n", "cause"),
    [
        (Sobolev(2, gamma_of("POD", 2)), 9, "only for product gammas, and these are POD"),
        (Sobolev(2, gamma_of("SPOD", 2)), 9, "SPOD"),
        ("sobolev", 9, "kcub's own kernels"),
        (Sobolev(2, [1]), 0, "at least 1"),
        (Sobolev(2, [1]), 9.5, "integer"),
        (Sobolev(2, [1]), 10**13, "GB of memory"),
    ],
)
@pytest.mark.parametrize("build", [kc.sparse_grid, mp.sparse_grid])
def test_refusals(build, kernel, n, cause):
    with pytest.raises((ValueError, TypeError, MemoryError), match=cause):
        build(kernel, n)


def test_another_space_must_suit_the_nodes():
    rule = kc.sparse_grid(kc.MaternKernel(0.5, [1], "normal"), 9)
    with pytest.raises(ValueError, match="outside the unit cube"):
        rule.error_in(Sobolev(1, [1]))
    with pytest.raises(ValueError, match="s = 1, but the kernel has s = 2"):
        rule.error_in(Sobolev(1, [1, 1]))
