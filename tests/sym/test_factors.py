import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import close
from scipy.stats import qmc

import kcub_sym as ks
from kcub_sym.calculus import _half_line
from kcub_sym.factors import _discrepancy

R, HALF = sp.Rational, sp.S.Half
x, y, g = sp.symbols("x y g")
NODES = ks.lattice([1, 2], 5, [R(1, 7), R(1, 3)])


@pytest.mark.parametrize("alpha", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_closed_forms_equal_their_series(alpha):
    k, a, b = np.arange(1.0, 10**5), 0.125, 0.875
    korobov = np.sum(2 * np.cos(2 * np.pi * k * (a - b)) / k ** (2 * alpha))
    cosine = np.sum(2 * np.cos(np.pi * k * a) * np.cos(np.pi * k * b) / k ** (2 * alpha))
    assert float(ks.korobov_factor(alpha)(R(a), R(b))) == close(korobov, 1e-12)
    assert float(ks.cosine_factor(alpha)(R(a), R(b))) == close(cosine, 1e-12)


@pytest.mark.parametrize("method", ["CD", "WD", "MD", "L2-star"])
def test_equal_weights_give_scipy_s_discrepancy(method):
    expected = qmc.discrepancy(np.array(NODES, float), method=method)
    square = ks.wce_squared(ks.discrepancy_factor(method), NODES)
    assert float(square) == close(expected**2 if method == "L2-star" else expected, 1e-12)


@pytest.mark.parametrize("measure", ["uniform", "normal"])
@pytest.mark.parametrize("nu", [R(3, 2), pytest.param(R(9, 2), marks=pytest.mark.slow)], ids=str)
def test_matern_against_bessel_s_function_and_quadrature(nu, measure):
    factor, at = ks.matern_factor(nu, R(2, 3), measure), 0.25
    z = mpmath.sqrt(2 * nu) * 1.5 * 0.75
    bessel = 2 ** (1 - nu) * z**nu * mpmath.besselk(float(nu), z) / mpmath.gamma(float(nu))
    assert float(factor(R(at), 1)) == close(float(bessel), 1e-13)
    low, high, density = (0, 1, lambda t: 1) if measure == "uniform" else (-12, 12, mpmath.npdf)
    value = sp.lambdify([factor.x, factor.y], factor.value, "mpmath")
    embedding = sp.lambdify(factor.y, factor.embedding, "mpmath")
    with mpmath.workdps(25):
        once = mpmath.quad(lambda t: value(t, at) * density(t), [low, at, high])
        twice = mpmath.quad(lambda t: embedding(t) * density(t), [low, at, high])
    assert float(factor.embedding.subs(factor.y, R(at))) == close(float(once), 1e-13)
    assert float(factor.double_integral) == close(float(twice), 1e-13)


def test_a_formula():
    bridge = ks.formula_factor(sp.Min(x, y) - x * y, x, y)
    assert (bridge.embedding, bridge.double_integral) == (y / 2 - y**2 / 2, R(1, 12))
    assert ks.mean_embedding(bridge, [HALF, 1], g) == 1 + g / 8
    assert ks.kernel(bridge, y, x) == 1 + sp.Min(x, y) - x * y


@pytest.mark.parametrize("normalize", [False, True])
def test_the_sobolev_factor_gives_the_sobolev_rule(normalize):
    nodes, gamma = [*NODES, NODES[0]], ks.POD([1, 2, g], [1, HALF])
    general = ks.optimal_rule(ks.sobolev_factor(2), nodes, gamma, normalize=normalize)
    own = ks.optimal_rule(2, nodes, gamma, normalize=normalize)
    for rule in general, own:
        assert rule.weights[0] == rule.weights[-1]
    found, expected = (sp.Tuple(*r.weights, r.wce_squared).subs(g, 3) for r in (general, own))
    assert found == expected


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("make", "nodes"),
    [
        (lambda: ks.korobov_factor(1), NODES),
        (lambda: [ks.anchored_factor(0), ks.anchored_factor(HALF)], NODES),
        (lambda: ks.gaussian_factor(2, "normal"), [-1, HALF, 2]),
    ],
    ids=["korobov", "anchored", "gaussian"],
)
def test_optimal_rules_solve_the_system(make, nodes, normalize):
    factor = make()
    rule = ks.optimal_rule(factor, nodes, normalize=normalize)
    weights = np.array(rule.weights, float)
    h = np.array([ks.mean_embedding(factor, t) for t in nodes], float)
    residual = np.array(ks.gram(factor, nodes), float) @ weights - h
    np.testing.assert_allclose(residual, residual[0] if normalize else 0, atol=1e-13)
    assert not normalize or weights.sum() == close(1, 1e-14)
    square = ks.wce_squared(factor, nodes, list(map(R, weights)))
    assert float(rule.wce_squared) == close(float(square), 1e-12)


def test_a_node_where_the_kernel_vanishes():
    star = ks.discrepancy_factor("L2-star")
    assert ks.optimal_rule(star, [1]) == ks.Rule(((1,),), (0,), R(1, 3))
    assert ks.optimal_rule(star, [HALF, 1], normalize=True).weights == (R(3, 4), R(1, 4))
    assert ks.interpolant(star, [HALF, 1], [g, 0], R(3, 4)) == g / 2


def test_the_claims_follow_the_definitions(monkeypatch):
    monkeypatch.setitem(_discrepancy.DEFINITIONS, "MD", _discrepancy.DEFINITIONS["CD"])
    assert not ks.verify("discrepancy-kernels")[0].holds


def test_a_wrong_integral_over_the_half_line_is_refused(monkeypatch):
    right = _half_line.bell
    monkeypatch.setattr(_half_line, "bell", lambda *given: right(*given) * (1 + R(1, 10**15)))
    with pytest.raises(ValueError, match="quadrature does not confirm"):
        _half_line.half_line(sp.exp(-(x**2)), x)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ks.korobov_factor(0), "at least 1"),
        (lambda: ks.anchored_factor(2), "outside"),
        (lambda: ks.anchored_factor(y), "must not hold x or y"),
        (lambda: ks.discrepancy_factor("cd"), "one of CD"),
        (lambda: ks.matern_factor(1), "1/2, 3/2"),
        (lambda: ks.matern_factor(1.5), r"Rational\(3, 2\)"),
        (lambda: ks.gaussian_factor(0), "positive"),
        (lambda: ks.gaussian_factor(1, "cauchy"), "uniform"),
        (lambda: ks.formula_factor(sp.Max(0, x - y - R(99, 100)), x, y), "not symmetric"),
        (lambda: ks.formula_factor(1 / sp.Abs(x - y), x, y), "diverges"),
        (lambda: ks.gram(ks.discrepancy_factor("WD"), [0], g), "takes no gamma"),
        (lambda: ks.gram(ks.korobov_factor(1), [2]), "outside"),
        (lambda: ks.gram([ks.korobov_factor(1)], NODES), "s = 2"),
        (lambda: ks.gram([ks.korobov_factor(1), ks.discrepancy_factor("WD")], NODES), "gammas"),
        (lambda: ks.optimal_rule(ks.gaussian_factor(1, "normal"), range(5)), "at most 4"),
        (lambda: ks.wce_squared(ks.formula_factor(-x * y, x, y), [1]), "not positive definite"),
        (
            lambda: ks.optimal_rule(ks.formula_factor(sp.cos(x - y), x, y), [0, R(1, 3), HALF, 1]),
            "singular",
        ),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
