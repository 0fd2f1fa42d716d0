from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import KINDS, SHIFT, agree, gamma_of, slowly

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp

VALUES = [F(k * k % 7, 3) for k in range(6)]


def assert_is_the_exact_one(alpha, gamma, lattice):
    g = mp.interpolate(kc.SobolevKernel(alpha, gamma), lattice, VALUES, digits=40)
    x = [F(2, 7), F(1)][: lattice.dim]
    assert agree(g([x])[0], F(ks.interpolant(alpha, lattice, VALUES, x, gamma)), 39)
    assert agree(g.integral, F(ks.optimal_rule(alpha, lattice, gamma).apply(VALUES)), 39)
    c = ks.gram(alpha, lattice, gamma).solve(sp.Matrix(VALUES))
    with mpmath.workdps(60):
        assert agree(g.norm**2, F(c.dot(VALUES)), 39)
    assert agree(g.coefficients[1], F(c[1]), 38)


@pytest.mark.parametrize("kind", [KINDS[2], *slowly(*KINDS[:2], KINDS[3])])
def test_it_is_the_exact_interpolant(kind):
    assert_is_the_exact_one(3, gamma_of(kind, 2), kc.Lattice([1, 5], 6, SHIFT[:2]))


@pytest.mark.parametrize("gamma", [[F(1, 10**30)], [10**30], [F(1, 10**400), F(1, 10**400)]])
def test_gammas_of_any_size(gamma):
    assert_is_the_exact_one(2, gamma, kc.Lattice([1, 5][: len(gamma)], 6, SHIFT[: len(gamma)]))


def test_shapes_zeros_and_complex_values():
    values = np.array([[[1j, 0]], [[mpmath.mpc(2, 1), 0]], [[3, 0]]], dtype=object)
    g = mp.interpolate(kc.SobolevKernel(2, [1]), [0.1, 0.5, 0.7], values)
    assert g([0.5, 0.2]).shape == (2, 1, 2) and g.norm.shape == g.integral.shape == (1, 2)
    assert abs(g([0.5])[0, 0, 0] - (2 + 1j)) < 1e-29
    assert g.norm[0, 1] == g([0.3])[0, 0, 1] == 0


def test_a_kernel_of_ones_own():
    kernel = kc.CustomKernel(np.minimum, lambda x: x - x * x / 2, F(1, 3), multiprecision=True)
    g = mp.interpolate(kernel, [F(1, 3), 1], [1, 3])
    assert agree(g([F(1, 7)])[0], F(3, 7), 29) and agree(g.integral, F(3, 2), 29)


@pytest.mark.parametrize("gamma", [0, 1])
def test_copies_must_agree(gamma):
    kernel = kc.SobolevKernel(1, [gamma])
    assert agree(mp.interpolate(kernel, [0.2, 0.2, 0.6], [5, 5, 5])([0.2])[0], 5, 29)
    with pytest.raises(ValueError, match="node 1 repeats"):
        mp.interpolate(kernel, [0.2, 0.2, 0.6], [5, 5 + 1e-15, 5])


@pytest.mark.parametrize(
    ("values", "cause"), [([1], "shape"), ([1, np.nan], "finite"), ([1, "2"], "real number")]
)
def test_bad_values(values, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        mp.interpolate(kc.SobolevKernel(1, [1]), [0.2, 0.6], values)


@pytest.mark.slow
@pytest.mark.parametrize("tent", [False, True])
def test_on_a_large_lattice_an_iteration_solves(tent):
    lattice = kc.Lattice([1, 182667], 2**13, SHIFT[:2], tent)
    values = np.random.default_rng(0).normal(size=lattice.n)
    g = mp.interpolate(kc.SobolevKernel(2, [1, 1]), lattice, values, digits=12)
    assert g.solver == ("tent-refinement" if tent else "fft-refinement")
    np.testing.assert_allclose(g(lattice).astype(float), values, atol=1e-11, rtol=0)
