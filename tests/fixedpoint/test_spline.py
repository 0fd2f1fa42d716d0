"""The banded solve on a line, against the plain Cholesky solve in mpmath."""

from fractions import Fraction as F

import numpy as np
import pytest
from helpers import agree

import kcub_num as kc
from kcub_num import mp
from kcub_num.fixedpoint._spline import Spline
from kcub_num.lattices._nodes import as_nodes

RANDOM = np.random.default_rng(0).random(23)
NODES = {
    "unsorted": RANDOM,
    "with both ends": np.linspace(0, 1, 22),
    "unrelated fractions": [F(1, k) for k in range(1, 23)],
    "a shifted lattice": kc.Lattice([3], 22, [F(1, 7)]),
    "a cluster": np.r_[RANDOM * 1e-9, 0.5],
    "closer than float64 can tell": [*map(F, RANDOM), F(RANDOM[0]) + F(1, 10**30)],
}


@pytest.mark.parametrize("case", NODES)
@pytest.mark.parametrize(("alpha", "normalize"), [(1, False), (2, True), (3, False), (5, False)])
def test_every_weight_has_its_digits(case, alpha, normalize):
    kernel = kc.SobolevKernel(alpha, [F(3, 7)])
    rule = mp.optimal_rule(kernel, NODES[case], 30, normalize)
    plain = mp.optimal_rule(kernel, NODES[case], 30, normalize, solver="reference")
    assert agree(rule.wce, plain.wce, 30)
    assert all(agree(a, b, 30) for a, b in zip(rule.weights, plain.weights, strict=True))


@pytest.mark.parametrize("case", list(NODES)[:-1])
@pytest.mark.parametrize("alpha", [1, 2, 5])
def test_it_serves_without_falling_back(case, alpha):
    weights, square = Spline(alpha, as_nodes(NODES[case]), 0, 100).solve()
    assert abs(weights.total() - 1) < 1e-30 and square > 0


def test_a_wrong_band_is_noticed(monkeypatch):
    band = Spline._band
    monkeypatch.setattr(Spline, "_band", lambda self: [d + (d >> 40) for d in band(self)])
    with pytest.raises(kc.PrecisionError, match="plain row"):
        Spline(2, as_nodes(RANDOM), 0, 56).solve()


def test_the_coordinate_need_not_be_the_first():
    nodes = np.column_stack([RANDOM[::-1], RANDOM])
    alone = mp.optimal_rule(kc.SobolevKernel(2, [5]), RANDOM)
    assert mp.optimal_rule(kc.SobolevKernel(2, [0, 5]), nodes).wce == alone.wce
