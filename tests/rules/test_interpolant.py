import numpy as np
import pytest
from helpers import KINDS, SHIFT, close, gamma_of

import kcub_num as kc


@pytest.mark.parametrize("kind", KINDS)
def test_a_function_in_the_span_is_recovered_with_its_norm(kind):
    kernel, lattice = kc.SobolevKernel(2, gamma_of(kind, 2)), kc.Lattice([1, 7], 20, SHIFT[:2])
    rng = np.random.default_rng(0)
    c, x = rng.normal(size=(20, 3)) + 1j * rng.normal(size=(20, 3)), rng.random((9, 2))
    values = kernel.gram(lattice) @ c
    g = kc.interpolate(kernel, lattice, values)
    np.testing.assert_allclose(g(x), kernel(x, lattice) @ c, rtol=1e-9)
    np.testing.assert_allclose(g.norm**2, (c.conj() * values).sum(0).real, rtol=1e-9)
    np.testing.assert_allclose(g.integral, kc.optimal_rule(kernel, lattice).apply(values))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_constant_with_a_tiny_gamma(scale):
    g = kc.interpolate(kc.SobolevKernel(1, [1e-30]), [0.1, 0.5, 0.7], [scale] * 3)
    assert (g.norm, g([0.9])[0]) == close((scale, scale), 1e-14)


def test_brownian_interpolant_is_piecewise_linear():
    kernel = kc.CustomKernel(np.minimum, lambda x: x - x * x / 2, 1 / 3)
    g = kc.interpolate(kernel, [0.5, 1], [1, 3])
    assert (g([0.75])[0], g.norm**2, g.integral) == close((2, 10, 1.25), 1e-13)


@pytest.mark.parametrize("gamma", [0, 1])
def test_copies_must_agree(gamma):
    kernel = kc.SobolevKernel(1, [gamma])
    assert kc.interpolate(kernel, [0.2, 0.2, 0.6], [5, 5, 5])([0.2])[0] == close(5, 1e-14)
    with pytest.raises(ValueError, match="node 1 repeats"):
        kc.interpolate(kernel, [0.2, 0.2, 0.6], [5, 6, 5])


def test_ill_conditioning_is_an_error():
    with pytest.raises(kc.PrecisionError, match="lower alpha"):
        kc.interpolate(kc.SobolevKernel(4, [1]), kc.Lattice([1], 500), np.ones(500))
