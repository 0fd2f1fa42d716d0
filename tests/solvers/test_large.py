"""The iterations for large lattices, at small sizes, against the dense solve in high precision."""

import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import SHIFT, agree, close, gamma_of, lattice_for, prefer_iterations, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.solvers._hartley import hartley
from kcub_num.solvers.lattice import _spectra
from kcub_num.solvers.tent import _edges

SHIFTS = {
    "generic": lambda n: SHIFT,
    "none": lambda n: (0, 0, 0),
    "half a cell": lambda n: (F(1, 2 * n), 0, F(1, 2)),
    "nearly mirrored": lambda n: (F(1, 1000 * n), F(1, 3000 * n), 0),
    "all but mirrored": lambda n: (F(1, 10**9 * n), 0, 0),
}


def assert_optimal(kernel, lattice, solver, normalize):
    rule = kc.optimal_rule(kernel, lattice, normalize, solver)
    assert rule.solver == solver
    assert agree(rule.wce, mp.optimal_rule(kernel, lattice, 10, normalize).wce, 6)
    assert agree(rule.wce, mp.worst_case_error(kernel, lattice, rule.weights, 10), 7)


def methods(*dims):
    kinds = ("fft", 1), ("fft", 2), ("fft", 3), ("tent", 1), ("tent", 2), ("tent", 3)
    return [(solver, alpha, dim) for (solver, alpha), dim in itertools.product(kinds, dims)]


@pytest.mark.parametrize(("solver", "alpha", "dim"), methods(2, 3))
@pytest.mark.parametrize("kind", ["POD", *slowly("product", "SPOD")])
def test_every_kind_of_gammas(solver, alpha, dim, kind):
    n = {"product": 128, "POD": 101, "SPOD": 90}[kind]
    gamma = gamma_of(kind, dim)
    lattice = lattice_for(gamma, n, tent=solver == "tent")
    assert_optimal(kc.SobolevKernel(alpha, gamma), lattice, solver, normalize=kind == "POD")


def assert_right_or_refused(solver, alpha, gamma, z, n, shift):
    lattice = kc.Lattice(z, n, SHIFTS[shift](n)[: len(z)], solver == "tent")
    try:
        assert_optimal(kc.SobolevKernel(alpha, gamma), lattice, solver, normalize=False)
    except (kc.PrecisionError, kc.ConvergenceError):
        assert shift.endswith("mirrored") or alpha >= 3, "it should have been solved"


@pytest.mark.parametrize(("solver", "alpha", "dim"), methods(2))
@pytest.mark.parametrize("shift", SHIFTS)
@pytest.mark.parametrize(("z", "n"), [((1, 47), 128), ((1, 1), 61)], ids=["good", "poor"])
def test_any_shift_and_vector(solver, alpha, dim, z, n, shift):
    assert_right_or_refused(solver, alpha, [1, 1], z, n, shift)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "alpha", "dim"), methods(2, 3))
@pytest.mark.parametrize("shift", SHIFTS)
@pytest.mark.parametrize(
    ("gamma", "z", "n"),
    [
        ([1, 1, 1], (1, 182667, 213731), 1024),
        ([100, 30, 10], (1, 3, 7), 400),
        ([1e-3, 1e-9, 1e-5], (1, 298, 191), 769),
        ([1, 1, 1], (1, 2, 1), 3),
    ],
    ids=["paper", "poor", "uneven", "tiny"],
)
def test_a_wider_grid(solver, alpha, dim, gamma, z, n, shift):
    assert_right_or_refused(solver, alpha, gamma[:dim], z[:dim], n, shift)


@pytest.mark.parametrize("solver", ["fft", "tent"])
def test_against_a_rigorous_enclosure(solver):
    kernel, lattice = kc.SobolevKernel(2, [1, 0.5]), lattice_for([1, 1], 64, solver == "tent")
    bounds = mp.enclose_optimal_error(kernel, lattice, 12)
    assert kc.optimal_rule(kernel, lattice, solver=solver).wce == close(float(bounds.upper), 1e-9)


@pytest.mark.parametrize(("tent", "shift"), [(False, SHIFT[:2]), (True, SHIFT[:2]), (True, None)])
@pytest.mark.parametrize("normalize", [False, *slowly(True)])
def test_refinement_on_an_iteration_gives_every_digit(monkeypatch, tent, shift, normalize):
    kernel = kc.SobolevKernel(2, gamma_of("POD", 2))
    lattice = kc.Lattice([1, 115], 303, shift, tent)
    dense = mp.optimal_rule(kernel, lattice, 25, normalize)
    prefer_iterations(monkeypatch)
    rule = mp.optimal_rule(kernel, lattice, 25, normalize)
    assert rule.solver == ("tent-refinement" if tent else "fft-refinement")
    assert agree(rule.wce, dense.wce, 25)
    assert all(agree(a, b, 25) for a, b in zip(rule.weights, dense.weights, strict=True))


def test_small_eigenvalues_keep_their_digits():
    values = 10.0 ** -np.arange(0, 80, 10)
    expected = [sum(F(values[i]) * F(values[k - i]) for i in range(8)) for k in range(8)]
    np.testing.assert_allclose(_spectra.convolve(values, values), np.array(expected, float), 1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("tent", [False, True])
def test_auto_at_a_size_that_is_beyond_float64(tent):
    kernel, lattice = kc.SobolevKernel(2, [1, 1]), kc.Lattice([1, 182667], 2**14, SHIFT[:2], tent)
    rule = kc.optimal_rule(kernel, lattice)
    assert rule.solver == ("tent" if tent else "fft")
    assert agree(rule.wce, mp.worst_case_error(kernel, lattice, rule.weights, 9), 7)


@pytest.mark.parametrize("n", [2**16, 64 * 1031, 2**16 + 1])
def test_long_hartley_transforms(n):
    values = np.random.default_rng(0).standard_normal(n)
    waves = np.fft.fft(values, norm="ortho")
    assert np.abs(hartley(values, threads=2) - (waves.real - waves.imag)).max() < 1e-13


@pytest.mark.parametrize("alpha", [2, 3, 4])
def test_the_kernel_is_its_cosines_and_edges(alpha):
    x, k = np.array([0, 0.13, 0.5, 0.92]), np.pi * np.arange(1, 30000)
    cosines, edges = np.cos(np.outer(x, k)) / k**alpha, _edges.polynomials(alpha, x)
    series = 1 + 2 * cosines @ cosines.T + edges.T * _edges.signs(alpha) @ edges
    np.testing.assert_allclose(series, kc.SobolevKernel(alpha, [1]).gram(x), rtol=1e-13)


@pytest.mark.parametrize(("alpha", "n"), [(4, 256), *slowly((3, 2048), (4, 1024))])
def test_smooth_kernels_with_the_tent(alpha, n):
    lattice = kc.Lattice([1, 182667], n, SHIFT[:2], tent=True)
    assert_optimal(kc.SobolevKernel(alpha, [1, 1]), lattice, "tent", normalize=False)
