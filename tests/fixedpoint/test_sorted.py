from fractions import Fraction as F

import numpy as np
import pytest
from helpers import KINDS, SHIFT, agree, gamma_of

import kcub_num as kc
from kcub_num import mp
from kcub_num.fixedpoint._compiled import Matrix
from kcub_num.fixedpoint._sorted import SortedMatrix, sorting_pays
from kcub_num.lattices._nodes import as_nodes
from kcub_num.support._checks import exact
from kcub_num.support._numbers import Scaled


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("dim", "alpha", "n", "bits"),
    [(2, 1, 1, 40), (2, 2, 200, 100), (2, 6, 33, 400), (3, 2, 77, 90)],
)
def test_the_product_by_sorting_equals_the_plain_one(kind, dim, alpha, n, bits):
    rng, kernel = np.random.default_rng(n), kc.SobolevKernel(alpha, gamma_of(kind, dim))
    nodes, ridge = as_nodes(rng.integers(0, 20, (n, dim)) / 19), F(1, 10**6)  # with many ties
    vector = Scaled.from_floats(rng.uniform(-1, 1, n))
    fast, plain = SortedMatrix(kernel, nodes, bits, ridge), Matrix(kernel, nodes, 2 * bits, ridge)
    assert fast.exponent == plain.exponent
    assert fast.times(vector).plus(plain.times(vector), -1).magnitude <= n.bit_length() - bits
    unridged = plain.times(vector).floats() - float(ridge) * vector.floats()
    np.testing.assert_allclose(
        fast.times_floats(vector.floats()), unridged, atol=2**-38, rtol=1e-12
    )


def test_a_coordinate_without_a_gamma_and_gammas_outside_float64():
    kernel, nodes = kc.SobolevKernel(2, [10**400, 0, F(1, 10**30)]), kc.Lattice([1, 2, 7], 30, 0.1)
    vector = Scaled.from_floats(np.cos(np.arange(30)))
    fast, plain = (kind(kernel, as_nodes(nodes), 200, F(0)) for kind in (SortedMatrix, Matrix))
    assert agree(fast.quadratic_form(vector), plain.quadratic_form(vector), 50)


def test_the_error_of_many_nodes_to_many_digits():
    # An additive kernel's squared error is the sum of one-dimensional ones.
    n, kernel = 4099, kc.SobolevKernel(2, kc.SubsetWeights({(0,): 1, (1,): 3}, 2))
    assert sorting_pays(kernel, n)
    both = mp.worst_case_error(kernel, kc.Lattice([1, 1000], n, SHIFT[:2], True), digits=30)
    each = [
        mp.worst_case_error(kc.SobolevKernel(2, [g]), kc.Lattice([1], n, [shift], True), digits=30)
        for g, shift in zip((1, 3), SHIFT, strict=False)
    ]
    assert agree(exact(both, "") ** 2, sum(exact(e, "") ** 2 for e in each), 29)
