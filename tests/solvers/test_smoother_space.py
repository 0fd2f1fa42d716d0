"""Iterated weights must be optimal on the smoother functions that they are meant for."""

from fractions import Fraction as F

import numpy as np
import pytest
from helpers import SHIFT, close, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.solvers import _iterative
from kcub_num.solvers._smooth_errors import smooth_errors


@pytest.mark.parametrize(
    ("alpha", "z", "n", "tent", "solver"),
    [
        (1, [1, 610], 987, False, "fft"),
        (2, [1, 233], 610, False, "fft"),
        (1, [1, 610], 987, True, "tent"),
        (1, [1, 610], 987, True, "cg"),
        *slowly((1, [1, 1571, 1397], 4096, False, "fft"), (2, [1, 1571], 4096, True, "tent")),
    ],
)
def test_the_error_in_twice_the_smoothness(monkeypatch, alpha, z, n, tent, solver):
    monkeypatch.setattr(_iterative, "_FEW_NODES", 0)  # so that it stops as on many nodes
    kernel, smoother = (kc.SobolevKernel(a, [1] * len(z)) for a in (alpha, 2 * alpha))
    lattice = kc.Lattice(z, n, F(1, 4 * n if tent else 2 * n), tent)
    right = float(mp.optimal_rule(kernel, lattice, 12).error_in(smoother))
    assert kc.optimal_rule(kernel, lattice, solver=solver).error_in(smoother) == close(right, 0.01)


@pytest.mark.slow
def test_a_large_fibonacci_lattice():
    lattice = kc.Lattice([1, 196418], 317811, [F(1, 635622)] * 2)
    rule = kc.optimal_rule(kc.SobolevKernel(1, [1, 1]), lattice)
    assert rule.error_in(kc.SobolevKernel(2, [1, 1])) == close(4.90986e-10, 0.01)


@pytest.mark.parametrize("alpha", [1, 2, 4])
def test_the_smoothest_functions_give_most_of_the_error_and_no_more(alpha):
    gamma = kc.POD([1, 1, 2, 6], [2, 0, F(1, 3)])
    lattice = kc.Lattice([1, 5, 34], 55, SHIFT[:3])
    (part,) = smooth_errors(
        kc.SobolevKernel(alpha, gamma), lattice.points, np.full((1, 55), 1 / 55)
    )
    assert 0.9 < part / kc.worst_case_error(kc.SobolevKernel(2 * alpha, gamma), lattice) <= 1


def test_weights_that_do_not_settle_come_with_a_warning(monkeypatch):
    kernel, lattice = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 89], 144, SHIFT[:2])
    monkeypatch.setattr(_iterative, "EPS", 1e-2)  # as if float64 hid the error on smooth functions
    with pytest.warns(UserWarning, match="smoother functions"):
        rule = kc.optimal_rule(kernel, lattice, solver="fft")
    assert rule.wce == close(kc.optimal_rule(kernel, lattice).wce, 1e-6)
