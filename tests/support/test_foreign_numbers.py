"""Numbers of mpmath, FLINT, gmpy2 and sympy, at each public entry point."""

import math
from fractions import Fraction as F

import flint
import mpmath
import numpy as np
import pytest
import sympy as sp

import kcub_num as kc
import kcub_sym as ks

with mpmath.workdps(80):
    EULER = F(str(+mpmath.euler))
    ROOT_HALF = F(str(mpmath.sqrt(0.5)))

# Each lies in (0, 1), and stands beside its value.
REALS = [
    (mpmath.euler, EULER),
    (mpmath.fraction(1, 3), F(1, 3)),
    (flint.fmpq(1, 3), F(1, 3)),
    (flint.arb(0.375), F(3, 8)),
    (sp.Rational(1, 3), F(1, 3)),
    (sp.Float(0.375), F(3, 8)),
    (sp.EulerGamma, EULER),
    (1 / sp.sqrt(2), ROOT_HALF),
]
COMPLEX = [mpmath.mpc(1, 2), flint.acb(1, 2), 1 + 2 * sp.I, sp.sqrt(-3 + 4 * sp.I)]
INFINITIES = [mpmath.inf, sp.oo, flint.arb("inf")]
INTEGERS = [flint.fmpz, sp.Integer]
try:
    import gmpy2
except ImportError:
    pass
else:
    REALS += [(gmpy2.mpq(1, 3), F(1, 3)), (gmpy2.mpfr(0.375), F(3, 8)), (gmpy2.mpfr(0), F(0))]
    COMPLEX.append(gmpy2.mpc(1, 2))
    INFINITIES.append(gmpy2.mpfr("inf"))
    INTEGERS.append(gmpy2.mpz)

KERNEL, NODES = kc.SobolevKernel(2, [1]), [F(1, 8), F(7, 8)]


def results(layer, v, **digits):
    """Results that depend on v as a gamma, a shift, a node, a weight and a value."""
    square = kc.Lattice([1, 2], 3)
    gammas = [v, 1], kc.POD([1, v, 2], [1, v]), kc.SubsetWeights({(0,): v, (1,): 1}, 2)
    return [
        *(layer.optimal_rule(kc.SobolevKernel(1, g), square, **digits).wce for g in gammas),
        layer.optimal_rule(KERNEL, kc.Lattice([1], 2, [v]), **digits).wce,
        layer.optimal_rule(KERNEL, [v, 1], **digits).wce,
        layer.worst_case_error(KERNEL, NODES, [v, 0.5], **digits),
        layer.optimal_rule(KERNEL, NODES, **digits).apply([v, 1]),
        layer.interpolate(KERNEL, NODES, [v, 1], **digits)([v])[0],
    ]


@pytest.mark.parametrize(("number", "value"), REALS, ids=repr)
def test_real_numbers_keep_their_digits(number, value):
    precise = results(kc.mp, value, digits=60)
    for found, expected in zip(results(kc.mp, number, digits=60), precise, strict=True):
        assert abs(found - expected) <= 1e-58 * abs(expected)
    np.testing.assert_allclose(results(kc, number), np.array(precise, float), rtol=1e-10)


def test_a_constant_ignores_the_global_precision():
    with mpmath.workdps(5):
        kernel = kc.SobolevKernel(1, [mpmath.pi])
        applied = kc.optimal_rule(KERNEL, [0.5], normalize=True).apply([mpmath.pi])
    wce = kc.mp.optimal_rule(kernel, [0.5], digits=1000).wce
    with mpmath.workdps(1010):
        assert abs(wce**2 - mpmath.pi / (12 + mpmath.pi)) < mpmath.mpf("1e-999")
    assert applied == pytest.approx(math.pi, rel=1e-15)


@pytest.mark.parametrize("number", COMPLEX, ids=repr)
def test_complex_values(number):
    values, plain = [number, flint.fmpq(1, 2)], [1 + 2j, 0.5]
    for layer in kc, kc.mp:
        rule = layer.optimal_rule(KERNEL, NODES)
        assert complex(rule.apply(values)) == pytest.approx(np.dot(rule.weights, plain))
        found = layer.interpolate(KERNEL, NODES, values)(NODES)
        np.testing.assert_allclose(found.astype(complex), plain, atol=1e-12)
    with pytest.raises(TypeError, match="real number"):
        kc.optimal_rule(KERNEL, [number, 0.5])
    with pytest.raises(TypeError, match="real number"):
        kc.SobolevKernel(1, [number])


@pytest.mark.parametrize("infinity", INFINITIES, ids=repr)
def test_infinite_limits(infinity):
    def bell(x):
        return np.exp(-(x[:, 0] ** 2))

    expected = kc.integrate(bell, -math.inf, math.inf, n=64, rng=0).estimate
    assert kc.integrate(bell, -infinity, infinity, n=64, rng=0).estimate == expected
    with pytest.raises((ValueError, TypeError), match="finite|real number"):
        kc.SobolevKernel(1, [infinity])


@pytest.mark.parametrize("limit", [mpmath.pi, sp.pi, flint.arb.pi(), flint.fmpq(22, 7)], ids=repr)
def test_finite_limits(limit):
    side = 22 / 7 if isinstance(limit, flint.fmpq) else math.pi
    box = kc.integrate(lambda x: x[:, 0], 0, limit, n=64)
    triangle = kc.integrate(lambda x: np.ones(len(x)), 0, [limit, lambda x: x[:, 0]], n=256)
    assert [box.estimate, triangle.estimate] == pytest.approx([side**2 / 2] * 2, rel=1e-6)


@pytest.mark.parametrize("make", INTEGERS)
def test_integers(make):
    lattice, kernel = kc.Lattice([make(1)], make(3)), kc.SobolevKernel(make(1), [make(2)])
    exact = ks.optimal_rule(make(1), ks.lattice([make(1)], make(3)), make(2))
    assert exact.wce_squared == sp.Rational(1, 28)
    assert kc.mp.optimal_rule(kernel, lattice, make(20)).wce ** 2 == pytest.approx(1 / 28)


def test_the_exact_layer():
    rule = ks.optimal_rule(1, [flint.fmpq(1, 2)], mpmath.pi)
    assert sp.simplify(rule.wce_squared - sp.pi / (12 + sp.pi)) == 0
    with pytest.raises(TypeError, match="not exact"):
        ks.kernel(1, flint.arb(0.5), 0)
