"""Each structure that a factor declares, against the dense solve that ignores it."""

from fractions import Fraction as F

import numpy as np
import pytest
from definitions import CASES
from helpers import KINDS, agree, close, gamma_of, lattice_for, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.fixedpoint._balls import BallMatrix
from kcub_num.fixedpoint._compiled import Matrix
from kcub_num.fixedpoint._line import LineMatrix
from kcub_num.fixedpoint._sorted import SortedMatrix
from kcub_num.kernels._kernel import checked_nodes
from kcub_num.solvers import _periodic
from kcub_num.solvers._problem import Problem, Work
from kcub_num.support._numbers import Scaled

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights")
SEMISEPARABLE = [
    "anchored",
    "matern-normal",
    *slowly("korobov2", "cosine2", "CD", "WD", "MD", "L2-star", "matern-uniform"),
]


def exactly(lattice):
    """The same nodes, with no sign of a lattice."""
    nodes = checked_nodes(kc.SobolevKernel(1, [1] * lattice.dim), lattice)
    return np.column_stack([nodes.fractions(j) for j in range(lattice.dim)])


@pytest.mark.parametrize("seed", [*range(8), *slowly(*range(8, 120))])
def test_degenerate_lattices(seed):
    rng = np.random.default_rng(seed)
    n, dim, normalize = int(rng.integers(1, 25)), int(rng.integers(1, 4)), bool(rng.integers(2))
    shift = [F(int(k), 4) for k in rng.integers(4, size=dim)] if rng.integers(2) else None
    lattice = kc.Lattice(rng.integers(0, n + 1, dim), n, shift, tent=seed % 3 == 2)
    gamma = gamma_of(KINDS[seed % 4], dim) if seed % 5 else rng.choice([0, 1e-12, 1, 1e6], dim)
    kernels = [kc.KorobovKernel(1 + seed % 3, gamma), kc.DiscrepancyKernel("WD", dim)]
    kernels += [kc.AnchoredKernel(gamma, F(seed % 3, 2)), kc.DiscrepancyKernel("L2-star", dim)]
    kernel = kernels[rng.integers(4)]
    if kernel.label == "L2-star" and (lattice.points == 1).any(1).all():
        with pytest.raises(ValueError, match="vanishes at every node"):
            kc.optimal_rule(kernel, lattice)
        return
    gram, h = kernel.gram(lattice), kernel.mean_embedding(lattice)
    fast, precise = (
        kc.optimal_rule(kernel, lattice, normalize),
        mp.optimal_rule(kernel, lattice, 12, normalize),
    )
    assert fast.wce == close(float(precise.wce), 1e-6)
    if precise.solver != "constant":  # there the error is 0, but for the rounding of 1/n
        assert agree(
            precise.wce, mp.worst_case_error(kernel, exactly(lattice), precise.weights), 11
        )
    assert fast.error_in(kernel) == close(fast.wce, 2e-6)
    # This condition for an optimum knows nothing of copies, zeros or periods.
    residual = gram @ fast.weights - h
    if normalize:
        assert fast.weights.sum() == close(1, 1e-14)
        residual -= residual.mean()
    assert abs(residual).max() < 1e-11 * gram.max()


@pytest.mark.parametrize(
    "kernel",
    [
        kc.KorobovKernel(1, gamma_of("POD", 2)),
        kc.KorobovKernel(6, [1, 1]),
        kc.DiscrepancyKernel("WD", 2),
    ],
    ids=["POD", "smooth", "WD"],
)
@pytest.mark.parametrize("n", [89, *slowly(64)])
def test_a_circulant_matrix(kernel, n):
    lattice, rng = lattice_for([1, 1], n), np.random.default_rng(0)
    plain, w, x = exactly(lattice), (1 + rng.normal(size=n) / 1e3) / n, rng.random((3, 2))
    rule, precise = kc.optimal_rule(kernel, lattice), mp.optimal_rule(kernel, lattice, 20)
    dense = mp.optimal_rule(kernel, plain, 20)
    assert rule.solver in ("fft", "mp-fft") and precise.solver == "fft" != dense.solver
    assert agree(precise.wce, dense.wce, 20) and agree(rule.wce, dense.wce, 6)
    assert agree(precise.weights[0], dense.weights[-1], 20)
    error = mp.worst_case_error(kernel, plain, w)
    assert agree(mp.worst_case_error(kernel, lattice, w), error, 30)
    assert agree(kc.worst_case_error(kernel, lattice, w), error, 6)
    right = mp.interpolate(kernel, plain, w)
    for g, digits in (
        (kc.interpolate(kernel, lattice, w), 6),
        (mp.interpolate(kernel, lattice, w), 28),
    ):
        assert agree(g.norm, right.norm, digits) and agree(g.integral, right.integral, digits)
        assert all(agree(a, b, digits) for a, b in zip(g(x), right(x), strict=True))


def test_a_matrix_that_is_not_circulant_is_noticed():
    kernel, lattice = kc.CosineKernel(1, [1, 1]), lattice_for([1, 1], 89)
    with pytest.raises(kc.ConvergenceError, match="not circulant"):
        _periodic.Circulant(Problem.of(kernel, checked_nodes(kernel, lattice)), Work())


def test_a_periodic_solve_needs_no_array_of_the_nodes(monkeypatch):
    kernel = kc.KorobovKernel(1, [j**-2 for j in range(1, 401)])
    lattice = kc.cbc(2**13, kernel).lattice(2**13)
    monkeypatch.setenv("KCUB_MEMORY_GB", "0.01")
    rule = kc.optimal_rule(kernel, lattice, normalize=True)
    assert rule.wce == close(kc.shift_averaged_error(lattice.z, 2**13, kernel), 1e-6)
    with pytest.raises(kc.TooLargeError):
        rule.nodes.sum()


@pytest.mark.parametrize("name", SEMISEPARABLE)
@pytest.mark.parametrize(
    ("kind", "dim"), [(LineMatrix, 1), (Matrix, 3), (SortedMatrix, 2), *slowly((SortedMatrix, 3))]
)
def test_separated_terms_give_the_products_of_plain_entries(name, kind, dim):
    case = CASES[name]
    kernel, x = case.kernel(dim, "POD"), case.nodes(40, dim)
    x[:5, 0] = x[5:10, 0]
    nodes, vector = (
        checked_nodes(kernel, x),
        Scaled.from_floats(np.random.default_rng(0).normal(size=40)),
    )
    found, right = (
        make(kernel, nodes, bits, F(1, 64)).times(vector)
        for make, bits in ((kind, 100), (BallMatrix, 150))
    )
    assert found.plus(right, -1).magnitude <= vector.magnitude - 100 + 6


@pytest.mark.parametrize(
    ("kernel", "n", "solver"),
    [
        (kc.GaussianKernel([1]), 12, "mp"),
        (kc.MaternKernel(3.5, [1]), 200, "mp-semiseparable"),
        *slowly((kc.MaternKernel(3.5, [2, 2]), 144, "mp"), (kc.GaussianKernel([0.5, 1]), 89, "mp")),
    ],
)
def test_ill_conditioned_systems_climb(kernel, n, solver):
    lattice = lattice_for([1] * kernel.dim, n)
    rule = kc.optimal_rule(kernel, lattice)
    lower, _ = mp.enclose_error(kernel, lattice, rule.weights, 8)
    assert rule.solver.startswith(solver) and agree(rule.wce, lower, 6)
    assert agree(
        mp.optimal_rule(kernel, lattice, 25).wce,
        mp.enclose_optimal_error(kernel, lattice, 25).upper,
        25,
    )
    with pytest.raises(kc.PrecisionError):
        kc.optimal_rule(kernel, lattice, solver="cholesky")


def test_weights_beyond_float64_give_way_to_those_that_round_best():
    kernel, x = kc.GaussianKernel([1e30]), np.arange(8) / 8
    with pytest.warns(UserWarning, match="beyond the precision of float64"):
        rule = kc.optimal_rule(kernel, x)
    assert rule.solver == "mp-ridge" and rule.wce < 1e-15
    assert agree(rule.wce, mp.enclose_error(kernel, x, rule.weights).upper, 6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["CD", "MD", "L2-star"])
def test_a_discrepancy_far_below_the_kernel(method):
    kernel, lattice = kc.DiscrepancyKernel(method, 2), lattice_for([1, 1], 46368)
    assert agree(
        kc.worst_case_error(kernel, lattice), mp.worst_case_error(kernel, lattice, digits=8), 6
    )
