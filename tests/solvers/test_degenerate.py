"""Every structured solver against the dense one, on lattices whose nodes or gammas degenerate."""

import math
import random
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import agree, close, prefer_iterations, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.lattices._nodes import as_nodes
from kcub_num.solvers._dense import ConjugateGradients
from kcub_num.solvers._operator import UnitSolution
from kcub_num.solvers._problem import Problem, Work
from kcub_num.solvers.lattice._operator import SobolevLattice
from kcub_num.solvers.tent._operator import TentLattice

QUARTERS = [0.25, 0.25]


def draw_case(solver, seed):
    """A kernel and a lattice to which the solver applies, or nearly."""
    draw = random.Random(f"{solver} {seed}")
    dim = draw.choice([2, 2, 3])
    n = draw.choice([draw.randint(1, 12), draw.randint(13, 100), 2 * draw.randint(1, 40), 64])
    units = [c for c in range(1, n + 1) if math.gcd(c, n) == 1]
    z = draw.choices(units if solver == "tent" or draw.random() < 0.5 else range(n + 1), k=dim)
    if draw.random() < 0.2:
        z, n = [3 * c for c in z], 3 * n
    bottom = draw.choice([1, 2, 4, 4, 8, 3, n, 2 * n, 4 * n, 1009])
    shift = [F(draw.randrange(bottom), bottom) for _ in z]
    if draw.random() < 0.3:
        shift = shift[:1] * dim
    sizes = [1, 1, 1, 0.1, 30, 1e4, 1e-6, 1e-12, 1e-30] + [0] * (solver != "tent")
    gamma = draw.choices(sizes, k=dim)
    if solver == "semiseparable":
        gamma = [0] * (dim - 1) + [gamma[0] or 1]
    elif draw.random() < 0.2:
        gamma = kc.POD([1, 1, *draw.choices([2, 1e-9, 0], k=dim - 1)], gamma)
    tent = solver == "tent" or (solver != "fft" and draw.random() < 0.5)
    return kc.SobolevKernel(draw.choice([1, 1, 2, 3]), gamma), kc.Lattice(z, n, shift, tent)


@pytest.mark.filterwarnings("ignore:the optimal weights have the error")
@pytest.mark.parametrize("solver", ["fft", "tent", "cg", "tiles", "semiseparable"])
@pytest.mark.parametrize("seeds", [range(25), *slowly((range(25, 600),))], ids=["few", "many"])
def test_right_or_refused(solver, seeds):
    solved = 0
    for seed in seeds:
        kernel, lattice = draw_case(solver, seed)
        normalize = seed % 3 == 0
        try:
            rule = kc.optimal_rule(kernel, lattice, normalize, solver)
        except (kc.PrecisionError, kc.ConvergenceError):
            continue
        except ValueError as error:
            assert f"solver='{solver}'" in str(error), seed
            continue
        solved += 1
        least = mp.enclose_optimal_error(kernel, lattice, 10, normalize).upper  # Arb's dense solve
        assert agree(rule.wce, mp.worst_case_error(kernel, lattice, rule.weights, 10), 6), seed
        if rule.solver.startswith("mp"):  # float64 may not hold the optimal weights
            assert agree(mp.optimal_rule(kernel, lattice, 10, normalize).wce, least, 9), seed
        else:
            assert agree(rule.wce, least, 6), seed
    assert solved > len(seeds) / 2


@pytest.mark.parametrize(
    ("alpha", "gamma", "z", "n", "shift", "wce"),
    [
        (1, [1, 1], [1, 2943], 6526, QUARTERS, 4.601380716e-4),
        (3, [1, 1], [1, 5], 6, QUARTERS, 0.0483539),
        (2, [1, 1e-12], [1, 1571], 4096, [0.3, 0.1], 3.27679e-9),
    ],
)
def test_tent_lattices_with_repeats_or_a_tiny_gamma(alpha, gamma, z, n, shift, wce):
    kernel, lattice = kc.SobolevKernel(alpha, gamma), kc.Lattice(z, n, shift, True)
    assert kc.optimal_rule(kernel, lattice, solver="tent").wce == close(wce, 2e-6)


@pytest.mark.slow
def test_a_large_tent_lattice_whose_nodes_all_repeat():
    kernel, lattice = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 100003], 262146, QUARTERS, True)
    rule = kc.optimal_rule(kernel, lattice)
    assert rule.solver == "tent" and rule.wce < kc.worst_case_error(kernel, lattice)
    assert rule.wce == close(kc.worst_case_error(kernel, rule.nodes, rule.weights), 1e-6)


def test_a_lattice_that_is_a_smaller_one_repeated_keeps_its_structure():
    kernel = kc.SobolevKernel(1, [1, 1])
    once, thrice = (kc.optimal_rule(kernel, kc.Lattice([c, c * 1571], c * 4096)) for c in (1, 3))
    assert (thrice.solver, thrice.wce) == ("fft", once.wce)
    np.testing.assert_allclose(3 * thrice.weights, np.tile(once.weights, 3), rtol=1e-15)


def test_the_residual_sees_a_loss_in_the_fifth_digit():
    kernel, lattice = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 2943], 6526, QUARTERS, True)
    equal = kc.worst_case_error(kernel, lattice)  # 4.60152e-4, where the optimum is 4.60138e-4
    gram = ConjugateGradients(Problem.of(kernel, as_nodes(lattice)), Work())
    with pytest.raises(kc.ConvergenceError, match="not optimal"):
        gram.require_optimal(np.full(6526, 1 / 6526), equal**2)


def test_auto_passes_over_a_solver_that_is_wrong(monkeypatch):
    def equal_weights(self):
        return UnitSolution(np.full(3000, 1 / 3000), kc.worst_case_error(kernel, lattice) ** 2, 0)

    kernel, lattice = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 1141], 3000, [0.3, 0.1], True)
    monkeypatch.setattr(TentLattice, "_unit_solution", equal_weights)
    monkeypatch.setattr("kcub_num.solvers.tent._operator._SECONDS_PER_NODE", {(2, 1): 0})
    assert kc.optimal_rule(kernel, lattice).solver == "cholesky"
    with pytest.raises(kc.ConvergenceError, match="not optimal"):
        kc.optimal_rule(kernel, lattice, solver="tent")


def test_refinement_notices_an_iteration_that_is_blind(monkeypatch):
    def blind(self, right, tolerance=1e-10):
        return np.r_[0, solve(self, right, tolerance)[1:]]

    kernel, lattice = kc.SobolevKernel(1, [1, 1]), kc.Lattice([1, 47], 128, [0.3, 0.1])
    dense, solve = mp.optimal_rule(kernel, lattice, 20), SobolevLattice.inverse_times
    monkeypatch.setattr(SobolevLattice, "inverse_times", blind)
    prefer_iterations(monkeypatch)
    rule = mp.optimal_rule(kernel, lattice, 20)
    assert rule.solver == "refinement" and agree(rule.wce, dense.wce, 20)
