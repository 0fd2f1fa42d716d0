"""Kernels of the user's own: singular Gram matrices, and constants with too few digits."""

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from helpers import agree, close

import kcub_num as kc
from kcub_num import mp

HALVES = np.arange(-10, 11) / 2


def brownian(x, y):
    return np.minimum(x, y).prod(-1)


def periodic(x, y):
    return (1 + (x - y) ** 2 - abs(x - y)).prod(-1)


KERNELS = {
    "motion": (brownian, lambda x: (x - x * x / 2).prod(-1), F(1, 3)),
    "sheet": (brownian, lambda x: (x - x * x / 2).prod(-1), F(1, 9)),
    "bridge": (lambda x, y: np.minimum(x, y) - x * y, lambda x: (x - x * x) / 2, F(1, 12)),
    "periodic": (periodic, lambda x: F(5, 6), F(5, 6)),
    "additive": (lambda x, y: np.minimum(x, y).sum(-1), lambda x: (x - x * x / 2).sum(-1), F(2, 3)),
}
GRID = [[x, y] for x in (0.5, 1) for y in (0.5, 1)]


# Between nodes h apart, Brownian motion leaves h³/12; beyond the last one, h³/3.
@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("name", "nodes", "square", "sum_is_free"),
    [
        ("motion", kc.Lattice([1], 4), F(7, 768), True),
        ("motion", [0], F(1, 3), True),
        ("sheet", [[0, 0.5], [1, 1], [1, 0]], F(1, 9) - F(1, 16), True),
        ("bridge", [0, 0.5, 1], F(1, 48), True),
        ("periodic", [0, 0.5, 1], F(5, 126), False),
        ("additive", GRID, F(1, 24), False),
    ],
)
def test_a_singular_gram_matrix(name, nodes, square, sum_is_free, normalize):
    fast = kc.optimal_rule(kc.CustomKernel(*KERNELS[name]), nodes, normalize)
    kernel = kc.CustomKernel(*KERNELS[name], multiprecision=True)
    precise = mp.optimal_rule(kernel, nodes, 25, normalize)
    assert fast.wce == close(float(precise.wce), 1e-12)
    assert fast.wce == close(kc.worst_case_error(kernel, nodes, fast.weights), 1e-12)
    assert agree(precise.wce, mp.worst_case_error(kernel, nodes, precise.weights), 24)
    if sum_is_free or not normalize:
        assert fast.wce**2 == close(float(square), 1e-12)
    if normalize:
        assert fast.weights.sum() == close(1, 1e-14) and agree(sum(precise.weights), 1, 14)


def test_a_node_where_the_kernel_vanishes_gets_no_weight_and_takes_only_zero():
    kernel, lattice = kc.CustomKernel(*KERNELS["motion"], multiprecision=True), kc.Lattice([1], 4)
    assert kc.optimal_rule(kernel, lattice).weights == pytest.approx([0, 1 / 4, 1 / 4, 3 / 8])
    for interpolate in kc.interpolate, mp.interpolate:
        assert float(interpolate(kernel, lattice, [0, 1, 3, 2])([0.125])[0]) == close(0.5, 1e-12)
        for values in [1, 1, 3, 2], [1, 0, 0, 0]:
            with pytest.raises(ValueError, match="no function of this space"):
                interpolate(kernel, lattice, values)


def gaussian(root=lambda m: m.sqrt(2), norm=lambda one: 1 / np.sqrt(3 * one)):
    """For the standard normal law."""
    return kc.CustomKernel(
        lambda x, y: np.exp(-((x - y) ** 2) / 2),
        lambda x: np.exp(-x * x / 4) / root(mp.math_for(x)),
        norm,
        multiprecision=True,
    )


@pytest.mark.parametrize("gap", [1e-9, 1e-60])
def test_close_nodes_are_not_taken_for_one(gap):
    close_by, apart = (mp.optimal_rule(gaussian(), [0, d, 1], 8).wce for d in (gap, 1e-7))
    assert agree(close_by, apart, 6) and close_by < 0.9 * mp.optimal_rule(gaussian(), [0, 1]).wce
    with pytest.raises(kc.PrecisionError, match="nearly coincide"):
        kc.optimal_rule(gaussian(), [0, gap, 1], solver="cholesky")


@pytest.mark.parametrize("optimal_rule", [kc.optimal_rule, mp.optimal_rule])
def test_constants_of_the_working_precision(optimal_rule):
    assert agree(optimal_rule(gaussian(), HALVES).wce, "7.7801625e-9", 6)


@pytest.mark.parametrize("optimal_rule", [kc.optimal_rule, mp.optimal_rule])
@pytest.mark.parametrize(
    "kernel",
    [gaussian(lambda m: np.sqrt(2)), gaussian(lambda m: mpmath.sqrt(2)), gaussian(norm=3**-0.5)],
)
def test_a_constant_of_16_digits_is_named(optimal_rule, kernel):
    with pytest.raises(kc.PrecisionError, match="constant that has only 16 digits"):
        optimal_rule(kernel, HALVES)


def test_such_a_constant_serves_for_as_many_digits_as_it_leaves():
    kernel, nodes = gaussian(lambda m: np.sqrt(2)), [-1, 0, 1]
    assert agree(mp.optimal_rule(kernel, nodes, 10).wce, mp.optimal_rule(gaussian(), nodes).wce, 10)
    with pytest.warns(UserWarning, match=r"1.4142135623730951, so the result has about 1\d"):
        mp.optimal_rule(kernel, nodes, 30)


def test_pi_and_erf():
    def embedding(x):
        m = mp.math_for(x)
        return m.sqrt(m.pi) / 2 * (m.erf(x) + m.erf(1 - x))

    def norm(one):
        m = mp.math_for(one)
        return m.sqrt(m.pi) * m.erf(one) + m.exp(-one) - 1

    kernel = kc.CustomKernel(
        lambda x, y: np.exp(-((x - y) ** 2)), embedding, norm, multiprecision=True
    )
    with mpmath.workdps(40):
        expected = mpmath.quad(lambda t: 2 * (1 - t) * mpmath.exp(-t * t), [0, 1])
        expected -= mpmath.quad(lambda t: mpmath.exp(-((t - 0.5) ** 2)), [0, 1]) ** 2
        assert agree(mp.optimal_rule(kernel, [0.5]).wce ** 2, expected, 30)
    assert kc.optimal_rule(kernel, [0.5]).wce ** 2 == close(float(expected), 1e-12)
