"""Each kernel, in float64 and in higher precision, against its definition."""

from fractions import Fraction as F

import mpmath as m
import numpy as np
import pytest
from definitions import CASES, DIGITS, DISCREPANCIES, gaussian, matern, number
from helpers import KINDS, agree, close, slowly
from scipy.stats import qmc

import kcub_num as kc
from kcub_num import mp

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights")
QUICK = ["korobov2", "anchored", "MD", "matern-normal", "gaussian-uniform", "Min(x, y) - x*y"]
EVERY = pytest.mark.parametrize("name", [*QUICK, *slowly(*sorted(set(CASES) - set(QUICK)))])


@pytest.fixture(autouse=True)
def digits():
    with m.workdps(DIGITS):
        yield


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


def squared_error(gram, h, norm, w):
    w = m.matrix([number(v) if isinstance(v, float | F) else v for v in w])
    return norm - 2 * m.fdot(w, h) + m.fdot(w, gram * w)


def check_rules(case, dim, kind):
    kernel, nodes = case.kernel(dim, kind), case.nodes(5, dim)
    gram, h, norm = case.system(nodes, kind)
    assert kernel.gram(nodes) == pytest.approx(floats(gram), rel=1e-13, abs=1e-14)
    assert kernel.mean_embedding(nodes) == close(floats(h)[:, 0], 1e-13)
    equal = m.sqrt(squared_error(gram, h, norm, [F(1, 5)] * 5))
    assert agree(kc.worst_case_error(kernel, nodes), equal, 6)
    assert agree(mp.worst_case_error(kernel, nodes, digits=18), equal, 18)
    lower, upper = mp.enclose_error(kernel, nodes, digits=12)
    assert lower <= upper and agree(lower, equal, 12) and agree(upper, equal, 12)
    free, ones = m.lu_solve(gram, h), m.lu_solve(gram, m.ones(5, 1))
    for normalize, w in (False, free), (True, free + ones * (1 - sum(free)) / sum(ones)):
        least = m.sqrt(squared_error(gram, h, norm, w))
        for solver in "auto", "reference":
            precise = mp.optimal_rule(kernel, nodes, 16, normalize, solver=solver)
            assert agree(precise.wce, least, 16)
            assert all(
                agree(a, b, 16) for a, b in zip(precise.weights, w, strict=True) if abs(b) > 1e-15
            )
        fast = kc.optimal_rule(kernel, nodes, normalize)
        assert agree(fast.wce, least, 6)
        assert agree(fast.wce, m.sqrt(squared_error(gram, h, norm, fast.weights)), 6)
        lower, upper = mp.enclose_optimal_error(kernel, nodes, 10, normalize)
        assert lower <= upper and agree(lower, least, 10) and agree(upper, least, 10)


@EVERY
@pytest.mark.parametrize("dim", [2, *slowly(1, 3)])
def test_rules_and_errors(name, dim):
    check_rules(CASES[name], dim, "product")


@pytest.mark.parametrize("kind", ["POD", *slowly("SPOD", "subsets")])
@pytest.mark.parametrize("name", ["anchored", *slowly("korobov2", "cosine2", "exp(x*y)")])
def test_other_gammas(name, kind):
    check_rules(CASES[name], 3, kind)


@EVERY
@pytest.mark.parametrize("dim", [1, *slowly(2)])
def test_interpolants_and_power_functions(name, dim):
    case = CASES[name]
    kernel, nodes, x = case.kernel(dim), case.nodes(5, dim), case.nodes(3, dim, seed=1) * F(99, 100)
    (gram, h, _), values = case.system(nodes), [1, -2, 3, 5, 4]
    c, cross = m.lu_solve(gram, m.matrix(values)), case.matrix(x, nodes)
    fast, precise = kc.interpolate(kernel, nodes, values), mp.interpolate(kernel, nodes, values, 16)
    for g, digits in (fast, 6), (precise, 15):
        assert agree(g.integral, m.fdot(c, h), digits)
        assert agree(g.norm, m.sqrt(m.fdot(c, values)), digits)
        assert all(agree(a, b, digits - 1) for a, b in zip(g(x), cross * c, strict=True))
    squares = case.matrix(x, x) - cross * gram**-1 * cross.T
    at = np.vstack([x, nodes[:1]])
    for found, digits in (
        (kc.power_function(kernel, nodes, at), 6),
        (mp.power_function(kernel, nodes, at, 25), 25),
    ):
        assert all(agree(found[i], m.sqrt(squares[i, i]), digits) for i in range(3))
        assert found[3] == 0


@pytest.mark.parametrize("name", ["CD", *slowly(*sorted(set(CASES) - {"CD"}))])
def test_the_compiled_loops_agree_with_numpy_and_arb(name):
    case = CASES[name]
    for kind in KINDS if case.has_gamma else ["product"]:
        kernel, x = case.kernel(3, kind), case.nodes(333, 3).astype(float)
        gram = kernel.gram(x)
        assert gram[-40:, :50] == pytest.approx(kernel(x[-40:], x[:50]), rel=1e-13, abs=1e-14)
        assert (gram == gram.T).all()
        assert agree(kc.worst_case_error(kernel, x), mp.worst_case_error(kernel, x, digits=8), 6)


@pytest.mark.parametrize(("dim", "length"), [(2, 1e-100), (3, 0.01), (16, 1), (37, 3)])
def test_coordinates_that_share_an_exponential_keep_their_digits(dim, length):
    x = np.random.default_rng(0).random((400, dim))
    r = np.minimum(5**0.5 * abs(x[:20, None] - x) / length, 1000)
    right = ((1 + r + r * r / 3) * np.exp(-r)).prod(-1)
    gram = kc.MaternKernel(2.5, [length] * dim).gram(x)
    assert gram[:20] == pytest.approx(right, rel=1e-12, abs=1e-200)
    assert (gram == gram.T).all() and (gram.diagonal() == 1).all()


@pytest.mark.parametrize("method", DISCREPANCIES)
@pytest.mark.parametrize(("n", "dim"), [(1, 1), (50, 1), (128, 7)])
def test_discrepancies_are_scipys(method, n, dim):
    x = qmc.Halton(dim, scramble=False).random(n)
    error = kc.worst_case_error(kc.DiscrepancyKernel(method, dim), x)
    assert error ** (1 if method == "L2-star" else 2) == close(
        qmc.discrepancy(x, method=method), 1e-8
    )


@pytest.mark.parametrize("length", [1e-100, 1e-9, 1e-3, 30, 1e9, 1e100])
@pytest.mark.parametrize("measure", ["uniform", "normal"])
@pytest.mark.parametrize("nu", [None, *slowly(0.5, 2.5, 12.5)])
def test_embeddings_do_not_cancel(nu, measure, length):
    kernel = kc.MaternKernel(nu, [length], measure) if nu else kc.GaussianKernel([length], measure)
    eta = matern(nu, length) if nu else gaussian(length)
    for x in [0.0, 0.3, 1.0] if measure == "uniform" else [0.3, -9.0, 30.0]:
        scale = min(length, 1)

        def integrand(t, x=x, scale=scale):
            density = m.npdf(x + t * scale) / m.npdf(x) if measure == "normal" else 1
            return eta(t * scale, 0) * density

        if measure == "uniform":
            ends = max(-x / scale, -100), min((1 - x) / scale, 100)
            cuts, unit = sorted({*np.clip([-100, -20, -5, 0, 5, 20, 100], *ends)}), scale
        else:
            cuts, unit = sorted({*range(-100, 101, 10)}), scale * m.npdf(x)
        with m.workdps(20):
            expected = m.quad(integrand, cuts, method="gauss-legendre") * unit
        assert kernel.mean_embedding([x])[0] == close(float(expected), 2e-12)
    assert 0 < kernel.norm_as_float() <= 1


def test_known_values():
    lattice, halves = kc.Lattice([1, 610], 987), [k / 2 for k in range(-10, 11)]
    assert kc.worst_case_error(kc.KorobovKernel(2, [1, 1]), lattice) == close(2.835648e-5, 2e-7)
    kernel = kc.GaussianKernel([1], measure="normal")
    assert kc.optimal_rule(kernel, halves).wce == close(7.7801625e-9, 1e-7)
    assert agree(mp.optimal_rule(kernel, halves).wce, "7.7801625e-9", 8)
    power = kc.power_function(kc.AnchoredKernel([1]), [0.25, 0.75], [0.25, 0.5, 1])
    assert power == close([0, 8**-0.5, 0.5], 1e-12)
