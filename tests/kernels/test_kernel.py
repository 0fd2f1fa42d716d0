import itertools
import math
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import KINDS, close, eta, gamma_of, subset_gamma, subset_sum
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc
from kcub_num.kernels._gamma import active_coordinates, as_gamma


def points(n, s):
    return np.random.default_rng(n + s).random((n, s))


@pytest.mark.parametrize("alpha", [1, 2, 3, 6])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "s"), [(1, 1), (17, 5), (300, 3)])
def test_each_recurrence_equals_the_sum_over_subsets(alpha, kind, n, s):
    x, gamma = points(n, s), gamma_of(kind, s)
    x[0] = np.arange(s) % 2
    kernel = kc.SobolevKernel(alpha, gamma)
    gram = kernel.gram(x)
    np.testing.assert_allclose(gram, subset_sum(alpha, gamma, x), rtol=0, atol=1e-13)
    np.testing.assert_allclose(kernel(x[: n // 2 + 1], x), gram[: n // 2 + 1], rtol=0, atol=1e-14)
    assert np.array_equal(gram, gram.T)


sparse = st.sampled_from([0, 0, F(1, 3), 2])


@given(st.lists(sparse, min_size=6, max_size=6), st.lists(sparse, min_size=6, max_size=6))
def test_zeros_anywhere_in_the_gammas(order, product):
    x, subsets = points(5, 3), [(0,), (1,), (2,), (0, 1), (0, 2), (1, 2), (0, 1, 2)]
    spod = kc.SPOD([1, *order], np.reshape(product, (3, 2)))
    for gamma in product[:3], kc.POD([1, *order[:3]], product[:3]), spod:
        gram = kc.SobolevKernel(2, gamma).gram(x)
        np.testing.assert_allclose(gram, subset_sum(2, gamma, x), rtol=0, atol=1e-13)
        assert all(as_gamma(gamma).of(u) == subset_gamma(gamma, u) for u in subsets)
        active = {j for u in subsets if subset_gamma(gamma, u) for j in u}
        assert active_coordinates(as_gamma(gamma)) == sorted(active)


def pod_by_ratios(order, product, x):
    state = np.zeros((len(order), len(x), len(x)))
    state[0] = 1
    ratios = np.array([F(b) / F(a) for a, b in itertools.pairwise(order)], float)
    for g, column in zip(product, x.T, strict=True):
        state[1:] += ratios[:, None, None] * (g * eta(1, column)) * state[:-1]
    return state.sum(0)


@pytest.mark.parametrize(
    ("s", "power", "gamma"),
    [
        (200, 1, lambda j: j**-2),
        (200, 1, lambda j: 1.0),
        (200, 2, lambda j: 3 * j**-3),
        (400, 6, lambda j: 8 * j**-6),  # too wide a range for one common scale
    ],
)
def test_factorial_orders_neither_overflow_nor_lose_terms(s, power, gamma):
    order = [math.factorial(m) ** power for m in range(s + 1)]
    product, x = [gamma(j) for j in range(1, s + 1)], points(4, s)
    x[0] = 0
    expected = pod_by_ratios(order, product, x)
    root = np.sqrt(expected.diagonal())
    gram = kc.SobolevKernel(1, kc.POD(order, product)).gram(x)
    assert np.abs((gram - expected) / np.outer(root, root)).max() < 1e-12


def test_large_alpha_and_large_dimension():
    x = points(3, 1)
    np.testing.assert_allclose(kc.SobolevKernel(64, [1]).gram(x), 1 + eta(12, x[:, 0]), atol=1e-13)
    value = kc.SobolevKernel(1, [F(1, 1000)] * 10_000).gram(np.zeros((1, 10_000)))
    assert value[0, 0] == close(math.exp(10_000 * math.log1p(1 / 3000)), 1e-12)


def test_overflow_is_an_error():
    with pytest.raises(kc.PrecisionError, match="range of float64"):
        kc.SobolevKernel(1, [1e200] * 2).gram(points(3, 2))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: kc.SobolevKernel(0, [1]), "alpha must be at least 1"),
        (lambda: kc.SobolevKernel(65, [1]), "at most 64"),
        (lambda: kc.SobolevKernel(1.5, [1]), "integer"),
        (lambda: kc.SobolevKernel(1, [1, -1]), r"gamma\[1\] is negative"),
        (lambda: kc.SobolevKernel(1, [np.nan]), "finite"),
        (lambda: kc.SobolevKernel(1, []), "empty"),
        (lambda: kc.SobolevKernel(1, [1] * 10_001), "at most 10000"),
        (lambda: kc.SobolevKernel(1, {(0,): 1}), "SubsetWeights"),
        (lambda: kc.POD([1, 1], [1, 1]), "3 numbers"),
        (lambda: kc.POD([2, 1], [1]), "must be 1"),
        (lambda: kc.SPOD([1, 1, 1], [[1], [1, 1]]), "differ in length"),
        (lambda: kc.SPOD([1, 1, 1], [1, 1]), "sequence"),
        (lambda: kc.SubsetWeights({(3,): 1}, 3), "at most 2"),
        (lambda: kc.SubsetWeights({(0, 1): 1, (1, 0): 1}, 3), "twice"),
        (lambda: kc.SubsetWeights({(0, 0): 1}, 3), "repeats"),
        (lambda: kc.SubsetWeights({0: 1}, 3), "tuple"),
    ],
)
def test_bad_kernels(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ([[0.1, np.nan]], r"nodes\[0, 1\] is nan"),
        ([[0.1, 0.2], [1.5, 0]], r"nodes\[1, 0\] = 1.5 is outside"),
        ([[0, 1 + F(1, 10**30)]], "outside"),
        ([0.1, 0.2], r"shape \(n, 2\)"),
        (np.zeros((0, 2)), "shape"),
        (np.zeros((2, 2, 2)), "shape"),
        ([[0.1], [0.1, 0.2]], "differ in length"),
        ([[0.1j, 0]], "real"),
        ([["0.1", "0"]], "real"),
    ],
)
def test_bad_nodes(nodes, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        kc.SobolevKernel(1, [1, 1]).gram(nodes)


def test_a_matrix_too_large_is_refused():
    with pytest.raises(kc.TooLargeError, match="GB"):
        kc.SobolevKernel(1, [1]).gram(kc.Lattice([1], 2**21))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("pool", ["threads", "fork", "spawn"])
@pytest.mark.slow
def test_threads_and_processes(pool):
    if pool == "fork" and sys.platform != "linux":
        pytest.skip("no safe fork here")
    kernel, x = kc.SobolevKernel(1, gamma_of("POD", 4)), points(400, 4)
    expected = kernel.gram(x)
    context = None if pool == "threads" else multiprocessing.get_context(pool)
    with ProcessPoolExecutor(2, context) if context else ThreadPoolExecutor(4) as executor:
        assert all(np.array_equal(gram, expected) for gram in executor.map(kernel.gram, [x] * 6))
