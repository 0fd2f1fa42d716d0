import mpmath
import pytest
import sympy as sp
from sympy import Abs, I, Max, Min, atan, cos, exp, floor, log, pi, sin, sqrt, tan

import kcub_sym as ks
from kcub_sym.calculus import _closed_forms, _integrate, _patience

R, HALF = sp.Rational, sp.S.Half
x, y, z, a = sp.symbols("x y z a")
m = sp.Symbol("m", integer=True)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_equal(found, expected):
    assert not found.has(sp.Float)
    assert abs(sp.N(found, 50) - sp.N(expected, 50)) < 1e-40, found


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        # Antiderivatives that jump, and branch cuts.
        (1 / (sqrt(2) + cos(2 * pi * x)), 1),
        (cos(2 * pi * x) / (5 - 4 * cos(2 * pi * x)), R(1, 6)),
        (exp(cos(2 * pi * x)), sp.besseli(0, 1)),
        (sqrt(1 - sin(pi * x) ** 2), 2 / pi),
        (atan(tan(pi * x)), 0),
        slow(1 / (sqrt(3) + sin(2 * pi * x)) ** 2, sqrt(6) / 4),
        slow(1 / (sin(pi * x) ** 4 + cos(pi * x) ** 4), sqrt(2)),
        slow(sqrt(1 + x**3), sp.hyper([-HALF, R(1, 3)], [R(4, 3)], -1)),
        (sp.acos(cos(3 * pi * x)), pi / 2),
        (sqrt(1 - cos(2 * pi * x)), 2 * sqrt(2) / pi),
        # Complex values.
        (Abs(x + I) ** 2, R(4, 3)),
        (Abs(exp(2 * pi * I * x) + 1), 4 / pi),
        # Nested, curved and periodic breakpoints.
        (Max(0, 1 - 4 * Abs(x - HALF)), R(1, 4)),
        (Abs(x - R(1, 3)) + x - R(1, 3), R(4, 9)),
        (Abs(x**2 - HALF), (2 * sqrt(2) - 1) / 6),
        (Abs(exp(x) - 2), sp.E + 4 * log(2) - 5),
        (Abs(sin(3 * pi * x)), 2 / pi),
        (sp.Derivative(Abs(x - R(1, 3)), x), R(1, 3)),
        (x * floor(3 * x), R(13, 18)),
        (sp.frac(3 * x) ** 2, R(1, 3)),
        (Min(2, sp.frac(x**2 - R(1, 4))), R(7, 12)),
        (Max(0, x + y - HALF), R(25, 48)),
        (Abs(x - 2 * y), R(2, 3)),
        (Min(x, y, z), R(1, 4)),
        (sp.Heaviside(1 - x**2 - y**2), pi / 4),
        # Singularities and peaks.
        (1 / sqrt(Abs(x - HALF)), 2 * sqrt(2)),
        (x * sp.DiracDelta(3 * x - 1), R(1, 9)),
        (exp(-(10**6) * (x - HALF) ** 2), sqrt(pi) * sp.erf(500) / 1000),
    ],
    ids=str,
)
def test_known_integrals(f, expected):
    assert_equal(ks.integrate(f, sorted(f.free_symbols, key=str)), expected)


@pytest.mark.parametrize(
    "eta",
    [
        Min(x, y) - x * y,
        Max(0, 1 - 2 * Abs(x - y)),
        (1 + Abs(x - y)) * exp(-Abs(x - y)),
        1 / (1 + (x - y) ** 2),
        exp(x * y),
        sqrt(Min(x, y)),
        sp.sign(x * y),
        x * sp.sign(y),
    ],
    ids=str,
)
def test_embeddings_hold_up_to_the_ends(eta):
    embedding = ks.integrate(eta, (x, 0, 1), unit=y)
    for at in 0, R(1, 5), R(7, 8), 1:
        edges = sorted({0, 1, at, max(at - HALF, 0), min(at + HALF, 1)})
        expected = mpmath.quad(sp.lambdify(x, eta.subs(y, at), "mpmath"), list(map(float, edges)))
        assert float(embedding.subs(y, at)) == pytest.approx(float(expected), abs=1e-13)


def test_a_parameter_has_cases_unless_it_is_in_the_unit_interval():
    f = Max(0, x + y - 1)
    assert ks.integrate(f, x, unit=y) == y**2 / 2
    assert [ks.integrate(f, x).subs(y, at) for at in (-1, HALF, 3)] == [0, R(1, 8), R(5, 2)]
    assert [ks.integrate(cos(2 * pi * m * x), x).subs(m, at) for at in (-2, 0, 1)] == [0, 1, 0]
    assert [ks.integrate(exp(a * x), x).subs(a, at) for at in (0, 1)] == [1, sp.E - 1]
    assert [ks.integrate(x**a, x).subs(a, at) for at in (-1, -HALF)] == [sp.nan, 2]


def test_limits():
    assert ks.integrate(Abs(x - y), [(x, 0, 2), y]) == R(4, 3)
    assert ks.integrate(Abs(x), (x, 1, -1)) == -1
    assert ks.integrate(Abs(x - y), (x, -1, 2)).subs(y, 3) == R(15, 2)
    assert ks.integrate(x * y * z, (x, y, z)) == R(1, 8)


@pytest.mark.parametrize(
    ("f", "over", "cause"),
    [
        (1 / (x - HALF), x, "diverges"),
        (tan(pi * x), x, "diverges"),
        ((x - y) / (x + y) ** 3, [x, y], "diverges"),
        (sp.Derivative(sp.Heaviside(x - HALF), x), x, "Dirac delta"),
        (x**x, x, "no closed form"),
        (Abs(x - cos(x)), x, "zero near 0.739"),
        (floor(m * x), x, "depends on m"),
        (sp.frac(1 / x), x, "over 1024 pieces"),
        (sp.Piecewise((x, x < HALF)), x, "undefined"),
        (x, (x, 0, y), "symbol"),
        (x, (x, 0, sp.oo), "finite"),
    ],
    ids=str,
)
def test_refusals(f, over, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ks.integrate(f, over)


def test_a_wrong_antiderivative_is_refused(monkeypatch):
    monkeypatch.setattr(_closed_forms, "METHODS", [lambda f, v: f + v / 10**15])
    monkeypatch.setattr(sp, "integrate", lambda f, limits: sp.E - 1 + R(1, 10**15))
    with pytest.raises(ValueError, match="quadrature does not confirm"):
        ks.integrate(exp(x), x)


def test_a_method_that_does_not_come_back_is_given_up(monkeypatch):
    def endless(f, v):
        while True:
            pass

    monkeypatch.setattr(_closed_forms, "METHODS", (endless, lambda f, v: f))
    monkeypatch.setattr(_closed_forms, "_by_bessel", lambda *problem: None)
    monkeypatch.setattr(_patience, "SECONDS", 0.1)
    assert ks.integrate(exp(x), x) == sp.E - 1


def test_a_wrong_piece_is_refused(monkeypatch):
    monkeypatch.setattr(_integrate, "branch", lambda f, cell, symbols: f.replace(Abs, lambda u: u))
    with pytest.raises(ValueError, match="quadrature does not confirm"):
        ks.integrate(Abs(x - R(1, 3)), x)


@pytest.mark.parametrize(
    ("alpha", "f", "cause"),
    [
        (1, log(x), "diverges"),
        (1, sp.asin(x), "diverges"),
        (2, x ** R(3, 2), "diverges"),
        (1, sqrt(x + y), "diverges"),
        (2, sqrt((x - HALF) ** 2), "order 1 jumps at x = 1/2"),
        (2, Abs(sin(2 * pi * x)), "order 1 jumps at x = 1/2"),
        (1, atan(tan(pi * x)), "order 0 jumps at x = 1/2"),
        (1, (x - HALF) / sqrt((x - HALF) ** 2), "order 0 jumps at x = 1/2"),
        (1, floor(3 * x), "order 0 jumps at x = 1/3"),
    ],
    ids=str,
)
def test_functions_outside_the_space(alpha, f, cause):
    with pytest.raises(ValueError, match=f"not in the space.*{cause}"):
        ks.inner_product(alpha, f, 1, sorted(f.free_symbols, key=str))


@pytest.mark.parametrize(
    ("alpha", "f", "expected"),
    [
        (1, sqrt((x - HALF) ** 2), R(17, 16)),
        (1, x ** R(2, 3), R(9, 25) + R(4, 3)),
        (1, sp.asin(sin(pi * x)), 17 * pi**2 / 16),
        (2, Abs(x - HALF) ** 3, R(1, 1024) + 3),
    ],
    ids=str,
)
def test_rough_members_of_the_space(alpha, f, expected):
    assert_equal(ks.inner_product(alpha, f, f, x), expected)
