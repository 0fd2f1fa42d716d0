import math

import numpy as np
import pytest
from helpers import holds, smooth
from scipy import stats
from scipy.special import ndtri

import kcub_num as kc
from kcub_num.integration.domains._variables import SCORE
from kcub_num.integration.models._kernel import Model
from kcub_num.integration.models._process import Data, Process

HERMITE = SCORE.polynomials
X = np.random.default_rng(0).random((37, 3))


@pytest.mark.parametrize("alpha", [1, 2, 3, 6])
def test_the_embedding_under_the_stretched_density(alpha):
    kernel, x = kc.FittedKernel(alpha, (2.0,), (3.0,)), np.array([[0.1], [0.5], [0.85]])
    v = (np.arange(4000) + 0.5) / 4000
    by_quadrature = Model(kernel).cross(x, v[:, None]) @ (6 * v * (1 - v)) / len(v)
    np.testing.assert_allclose(kernel.embedding(x, (0,)), by_quadrature, atol=1e-6)


@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_with_unit_frequencies_it_is_the_papers_kernel(alpha):
    plain = Model(kc.FittedKernel(alpha, (1, 0.5, 2), (1, 1, 1))).square(X, 1.0)
    np.testing.assert_allclose(plain, kc.SobolevKernel(alpha, [1, 0.5, 2]).gram(X), rtol=1e-14)


@pytest.mark.parametrize("alpha", [1, 2, 6])
def test_a_coordinate_with_polynomials_beside_one_without(alpha):
    t = ndtri(X[:, 0])
    terms = [np.polynomial.hermite_e.HermiteE.basis(k)(t) / math.factorial(k) for k in range(1, 11)]
    eta = sum(0.25**k * np.outer(term, term) / 12 for k, term in enumerate(terms))
    kernel = kc.FittedKernel(alpha, (3, 0.5), (2, 1), (HERMITE, None))
    expected = (1 + 3 * eta) * kc.SobolevKernel(alpha, [0.5]).gram(X[:, 1])
    np.testing.assert_allclose(Model(kernel).square(np.c_[t, X[:, 1]], 1.0), expected, atol=1e-13)


@pytest.mark.parametrize("polynomials", [(), (HERMITE, None, HERMITE)])
@pytest.mark.parametrize("alpha", [1, 2, 3])
def test_the_likelihoods_gradient(alpha, polynomials):
    values, ones = np.column_stack([smooth(X), abs(X[:, 0] - 0.4)]), np.ones(37)
    data = Data(X, values, ones[:, None], np.zeros(37, int), ones, ndtri(X))

    def process(theta):
        gamma, frequency = tuple(np.exp(theta[:3])), tuple(np.exp(theta[3:6] / 2))
        kernel = kc.FittedKernel(alpha, gamma, frequency, polynomials)
        return Process(kernel, math.exp(theta[6]), data)

    theta = np.array([0.1, -1, 0.5, 1, 0, 2, -7])
    slopes = [(process(theta + h).loss - process(theta - h).loss) / 2e-5 for h in 1e-5 * np.eye(7)]
    expected = slopes if alpha > 1 or polynomials else slopes[:3] + slopes[6:]
    np.testing.assert_allclose(process(theta).slopes()[0], expected, atol=1e-5)


def test_the_values_choose_between_polynomials_and_a_sobolev_kernel():
    options = {"measure": [stats.norm(), stats.gamma(3)], "n": 200, "rng": 0, "design": "lattice"}
    analytic = kc.integrate(lambda x: np.exp(x[:, 0] / 3) * x[:, 1] ** 3, **options)
    assert [family.name for family in analytic.kernel.polynomials] == ["Hermite", "own"]
    assert holds(analytic, 60 * math.exp(1 / 18), 1e-2)
    rough = kc.integrate(lambda x: abs(x[:, 0] - 0.3) + (x[:, 1] > 2), **options)
    assert rough.kernel.alpha <= 2 and not rough.kernel.polynomials
