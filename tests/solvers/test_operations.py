"""Every operator serves the interpolant and the power function, and none vouches for itself."""

from fractions import Fraction as F

import numpy as np
import pytest
from helpers import SHIFT, agree, close, prefer_iterations, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.solvers import _choose
from kcub_num.solvers._dense import Cholesky, ConjugateGradients
from kcub_num.solvers._line import Voronoi
from kcub_num.solvers._operator import FloatOperator
from kcub_num.solvers._periodic import Circulant
from kcub_num.solvers._problem import Problem, Work, nodes_for
from kcub_num.solvers.lattice._operator import SobolevLattice
from kcub_num.solvers.tent._operator import TentLattice

ROUGH, RNG = kc.SobolevKernel(1, [1, 0.5]), np.random.default_rng(0)
PLAIN, TENT = (kc.Lattice([1, 89], 233, SHIFT[:2], tent) for tent in (False, True))
CASES = {
    Cholesky: (kc.MaternKernel(0.5, [1, 1]), PLAIN),
    Voronoi: (kc.SobolevKernel(1, [0, 3]), TENT),
    Circulant: (kc.KorobovKernel(1, [1, 0.5]), PLAIN),
    SobolevLattice: (ROUGH, PLAIN),
    TentLattice: (ROUGH, TENT),
    ConjugateGradients: (kc.CosineKernel(1, [2, 1]), TENT),
}


def only(monkeypatch, kind):
    """Leave `auto` no other operator, and no higher precision."""
    prefer_iterations(monkeypatch)
    monkeypatch.setattr(kind, "cost", classmethod(lambda *_: 0.0))
    monkeypatch.setattr(_choose, "OPERATORS", [kind])
    monkeypatch.setattr(_choose, "_escalation_cost", lambda *_: "no")


def test_these_are_all_the_operators_in_float64():
    names = {kind.name for kind in _choose.OPERATORS if issubclass(kind, FloatOperator)}
    assert names - {kind.name for kind in CASES} == {"tiles"}


@pytest.mark.parametrize("kind", CASES)
def test_against_a_plain_solve(monkeypatch, kind):
    (kernel, lattice), x = CASES[kind], np.random.default_rng(1).random((4, 2))
    rough = np.random.default_rng(2).normal(size=233)
    values = np.column_stack([1e6 + np.exp(lattice.points[:, 1]), rough, np.ones(233), 0 * rough])
    gram, across = kernel.gram(lattice), kernel(x, lattice)
    c = np.linalg.solve(gram, values)
    squares = kernel(x, x).diagonal() - (across.T * np.linalg.solve(gram, across.T)).sum(0)
    only(monkeypatch, kind)
    g = kc.interpolate(kernel, lattice, values)
    assert g.solver == kind.name
    assert (abs(g(x) - across @ c) <= 1e-8 * abs(values).max(0)).all()
    np.testing.assert_allclose(g.norm, np.sqrt((c * values).sum(0)), 1e-7)
    np.testing.assert_allclose(g.integral, kernel.mean_embedding(lattice) @ c, 1e-8, 1e-9)
    np.testing.assert_allclose(kc.power_function(kernel, lattice, x) ** 2, squares, 1e-6)


@pytest.mark.parametrize("kind", CASES)
def test_a_wrong_solve_is_noticed(monkeypatch, kind):
    def off(self, right, ceilings):
        x, *rest = solve(self, right, ceilings)
        return 1.01 * x, *rest

    (kernel, lattice), solve = CASES[kind], kind._solve
    only(monkeypatch, kind)
    monkeypatch.setattr(kind, "_solve", off)
    with pytest.raises(kc.TooLargeError, match="not optimal"):
        kc.power_function(kernel, lattice, [[0.3, 0.4]])
    with pytest.raises(kc.TooLargeError, match="not optimal"):
        kc.interpolate(kernel, lattice, np.cos(40 * lattice.points[:, 1]))


@pytest.mark.parametrize("lattice", [PLAIN, *slowly(TENT)])
def test_refined_iterations_serve_them_too(monkeypatch, lattice):
    kernel, x, values = kc.SobolevKernel(2, [1, 0.5]), [[0.3, 0.4]], np.arange(233) % 5
    dense = mp.interpolate(kernel, lattice, values, 15), mp.power_function(kernel, lattice, x, 15)
    prefer_iterations(monkeypatch)
    g = mp.interpolate(kernel, lattice, values, 15)
    assert g.solver.endswith("-refinement") and agree(g(x)[0], dense[0](x)[0], 14)
    assert agree(mp.power_function(kernel, lattice, x, 15)[0], dense[1][0], 15)


@pytest.mark.parametrize(
    "kernel",
    [
        kc.SobolevKernel(2, [0, 1e-3]),
        *slowly(kc.AnchoredKernel([0, 2], 0.5), kc.KorobovKernel(3, [0, 1])),
    ],
)
def test_the_power_function_on_a_line(monkeypatch, kernel):
    nodes = np.random.default_rng(0).random((150, 2))
    x = np.vstack([[[0, 0], [1, 1], [0, 0.25], [1, 0.25]], np.nextafter(nodes[:2], 1)])
    found = mp.power_function(kernel, nodes, x, 20)
    monkeypatch.setattr(Problem, "is_on_a_line", False)
    dense = mp.power_function(kernel, nodes, x, 20)
    assert all(agree(a, b, 20) for a, b in zip(found, dense, strict=True))


@pytest.mark.parametrize(
    ("kernel", "nodes"),
    [
        (kc.KorobovKernel(1, [1, 1]), kc.Lattice([1, 17711], 28657)),
        (kc.SobolevKernel(2, [1]), RNG.random(2**13)),
        *slowly((kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 182667], 2**16))),
    ],
)
def test_large_problems_need_no_matrix(monkeypatch, kernel, nodes):
    """For f = K(x, ·), the interpolant misses f(x) by the squared power function there."""
    monkeypatch.setenv("KCUB_MEMORY_GB", "0.3")
    x = np.full((1, kernel.dim), 0.4321)
    g = kc.interpolate(kernel, nodes, kernel(nodes, x)[:, 0])
    square = kc.power_function(kernel, nodes, x)[0] ** 2
    assert (kernel(x, x)[0] - g(x))[0] == pytest.approx(square, rel=1e-5, abs=1e-16)
    assert square > 1e-15


def test_too_many_nodes_are_refused_before_their_exact_order_is_sought(monkeypatch):
    def ranks(nodes, j):
        assert len(nodes) < 100
        return original(nodes, j)

    kernel, nodes = kc.MaternKernel(1.5, [1, 1]), np.random.default_rng(0).random((10**6, 2))
    original = type(nodes_for(kernel, nodes[:1])).ranks
    monkeypatch.setattr("kcub_num.lattices._nodes.Nodes.ranks", ranks)
    with pytest.raises(kc.TooLargeError, match="no solver can finish"):
        kc.power_function(kernel, nodes, [[0.5, 0.5]])
    assert not kc.power_function(kernel, nodes, nodes[[7, -1]]).any()


def test_the_cost_of_a_problem_is_known_before_its_nodes():
    seconds = [_choose.expected_seconds(Problem(ROUGH, n), Work()) for n in (2**10, 2**11)]
    assert seconds[1] / seconds[0] == close(8, 0.01)


@pytest.mark.slow
def test_refinement_goes_on_while_a_cardinal_function_is_all_error(monkeypatch):
    kernel, lattice = kc.SobolevKernel(2, [1, 1]), kc.Lattice([1, 182667], 2**13)
    monkeypatch.setenv("KCUB_MEMORY_GB", "1")  # which leaves no dense solve to fall back on
    x = np.array([[0.6369616873214543, 0.2697867137638703]])
    g = mp.interpolate(kernel, lattice, kernel(lattice, x)[:, 0], 17)
    square = kernel(x, x)[0, 0] - float(g(x)[0])
    assert kc.power_function(kernel, lattice, x)[0] ** 2 == close(square, 1e-5)


def test_a_kernel_of_the_users_that_does_not_fit_is_not_sent_to_mpmath(monkeypatch):
    def function(x, y):
        return np.minimum(x, y)[..., 0]

    kernel = kc.CustomKernel(
        function, lambda x: (x - x * x / 2)[:, 0], F(1, 3), multiprecision=True
    )
    monkeypatch.setenv("KCUB_MEMORY_GB", "0.01")
    with pytest.raises(kc.TooLargeError):
        kc.optimal_rule(kernel, kc.Lattice([1], 4096, 0.1))


def test_the_points_may_be_a_lattice():
    x, grid = kc.Lattice([1, 3], 7, F(1, 5), True), np.array(list(np.ndindex(9, 9))) / 8
    for kernel, nodes in (kc.SobolevKernel(3, [1, 1]), grid), (kc.SobolevKernel(3, [0, 1]), PLAIN):
        exact, rounded = (mp.power_function(kernel, nodes, at, 12) for at in (x, x.points))
        assert all(agree(a, b, 10) for a, b in zip(exact, rounded, strict=True))
