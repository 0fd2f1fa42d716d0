import pickle

import numpy as np
import pytest
from helpers import KINDS, SHIFT, close, gamma_of, slowly

import kcub_num as kc
from kcub_num import mp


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


@pytest.mark.parametrize(("alpha", "dim", "n"), [(4, 1, 200), (5, 2, 100), *slowly((3, 2, 512))])
def test_ill_conditioning_escalates(alpha, dim, n):
    kernel, rng = kc.SobolevKernel(alpha, [1] * dim), np.random.default_rng(0)
    nodes, x = kc.sobol_net(n, dim, rng=0), rng.random((5, dim))
    values = np.column_stack([np.exp(1j * nodes.sum(1)), rng.normal(size=n)])
    g = kc.interpolate(kernel, nodes, values)
    assert g.solver == "mp" and g.coefficients.shape == (n, 2)
    np.testing.assert_allclose(g(nodes), values, atol=1e-14, rtol=0)
    np.testing.assert_allclose(g(x)[:, 0], np.exp(1j * x.sum(1)), atol=1e-4)
    expected = mp.optimal_rule(kernel, nodes).apply(values).astype(complex)
    np.testing.assert_allclose(g.integral, expected, rtol=1e-13)
    assert pickle.loads(pickle.dumps(g))(x).tolist() == g(x).tolist()


def test_a_float64_kernel_cannot_escalate():
    kernel = kc.CustomKernel(lambda x, y: np.exp(-((x - y) ** 2)), lambda x: 1, 1)
    with pytest.raises(kc.PrecisionError, match="ill-conditioned"):
        kc.interpolate(kernel, np.linspace(0, 1, 30), np.ones(30))
